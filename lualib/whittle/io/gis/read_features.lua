-- Polygons, lines and their attributes, from GIS files and WKT.
local api = require "whittle.base.api"
local array = require "whittle.data.array"
local check_reach = require("whittle.mesh.polygons.shapes").check_reach
local crs = require "whittle.io.gis.crs"
local frame = require "whittle.data.table.frame"
local lines = require "whittle.mesh.lines"
local messages = require "whittle.base.messages"
local modules = require "whittle.base.modules"
local points = require "whittle.data.points"
local polygons = require "whittle.mesh.polygons"
local project = require "whittle.io.gis.project"

local read = { public = {} }

---@param source string
---@return boolean
local function is_wkt(source)
  local text = source:sub(1, 200):upper():gsub("^%s*SRID=%d+;", "")
  local opening = text:match("^%s*(%u+)[ZM%s]*%(%s*[-+.%d(%u]") or text:match("^%s*(%u+)[ZM%s]+EMPTY")
  if not opening or (#source < 200 and source:find("%.%a%w*$")) then return false end
  for _, word in ipairs { "POLYGON", "STRING", "POINT", "COLLECTION", "SURFACE", "CURVE", "TRIANGLE" } do
    if opening:find(word, 1, true) then return true end
  end
  return false
end

---@param layers string[]
---@param wanted string?
---@param title string
---@return integer? number nil where there are no layers
local function choose_layer(layers, wanted, title)
  if not wanted and #layers > 1 then
    messages.fail("%s has %d layers: %s. Choose one, as in { layer = %q }.", title, #layers, messages.list(layers),
      layers[1])
  end
  if not wanted then return layers[1] and 1 end
  for i, name in ipairs(layers) do
    if name == wanted then return i end
  end
  messages.fail("%s has no layer %s. %s", title, messages.show(wanted), messages.suggest(wanted, layers))
end

---GDAL passes a shapefile's bytes on as they are, unless the file names their encoding.
---@param list (string|number)[] changed in place
---@return boolean changed
local function from_latin1(list)
  local changed = false
  for i, text in ipairs(list) do
    if type(text) == "string" and not utf8.len(text) then
      list[i], changed = text:gsub("[\128-\255]", function(byte) return utf8.char(byte:byte()) end), true
    end
  end
  return changed
end

---@param names string[]
---@param columns table[]
---@param count integer
---@param title string
---@return Table
local function attribute_table(names, columns, count, title)
  if #names == 0 then return frame.new({ "feature" }, { array.range(1, count) }) end
  local taken, guessed = {}, from_latin1(names)
  for k, name in ipairs(names) do
    while name == "" or taken[name] do name = name .. "_" .. k end
    names[k], taken[name] = name, true
    guessed = from_latin1(columns[k]) or guessed
  end
  if guessed then
    messages.warn("%s has text that is not UTF-8, which was read as Latin-1. If that is wrong, name the encoding in "
      .. "a .cpg file beside it.", title)
  end
  return frame.new(names, columns)
end

---@param attributes Table
---@param where table
---@param title string
---@return Table matching whose rows remember their features
local function select_features(attributes, where, title)
  for name, value in pairs(where) do
    if type(name) ~= "string" then
      messages.fail("%s: where got %s without a name. Write attribute = value.", title, messages.show(value))
    elseif not frame.has(attributes, name) then
      messages.fail("%s has no attribute '%s'. %s", title, name, messages.suggest(name, frame.names(attributes)))
    end
  end
  for _, name in ipairs(messages.sorted_keys(where)) do
    local matching = attributes:filter { [name] = where[name] }
    if #matching == 0 then
      local _, levels = frame.groups(attributes, name)
      for i, level in ipairs(levels) do levels[i] = tostring(level) end
      messages.fail("%s: no feature is left where %s is %s. %s", title, name, messages.show(where[name]),
        messages.suggest(where[name], levels))
    end
    attributes = matching
  end
  return attributes
end

---@param shapes (Part[]|string)[] each feature's polygons, or what it holds instead
---@param attributes Table
---@param title string
---@param needed string
---@return Part[]
local function parts_of(shapes, attributes, title, needed)
  local parts, features = {}, frame.origin(attributes).rows
  for row = 1, #attributes do
    local feature = features and features[row] or row
    if type(shapes[feature]) == "string" then
      messages.fail("%s: feature %d has %s, where %s are needed.%s", title, feature, shapes[feature], needed,
        #shapes > 1 and " Choose the features to read with where = { attribute = value }." or "")
    end
    for _, part in ipairs(shapes[feature]) do part.feature, parts[#parts + 1] = row, part end
  end
  return parts
end

---GeoJSON that names no system counts as degrees, but programs write projected coordinates there too.
---@param parts Part[]
---@return boolean
local function could_be_degrees(parts)
  local all = {}
  for _, part in ipairs(parts) do table.move(part, 1, #part, #all + 1, all) end
  local bounds = points.bounds(array.stack(all))
  return math.max(-bounds.low[1], bounds.high[1]) <= 540 and math.max(-bounds.low[2], bounds.high[2]) <= 90.001
end

---@class Features
---@field parts Part[] of lines, each is a list of them
---@field attributes Table
---@field crs? string
---@field title string

---@param source string
---@param options table
---@param noun "polygons"|"lines"
---@return Features
local function read_features(source, options, noun)
  local is_text = is_wkt(source)
  local title = is_text and "the WKT text" or source
  local file <close>, layers = modules.gdal.open_features(source, is_text)
  local shapes, names, columns, system = modules.gdal.read_features(file, choose_layer(layers, options.layer, title),
    noun == "lines", options.heights)
  if #shapes == 0 then messages.fail("%s has no features", title) end
  local attributes = select_features(attribute_table(names, columns, #shapes, title), options.where or {}, title)
  local parts = parts_of(shapes, attributes, title, noun == "lines" and noun or "polygons or closed lines")
  system = crs.text(system)
  if system == crs.LONGITUDE_LATITUDE and not could_be_degrees(parts) then system = nil end
  if options.crs and not system then
    messages.fail("%s does not say what coordinate system it is in. Read it without crs, then use "
      .. "w.project(%s, { from = ..., to = ... }).", title, noun)
  end
  return { parts = parts, attributes = attributes, crs = system, title = title }
end

---@param source string
---@param options table
---@return Polygons
---@return Table
local function read_polygons(source, options)
  local file = read_features(source, options, "polygons")
  local found = polygons.new(file.parts, file.crs, file.attributes)
  if not options.crs then return found, file.attributes end
  local to = crs.system(options.crs, "w.read_polygons: crs")
  return project.polygons(found, crs.system(file.crs, file.title), to, file.title), file.attributes
end

---@param source string
---@param options table
---@return Lines
---@return Table
local function read_lines(source, options)
  local file, paths, rows = read_features(source, options, "lines"), {}, {}
  for _, part in ipairs(file.parts) do
    for _, path in ipairs(part) do paths[#paths + 1], rows[#rows + 1] = path, part.feature end
  end
  local attributes = frame.take(file.attributes, array.from(rows))
  if array.first_nonfinite(array.stack(paths)) then
    messages.fail("%s has a height that is not a finite number. Read it without heights.", file.title)
  end
  check_reach(array.stack(paths), file.title)
  local found = lines.new(paths, file.crs)
  if options.crs then
    local to = crs.system(options.crs, "w.read_lines: crs")
    found = project.lines(found, crs.system(file.crs, file.title), to, file.title)
  end
  return lines.new(lines.paths(found), lines.crs(found), attributes), attributes
end

local SOURCE = { "source", "path", "a local file, or WKT text" }
local OPTIONS = {
  { "layer", "string", "the layer, if the file has several" },
  { "where", "list", "attribute = a value or a list of values, to keep only the features that match" },
  { "crs", "crs", "a coordinate system to project to; by default the coordinates stay as they are" },
}

read.public.read_polygons = api.define({
  name = "w.read_polygons",
  makes = "polygons",
  summary = "The polygons of a vector file, such as GeoJSON, a shapefile or a GeoPackage, or of WKT.",
  details = "A closed line counts as an outline, and other geometry is an error. Heights are dropped. "
    .. "A layer holds at most a million features and 20 million points.",
  arguments = { SOURCE },
  options = OPTIONS,
  returns = "polygons, and a table with a row of attributes for each feature",
  example = 'print((w.read_polygons("POLYGON ((0 0, 4 0, 4 3, 0 3, 0 0), (1 1, 2 1, 2 2, 1 1))")))',
}, read_polygons)

read.public.read_lines = api.define({
  name = "w.read_lines",
  makes = "lines",
  summary = "The lines of a vector file, such as GeoJSON, a shapefile or a GeoPackage, or of WKT.",
  details = "A polygon gives its rings, and other geometry is an error. "
    .. "A layer holds at most a million features and 20 million points.",
  arguments = { SOURCE },
  options = { OPTIONS[1], OPTIONS[2], OPTIONS[3],
    { "heights", "boolean", "keep z as a third coordinate, which is 0 where the file has none", default = false } },
  returns = "lines, and a table with a row for each line: the attributes of its feature",
  example = 'print((w.read_lines("MULTILINESTRING ((0 0, 4 0), (1 2, 2 0))")))',
}, read_lines)

return read
