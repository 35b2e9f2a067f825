-- The prior of all a model's parameters, on the unbounded scale.
local array = require "whittle.data.array"
local class = require "whittle.base.class"
local core = require "whittle.core"
local defaults = require "whittle.inference.bayes.defaults"
local effects = require "whittle.model.effects"
local expression = require "whittle.term.expression"
local graphs = require "whittle.term.graph"
local meshes = require "whittle.mesh"
local messages = require "whittle.base.messages"
local parameters = require "whittle.term.parameter"
local quantities = require "whittle.model.quantities"
local samples = require "whittle.model.sample"
local surveys = require "whittle.inference.survey"

local density = {}

local STEP = 1e-4
-- The coefficients' vague normal has this many times the response's sd, per sd of the covariate.
local VAGUE = 10
-- The options that each kind of prior may be given to. Within an expression, a parameter may have any.
local SUITED = {
  range = { noun = "a range", usual = "range", options = { range = true, scale = true } },
  sd = { noun = "a sd", usual = "sigma or noise",
    options = { sigma = true, noise = true, conditional_sd = true, amplitude = true } },
  mixing = { noun = "a share of variance", usual = "the phi of w.bym2", options = { phi = true } },
}

---@class Factor one parameter's share of the prior
---@field name string
---@field title string
---@field default boolean
---@field log_density fun(u: number): number
---@field unit number of u, for differences
---@field through? Term u is this, the log of the sigma that a tau sets, and not the parameter

---The log of a prior's mass within a parameter's bounds, by Simpson's rule on a scale that shortens its tails.
---@param prior Prior
---@param settings Parameter
---@return number
local function log_mass(prior, settings)
  if prior.cumulative then return math.log(prior.cumulative(settings.upper) - prior.cumulative(settings.lower)) end
  local lower = settings.lower ~= (prior.positive and 0 or nil) and settings.lower
  if not (prior.centre and (lower or settings.upper)) then return 0 end
  local function place(x)
    local z = ((prior.positive and math.log(x) or x) - prior.centre) / prior.spread
    return (z < 0 and -1 or 1) * math.log(math.abs(z) + math.sqrt(z * z + 1))
  end
  local low, high = lower and math.max(place(lower), -5) or -5, settings.upper and math.min(place(settings.upper), 5)
    or 5
  local count, sum = 2000, 0
  for k = 0, count do
    local grown = math.exp(low + (high - low) * k / count)
    local t = prior.centre + prior.spread * (grown - 1 / grown) / 2
    local term = math.exp(prior.positive and prior.log_density(math.exp(t)) + t or prior.log_density(t))
    if term < math.huge then
      sum = sum + term * (grown + 1 / grown) / 2 * ((k == 0 or k == count) and 1 or 2 + 2 * (k % 2))
    end
  end
  return math.log(math.max(sum * prior.spread * (high - low) / (3 * count), 0))
end

---@param given userdata|function
---@param name string
---@param at Setting
---@return Prior
local function own_prior(given, name, at)
  if type(given) == "function" then
    return { title = "a Lua function", log_density = function(x)
      local value = given(x)
      if type(value) == "number" and value < math.huge then return value end
      messages.fail("the prior of %s gave %s at %g. It must return the log of the density: a number, or -math.huge.",
        name, messages.show(value), x)
    end }
  end
  local prior, option = class.state(given), not at.settings.vector and at.settings.option
  local suited = SUITED[prior.kind]
  if suited and option and not suited.options[option] then
    messages.fail("%s is the prior of %s, so it cannot be given to %s. Give it to %s, or use w.prior.lognormal.",
      prior.title, suited.noun, name == option and name or ("%s (as %s)"):format(name, option), suited.usual)
  end
  if prior.along then
    return at.distance and prior.along(at.distance) or messages.fail("%s needs the graph of a w.bym2, but %s belongs "
      .. "to none. Give a function as its prior.", prior.title, name)
  end
  if not prior.in_dimension then return prior end
  return at.dimension and prior.in_dimension(at.dimension) or messages.fail("%s needs the dimension of a mesh, but %s "
    .. "belongs to a model that has none. Use w.prior.lognormal.", prior.title, name)
end

---@param model Model
---@param survey ModelSurvey
---@param term userdata
---@param reach number
---@return Setting
---@return Effect?
local function setting(model, survey, term, reach)
  local settings, home = parameters.settings(model.free, term), surveys.home(model, term)
  local own, sample, effect = surveys.of_parameter(model, survey, term), model.observed.samples[home.response],
    home.effect
  local at = { settings = settings, sd = own.residual_sd,
    reach = math.min(reach, surveys.loading_scale(model, survey, term)) }
  if effect then
    local process = effect.process
    at.sd = surveys.scale(model, survey, home.response) / math.abs(home.loading)
      / surveys.covariate_size(sample, effect)
    at.distance = process.distance
    own.sd, own.diameter = at.sd, surveys.diameter(sample, effect)
  end
  -- A range within a family's parameter or a precision of the user's is one in the model's space.
  local spatial = effect and effect.coords and effect or settings.prior and effects.in_space(model.effects)
  local mesh = spatial and spatial.process.mesh
  at.dimension = mesh and meshes.describe(mesh).dimension or spatial and spatial.process.dimension or nil
  at.guess = settings.guess and parameters.start({ guess = settings.guess, lower = settings.lower,
    upper = settings.upper }, own) or survey.starts[term]
  for k, role in ipairs(sample.response.family.parameters) do
    if parameters.original(sample.response.parameters[k]) == term then at.own_default = role.default_prior end
  end
  return at, effect
end

---@param effect Effect?
---@param term userdata
---@param settings Parameter
---@return Term? sigma that a free tau sets, if it is one number
local function sigma_of(effect, term, settings)
  if not effect or settings.role ~= "tau" or settings.lower ~= 0 or settings.upper then return nil end
  local sigma, is_tau
  for _, quantity in ipairs(effect.process.quantities) do
    if quantity.name == "sigma" and quantity.derived then sigma = quantity.term end
    if quantity.name == "tau" then is_tau = parameters.original(quantity.term) == term end
  end
  return is_tau and sigma and expression.is_number(sigma) and sigma or nil
end

---@param model Model
---@return table<userdata, string>
local function names_of(model)
  local names = {}
  for _, quantity in ipairs(quantities.of(model)) do
    local term = parameters.original(quantity.term)
    if expression.is(term) then
      names[term] = names[term] or quantities.title(quantity)
      for i = 1, class.state(term).is_vector and #term or 0 do
        names[term[i]] = names[term[i]] or ("%s[%d]"):format(names[term], i)
      end
    end
  end
  return names
end

---@param model Model
---@param survey ModelSurvey
---@param reaches Array of the search
---@return Factor[]
function density.factors(model, survey, reaches)
  local list, names = {}, names_of(model)
  for k, term in ipairs(model.free) do
    local at, effect = setting(model, survey, term, reaches[k])
    local settings = at.settings
    local name = names[term] or settings.role or "anisotropy"
    local sigma = not settings.prior and sigma_of(effect, term, settings)
    local prior = settings.prior and own_prior(settings.prior, name, at) or sigma and defaults.of_sd(at.sd)
      or defaults.of(at)
    local mass = log_mass(prior, settings)
    if mass == -math.huge then
      messages.fail("the prior of %s, %s, has no mass within its bounds. Move the one or the other.", name, prior.title)
    end
    list[k] = { name = name, title = prior.title .. (sigma and " on sigma" or ""), default = not settings.prior,
      through = sigma and expression.map("log", sigma) or nil,
      unit = not (settings.lower or settings.upper) and prior.spread or 1,
      log_density = function(u)
        local x, log_slope = parameters.bound_number(settings, u)
        if x <= (settings.lower or -math.huge) or x >= (settings.upper or math.huge) then return -math.huge end
        return prior.log_density(x) + log_slope - mass
      end }
  end
  return list
end

---@param factor Factor
---@param u number
---@return number value of minus the log density
---@return number slope
---@return number curvature never negative
local function differences(factor, u)
  local step = STEP * factor.unit
  local below, at, above = factor.log_density(u - step), factor.log_density(u), factor.log_density(u + step)
  if math.min(below, at, above) == -math.huge then return math.huge, 0, 0 end
  return -at, (below - above) / (2 * step), math.max((2 * at - below - above) / step ^ 2, 0)
end

---Minus the log prior, as a search takes it.
---@param free Free
---@param factors Factor[]
---@return fun(place: Array): number, Array, Array
function density.penalty(free, factors)
  local count = #factors
  local diagonal = (array.range(1, count) - 1) * (count + 1) + 1
  return function(place)
    local total, slopes, curvatures, gradient, information = 0, {}, {}, 0, 0
    for k, factor in ipairs(factors) do
      local value
      if factor.through then
        local graph <close> = graphs.varying(free, place)
        local direction = graph:slopes(factor.through)
        local slope, curvature
        value, slope, curvature = differences(factor, graph:value(factor.through)[1])
        gradient = gradient + slope * array.column(direction, 1)
        information = information + curvature * array.product(direction, array.transpose(direction))
        slopes[k], curvatures[k] = 0, 0
      else
        value, slopes[k], curvatures[k] = differences(factor, place[k])
      end
      total = total + value
    end
    local own = array.reshape(array.scatter(array.new(count * count, 1, 0), diagonal, curvatures), count, count)
    return total, array.from(slopes) + gradient, own + information
  end
end

---The log of the height of the coefficients' flat prior: that of a vague normal at its peak.
---@param model Model
---@return number
function density.of_coefficients(model)
  local total = 0
  local function spread(values)
    local size, sd = math.sqrt(array.mean(values ^ 2)), math.sqrt(array.mean((values - array.mean(values)) ^ 2))
    return sd > 1e-10 * size and sd or size > 0 and size or 1
  end
  for _, sample in ipairs(model.observed.samples) do
    local scale = sample.response.family.link.has_units and spread(samples.working_response(sample)) or 1
    local height = -math.log(math.sqrt(2 * math.pi) * VAGUE * scale)
    for j, name in ipairs(sample.predictor.names) do
      if not sample.response.priors[name] then
        total = total + height + math.log(spread(array.column(sample.matrix, j)))
      end
    end
    for _, effect in ipairs(sample.predictor.effects) do
      if effect.wide then
        local squares = core.sparse.squared_entries(effect.process.bind({}, sample.data).project(sample.data, "rows"))
        local sizes = squares:t() * array.new(#sample.y, 1, 1 / #sample.y)
        total = total + array.sum(height + array.map("log", sizes) / 2)
      end
    end
  end
  return total
end

return density
