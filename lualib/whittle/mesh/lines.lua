-- Lines: open paths, such as faults, rivers and roads.
local api = require "whittle.base.api"
local array = require "whittle.data.array"
local class = require "whittle.base.class"
local kinds = require "whittle.base.kinds"
local messages = require "whittle.base.messages"
local points = require "whittle.data.points"
local polygons = require "whittle.mesh.polygons"
local shapes = require "whittle.mesh.polygons.shapes"

local lines = { public = {} }

---@alias Lines userdata

---@param given Lines
---@return Array[] paths each with two or more rows, and all with two columns or all with three
function lines.paths(given)
  return class.state(given).paths
end

---@param given Lines
---@return string?
function lines.crs(given)
  return class.state(given).crs
end

---@param given Lines
---@return Array[] paths without their heights
function lines.on_plane(given)
  local flat = {}
  for i, path in ipairs(lines.paths(given)) do
    flat[i] = array.beside { array.column(path, 1), array.column(path, 2) }
  end
  return flat
end

---@param given Lines
---@return number
function lines.length(given)
  local length = 0
  for _, path in ipairs(lines.paths(given)) do
    local steps = array.take(path, array.range(2, #path)) - array.take(path, array.range(1, #path - 1))
    length = length + array.sum(array.map("sqrt", array.row_sums(steps ^ 2)))
  end
  return length
end

---@param self Lines
---@return string
local function show(self)
  if #self == 0 then return "no lines" end
  local all, crs = array.stack(lines.paths(self)), lines.crs(self)
  return ("%s with %d points\n  %s; length %.7g%s"):format(messages.counted(#self, "line"), #all,
    points.show_bounds(points.bounds(all)), lines.length(self),
    crs and "; " .. (crs:match('^%u+%["(.-)"') or crs) or "")
end

local Lines = class.define { name = "lines", show = show, length = function(self) return #lines.paths(self) end }

---@param paths Array[]
---@param crs string?
---@param attributes Table? of the file that they came from, a row for each line
---@return Lines
function lines.new(paths, crs, attributes)
  return class.new(Lines, { paths = paths, crs = crs, attributes = attributes })
end

---A table's z is left alone, as it is more often a measurement than a height.
---@param given any
---@param label string
---@return Array
local function checked_path(given, label)
  local path = class.name(given) ~= "table" and kinds.check("points", given, label)
  if not (path and select(2, array.size(path)) == 3) then path = polygons.plane_points(given, label) end
  if #path < 2 then messages.fail("%s needs 2 or more points, and has %d", label, #path) end
  return path
end

---@param region Polygons
---@return Array[] paths its rings, closed
function lines.around(region)
  local closed = {}
  for i, ring in ipairs(polygons.rings(region)) do closed[i] = array.stack { ring, array.take(ring, { 1 }) } end
  return closed
end

---@param item any
---@param label string
---@return Array[] paths
local function paths_of(item, label)
  if class.name(item) == "lines" then return lines.paths(item) end
  return class.name(item) == "polygons" and lines.around(item) or { checked_path(item, label) }
end

kinds.define("lines", "a line of points, a list of lines, or polygons", function(value, label)
  if class.name(value) == "lines" then return value end
  local is_one = polygons.is_path(value) or class.name(value) == "polygons"
  if not is_one and (type(value) ~= "table" or (#value == 0 and next(value) ~= nil)) then return nil end
  if not is_one then polygons.refuse_attributes(value, label) end
  local paths, crs = {}, nil
  for i, item in ipairs(is_one and { value } or value) do
    local item_label = is_one and label or ("%s[%d]"):format(label, i)
    local own = paths_of(item, item_label)
    local system = class.name(item) == "lines" and lines.crs(item) or class.name(item) == "polygons"
      and polygons.crs(item) or crs
    if crs and system ~= crs then
      messages.fail("%s is in another coordinate system than those before it. Project them to one.", item_label)
    elseif paths[1] and own[1] and select(2, array.size(paths[1])) ~= select(2, array.size(own[1])) then
      messages.fail("%s has another number of coordinates than the lines before it. Give heights to all or to none.",
        item_label)
    end
    crs = system
    table.move(own, 1, #own, #paths + 1, paths)
  end
  if #paths > 0 then shapes.check_reach(array.stack(paths), label) end
  return lines.new(paths, crs)
end)

lines.public.lines = api.define({
  name = "w.lines",
  summary = "Open lines: faults for a barrier, or the rivers or roads of a network.",
  details = "A line is a list of rows or a matrix, of two or three coordinates, or a table of two. It runs from its "
    .. "first point to its last. Polygons give their rings. #lines counts the lines.",
  arguments = { { "paths", "lines", "a line, or a list of lines" } },
  returns = "lines",
  example = "print(w.lines{ { { 0, 0 }, { 1, 1 }, { 3, 1 } }, { { 1, 1 }, { 1, 2 } } })",
}, function(given) return given end)

local BEND = "local bend = w.lines{ { 0, 0 }, { 3, 4 }, { 3, 6 } }\n"

api.method(Lines, {
  name = "lines:paths",
  summary = "The points of each line.",
  returns = "a list of matrices, each with a row for each point",
  example = BEND .. "print(bend:paths()[1])",
}, function(self) return table.move(lines.paths(self), 1, #self, 1, {}) end)

api.method(Lines, {
  name = "lines:length",
  summary = "The total length, in the coordinates' unit.",
  returns = "a number",
  example = BEND .. "print(bend:length())",
}, lines.length)

return lines
