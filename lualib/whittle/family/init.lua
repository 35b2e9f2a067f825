-- The families of a response, as in host/inference/family/family.h.
local array = require "whittle.data.array"
local messages = require "whittle.base.messages"

local families = {}

---@class Family
---@field title string
---@field native? string its name in C
---@field callback? fun(y: Array, extra: Array): function instead, as in host/bind/written_family.h
---@field given? table<string, Term> its parameters, if they are not options of w.model
---@field column? string the column that the density reads, if no option names it
---@field pattern? Pattern of a point process
---@field link "log"|"logit"|"identity"
---@field parameters Role[] each is also an option of w.model
---@field extra? string the option that names a column which the density reads; without it, the column is ones
---@field exposed? boolean it takes the option exposure
---@field support string what a response must be
---@field admits fun(y: Array, extra: Array): Array 1 for each response within the support
---@field cure? fun(y: number, extra: number): string? for a response outside it
---@field guess fun(y: Array, extra: Array): Array about eta, from each response alone
---@field drift? fun(y: Array): Array eta is about this times the first parameter

---@param y Array
---@return Array
local function is_count(y)
  return array.combine(">=", y, 0) * array.combine("==", y, array.map("floor", y))
end
families.is_count = is_count

---@param y Array
---@return Array
local function logged(y) return array.map("log", y) end

---@param name string
---@param start number|fun(survey: ModelSurvey): number
---@param lowest number
---@param highest number
---@return Role
local function positive(name, start, lowest, highest)
  return { name = name, lower = 0, sensible = function() return lowest, highest end,
    guess = function(survey)
      return type(start) == "number" and start or math.min(math.max(start(survey), 10 * lowest), highest / 10)
    end }
end

---The sd of the guesses that the processes are not expected to explain.
---@param survey ModelSurvey
---@return number
local function scatter(survey) return 0.7 * survey.residual_sd end

---The log of a Weibull time has the sd pi / (sqrt(6) shape). From too high a start, a process soaks up the rest.
---@param survey ModelSurvey
---@return number
local function weibull_shape(survey) return math.pi / math.sqrt(6) / survey.residual_sd end

-- Where the covariates leave nothing, the scatter is too near rounding for a mode to be found.
local NOISE = { name = "noise", lower = 0, guess = function(survey)
  return math.max(scatter(survey), survey.exact and 1e-7 * (1 + math.abs(survey.level)) or 0)
end }

---@param family table
---@return Family
local function of_counts(family)
  family.link, family.exposed, family.support, family.admits = "log", true, "a count: 0, 1, 2 and so on", is_count
  function family.guess(y) return logged(y + 0.5) end
  function family.cure(y)
    return y > 0 and 'For a rate, give the count and exposure = "column"; for an amount, use family = "tweedie".' or nil
  end
  return family
end

---@param family table
---@return Family
local function of_times(family)
  family.link, family.extra, family.support, family.guess = "log", "event", "positive", family.guess or logged
  function family.admits(y) return array.combine(">", y, 0) end
  function family.cure(y)
    if y ~= 0 then return nil end
    return family.exposed and 'For amounts with zeros, use family = "tweedie" or hurdle = true.'
      or "Give a time of zero a small positive value, such as half the unit in which times were recorded."
  end
  return family
end

---@param family table
---@return Family
local function of_reals(family)
  family.link, family.support = "identity", "finite"
  function family.admits(y) return array.map("is_finite", y) end
  function family.guess(y) return y end
  return family
end

---@type table<string, Family>
families.named = {
  gaussian = of_reals { title = "Gaussian", parameters = { NOISE } },
  student = of_reals { title = "Student", parameters = { NOISE, positive("freedom", 8, 0.5, 1e6) } },
  poisson = of_counts { title = "Poisson", parameters = {} },
  negative_binomial = of_counts { title = "negative binomial", parameters = { positive("shape", 2, 1e-5, 1e8) } },
  binomial = { title = "binomial", link = "logit", parameters = {}, extra = "trials",
    support = "a count of successes, from 0 to the number of trials",
    admits = function(y, trials) return is_count(y) * array.combine("<=", y, trials) end,
    cure = function(y, trials)
      if y > 0 and y < 1 then return 'For a proportion, give the count as the response, and trials = "column".' end
      if y <= trials then return nil end
      return trials == 1 and 'This row has one trial: give trials = "column", or code the response as 0 and 1.'
        or ("This row has %d trials. Correct one or the other."):format(trials)
    end,
    guess = function(y, trials) return logged((y + 0.5) / (trials - y + 0.5)) end },
  gamma = of_times { title = "gamma", exposed = true,
    parameters = { positive("shape", function(survey) return 0.5 + scatter(survey) ^ -2 end, 1e-4, 1e10) } },
  lognormal = of_times { title = "lognormal", exposed = true, parameters = { NOISE } },
  weibull = of_times { title = "Weibull", parameters = { positive("shape", weibull_shape, 1e-3, 1e3) },
    guess = function(y) return -logged(y) end,
    drift = function(y) return -logged(y) end },
  tweedie = { title = "Tweedie", link = "log", exposed = true, support = "zero or positive",
    parameters = {
      { name = "dispersion", lower = 0, guess = function(survey)
        return math.exp(survey.level / 2) * scatter(survey) ^ 2
      end },
      { name = "power", lower = 1, upper = 2, sensible = function() return 1.001, 1.999 end },
    },
    admits = function(y) return array.combine(">=", y, 0) end,
    guess = function(y) return logged(y + (array.max(y) > 0 and 0.1 * array.mean(y) or 0.1)) end },
}
for name, family in pairs(families.named) do family.native = name end

families.NAMES = messages.sorted_keys(families.named)

---The options of w.model that only some families take.
families.OPTIONS = {
  { "trials", "string", "binomial: the column of the numbers of trials; without it, each response is 0 or 1" },
  { "event", "string", "weibull, lognormal and gamma: a column that is 1 for an event, and 0 for a censored time" },
  { "exposure", "string", "a column that multiplies the mean of a count or an amount, such as an area or an effort" },
  { "shape", "positive|parameter", "of negative_binomial, gamma or weibull; estimated if omitted" },
  { "freedom", "positive|parameter", "student: the degrees of freedom; estimated if omitted" },
  { "dispersion", "positive|parameter", "tweedie: the variance is dispersion * mean^power; estimated if omitted" },
  { "power", "number|parameter", "tweedie: between 1 and 2; estimated if omitted" },
}

return families
