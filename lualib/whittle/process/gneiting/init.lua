-- Gneiting's space-time fields: Allard, Emery, Lacaux and Lantuéjoul, "Simulating space-time random fields with
-- nonseparable Gneiting-type covariance functions".
local api = require "whittle.base.api"
local catalogue = require "whittle.process.gneiting.catalogue"
local class = require "whittle.base.class"
local copy = require "whittle.base.copy"
local expression = require "whittle.term.expression"
local field_pairs = require "whittle.process.gneiting.pairs"
local graphs = require "whittle.term.graph"
local kinds = require "whittle.base.kinds"
local messages = require "whittle.base.messages"
local models = require "whittle.process.gneiting.models"
local parameters = require "whittle.term.parameter"
local processes = require "whittle.process"
local sphere = require "whittle.process.gneiting.sphere"
local transforms = require "whittle.process.gneiting.transform"

local gneiting = { public = {}, fixed = models.fixed }

---@type Slot
local SIGMA = { name = "sigma", lower = 0, guess = function(survey) return survey.sd end }

---@class GneitingReader turns options into terms, and lists those that a fit reports
---@field quantities Quantity[]
---@field defaults Values
---@field custom Custom
---@field fields? string[]
local Reader = {}
Reader.__index = Reader

---@param name string
---@param term Term
---@param role Role?
function Reader:report(name, term, role)
  -- Several fields mean several responses, which may well be called a and b.
  self.quantities[#self.quantities + 1] = { name = name, term = term, role = role, yields = self.fields and "all" }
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
  local is_listed = type(given) == "table" or class.name(given) == "array" or expression.is(given)
  local list, terms = is_listed and given or { given }, {}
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

---@param given any
---@return boolean
local function is_list(given)
  return type(given) == "table" or class.name(given) == "array"
    or expression.is(given) and not expression.is_number(given)
end

---One value for all the fields, or a list of them by name or in order. Each that is omitted has its own estimate.
---@param given any
---@param slot Slot
---@param owner string
---@return Term[] terms one for each field
function Reader:take_each(given, slot, owner)
  local names, terms = self.fields, {}
  if not names or given ~= nil and not is_list(given) then
    terms[1] = self:take(given, slot, owner)
    for k = 2, names and #names or 1 do terms[k] = terms[1] end
    return terms
  end
  local list = given or {}
  if type(list) == "table" and #list == 0 then
    local declared = {}
    for k, name in ipairs(names) do declared[k] = { name, "any", "" } end
    local named = api.check_options(("%s: %s"):format(owner, slot.name), declared, list)
    list = {}
    for k, name in ipairs(names) do list[k] = named[name] end
  elseif #list ~= #names or type(list) == "table" and has_other_keys(list) then
    messages.fail("%s: %s must be one value, a list of %d, or values by the fields' names", owner, slot.name, #names)
  end
  for k, name in ipairs(names) do
    local own = copy(slot)
    own.field = name
    terms[k] = self:take(list[k], own, owner)
    self.quantities[#self.quantities].name = ("%s_%s"):format(slot.name, name)
  end
  return terms
end

---@param part "space"|"time"
---@param given table
---@return Term[][] terms in the order of the model's slots: one for each field, or one that they share
function Reader:take_model(part, given)
  local names = messages.sorted_keys(catalogue[part])
  if given.model == nil then messages.fail("w.gneiting: %s needs a model: %s", part, kinds.phrase(names)) end
  local model = catalogue[part][kinds.check(names, given.model, ("w.gneiting: %s.model"):format(part))]
  local owner = ("w.gneiting: the %s model in %s"):format(given.model, part)
  local declared, terms = { { "model", "string", "" }, table.unpack(model.functions or {}) }, {}
  for _, slot in ipairs(model) do declared[#declared + 1] = { slot.name, "any", "" } end
  given = api.check_options(owner, declared, given)
  local may_differ = part == "space" and catalogue.mixing[given.model]
  for k, slot in ipairs(model) do
    if self.fields and not may_differ and is_list(given[slot.name]) then
      messages.fail("%s is valid for several fields only if they share its %s. Give one value%s.", owner, slot.name,
        part == "space" and ", or use the exponential, matern or cauchy model" or "")
    end
    terms[k] = may_differ and self:take_each(given[slot.name], slot, owner)
      or { self:take(given[slot.name], slot, owner) }
  end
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
  class.state(joined).is_vector, class.state(joined).components = true, terms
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

---@param terms Term[]
---@return Term vector
local function joined(terms)
  local vector = expression.join(terms)
  return #graphs.parameters_of(terms) > 0 and vector or graphs.evaluate(vector, {})
end

---@param reader GneitingReader
---@param options table
---@return Margin[]
local function read_margins(reader, options)
  local sigmas = reader:take_each(options.sigma, SIGMA, "w.gneiting")
  local space, margins = reader:take_model("space", options.space), {}
  local scales, nus = space[1], space[2] or { 0 }
  for k, sigma in ipairs(sigmas) do
    if type(sigma) == "number" and (sigma ^ 2 == 0 or sigma ^ 2 == math.huge) then
      messages.fail("w.gneiting: sigma = %g has a square that no number holds. Rescale the values.", sigma)
    end
    margins[k] = { sigma = sigma, scale = scales[k] or scales[1], nu = nus[k] or nus[1] }
  end
  return margins
end

---@param reader GneitingReader
---@param options table
---@return Gneiting
local function read_model(reader, options)
  local margins, time = read_margins(reader, options), reader:take_model("time", options.time)
  check_custom(reader.custom)
  local transform, drift = transforms.read(reader, options), reader:take_drift(options.drift, options.dimension)
  local numbers, sigmas = { margins[1].sigma, margins[1].scale, margins[1].nu }, {}
  for k = 1, 3 do
    numbers[models.TIME + k - 1], numbers[models.DRIFT + k - 1] = time[k] and time[k][1] or 0, drift[k] or 0
  end
  for j = 1, 3 do
    for i = 1, 3 do numbers[#numbers + 1] = transform[i] and transform[i][j] or i == j and 1 or 0 end
  end
  local standardised = { 1, table.unpack(numbers, 2) }
  local factor = options.fields and field_pairs.add(reader, options.correlation, margins,
    catalogue.mixing[options.space.model], numbers, standardised)
  for k, margin in ipairs(margins) do sigmas[k] = margin.sigma end
  return { dimension = options.radius and 3 or options.dimension, radius = options.radius, space = options.space.model,
    time = options.time.model, custom = reader.custom, defaults = reader.defaults, numbers = joined(numbers),
    standardised = joined(standardised), sigmas = sigmas, fields = reader.fields, factor = factor and joined(factor) }
end

---@param options table
---@return string
local function title_of(options)
  local fields = options.fields and " of the fields " .. table.concat(options.fields, ", ") or ""
  local where = options.radius and ("on a sphere of radius %g"):format(options.radius)
    or "in " .. messages.counted(options.dimension, "dimension")
  return ("Gneiting process%s %s: %s in space, %s in time"):format(fields, where, options.space.model,
    options.time.model)
end

---@param options table
---@return userdata
local function new(options)
  local dimension, radius, names = options.dimension, options.radius, options.fields
  if dimension < 1 or dimension > 3 then messages.fail("w.gneiting: dimension must be 1, 2 or 3, not %d", dimension) end
  if radius then sphere.check(options) end
  if names then
    field_pairs.check_names(names)
  elseif options.correlation ~= nil then
    messages.fail('w.gneiting: correlation is between several fields. Name them, as in fields = { "u", "v" }.')
  end
  local reader = setmetatable({ quantities = {}, defaults = {}, custom = {},
    fields = names and { table.unpack(names) } }, Reader)
  local model = read_model(reader, options)
  local sigma = not names and model.sigmas[1] or nil
  return processes.new {
    title = title_of(options), gneiting = model, dimension = dimension, fields = model.fields,
    embed = radius and function(...) return sphere.embed(radius, ...) end,
    law_at = function(...) return require("whittle.process.gneiting.precision").law(model, ...) end,
    unfit = (model.space == "custom" or model.time == "custom")
      and "has a custom model, which can be sampled but not fitted. Choose a named model." or nil,
    quantities = reader.quantities, sigma = sigma,
    scale = sigma and not options.sigma and { parameter = sigma, power = 1 } or nil,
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
    { "radius", "positive", "puts the field on a sphere: places are longitude and latitude, and h is their chord" },
    { "fields", "names", "the names of 2 to 6 correlated fields. Their sigma, scale and nu are each one value for all, "
      .. "or a list in order or by name" },
    { "sigma", "any", "the standard deviation" },
    { "correlation", "any", "with fields: a matrix, or one value for two of them. Fields that differ in scale or nu "
      .. "are less correlated than this" },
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
