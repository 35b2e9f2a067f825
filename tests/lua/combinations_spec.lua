-- Responses, effects and methods combine: every way to the same fit gives the same numbers.
local w = require "whittle"
local combinations = require "combinations"
local support = require "support"

local RESPONSES, EFFECTS, near = combinations.RESPONSES, combinations.EFFECTS, combinations.near

-- Responses, effects and method. Each effect meets each method, a Gaussian response, another family and several
-- responses. Each family meets each method. Where there are two responses, they share the field.
local ROWS = {
  { "gaussian", "matern", "ml" },
  { "gaussian", "matern + iid", "ml" },
  { "gaussian", "separable", "reml" },
  { "gaussian", "replicated separable", "bayes" },
  { "gaussian", "gneiting", "ml" },
  { "gaussian", "gneiting + iid", "reml" },
  { "noise_column", "replicated", "reml" },
  { "noise_column", "separable", "ml" },
  { "noise_column", "gneiting", "bayes" },
  { "poisson", "matern", "ml" },
  { "poisson", "separable", "bayes" },
  { "poisson", "replicated separable", "reml" },
  { "poisson", "gneiting", "reml" },
  { "binomial", "matern", "reml" },
  { "binomial", "replicated", "bayes" },
  { "binomial", "gneiting + iid", "ml" },
  { "student", "matern", "ml" },
  { "student", "matern + iid", "bayes" },
  { "student", "separable", "reml" },
  { "tweedie", "matern", "bayes" },
  { "tweedie", "replicated", "ml" },
  { "tweedie", "matern + iid", "reml" },
  { "weibull", "matern + iid", "ml" },
  { "weibull", "replicated", "reml" },
  { "weibull", "gneiting + iid", "bayes" },
  { "hurdle", "matern", "bayes" },
  { "hurdle", "separable", "ml" },
  { "hurdle", "gneiting", "reml" },
  { "gaussian + second", "matern", "bayes" },
  { "gaussian + second", "matern + iid", "reml" },
  { "gaussian + second", "replicated", "ml" },
  { "gaussian + second", "separable", "ml" },
  { "gaussian + second", "replicated separable", "reml" },
  { "gaussian + second", "gneiting", "ml" },
  { "noise_column + second", "matern", "ml" },
  { "gaussian + poisson", "matern", "bayes" },
  { "gaussian + poisson", "replicated separable", "ml" },
  { "gaussian + poisson", "gneiting + iid", "reml" },
  { "point_process", "matern", "bayes" },
  { "point_process", "replicated", "reml" },
  { "point_process", "separable", "ml" },
}

local Case = {}
Case.__index = Case

local function new_case(row)
  local first, second = row[1]:match("^(%S+) %+ (%S+)$")
  local case = { first = first or row[1], second = second, effects = row[2], method = row[3] }
  case.is_gaussian = RESPONSES[case.first].is_gaussian and (not second or RESPONSES[second].is_gaussian)
  case.parts = second and { first, second } or case.first == "hurdle" and { "amount", "presence" } or nil
  case.searched = case.method == "bayes" and combinations.POSTERIOR or combinations.SEARCH
  -- With every parameter fixed, maximum likelihood still searches for the coefficients of a family.
  case.fixed = case.method == "ml" and not case.is_gaussian and combinations.SEARCH or combinations.ROUNDING
  return setmetatable(case, Case)
end

-- A posterior's cost grows quickly with its parameters, so the Bayesian rows fix some of them.
-- So do the hurdles, whose presences alone would leave rho at 1.
local SHAPE = { range = 6, scale = 2, rho = 0.8 }
local PARTLY_GIVEN = { field = SHAPE, amount = SHAPE, presence = SHAPE, power = 1.5, second = { noise = 0.5 } }

-- `given` is the `parameters` of a fit, to fix them there.
function Case:model(given, data)
  if not given and (self.method == "bayes" or self.first == "hurdle") then given = PARTLY_GIVEN end
  given = given or {}
  local options
  if self.second then
    local own = given[self.second] or {}
    options = { responses = { [self.first] = combinations.response(self.first, given[self.first]),
      [self.second] = combinations.response(self.second, own) } }
    options.responses[self.second].processes = { field = own.field or w.param {} }
  else
    options = combinations.response(self.first, given)
  end
  if self.first == "hurdle" then
    -- The weight of a process that both parts share cannot be fixed, so each has its own.
    for _, part in ipairs(self.parts) do
      combinations.add_effects(options, self.effects, given, function() return part end)
    end
  else
    combinations.add_effects(options, self.effects, given)
  end
  options.data = data or combinations.data(self.first)
  return w.model(options)
end

function Case:fit(options, given, data)
  options.method, options.integration = self.method, self.method == "bayes" and "ccd" or nil
  local fit = self:model(given, data):fit(options)
  assert.is_true(fit.converged)
  if options.engine then assert.equal(options.engine, fit.engine) end
  return fit
end

function Case:reference()
  self.fitted = self.fitted or self:fit {}
  return self.fitted
end

function Case:same(what, got, wanted, tolerance)
  near(what .. ": loglik", got.loglik, wanted.loglik, tolerance.loglik)
  if self.method == "bayes" then near(what .. ": evidence", got.log_evidence, wanted.log_evidence, tolerance.loglik) end
  for k = 1, self.parts and #self.parts or 1 do
    local part, is_pattern = self.parts and self.parts[k], self.first == "point_process"
    combinations.same_answers(("%s, %s"):format(what, part or self.first), combinations.answers(got, part, is_pattern),
      combinations.answers(wanted, part, is_pattern), tolerance)
  end
end

local function check_exact_engines(case)
  local sparse = case:fit { engine = "cholesky" }
  case:same("at fixed parameters", case:fit({ engine = "covariance" }, sparse.parameters),
    case:fit({ engine = "cholesky" }, sparse.parameters), case.fixed)
  case:same("after a search", case:fit { engine = "covariance" }, sparse, case.searched)
end

local PROBES = 64

local function check_estimates(path, got, wanted, monte_carlo_error, standard_error)
  if type(monte_carlo_error) == "number" then
    near(path, got, wanted, 4 * monte_carlo_error + 0.02 * standard_error)
    return 1
  end
  local count = 0
  for key, error in pairs(monte_carlo_error) do
    count = count + check_estimates(path .. "." .. key, got[key], wanted[key], error, standard_error[key])
  end
  return count
end

local function check_iterative_engine(case)
  local exact = case:reference()
  local fixed = case:fit({ engine = "iterative", probes = PROBES, seed = 1, tolerance = 1e-9 }, exact.parameters)
  near("loglik", fixed.loglik, exact.loglik, 4 * fixed.loglik_error + 1e-4)
  for k = 1, case.parts and #case.parts or 1 do
    local asked = { response = case.parts and case.parts[k] }
    local got, wanted = fixed:predict(combinations.targets, asked), exact:predict(combinations.targets, asked)
    for i = 1, #wanted do
      near("a mean", got.mean[i], wanted.mean[i], 1e-6)
      near("an sd", got.sd[i], wanted.sd[i], 3 * wanted.sd[i] / math.sqrt(2 * PROBES))
    end
  end
  local searched = case:fit { engine = "iterative", probes = PROBES, seed = 1 }
  local count = check_estimates("parameters", searched.parameters, exact.parameters, searched.monte_carlo_errors,
    exact.errors)
  assert.is_true(count >= 2)
end

local function check_saving(case)
  local folder <close> = support.folder()
  case:reference():save(folder:file("fit"))
  case:same("loaded", w.load(folder:file("fit")), case:reference(), combinations.ROUNDING)
end

-- The rest holds a later day, a new crew and further rows on the first days.
local function is_early(row) return row.day < 4 and row.crew ~= "crew 2" and row.effort < 1.35 end

local function check_update(case)
  local early = case:fit({}, nil, combinations.data(case.first, is_early))
  local updated = early:update(combinations.data(case.first, function(row) return not is_early(row) end))
  if case.method == "bayes" then
    case:same("updated", updated, case:reference(), case.searched)
  else
    case:same("updated", updated, case:fit({}, early.parameters), case.fixed)
  end
end

local function check_cma_es(case)
  case:same("by CMA-ES", case:fit { optimiser = "cma-es", seed = 1 }, case:reference(), case.searched)
end

for _, row in ipairs(ROWS) do
  describe(table.concat(row, ", ") .. ":", function()
    local case = new_case(row)
    local function property(title, check)
      it(title, function() support.warnings(function() check(case) end) end)
    end

    property("the exact engines agree", check_exact_engines)
    if case.is_gaussian and case.method ~= "bayes" and not EFFECTS[case.effects].has_no_mesh then
      property("the iterative engine agrees within its Monte Carlo errors", check_iterative_engine)
    end
    property("a loaded fit answers the same", check_saving)
    property("an update is the fit of all the rows", check_update)
    if case.method == "bayes" then property("CMA-ES finds the same posterior", check_cma_es) end
  end)
end
