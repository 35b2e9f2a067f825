-- Gneiting's space-time fields: Allard, Emery, Lacaux and Lantuéjoul, "Simulating space-time random fields with
-- nonseparable Gneiting-type covariance functions".
local api = require "whittle.base.api"
local array = require "whittle.data.array"
local catalogue = require "whittle.process.gneiting.catalogue"
local class = require "whittle.base.class"
local expression = require "whittle.term.expression"
local graphs = require "whittle.term.graph"
local kinds = require "whittle.base.kinds"
local messages = require "whittle.base.messages"
local models = require "whittle.process.gneiting.models"
local parameters = require "whittle.term.parameter"
local processes = require "whittle.process"
local transforms = require "whittle.process.gneiting.transform"

local gneiting = { public = {}, fixed = models.fixed }

---@class GneitingReader turns options into terms, and lists those that a fit reports
---@field quantities Quantity[]
---@field defaults Values
---@field custom Custom
local Reader = {}
Reader.__index = Reader

---@param name string
---@param term Term
---@param role Role?
function Reader:report(name, term, role)
  self.quantities[#self.quantities + 1] = { name = name, term = term, role = role }
end

---@param value number
---@param slot Slot
---@param owner string
local function check_range(value, slot, owner)
  local upper = slot.upper or math.huge
  if not slot.lower or value > slot.lower and (value < upper or slot.closed and value == upper) then return end
  messages.fail("%s: %s must be %s, not %s", owner, slot.name, slot.upper
    and ("above %g and %s %g"):format(slot.lower, slot.closed and "at most" or "below", upper) or "positive",
    messages.show(value))
end

---@param given any
---@param slot Slot
---@param owner string?
---@return Term
function Reader:take(given, slot, owner)
  owner = owner or "w.gneiting"
  if given == nil and slot.fixed then return slot.fixed end
  local term = given ~= nil and kinds.check("number|parameter", given, ("%s: %s"):format(owner, slot.name)) or nil
  if type(term) == "number" then
    check_range(term, slot, owner)
  else
    term = parameters.adopt(term, slot, owner)
    if not expression.is_number(term) then messages.fail("%s: %s must be one value", owner, slot.name) end
    if given == nil then self.defaults[term] = slot.default end
  end
  self:report(slot.name, term, slot)
  return term
end

---@param list table
---@return boolean whether it has names or holes
local function has_other_keys(list)
  local count = 0
  for _ in pairs(list) do count = count + 1 end
  return count ~= #list
end

---@param given any
---@param count integer
---@param slot_of fun(k: integer): Slot a new one for each entry
---@return Term[]
function Reader:take_list(given, count, slot_of)
  local is_list = type(given) == "table" or class.name(given) == "array" or expression.is(given)
  local list, terms = is_list and given or { given }, {}
  if given ~= nil and (#list ~= count or type(list) == "table" and has_other_keys(list)) then
    messages.fail("w.gneiting: %s must be %s in this dimension", slot_of(1).name,
      count == 1 and "one number" or "a list of " .. count)
  end
  for k = 1, count do
    local slot = slot_of(k)
    if count > 1 then slot.name = slot.name .. k end
    terms[k] = self:take(list[k], slot)
  end
  return terms
end

---@param part "space"|"time"
---@param given table
---@return Term[] terms in the order of the model's slots
function Reader:take_model(part, given)
  local names = messages.sorted_keys(catalogue[part])
  if given.model == nil then messages.fail("w.gneiting: %s needs a model: %s", part, kinds.phrase(names)) end
  local model = catalogue[part][kinds.check(names, given.model, ("w.gneiting: %s.model"):format(part))]
  local owner = ("w.gneiting: the %s model in %s"):format(given.model, part)
  local declared, terms = { { "model", "string", "" }, table.unpack(model.functions or {}) }, {}
  for _, slot in ipairs(model) do declared[#declared + 1] = { slot.name, "any", "" } end
  given = api.check_options(owner, declared, given)
  for k, slot in ipairs(model) do terms[k] = self:take(given[slot.name], slot, owner) end
  for _, option in ipairs(model.functions or {}) do self.custom[option[1]] = given[option[1]] end
  return terms
end

---@param given any
---@param dimension integer
---@return Term[]
function Reader:take_drift(given, dimension)
  if not given then return {} end
  local terms = self:take_list(given ~= true and given or nil, dimension, function() return { name = "drift" } end)
  -- It is reported as one vector, like a velocity.
  local joined = expression.join(terms)
  class.state(joined).is_vector = true
  for _ in ipairs(terms) do table.remove(self.quantities) end
  self.quantities[#self.quantities + 1] = { name = "drift", term = joined, listed = true }
  for _, term in ipairs(given == true and terms or {}) do
    class.state(term).reach = function(survey) return survey.diameter / 5 / (survey.step or 1) end
  end
  return terms
end

---Tries a user's functions where they are known, so that most mistakes show on the line that made the process.
---@param custom Custom
local function check_custom(custom)
  local variogram, correlation, mixing = custom.variogram, custom.correlation, custom.mixing
  if variogram and math.abs(kinds.check("number", variogram(0.0), "w.gneiting: variogram(0)")) > 1e-12 then
    messages.fail("w.gneiting: variogram(0) must be 0, not %.6g. Subtract that.", variogram(0.0))
  end
  if variogram then models.call(variogram, "variogram", 1.0) end
  if correlation and math.abs(models.call(correlation, "correlation", 0.0) - 1) > 1e-12 then
    messages.fail("w.gneiting: correlation(0) must be 1, not %.6g. The variance is sigma's to set.", correlation(0.0))
  end
  if mixing then models.call(mixing, "mixing", 0.5) end
end

---@param options table
---@return userdata
local function new(options)
  local dimension = options.dimension
  if dimension < 1 or dimension > 3 then messages.fail("w.gneiting: dimension must be 1, 2 or 3, not %d", dimension) end
  local reader = setmetatable({ quantities = {}, defaults = {}, custom = {} }, Reader)
  local sigma = reader:take(options.sigma, { name = "sigma", lower = 0, guess = function(survey) return survey.sd end })
  if type(sigma) == "number" and (sigma ^ 2 == 0 or sigma ^ 2 == math.huge) then
    messages.fail("w.gneiting: sigma = %g has a square that no number holds. Rescale the values.", sigma)
  end
  local space, time = reader:take_model("space", options.space), reader:take_model("time", options.time)
  check_custom(reader.custom)
  local transform, drift = transforms.read(reader, options), reader:take_drift(options.drift, dimension)
  local numbers = { sigma, space[1], space[2] or 0 }
  for k = 1, 3 do numbers[models.TIME + k - 1], numbers[models.DRIFT + k - 1] = time[k] or 0, drift[k] or 0 end
  for j = 1, 3 do
    for i = 1, 3 do numbers[#numbers + 1] = transform[i] and transform[i][j] or i == j and 1 or 0 end
  end
  local model = { dimension = dimension, space = options.space.model, time = options.time.model, custom = reader.custom,
    numbers = #graphs.parameters_of(numbers) > 0 and expression.join(numbers) or array.from(numbers),
    defaults = reader.defaults }
  return processes.new {
    title = ("Gneiting process in %d dimension%s: %s in space, %s in time"):format(dimension,
      dimension == 1 and "" or "s", options.space.model, options.time.model),
    gneiting = model, dimension = dimension,
    law_at = function(...) return require("whittle.process.gneiting.precision").law(model, sigma, ...) end,
    unfit = (model.space == "custom" or model.time == "custom")
      and "has a custom model, which can be sampled but not fitted. Choose a named model." or nil,
    quantities = reader.quantities, sigma = sigma,
    scale = not options.sigma and { parameter = sigma, power = 1 } or nil,
  }
end

gneiting.public.gneiting = api.define({
  name = "w.gneiting",
  makes = "process",
  summary = "A stationary field in space and time with one of Gneiting's covariances. It needs no mesh.",
  details = "C(h, u) = sigma^2 psi^(-d/2) rho(|h| / (scale sqrt(psi))), with psi = 1 + gamma(u). A number is fixed, "
    .. "and an omitted parameter is estimated. docs/time.md has the formula and the ranges of each model.",
  options = {
    { "dimension", "integer", "of space: 1, 2 or 3", default = 2 },
    { "sigma", "number|parameter", "the standard deviation" },
    { "space", "list", 'rho: { model = "gaussian" or "exponential", scale }, { model = "matern" or "cauchy", scale, '
      .. 'nu }, or { model = "custom", scale, mixing, correlation }', required = true },
    { "time", "list", 'gamma: { model = "linear", b }, { model = "cauchy", a, alpha, beta }, { model = "power", a, b, '
      .. 'alpha }, { model = "logarithmic", "integrated_exponential", "kinked", "cubic", "arcsinh", "arctangent" or '
      .. '"three_halves", a, b }, or { model = "custom", variogram, measure }', required = true },
    { "anisotropy", "list", "{ angle, ratio }: the range is ratio times longer along the angle, in radians, than "
      .. "across it; a volume takes three angles and two ratios" },
    { "metric", "list", "{ angle, scales }, instead: lengths along the turned axes are multiplied by the scales" },
    { "drift", "any", "a velocity that carries the field, so that h becomes h - drift u; true estimates it" },
  },
  returns = "a process",
  example = [[
local process = w.gneiting{ sigma = 1, space = { model = "matern", scale = 10, nu = 1 },
  time = { model = "linear", b = 0.5 } }
print(process, process:covariance_at({ 3, 4 }, 2))]],
}, new)

return gneiting
