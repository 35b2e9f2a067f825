-- The numbers, parameters, fields and functions that describe a medium, as terms.
local class = require "whittle.base.class"
local fields = require "whittle.mesh.field"
local kinds = require "whittle.base.kinds"
local making = require "whittle.base.making"
local messages = require "whittle.base.messages"
local processes = require "whittle.process"

local reading = {}

---@class Reader reads the parts of one option
---@field mesh Mesh
---@field info MeshInfo
---@field owner string
---@field quantities Quantity[]

---@param reader Reader
---@param given any
---@param role Role
---@return Term
function reading.coefficient(reader, given, role)
  given = given ~= nil and kinds.check(processes.COEFFICIENT, given, ("%s: %s"):format(reader.owner, role.name)) or nil
  return processes.coefficient(given, role, reader.mesh, reader.owner)
end

---Reads `count` coefficients, and lists them for the fit: as `name`, or as name1, name2 and so on.
---@param reader Reader
---@param given any
---@param count integer
---@param role Role
---@param typical (fun(k: integer): number)? what multiplies the starts of positive ones, and is the start of others
---@return Term[]
function reading.coefficients(reader, given, count, role, typical)
  local list, terms = count == 1 and { given } or given or {}, {}
  if class.name(list) == "array" then list = list:totable() end
  if type(list) ~= "table" or given ~= nil and #list ~= count then
    messages.fail("%s: %s must be a list of %d on this mesh", reader.owner, role.name, count)
  end
  for k = 1, count do
    local own = { name = count == 1 and role.name or role.name .. k, lower = role.lower }
    -- Unequal starts keep the angles from being undefined there.
    if role.lower then
      own.guess = function() return (1 + 0.3 * (count - k + 1)) * (typical and typical(k) or 1) end
    elseif typical then
      own.guess = function() return typical(k) end
    end
    terms[k] = reading.coefficient(reader, list[k], own)
    reader.quantities[#reader.quantities + 1] = { name = own.name, term = terms[k], role = own }
  end
  return terms
end

---The values at the vertices of a function that returns several numbers, or a list of them.
---@param mesh Mesh
---@param call function
---@param count integer
---@param label string
---@return Array[]
function reading.outputs(mesh, call, count, label)
  local columns, components = {}, making.evaluated(call, {})
  for k = 1, count do
    components[k] = fields.from(mesh, function(...)
      local results = { call(...) }
      return (type(results[1]) == "table" and results[1] or results)[k]
    end, ("%s, result %d of %d"):format(label, k, count))
    columns[k] = fields.values(components[k])
  end
  return columns
end

return reading
