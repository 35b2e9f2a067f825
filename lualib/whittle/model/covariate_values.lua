-- The values of one field, raster or function at places and times.
local array = require "whittle.data.array"
local cells = require "whittle.data.table.cells"
local class = require "whittle.base.class"
local core = require "whittle.core"
local fields = require "whittle.mesh.field"
local meshes = require "whittle.mesh"
local messages = require "whittle.base.messages"
local points = require "whittle.data.points"
local sparse = require "whittle.data.sparse"
local timelines = require "whittle.data.timeline"

local values = {}

-- Of a mesh's diameter, or of a span of time: rounding at its edge.
local ROUNDING = 1e-9
local MOST_CLASSES = 1000

---@class Source a covariate that is known at every place
---@field name string
---@field given any a field, a raster or a function
---@field kind "field"|"raster"|"function"
---@field is_class boolean its values are levels, which are never interpolated
---@field is_timed boolean
---@field on_sphere boolean its places are longitudes and latitudes
---@field window? Window to which a raster may have been masked

---@param mesh Mesh
---@param places Array
---@return Array rows of the places that lie on the mesh
---@return Sparse? projector of those, if there are any
function values.locate(mesh, places)
  local info, projector = meshes.describe(mesh), core.fem.projector(mesh, places)
  if projector then return array.range(1, #places), projector end
  if info.ambient ~= select(2, array.size(places)) or info.chart then
    return array.range(1, #places), meshes.projector(mesh, places) --[[@as Sparse]]
  end
  local closest = array.as_matrix(core.fem.closest_points(mesh, places))
  local rows = array.which(array.combine("<=", array.row_sums((closest - places) ^ 2), (ROUNDING * info.diameter) ^ 2))
  return rows, #rows > 0 and meshes.projector(mesh, array.as_matrix(array.take(closest, rows))) --[[@as Sparse]] or nil
end

---@param source Source
---@param projector Sparse from the values of its field
---@return Array classes those with the most weight in each row
local function commonest(source, projector)
  local own = fields.values(source.given)
  local classes = core.table.distinct(own)
  if #classes > MOST_CLASSES then
    messages.fail("the covariate %s is used as classes, but its field has %d different values. Use it as a number, or "
      .. "merge its values.", source.name, #classes)
  end
  local best, most = array.new(sparse.size(projector), 1, 0), array.new(sparse.size(projector), 1, 0)
  for _, level in ipairs(classes:totable()) do
    local share = projector * array.combine("==", own, level)
    best, most = array.scatter(best, array.which(array.combine(">", share, most)), level),
      array.combine("max", share, most)
  end
  return best
end

---@param places Array
---@param count integer
---@return Array places without any further coordinates, such as a depth
local function first_columns(places, count)
  local columns = {}
  for k = 1, math.min(count, (select(2, array.size(places)))) do columns[k] = array.column(places, k) end
  return array.as_matrix(array.beside(columns))
end

---@param source Source
---@param places Array
---@param times Array?
---@return Array
local function of_field(source, places, times)
  local mesh, timeline = fields.mesh(source.given) --[[@as Mesh]], fields.timeline(source.given)
  local info, found, rows = meshes.describe(mesh), array.new(#places, 1, 0 / 0), array.range(1, #places)
  places = points.within(first_columns(places, info.ambient), info, "the places of the covariate " .. source.name, true)
  if timeline and times then
    local first, last = timeline.times[1], timeline.times[#timeline.times]
    local clamped = array.combine("min", array.combine("max", times, first), last)
    rows = array.which(array.combine("<=", array.map("abs", times - clamped), ROUNDING * (last - first)))
    if #rows == 0 then return found end
    times = clamped
  end
  local inside, projector = values.locate(mesh, array.as_matrix(array.take(places, rows)))
  if not projector then return found end
  rows = array.take(rows, inside)
  if timeline and times then
    projector = core.sparse.row_kron(timelines.weights(timeline, array.take(times, rows), tostring), projector)
  end
  return array.scatter(found, rows, source.is_class and commonest(source, projector)
    or projector * fields.values(source.given))
end

---@param source Source
---@param places Array
---@param times Array?
---@return Cells
local function of_function(source, places, times)
  local list, sort = {}, nil
  for i, place in ipairs(array.as_matrix(times and array.beside { places, times } or places):totable()) do
    local value = source.given(table.unpack(place))
    local own = value == value and type(value) or nil
    sort = sort or own
    if own and (own ~= sort or own ~= "number" and own ~= "string" and own ~= "boolean") then
      messages.fail("the covariate %s gives %s at %s. It must give a number everywhere, a string everywhere, or true "
        .. "and false.", source.name, messages.show(value), points.show(places, i))
    end
    list[i] = own == "boolean" and (value and "TRUE" or "FALSE") or value
  end
  return cells.from(list, source.name)
end

---@param source Source
---@param places Array a row or more
---@param times Array? needed if it changes in time
---@return Cells values missing wherever it has none
function values.at(source, places, times)
  if source.kind == "function" then return of_function(source, places, source.is_timed and times or nil) end
  if source.kind == "field" then return cells.numbers(of_field(source, places, times)) end
  return cells.numbers(class.named("raster").sample(source.given, first_columns(places, 2),
    { nearest = source.is_class, in_degrees = source.on_sphere, holds = source.window and source.window.holds }))
end

---@param source Source
---@param where string
---@param place string
---@param cure string
function values.refuse(source, where, place, cure)
  local extent = source.kind == "function" and "" or "\n  " .. tostring(source.given):gsub("\n", "\n  ")
  if source.kind == "field" then
    extent = extent .. "\n    " .. points.show_bounds(meshes.describe(fields.mesh(source.given) --[[@as Mesh]]))
  end
  messages.fail("%s: the covariate %s has no finite value %s. Give one that covers it, in the model's coordinates, or "
    .. "%s.%s", where, source.name, place, cure, extent)
end

return values
