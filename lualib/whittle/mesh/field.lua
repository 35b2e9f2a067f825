-- Fields: a value at each vertex of a mesh, linear on each cell, or at each of some points.
-- A field in time has a slice of such values for each time, end to end.
local api = require "whittle.base.api"
local array = require "whittle.data.array"
local class = require "whittle.base.class"
local column = require "whittle.data.column"
local core = require "whittle.core"
local making = require "whittle.base.making"
local meshes = require "whittle.mesh"
local messages = require "whittle.base.messages"
local points = require "whittle.data.points"
local sparse = require "whittle.data.sparse"
local timelines = require "whittle.data.timeline"

local fields = {}

---@alias Field userdata

---@type Class
local Field

---@param values Array
---@param count integer
---@param label string
local function check_size(values, count, label)
  local rows, columns = array.size(values)
  if rows ~= count or columns ~= 1 then
    messages.fail("%s needs one value for each of the mesh's %d vertices, not %s", label, count,
      columns == 1 and rows or ("a %d x %d matrix"):format(rows, columns))
  end
end

---@param values Array
---@return Array vector that its holder may close without harming the original
local function copy(values)
  return array.reshape(values, #values, 1)
end

---@param mesh Mesh
---@param values Array one for each vertex
---@param name string? such as "mean", for files and pictures
---@param timeline Timeline? with it, the values are time-major
---@return Field
function fields.new(mesh, values, name, timeline)
  values = array.from(values)
  if not timeline then check_size(values, meshes.describe(mesh).vertices, "a field") end
  return class.new(Field, { mesh = mesh, values = copy(values), name = name, timeline = timeline })
end

---@param places Array a row for each point
---@param values Array one for each point
---@param name string?
---@param timeline Timeline?
---@return Field
function fields.on_points(places, values, name, timeline)
  return class.new(Field, { places = places, values = copy(values), name = name, timeline = timeline })
end

---@param field Field just made
---@param note string? what its prints and pictures should say, such as what it leaves out
---@return Field field
function fields.noted(field, note)
  class.state(field).note = note
  return field
end

---@param field Field
---@return Timeline?
function fields.timeline(field)
  return class.state(field).timeline
end

---@param field Field
---@return Mesh? mesh nil for a field on points
function fields.mesh(field)
  return class.state(field).mesh
end

---@param field Field
---@return Array places of the vertices or the points: not for users
function fields.places(field)
  return class.state(field).places or meshes.vertices(fields.mesh(field))
end

---@param field Field
---@param method string
---@return Mesh
local function mesh_for(field, method)
  return fields.mesh(field)
    or messages.fail("field:%s needs a field on a mesh, and this one is on points. Use :values().", method)
end

---@param field Field
---@return Array values the field's own: not for users
function fields.values(field)
  return class.state(field).values
end

---@param field Field
---@return string
function fields.name(field)
  return class.state(field).name or "value"
end

---@param field Field
---@return integer count of the values in one slice
---@return integer slices
local function shape(field)
  local slices = fields.timeline(field) and #fields.timeline(field).times or 1
  return #field // slices, slices
end

---@param field Field
---@return Array values a column for each slice
local function by_slice(field)
  return array.reshape(fields.values(field), shape(field))
end

---@param field Field
---@param k integer
---@return Field
function fields.slice(field, k)
  local state, count = class.state(field), shape(field)
  return class.new(Field, { mesh = state.mesh, places = state.places, name = state.name, note = state.note,
    values = array.take(state.values, array.range((k - 1) * count + 1, k * count)) })
end

---@param field Field
---@param method string
---@return Timeline
local function timeline_for(field, method)
  return fields.timeline(field) or messages.fail("field:%s needs a field in time, and this one has no times", method)
end

---@param places Array
---@param vertex integer
---@param value any
---@param source string what gave the value
local function refuse_value(places, vertex, value, source)
  messages.fail("%s gives %s at vertex %d, %s. A field needs a finite number at every vertex.", source,
    messages.show(value), vertex, points.show(places, vertex))
end

---A field from what a user gave.
---@param mesh Mesh
---@param given Array|number|function
---@param label string
---@return Field
function fields.from(mesh, given, label)
  local count = meshes.describe(mesh).vertices
  if type(given) == "number" then return fields.new(mesh, array.new(count, 1, given)) end
  if type(given) ~= "function" then
    check_size(given, count, label)
    return fields.new(mesh, given)
  end
  local values, vertex, value = core.mesh.evaluate(mesh, given)
  if not values then refuse_value(meshes.vertices(mesh), vertex, value, label .. ": the function") end
  return making.evaluated(given, fields.new(mesh, values))
end

---@param like Field whose mesh or points it takes
---@param values Array
---@param source string
---@return Field
local function computed(like, values, source)
  local state, bad, count = class.state(like), array.first_nonfinite(values), shape(like)
  if bad then
    refuse_value(fields.places(like), (bad - 1) % count + 1, values[bad],
      state.timeline and ("%s, in slice %d,"):format(source, (bad - 1) // count + 1) or source)
  end
  return class.new(Field, { mesh = state.mesh, places = state.places, timeline = state.timeline,
    values = copy(values) })
end

---@param value any
---@return Timeline?
local function timeline_of(value)
  return class.name(value) == "field" and fields.timeline(value) or nil
end

---@param operator string
---@param a any
---@param b any
---@return Field
local function arithmetic(operator, a, b)
  local field = (timeline_of(a) or class.name(a) == "field" and not timeline_of(b)) and a or b
  local timeline, count, slices = fields.timeline(field), shape(field)
  local source = ("%s %s %s"):format(messages.show(a), operator, messages.show(b))
  local function operand(value)
    if type(value) == "number" then return value end
    if class.name(value) == "field" and not meshes.same(fields.mesh(value), fields.mesh(field)) then
      messages.fail("cannot compute %s: they are on different meshes. Move one with "
        .. "mesh:field(field:at(mesh:vertices())).", source)
    end
    local values = array.accept(value, "the operand")
    if not values then messages.fail("cannot compute %s. Fields combine with numbers, arrays and fields.", source) end
    if timeline_of(value) and not timelines.same(timeline_of(value), timeline) then
      messages.fail("cannot compute %s: they have different times. Combine their slices, from field:slice(k).", source)
    end
    if #values ~= #field or select(2, array.size(values)) ~= 1 then check_size(values, count, source) end
    return #values == #field and values or array.reshape(values + array.new(count, slices, 0), #field, 1)
  end
  -- Another field or an array may put back what a map left out.
  return fields.noted(computed(field, array.combine(operator, operand(a), operand(b)), source),
    (type(a) == "number" or type(b) == "number") and class.state(field).note or nil)
end

Field = class.define {
  name = "field",
  rank = 30,
  arithmetic = arithmetic,
  numbers = function(self) return copy(fields.values(self)) end,
  length = function(self) return #fields.values(self) end,
  index = function(self, key) return type(key) == "number" and fields.values(self)[key] or nil end,
  map = function(self, name)
    return fields.noted(computed(self, array.map(name, fields.values(self)), name .. " of this field"),
      class.state(self).note)
  end,
  show = function(self)
    local state = class.state(self)
    local values, count, slices = state.values, shape(self)
    local label = state.timeline and timelines.labels(state.timeline)
    local times = not label and "" or slices == 1 and " at the time " .. label(1)
      or (" at %d times from %s to %s"):format(slices, label(1), label(slices))
    return ("field%s on %d %s%s: min %.6g, mean %.6g, max %.6g"):format(
      state.name and (" '%s'"):format(state.name) or "", count, state.mesh and "vertices" or "points", times,
      array.min(values), array.mean(values), array.max(values)) .. (state.note and "\n  " .. state.note or "")
  end,
}

local SLOPE = "local mesh = w.mesh.grid{ x = { 0, 1 }, y = { 0, 1 }, nx = 3, ny = 3 }\n"
  .. "local field = mesh:field(function(x, y) return x + 2 * y end)\n"
local EVOLVING = "local mesh = w.mesh.interval{ x = { 0, 10 }, n = 20 }\n"
  .. "local space = w.matern{ mesh = mesh, range = 3, sigma = 1 }\n"
  .. "local field = w.separable{ space = space, rho = 0.8, times = { 1, 2, 3 } }:sample{ seed = 1 }\n"

api.method(Field, {
  name = "field:values",
  summary = "The value at each vertex.",
  details = "#field counts them and field[i] is one. + - * / and ^ combine a field with numbers, arrays and "
    .. "fields of the same mesh, vertex by vertex. A field in time gives all of its first slice, then the second, "
    .. "and so on; what has no times combines with each slice.",
  returns = "a vector",
  example = SLOPE .. "print((2 * field + 1):values())",
}, Field.numbers)

api.method(Field, {
  name = "field:totable",
  summary = "The value at each vertex, as a plain Lua table.",
  returns = "a list of numbers",
  example = SLOPE .. "print(table.concat(field:totable(), ' '))",
}, function(self) return fields.values(self):totable() end)

api.method(Field, {
  name = "field:at",
  summary = "The values at points, interpolated linearly.",
  details = "A field in time is interpolated between its slices too. Without a time, it gives the values at all the "
    .. "points for the first slice, then for the second, and so on.",
  arguments = {
    { "points", "table|points", "as mesh:projector takes them" },
    { "time", "any", "a number or a date; or a list, with one for each point or any number for one point",
      optional = true },
  },
  returns = "a vector with a value for each point, even for one",
  example = SLOPE .. "print(field:at{ { 0.2, 0.3 }, { 1, 0.5 } })",
}, function(self, given, time)
  local projector <close> = meshes.projector(mesh_for(self, "at"), given)
  local count = sparse.size(projector)
  if time == nil then return array.reshape(projector * by_slice(self), count * select(2, shape(self)), 1) end
  local weights = timelines.weights_of(timeline_for(self, "at with a time"), time, "field:at")
  local times = sparse.size(weights)
  if times ~= count and times ~= 1 and count ~= 1 then
    messages.fail("field:at has %d times for %d points. Give one time, or one for each point.", times, count)
  end
  local spread = sparse.selector(array.new(math.max(times, count), 1, 1), 1)
  return core.sparse.row_kron(times == 1 and spread * weights or weights,
    count == 1 and spread * projector or projector) * fields.values(self)
end)

api.method(Field, {
  name = "field:integral",
  summary = "The integral over the mesh.",
  returns = "a number; for a field in time, a vector with one for each slice",
  example = SLOPE .. "print(field:integral())",
}, function(self)
  local weighted = meshes.mass(mesh_for(self, "integral")) * by_slice(self)
  if not fields.timeline(self) then return array.sum(weighted) end
  return array.column(array.transpose(array.product(array.new(1, #weighted, 1), weighted)), 1)
end)

api.method(Field, {
  name = "field:times",
  summary = "The times of the slices of a field in time.",
  returns = "a vector of numbers, or a column of dates",
  example = EVOLVING .. "print(field:times())",
}, function(self)
  local timeline = timeline_for(self, "times")
  return timeline.dated and column.new(timelines.cells(timeline), "time") or copy(timeline.times)
end)

api.method(Field, {
  name = "field:slice",
  summary = "A field in time, at one of its times.",
  arguments = { { "k", "count", "the slice's number, from 1" } },
  returns = "a field without times",
  example = EVOLVING .. "print(field:slice(2))",
}, function(self, k)
  local slices = #timeline_for(self, "slice").times
  if k > slices then messages.fail("field:slice: there is no slice %d. Give a number from 1 to %d.", k, slices) end
  return fields.slice(self, k)
end)

fields.EXAMPLE = SLOPE

---@alias Producer fun(emit: fun(values: Array, k: integer)) calls emit with each slice in turn

---Writes a field in time without holding all of it. The formats come from a later layer.
---@param like Field without times, which gives the places and the name
---@param timeline Timeline
---@param path string
---@param produce Producer
function fields.write_slices(like, timeline, path, produce)
  class.extended("field").write_slices(like, timeline, path, {}, produce)
end

return fields
