-- Principal ranges: the range along each axis of an anisotropy, as it is given and as it is reported.
local array = require "whittle.data.array"
local class = require "whittle.base.class"
local copy = require "whittle.base.copy"
local core = require "whittle.core"
local kinds = require "whittle.base.kinds"
local meshes = require "whittle.mesh"
local messages = require "whittle.base.messages"
local processes = require "whittle.process"

local principal = {}

---@class Axes
---@field stretches Term[] the range along each, over their geometric mean
---@field angles? Term[] in a volume

---How many times wider than tall a volume's cells are, which hints at the ratios that it was made for.
---@type fun(mesh: Mesh): number
principal.flatness = meshes.cached(function(mesh)
  local info, slopes = meshes.describe(mesh), {}
  if info.dimension < 3 then return 1 end
  local lattice = meshes.lattice(mesh)
  if lattice then return lattice.aspect end
  for k = 1, 3 do
    local squares = core.sparse.squared_entries(core.cells.derivatives(mesh, k))
    slopes[k] = array.mean(squares * array.new(info.vertices, 1, 1))
  end
  return (slopes[3] ^ 2 / (slopes[1] * slopes[2])) ^ 0.25
end)

---@param role table of a range
---@param mesh Mesh
---@param k integer
---@return Role
local function role_along(role, mesh, k)
  local own = copy(role)
  own.name = "range"
  ---Unequal starts keep the angles from being undefined there.
  ---@param survey Survey
  ---@return number
  function own.guess(survey)
    return role.guess(survey) * 1.3 ^ (2 - k) / (k == 3 and principal.flatness(mesh) or 1)
  end
  ---@param survey Survey
  ---@return number low
  ---@return number high
  function own.sensible(survey)
    local low, high = role.sensible(survey)
    return low / math.max(k == 3 and principal.flatness(mesh) or 1, 1), high
  end
  return own
end

---Rewrites anisotropy.ranges, in a constructor's own copy of its options, as a range and ratios.
---@param options table
---@param role table of a range
---@param owner string
---@return Quantity[]? ranges if they were given
function principal.take(options, role, owner)
  local given = options.anisotropy and options.anisotropy.ranges
  if given == nil then return nil end
  local order, label = meshes.describe(options.mesh).dimension, owner .. ": anisotropy"
  local rival = options.range and "range" or options.kappa and "kappa" or options.anisotropy.ratio and "ratio"
  if rival then messages.fail("%s: ranges fixes %s. Give only one of them.", label, rival) end
  if order == 1 then messages.fail("%s: a line has no directions to differ", label) end
  if class.name(given) == "array" then given = given:totable() end
  if type(given) ~= "table" or #given ~= order then
    messages.fail("%s: ranges must be a list of %d on this mesh, with w.param{} for any to estimate", label, order)
  end
  local list, ratios = {}, {}
  local product = 1.0 ---@type Term
  for k = 1, order do
    local own, name = role_along(role, options.mesh, k), ("%s: ranges[%d]"):format(label, k)
    local term = processes.coefficient(kinds.check(processes.COEFFICIENT, given[k], name), own, options.mesh, name)
    list[k], product = { name = "range" .. k, term = term, role = own }, product * term
  end
  for k = 1, order - 1 do ratios[k] = list[k].term / list[order].term end
  options.range, options.anisotropy = product ^ (1 / order), copy(options.anisotropy)
  options.anisotropy.ranges, options.anisotropy.ratio = nil, order == 2 and ratios[1] or ratios
  return list
end

---Adds range1, range2 and so on to a process that reports a range and an anisotropy.
---@param process Process
---@param given Quantity[]? from principal.take, from which the range and the ratios then follow
function principal.report(process, given)
  local list, range, axes = process.quantities, nil, nil
  for _, quantity in ipairs(list) do
    range, axes = quantity.name == "range" and quantity.term or range, quantity.axes or axes
    if given and (quantity.name == "range" or quantity.name:find("^ratio%d?$")) then
      quantity.derived, quantity.shown = true, false
    end
  end
  for k, quantity in ipairs(given or {}) do table.insert(list, k, quantity) end
  for k, stretch in ipairs(not given and range and axes and axes.stretches or {}) do
    list[#list + 1] = { name = "range" .. k, term = range * stretch, derived = true, shown = true, yields = "all" }
  end
end

return principal
