-- Models made of any responses and any effects, and the comparison of their fits, through the public functions alone.
local w = require "whittle"
local survey = require "survey"

local combinations = {}

local mesh = w.mesh.grid { x = { -2.5, 12.5 }, y = { -2.5, 12.5 }, nx = 7, ny = 7 }
local rows = survey.rows(1, 128)

-- The last target is a forecast, by a crew that the data lack.
combinations.targets = survey.rows(401, 404)
  :with { day = { 1, 3, 4, 5 }, crew = { "crew 1", "crew 4", "crew 2", "crew 7" } }

-- `options` are those of w.model, or of one of its responses. `free` names the family's parameters.
combinations.RESPONSES = {
  gaussian = { options = { formula = "height ~ depth" }, free = { "noise" }, is_gaussian = true },
  second = { options = { formula = "width ~ 1" }, free = { "noise" }, is_gaussian = true },
  noise_column = { options = { formula = "height ~ depth", noise = "sd" }, is_gaussian = true },
  poisson = { options = { formula = "count ~ depth", family = "poisson", exposure = "effort" } },
  binomial = { options = { formula = "hits ~ depth", family = "binomial", trials = "tries" } },
  student = { options = { formula = "wild ~ depth", family = "student", freedom = 4 }, free = { "noise" } },
  tweedie = { options = { formula = "catch ~ depth", family = "tweedie" }, free = { "dispersion", "power" } },
  weibull = { options = { formula = "life ~ depth", family = "weibull", event = "died" }, free = { "shape" } },
  hurdle = { options = { formula = "catch ~ depth", family = "gamma", hurdle = true, shape = 1.5 } },
  presence = { options = { formula = "found ~ depth", family = "binomial" } },
  amount = { options = { formula = "catch ~ depth", family = "gamma", shape = 1.5 },
    keep = function(row) return row.catch > 0 end },
  point_process = { options = { formula = "~ east", family = "point_process", boundary = survey.window, mesh = mesh,
    covariates = { east = mesh:field(function(x) return x / 10 end) } }, keep = survey.is_event },
}

local function matern(given) return w.matern { mesh = mesh, range = given.range, sigma = given.sigma } end
local function separable(given) return w.separable { space = matern(given), rho = given.rho } end
local function iid(given) return w.iid { by = "crew", sigma = given.sigma } end
local function gneiting(given)
  return w.gneiting { sigma = given.sigma, space = { model = "matern", nu = 1.5, scale = given.scale },
    time = { model = "linear", b = 0.1 } }
end

-- Each of `processes` makes a process from its given parameters, and leaves the others to be estimated.
combinations.EFFECTS = {
  matern = { processes = { field = matern } },
  ["matern + iid"] = { processes = { field = matern, crew = iid } },
  replicated = { processes = { field = matern }, replicate = "season" },
  separable = { processes = { field = separable }, time = "day" },
  ["replicated separable"] = { processes = { field = separable }, time = "day", replicate = "season" },
  gneiting = { processes = { field = gneiting }, time = "day", has_no_mesh = true },
  ["gneiting + iid"] = { processes = { field = gneiting, crew = iid }, time = "day", has_no_mesh = true },
}

local function copy(original)
  local made = {}
  for key, value in pairs(original) do made[key] = value end
  return made
end

-- The rows of the survey that a response takes, of those that pass `test` if there is one.
function combinations.data(name, test)
  local keep = combinations.RESPONSES[name].keep
  return rows:filter(function(row) return (not keep or keep(row)) and (not test or test(row)) end)
end

-- A response's options, with its family's parameters fixed where `given` has them.
function combinations.response(name, given)
  local response = combinations.RESPONSES[name]
  local options = copy(response.options)
  for _, parameter in ipairs(response.free or {}) do options[parameter] = given and given[parameter] end
  return options
end

-- Adds a copy of the effects to a model's options, and lists the names of its processes.
-- `rename` gives them other names. `given` is the `parameters` of a fit, or empty to estimate them all.
function combinations.add_effects(options, effects, given, rename)
  local kind, names = combinations.EFFECTS[effects], {}
  options.time, options.replicate, options.processes = kind.time, kind.replicate, options.processes or {}
  for name, make in pairs(kind.processes) do
    local full = rename and rename(name) or name
    options.processes[full], names[#names + 1] = make(given[full] or {}), full
  end
  table.sort(names)
  return names
end

local function ask(fit, response, is_pattern)
  local link = fit:predict(combinations.targets, { response = response, scale = "link" })
  local mean = fit:predict(combinations.targets, { response = response, scale = "response" })
  local answers = { link = link, response = mean }
  if not is_pattern then answers.log_score = fit:cross_validate { response = response }.log_score end
  return answers
end

local answered = setmetatable({}, { __mode = "k" })

-- What a fit says of one response, or of its only one. A Bayesian fit is slow to ask, so it is asked once.
function combinations.answers(fit, response, is_pattern)
  local known, key = answered[fit] or {}, response or ""
  answered[fit], known[key] = known, known[key] or ask(fit, response, is_pattern)
  return known[key]
end

-- How far two fits may differ: in log-likelihood, in predictions as a share of their sd, and in a mean score.
-- A search stops when a step promises under 2e-5 of log-likelihood, which leaves it about 0.006 standard errors from
-- the maximum. A posterior's mode lies on a slope of the log-likelihood, so there that distance counts in full.
combinations.ROUNDING = { loglik = 1e-6, prediction = 1e-6, score = 1e-6 }
combinations.SEARCH = { loglik = 2e-4, prediction = 0.02, score = 2e-3 }
combinations.POSTERIOR = { loglik = 0.02, prediction = 0.02, score = 2e-3 }

function combinations.near(what, got, wanted, allowed)
  local agrees = math.abs(got - wanted) <= allowed
  if not agrees then error(("%s is %.10g, expected %.10g within %.2g"):format(what, got, wanted, allowed), 2) end
end

function combinations.same_answers(what, got, wanted, tolerance)
  for _, scale in ipairs { "link", "response" } do
    for _, column in ipairs { "mean", "sd", "sd_observed" } do
      for i = 1, #combinations.targets do
        local unit = wanted[scale][column == "mean" and "sd" or column][i]
        combinations.near(("%s: %s %d on the %s scale"):format(what, column, i, scale), got[scale][column][i],
          wanted[scale][column][i], tolerance.prediction * unit)
      end
    end
  end
  if wanted.log_score then
    combinations.near(what .. ": the leave-one-out score", got.log_score, wanted.log_score, tolerance.score)
  end
end

return combinations
