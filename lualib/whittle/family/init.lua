-- The families of a response. Each record holds all that Lua knows of one; its density is in host/inference/family.
local array = require "whittle.data.array"
local columns = require "whittle.family.columns"
local expression = require "whittle.term.expression"
local links = require "whittle.family.links"
local messages = require "whittle.base.messages"
local priors = require "whittle.term.prior"

local families = {}

---@class FamilyRole: Role a parameter, which is also an option of w.model
---@field at_limit? fun(value: number, standard_error: number): string? what to say of an estimate that ran away
---@field default_prior? fun(): Prior in place of the one that its name implies
---@field term? fun(earlier: Term[]): Term makes it from the parameters before it, if no option gives it

---@class ExtraColumn a column that the density reads; without it, the density reads ones
---@field option string what errors call it, and the option of w.model that names it
---@field name? string the column, if no option names it
---@field admits? fun(values: Array): Array
---@field wanted? string
---@field at_targets? "positive"|"any" a prediction reads it too, with one for a blank
---@field censors? boolean where it is zero, the response is only a lower bound

---@class Edge responses that bound eta on one side only
---@field holds fun(y: Array, extra: Array): Array
---@field words string what each such response is
---@field column string which to check if all are

---@class Density as host/bind/family.h reads it
---@field name string
---@field link string
---@field natural string
---@field parameters integer
---@field truncated? boolean
---@field inflated? boolean

---@class Family
---@field title string
---@field link Link
---@field parameters FamilyRole[]
---@field native? Density
---@field own_link? Link the one that it is written in, if the model has another
---@field own_guess? fun(y: Array, extra: Array): Array under that link
---@field fixed_link? string why it takes no other
---@field is_bounded? boolean some values of eta give a mean that it cannot have
---@field curved? boolean the mean is any function of eta, so the link's closed forms do not hold
---@field steady? boolean that function is the same at all values of the parameters
---@field discrete? boolean its responses are whole numbers
---@field signed? boolean they may be negative
---@field falls? boolean they fall as eta rises
---@field has_atom? boolean it is not discrete, but zero has a chance
---@field of_median? boolean the link gives its median, and not its mean
---@field grades? { lowest: integer, highest: integer } of an ordinal response
---@field normal? boolean a response is eta plus normal noise, so closed forms serve
---@field extra? ExtraColumn
---@field exposed? boolean it takes the option exposure
---@field splits? boolean it can be the positive part of a hurdle
---@field support? string what a response must be
---@field admits fun(y: Array, extra: Array): Array 1 for each response within the support
---@field cure? fun(y: number, extra: number): string? for a response outside it
---@field guess fun(y: Array, extra: Array): Array about eta, from each response alone
---@field drift? fun(y: Array): Array eta is about this times the first parameter
---@field low? Edge responses whose density rises for ever as eta falls
---@field high? Edge as it rises
---@field variance_lines? fun(given: Conditional): VarianceLine[] as links.variance_lines, if there are several
---@field given? table<string, Term> the parameters of a family written in Lua, which has the fields below
---@field written? function the user's log density
---@field callback? fun(y: Array, extra: Array): function as in host/bind/written_family.h
---@field log_density? function as in family/columns.lua, like the rest
---@field terms? function
---@field cdf? function
---@field mean? function
---@field variance? function
---@field draw? function

-- A shape or a freedom past this is unbounded if its error dwarfs it, or if it ends where the search stops.
local LARGE = 30
-- How near its bounds a Tweedie power may be searched for, and is in doubt if its error reaches them.
local AT_LIMIT, NEAR_LIMIT = 0.001, 0.005
local MOST_TRIALS = 2 ^ 31 - 1

---@param y Array
---@return Array
local function is_count(y)
  return array.combine(">=", y, 0) * array.combine("==", y, array.map("floor", y))
end

---@param y Array
---@return Array
local function logged(y) return array.map("log", y) end

---@type Edge
local ZEROS = { words = "zero", column = "response's", holds = function(y) return array.combine("==", y, 0) end }
---@type Edge
local CENSORED = { words = "censored", column = "event",
  holds = function(_, event) return array.combine("==", event, 0) end }

---@param name string
---@param start number|fun(survey: ResponseSurvey): number
---@param lowest number
---@param highest number
---@param cure string if it grows without limit
---@return FamilyRole
local function positive(name, start, lowest, highest, cure)
  return {
    name = name,
    lower = 0,
    sensible = function() return lowest, highest end,
    guess = function(survey)
      if type(start) == "number" then return start end
      return math.min(math.max(start(survey --[[@as ResponseSurvey]]), 10 * lowest), highest / 10)
    end,
    at_limit = function(value, standard_error)
      if math.abs(value / highest - 1) < 0.01 or value > LARGE and standard_error > 3 * value then
        return ("grew without limit (%.2g). %s"):format(value, cure)
      end
    end,
  }
end

---The sd of the guesses that the processes are not expected to explain.
---@param survey ResponseSurvey
---@return number
local function scatter(survey) return 0.7 * survey.residual_sd end

---@type FamilyRole
local NOISE = { name = "noise", lower = 0,
  guess = function(survey) return (survey --[[@as ResponseSurvey]]).noise_sd end }
local LIKE_POISSON = 'The counts vary no more than Poisson counts about the fit: use family = "poisson".'
local NO_SCATTER = "The data show no scatter apart from the process. Fix shape at a known value."

---@param family table
---@return Family
local function of_counts(family)
  family.link, family.exposed, family.low, family.discrete, family.splits = links.log, true, ZEROS, true, true
  family.support, family.admits = "a count: 0, 1, 2 and so on", is_count
  function family.guess(y) return logged(y + 0.5) end
  function family.cure(y)
    return y > 0 and 'For a rate, give the count and exposure = "column"; for an amount, use family = "tweedie".' or nil
  end
  return family
end

---@param family table
---@return Family
local function of_times(family)
  family.link, family.support, family.guess, family.splits = links.log, "positive", family.guess or logged, true
  family.extra = { option = "event", censors = true, wanted = "1 for an event, or 0 for a censored time",
    admits = function(event) return array.combine("==", event, 0) + array.combine("==", event, 1) end }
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
  family.link, family.support, family.signed = links.identity, "finite", true
  function family.admits(y) return array.map("is_finite", y) end
  function family.guess(y) return y end
  return family
end

---@type table<string, Family>
local named = {}
families.named = named

named.gaussian = of_reals { title = "Gaussian", normal = true, parameters = { NOISE } }

named.student = of_reals { title = "Student", parameters = {
  NOISE, positive("freedom", 8, 0.5, 1e6, 'The errors have no heavy tails: use family = "gaussian".'),
} }

named.poisson = of_counts { title = "Poisson", parameters = {} }

named.negative_binomial = of_counts {
  title = "negative binomial",
  parameters = {
    positive("shape", 2, 1e-5, 1e8, LIKE_POISSON),
  },
  variance_lines = function(given)
    return { { 0, 1 }, { -expression.map("log", columns.parameter(given.family, given.parameters, 1)), 2 } }
  end,
}

named.nbinom1 = of_counts { title = "linear negative binomial", parameters = {
  { name = "dispersion", lower = 0, sensible = function() return 1e-7, 1e8 end,
    guess = function(survey) return 0.2 + 0.3 * math.exp((survey --[[@as ResponseSurvey]]).level) end,
    at_limit = function(value, standard_error)
      if value > 0.01 or standard_error < 3 * value then return nil end
      return ("fell to zero (%.2g). %s"):format(value, LIKE_POISSON)
    end },
} }

---@param family table
---@return Family
local function of_trials(family)
  family.link, family.low, family.discrete, family.splits = links.logit, ZEROS, true, true
  family.extra = { option = "trials", at_targets = "positive", wanted = "a count, of at most 2147483647",
    admits = function(trials) return is_count(trials) * array.combine("<=", trials, MOST_TRIALS) end }
  family.support = "a count of successes, from 0 to the number of trials"
  family.high = { words = "a success in every trial", column = "response's",
    holds = function(y, trials) return array.combine("==", y, trials) end }
  function family.admits(y, trials) return is_count(y) * array.combine("<=", y, trials) end
  function family.guess(y, trials) return logged((y + 0.5) / (trials - y + 0.5)) end
  function family.cure(y, trials)
    if y > 0 and y < 1 then
      return 'For a proportion, give the count as the response, and trials = "column". Without counts, use family = '
        .. '"beta".'
    end
    if y <= trials then return nil end
    return trials == 1 and 'This row has one trial: give trials = "column", or code the response as 0 and 1.'
      or ("This row has %d trials. Correct one or the other."):format(trials)
  end
  return family
end

named.binomial = of_trials { title = "binomial", parameters = {} }

named.beta_binomial = of_trials { title = "beta-binomial", parameters = {
  positive("precision", 5, 1e-4, 1e8, 'The counts vary no more than binomial counts: use family = "binomial".'),
} }

named.beta = {
  title = "beta",
  link = links.logit,
  splits = true,
  parameters = { positive("precision", function(survey) return 1 + 4 * scatter(survey) ^ -2 end, 1e-4, 1e10,
    "The data show no scatter apart from the process. Fix precision at a known value.") },
  support = "strictly between 0 and 1",
  admits = function(y) return array.combine(">", y, 0) * array.combine("<", y, 1) end,
  cure = function(y)
    if y == 0 then return "For shares with zeros, give hurdle = true or zero_inflated = true." end
    if y == 1 then return "Give such rows as censored, with a lower bound such as 0.99." end
    return y > 1 and "Divide percentages by 100." or nil
  end,
  guess = function(y) return logged(y / (1 - y)) end,
}

named.gev = of_reals { title = "generalised extreme value", curved = true,
  fixed_link = "its linear predictor is the location", parameters = {
    NOISE, { name = "shape", lower = -1, upper = 1, guess = function() return 0.02 end,
      sensible = function() return -0.99, 0.99 end, default_prior = function() return priors.normal(0, 0.3) end,
      at_limit = function(value)
        if value > -0.5 and value < 0.98 then return nil end
        return ("is %.3g, where standard errors do not hold. Check for a bound or for outliers."):format(value)
      end },
  } }

-- family/ordinal.lua completes it, once the grades are known.
named.ordinal = { title = "ordinal", link = links.logit, curved = true, discrete = true, signed = true, parameters = {},
  support = "a whole number", admits = function(y) return array.combine("==", y, array.map("floor", y)) end,
  guess = function(y) return y end }

named.gamma = of_times { title = "gamma", exposed = true, high = CENSORED, parameters = {
  positive("shape", function(survey) return 0.5 + scatter(survey) ^ -2 end, 1e-4, 1e10, NO_SCATTER),
} }

named.lognormal = of_times { title = "lognormal", exposed = true, of_median = true, high = CENSORED,
  parameters = { NOISE } }

-- The log of a Weibull time has the sd pi / (sqrt(6) shape). From too high a start, a process soaks up the rest.
local weibull_shape = positive("shape", function(survey) return math.pi / math.sqrt(6) / survey.residual_sd end, 1e-3,
  1e6, NO_SCATTER)
function weibull_shape.default_prior() return priors.lognormal(0, 1) end

named.weibull = of_times {
  title = "Weibull",
  parameters = { weibull_shape },
  low = CENSORED,
  falls = true,
  fixed_link = "its linear predictor is the log of the hazard",
  guess = function(y) return -logged(y) end,
  drift = function(y) return -logged(y) end,
}

named.tweedie = {
  title = "Tweedie",
  link = links.log,
  exposed = true,
  has_atom = true,
  parameters = {
    { name = "dispersion", lower = 0, guess = function(survey)
      ---@cast survey ResponseSurvey
      return math.exp(survey.level / 2) * scatter(survey) ^ 2
    end },
    { name = "power", lower = 1, upper = 2, sensible = function() return 1 + AT_LIMIT, 2 - AT_LIMIT end,
      at_limit = function(value, standard_error)
        local gap = 0.5 - math.abs(value - 1.5)
        if gap >= NEAR_LIMIT or gap > 1.01 * AT_LIMIT and gap > 2 * standard_error then return nil end
        return ("ran to its limit (%.4g). %s"):format(value, value < 1.5
          and 'The responses look like counts: use family = "poisson" or "negative_binomial".'
          or 'The responses have next to no zeros: use family = "gamma".')
      end },
  },
  support = "zero or positive",
  admits = function(y) return array.combine(">=", y, 0) end,
  guess = function(y) return logged(y + (array.max(y) > 0 and 0.1 * array.mean(y) or 0.1)) end,
  low = ZEROS,
}

for name, family in pairs(named) do
  family.native = { name = name, link = family.link.name, natural = family.link.name, parameters = #family.parameters }
end

families.NAMES = messages.sorted_keys(named)

---The options of w.model that only some families take.
---@type Option[]
families.OPTIONS = {
  { "noise", "nonnegative|parameter|string|array", "the sd (not the variance) of the observation error, or a column of "
    .. "them; 0 interpolates; the scale of student and gev; estimated if omitted. "
    .. "Like each parameter below, it may be a "
    .. 'formula, as in "~ depth"' },
  { "trials", "string", "binomial and beta_binomial: the column of the numbers of trials; without it, there is one" },
  { "event", "string", "weibull, lognormal and gamma: a column that is 1 for an event, and 0 for a censored time" },
  { "exposure", "string", "a column that multiplies the mean of a count or an amount, such as an area or an effort" },
  { "shape", "number|parameter|string", "of negative_binomial, gamma, weibull or gev; estimated if omitted" },
  { "freedom", "positive|parameter|string", "student: the degrees of freedom; estimated if omitted" },
  { "dispersion", "positive|parameter|string", "the variance is dispersion * mean^power for tweedie, and "
    .. "(1 + dispersion) * mean for nbinom1; estimated if omitted" },
  { "power", "number|parameter|string", "tweedie: between 1 and 2; estimated if omitted" },
  { "precision", "positive|parameter|string", "beta and beta_binomial: the sum of the shapes; estimated if omitted" },
}

return families
