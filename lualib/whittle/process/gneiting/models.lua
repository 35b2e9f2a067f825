-- A Gneiting model whose numbers are all known, and its variogram.
local array = require "whittle.data.array"
local class = require "whittle.base.class"
local copy = require "whittle.base.copy"
local core = require "whittle.core"
local graphs = require "whittle.term.graph"
local messages = require "whittle.base.messages"
local outputs = require "whittle.process.output"
local parameters = require "whittle.term.parameter"

local models = {}

---Where the numbers stand, as in host/spectral/gneiting.h but from 1.
models.SIGMA, models.SCALE, models.NU, models.TIME, models.DRIFT, models.TRANSFORM = 1, 2, 3, 4, 7, 10
-- Those of the first field; three follow for each further pair of fields.
local OWN_NUMBERS = 18

---@class Custom a user's own functions
---@field variogram? fun(u: number): number
---@field measure? fun(x: number): number
---@field mixing? fun(p: number): number
---@field correlation? fun(r: number): number

---@class Gneiting
---@field dimension integer 3 on a sphere
---@field radius? number
---@field space string
---@field time string
---@field numbers Term
---@field standardised Term those of the same fields with variances of 1
---@field sigmas Term[]
---@field fields? string[]
---@field factor? Term with those, by columns: the Cholesky factor of their correlations, times their sigmas
---@field custom Custom
---@field defaults Values for the parameters that need no number outside a fit

---@class Fixed
---@field dimension integer
---@field space string
---@field time string
---@field numbers Array of the first field
---@field custom Custom
---@field radius? number
---@field fields? string[]
---@field all_numbers Array
---@field factor? Array

---@type table<Gneiting, Fixed>
local known = setmetatable({}, { __mode = "k" })

---@param process userdata|Process
---@param owner string
---@return Fixed
function models.fixed(process, owner)
  local state = class.name(process) and class.state(process) or process
  local model = state.gneiting
  if known[model] then return known[model] end
  local names, listed = {}, {}
  for _, quantity in ipairs(state.quantities) do
    local free = graphs.parameters_of { quantity.derived and 0 or quantity.term }
    for _, term in ipairs(free) do
      local name = parameters.settings(free, term).name or quantity.name
      if not (model.defaults[term] or listed[name]) then names[#names + 1], listed[name] = name, true end
    end
  end
  if #names > 0 then
    messages.fail("%s needs a number for %s. Give %s, or fit a model and use the fit.", owner,
      table.concat(names, " and "), #names == 1 and "it" or "them")
  end
  local numbers, count = graphs.evaluate(model.numbers, model.defaults), #model.sigmas
  if model.fields and array.first_nonfinite(numbers) then
    messages.fail("%s: the fields' sigmas or scales are too far apart for their ratios to be held. Rescale them.",
      owner)
  end
  known[model] = { dimension = model.dimension, space = model.space, time = model.time, custom = model.custom,
    radius = model.radius, numbers = array.take(numbers, array.range(1, OWN_NUMBERS)), all_numbers = numbers,
    fields = model.fields,
    factor = model.factor and array.reshape(graphs.evaluate(model.factor, model.defaults), count, count) }
  return known[model]
end

---@param process Process
---@param name string? the option field
---@param owner string
---@return integer position of that field, or 1 in a process that has only one
function models.position(process, name, owner)
  outputs.chosen(process, name, owner)
  for k, own in ipairs(process.fields or {}) do
    if own == name then return k end
  end
  return 1
end

---The covariance between two fields is a multiple of that of a single one.
---@param fixed Fixed
---@param i integer
---@param j integer
---@return Fixed single
---@return number weight
function models.of_pair(fixed, i, j)
  local later = math.max(i, j)
  if later == 1 then return fixed, 1 end
  local before, single = OWN_NUMBERS + 3 * (later * (later - 1) // 2 + math.min(i, j) - 2), copy(fixed)
  single.numbers = array.scatter(fixed.numbers, { models.SCALE, models.NU },
    array.take(fixed.all_numbers, { before + 2, before + 3 }))
  return single, fixed.all_numbers[before + 1]
end

---A user's function at one value. It must give a finite number, zero or more.
---@param call function
---@param name string
---@param x number
---@return number
function models.call(call, name, x)
  local value = call(x)
  if type(value) ~= "number" or not (value >= 0 and value < math.huge) then
    messages.fail("w.gneiting: %s(%.6g) gave %s. It must return a finite number, zero or more.", name, x,
      messages.show(value))
  end
  return value
end

---A user's function at every entry of an array, called once for each distinct one.
---@param call function
---@param name string
---@param given Array
---@return Array
function models.map(call, name, given)
  local rows, columns = array.size(given)
  local values, seen = array.reshape(given, rows * columns, 1):totable(), {}
  for i, x in ipairs(values) do
    seen[x] = seen[x] or models.call(call, name, x)
    values[i] = seen[x]
  end
  return array.reshape(array.from(values), rows, columns)
end

---@param fixed Fixed
---@param lags Array
---@return Array gamma(|u|), of the same shape
function models.variogram(fixed, lags)
  if fixed.time ~= "custom" then return core.gneiting.variogram(fixed, lags) end
  return models.map(fixed.custom.variogram, "variogram", array.map("abs", lags))
end

return models
