-- The gradients of fields.
local api = require "whittle.base.api"
local array = require "whittle.data.array"
local class = require "whittle.base.class"
local core = require "whittle.core"
local fields = require "whittle.mesh.field"
local meshes = require "whittle.mesh"
local messages = require "whittle.base.messages"
local points = require "whittle.data.points"

local gradients = {}

---@param field Field
---@param owner string
---@return Mesh
---@return Array values a column for each slice
function gradients.read(field, owner)
  local mesh = fields.mesh(field)
    or messages.fail("%s needs a field on a mesh, and this one is on points. Use :values().", owner)
  local count, values = meshes.describe(mesh).vertices, fields.values(field)
  local bad = array.first_nonfinite(values)
  if bad then
    messages.fail("%s needs a finite value at every vertex, and the field has %s at vertex %d", owner,
      messages.show(values[bad]), (bad - 1) % count + 1)
  end
  return mesh, array.reshape(values, count, #field // count)
end

---@param like Field whose mesh and times it takes
---@param values Array a column for each slice
---@param name string?
---@return Field
function gradients.write(like, values, name)
  return fields.new(fields.mesh(like) --[[@as Mesh]], array.reshape(values, #like, 1), name, fields.timeline(like))
end

---@param mesh Mesh
---@return integer? vertex at which three or more segments meet
function gradients.junction(mesh)
  if meshes.describe(mesh).dimension > 1 then return nil end
  return math.tointeger(array.which(array.combine(">", meshes.degrees(mesh), 2.5))[1])
end

---@param mesh Mesh
---@param degree integer of the polynomials that are fitted, which is the order of the error
---@param values Array a row for each vertex
---@return Array[] derivatives along each coordinate, shaped as the values
---@return integer starved vertices around which the mesh is too thin for that degree
function gradients.recover(mesh, degree, values)
  local found, starved = core.fem.gradients(mesh, degree, values)
  local rows, columns = array.size(values)
  local parts, list = array.reshape(found, rows * columns, meshes.describe(mesh).ambient), {}
  for k = 1, meshes.describe(mesh).ambient do list[k] = array.reshape(array.column(parts, k), rows, columns) end
  return list, starved
end

---@param owner string
---@param starved integer
---@param degree integer
function gradients.warn_if_starved(owner, starved, degree)
  if starved == 0 then return end
  messages.warn("%s: around %d of its vertices the mesh is too thin or too coarse to fit a polynomial of degree %d, "
    .. "so derivatives there are rough. Use a mesh with at least %d cells across in every direction.", owner, starved,
    degree, degree)
end

-- A vector is a plain list, so that every option that takes components takes it, and a saved fit can hold it.
local Vector = {}

local OPERATIONS = {
  ["+"] = function(a, b) return a + b end,
  ["-"] = function(a, b) return a - b end,
  ["*"] = function(a, b) return a * b end,
  ["/"] = function(a, b) return a / b end,
  ["^"] = function(a, b) return a ^ b end,
}

---@param operator string
---@param a any
---@param b any
---@return table
function Vector.componentwise(operator, a, b)
  local count, result = #(getmetatable(a) == Vector and a or b), {}
  for _, operand in ipairs { a, b } do
    if class.name(operand) == "operator" then
      messages.fail("cannot combine a gradient with an operator. Give it to w.op.advection, or take a component.")
    elseif type(operand) == "table" and #operand ~= count then
      messages.fail("cannot combine a gradient of %s with a list of %d. Give a number, a field, a parameter or as many "
        .. "components.", messages.counted(count, "component"), #operand)
    end
  end
  local function component(operand, k) return type(operand) == "table" and operand[k] or operand end
  for k = 1, count do result[k] = OPERATIONS[operator](component(a, k), component(b, k)) end
  return setmetatable(result, Vector)
end

for event, operator in pairs { __add = "+", __sub = "-", __mul = "*", __div = "/", __pow = "^" } do
  Vector[event] = function(a, b) return Vector.componentwise(operator, a, b) end
end

---@param self table
---@return table
function Vector.__unm(self)
  return Vector.componentwise("*", -1, self)
end

---@param self table
---@return string
function Vector.__tostring(self)
  local lines = { "a list of " .. messages.counted(#self, "component") }
  for k, component in ipairs(self) do lines[k + 1] = ("  [%d] %s"):format(k, tostring(component)) end
  return table.concat(lines, "\n")
end

local OWNER, DEGREE = "field:gradient", 2

---@param field Field
---@param mesh Mesh
---@param values Array
---@return Array
local function on_cells(field, mesh, values)
  if fields.timeline(field) then
    messages.fail('%s: on = "cells" gives one matrix, so it takes one slice. Use field:slice(k).', OWNER)
  end
  local columns = {}
  for k = 1, meshes.describe(mesh).ambient do columns[k] = core.cells.derivatives(mesh, k) * values end
  return array.as_matrix(array.beside(columns))
end

api.method(class.named("field") --[[@as Class]], {
  name = OWNER,
  summary = "The gradient: a field for each coordinate, as w.op.advection and drift take them.",
  details = "It is that of a quadratic fitted around each vertex, so its error goes as the square of the edge, at the "
    .. "boundary too. On a curve or a surface it is tangent, and its components lie along x, y and z. The list "
    .. "combines with numbers, fields, parameters and other lists, component by component: "
    .. "-conductivity * head:gradient() is Darcy's flow. A field in time gives fields in time.",
  options = {
    { "on", { "vertices", "cells" }, "cells gives the exact slope within each cell, which suits kinks and junctions",
      default = "vertices" },
  },
  returns = 'a list of fields; with on = "cells", a matrix with a row for each cell',
  example = fields.EXAMPLE .. "print(-2 * field:gradient())",
}, function(self, options)
  local mesh, values = gradients.read(self, OWNER)
  if options.on == "cells" then return on_cells(self, mesh, values) end
  local junction = gradients.junction(mesh)
  if junction then
    messages.fail('%s: lines branch at vertex %d, where a field has no one gradient. Give { on = "cells" }.', OWNER,
      junction)
  end
  local list, starved = gradients.recover(mesh, DEGREE, values)
  gradients.warn_if_starved(OWNER, starved, DEGREE)
  local vector = {}
  for k, along in ipairs(list) do vector[k] = gradients.write(self, along, "gradient_" .. points.axes[k]) end
  return setmetatable(vector, Vector)
end)

return gradients
