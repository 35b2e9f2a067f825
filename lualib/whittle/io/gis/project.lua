-- Moves points, tables and polygons between coordinate systems.
local api = require "whittle.base.api"
local array = require "whittle.data.array"
local class = require "whittle.base.class"
local crs = require "whittle.io.gis.crs"
local lines = require "whittle.mesh.lines"
local messages = require "whittle.base.messages"
local points = require "whittle.data.points"
local polygons = require "whittle.mesh.polygons"
local tables = require "whittle.data.table"

local project = { public = {} }

---@param shapes Polygons
---@param from System
---@param to System
---@param label string
---@return Polygons
function project.polygons(shapes, from, to, label)
  if #shapes == 0 then return polygons.new({}, to.text) end
  local parts = polygons.parts(shapes)
  local function where(row)
    for i, part in ipairs(parts) do
      for j, ring in ipairs(part) do
        if row <= #ring then return ("vertex %d of ring %d of polygon %d"):format(row, j, i) end
        row = row - #ring
      end
    end
  end
  local moved = crs.transform(array.stack(polygons.rings(shapes)), from, to, label, where)
  local result, done = {}, 0
  for i, part in ipairs(parts) do
    result[i] = { feature = part.feature }
    for j, ring in ipairs(part) do
      result[i][j], done = array.take(moved, array.range(done + 1, done + #ring)), done + #ring
    end
  end
  return polygons.new(result, to.text, polygons.attributes(shapes))
end

---@param given Lines
---@param from System
---@param to System
---@param label string
---@return Lines moved with their heights as they were
function project.lines(given, from, to, label)
  local paths, result, done = lines.paths(given), {}, 0
  local function where(row)
    for i, path in ipairs(paths) do
      if row <= #path then return ("point %d of line %d"):format(row, i) end
      row = row - #path
    end
  end
  local moved = paths[1] and crs.transform(array.stack(lines.on_plane(given)), from, to, label, where)
  for i, path in ipairs(paths) do
    result[i], done = array.take(moved, array.range(done + 1, done + #path)), done + #path
    if select(2, array.size(path)) == 3 then result[i] = array.beside { result[i], array.column(path, 3) } end
  end
  return lines.new(result, to.text)
end

---@param names string[]?
---@param option string
local function check_pair(names, option)
  if names and (#names ~= 2 or names[1] == names[2]) then
    messages.fail('w.project: %s must name two different columns, as in { "east", "north" }', option)
  end
end

local degree_names = { { "lon", "lat" }, { "longitude", "latitude" }, { "long", "lat" } }

---A table may hold both degrees and x and y, so the system decides which are meant.
---@param t Table
---@param from System
---@return string[]?
local function degree_columns(t, from)
  if from.unit then return nil end
  local spelt = {}
  for _, name in ipairs(tables.names(t)) do spelt[name:lower()] = name end
  for _, pair in ipairs(degree_names) do
    if spelt[pair[1]] and spelt[pair[2]] then return { spelt[pair[1]], spelt[pair[2]] } end
  end
end

---The points of a table, a matrix or a list, in a known system.
---@param given any
---@param system System?
---@param label string
---@param coords string[]? a table's columns
---@return Array
---@return (fun(row: integer): string)? where
function project.points_of(given, system, label, coords)
  coords = coords or class.name(given) == "table" and system and degree_columns(given, system)
  if not coords then return polygons.plane_points(given, label) end
  -- One at a time, so that the order asked for wins over the one that names such as y and x suggest.
  local columns, where = {}, nil
  for k, name in ipairs(coords) do columns[k], where = points.within(given:select(name), { ambient = 1 }, label) end
  return array.as_matrix(array.beside(columns)), where
end

---@param given any
---@param options table
---@return System from
---@return System to
local function systems(given, options)
  local source = options.from or class.name(given) == "polygons" and polygons.crs(given)
    or class.name(given) == "lines" and lines.crs(given) or crs.LONGITUDE_LATITUDE
  local to = crs.system(options.to, "w.project: to", options.units)
  return crs.measured(source, "w.project: from", not to.unit and options.units or nil), to
end

project.public.project = api.define({
  name = "w.project",
  summary = "Points, a table, lines or polygons in another coordinate system.",
  details = "Longitude comes before latitude, and east before north, whatever order the system defines. "
    .. "A point that cannot be projected is an error.",
  arguments = { { "places", "any", "points, a table, lines or polygons" } },
  options = {
    { "from", "crs", "their coordinate system; by default that of the lines or polygons, or else 4326" },
    { "to", "crs", "the system wanted", required = true },
    { "coords", "names", "a table's two columns; by default lon and lat for degrees, or x and y" },
    { "into", "names", "the two columns to add or replace; by default x and y" },
    { "units", crs.UNITS, "of the result, or of the input if the result is in degrees; by default the system's own" },
  },
  returns = "a matrix of points, the table with the new columns, lines or polygons",
  example = 'print(w.project(w.table{ lon = { 12.5, 14.3 }, lat = { 41.9, 40.8 } }, { to = 32633, units = "km" }))',
}, function(given, options)
  local kind = class.name(given)
  if kind ~= "table" and (options.coords or options.into) then
    messages.fail("w.project: coords and into name the columns of a table, but this is %s", messages.show(given))
  end
  check_pair(options.coords, "coords")
  check_pair(options.into, "into")
  local from, to = systems(given, options)
  if kind == "polygons" then return project.polygons(given, from, to, "w.project") end
  if kind == "lines" then return project.lines(given, from, to, "w.project") end
  local rows, where = project.points_of(given, from, "w.project: places", options.coords)
  local moved = crs.transform(rows, from, to, "w.project", where)
  if kind ~= "table" then return moved end
  return tables.with(given, options.into or { "x", "y" }, { array.column(moved, 1), array.column(moved, 2) })
end)

return project
