-- A model that is another in disguise gives that one's numbers.
local w = require "whittle"
local combinations = require "combinations"
local support = require "support"

local RESPONSES, near = combinations.RESPONSES, combinations.near

local function quietly(title, check) it(title, function() support.warnings(check) end) end

local function fit(options, method)
  local fitted = w.model(options):fit { method = method }
  assert.is_true(fitted.converged)
  return fitted
end

local function alone(name, effects, method, given)
  local options = combinations.response(name, given)
  combinations.add_effects(options, effects, given or {})
  options.data = combinations.data(name)
  return fit(options, method)
end

-- How far a whole may be from its parts when every parameter is fixed.
local function tolerance_for(parts, method)
  -- A Gaussian response's leave-one-out density is in closed form alone, but may be a quadrature beside another.
  local tolerance = { loglik = 1e-6, prediction = 1e-6, score = 1e-4 }
  for _, part in ipairs(parts) do
    if not RESPONSES[part.name].is_gaussian then
      -- Maximum likelihood still searches for the coefficients of a family.
      if method == "ml" then return combinations.SEARCH end
      -- The move from the mode to the mean stops when its step over all the responses is under 1e-4.
      if method == "bayes" then tolerance.prediction = 1e-3 end
    end
  end
  return tolerance
end

-- A part is a response fitted alone: its `name` in RESPONSES, and its `label` in the whole model.
-- `whole` makes that model's options from a list of each part's parameters, which are empty to estimate them.
local function describe_parts(title, parts, effects, method, whole)
  local fits, estimates, none, tolerance = {}, {}, {}, tolerance_for(parts, method)
  for k = 1, #parts do none[k] = {} end

  local function fit_parts()
    for k = #fits + 1, #parts do
      estimates[k] = alone(parts[k].name, effects, method == "bayes" and "reml" or method).parameters
      fits[k] = alone(parts[k].name, effects, method, estimates[k])
    end
  end

  local function check(joint, allowed)
    local loglik = 0
    for k, part in ipairs(parts) do
      local is_pattern = part.name == "point_process"
      loglik = loglik + fits[k].loglik
      combinations.same_answers(part.label, combinations.answers(joint, part.label, is_pattern),
        combinations.answers(fits[k], nil, is_pattern), allowed)
    end
    near("loglik", joint.loglik, loglik, allowed.loglik)
    if method ~= "bayes" then return end
    local evidence = 0
    for _, part in ipairs(fits) do evidence = evidence + part.log_evidence end
    near("the log evidence", joint.log_evidence, evidence, allowed.loglik)
  end

  describe(("%s, %s, %s:"):format(title, effects, method), function()
    quietly("equals its parts at fixed parameters", function()
      fit_parts()
      check(fit(whole(estimates), method), tolerance)
    end)

    -- A rule of integration over all the parameters is not the product of the parts' rules.
    if method ~= "bayes" then
      quietly("equals its parts after a search", function()
        fit_parts()
        check(fit(whole(none), method), combinations.SEARCH)
      end)
    end

    for k, part in ipairs(parts) do
      if RESPONSES[part.name].is_gaussian then
        quietly("has the CRPS of " .. part.label, function()
          fit_parts()
          local scores = fit(whole(estimates), method):cross_validate { response = part.label }
          near("CRPS", scores.crps, fits[k]:cross_validate().crps, tolerance.score)
        end)
      end
    end
  end)
end

-- Gives a response its own copy of the effects, at the parameters that it has alone.
local function add_own_effects(options, effects, given, rename)
  local renamed = {}
  for name in pairs(combinations.EFFECTS[effects].processes) do renamed[rename(name)] = given[name] end
  return combinations.add_effects(options, effects, renamed, rename)
end

local function add_response(options, name, effects, given)
  local response = combinations.response(name, given)
  response.processes = add_own_effects(options, effects, given, function(process) return name .. "_" .. process end)
  response.data = RESPONSES[name].keep and combinations.data(name)
  options.responses[name] = response
end

local function add_hurdle_effects(options, effects, given)
  add_own_effects(options, effects, given[1], function() return "amount" end)
  add_own_effects(options, effects, given[2], function() return "presence" end)
end

for _, row in ipairs {
  { "gaussian", "second", "matern", "ml" },
  { "gaussian", "second", "matern + iid", "bayes" },
  { "gaussian", "second", "separable", "reml" },
  { "gaussian", "second", "gneiting", "reml" },
  { "noise_column", "second", "replicated", "ml" },
  { "gaussian", "poisson", "matern", "reml" },
  { "gaussian", "poisson", "replicated separable", "ml" },
  { "gaussian", "poisson", "replicated", "bayes" },
  { "gaussian", "poisson", "gneiting + iid", "ml" },
  { "noise_column", "binomial", "matern", "reml" },
  { "student", "tweedie", "matern", "reml" },
  { "binomial", "weibull", "matern + iid", "ml" },
  { "poisson", "point_process", "matern", "reml" },
  { "poisson", "point_process", "separable", "ml" },
} do
  local first, second, effects, method = table.unpack(row)
  local parts = { { name = first, label = first }, { name = second, label = second } }
  describe_parts(("independent %s and %s"):format(first, second), parts, effects, method, function(given)
    local options = { data = combinations.data(first), responses = {} }
    add_response(options, first, effects, given[1])
    add_response(options, second, effects, given[2])
    return options
  end)
end

for _, row in ipairs {
  { "matern", "ml" }, { "replicated", "bayes" }, { "separable", "reml" }, { "gneiting", "ml" },
} do
  local effects, method = table.unpack(row)
  local parts = { { name = "amount", label = "amount" }, { name = "presence", label = "presence" } }
  describe_parts("a hurdle", parts, effects, method, function(given)
    local options = combinations.response("hurdle")
    options.data = combinations.data("hurdle")
    add_hurdle_effects(options, effects, given)
    return options
  end)
end

for _, row in ipairs { { "matern", "reml" }, { "matern", "ml" }, { "replicated", "bayes" } } do
  local effects, method = table.unpack(row)
  local parts = { { name = "amount", label = "catch.amount" }, { name = "presence", label = "catch.presence" },
    { name = "poisson", label = "poisson" } }
  describe_parts("a hurdle among responses", parts, effects, method, function(given)
    local options = { data = combinations.data("hurdle"), responses = { catch = combinations.response("hurdle") } }
    options.responses.catch.processes = { "amount", "presence" }
    add_hurdle_effects(options, effects, given)
    add_response(options, "poisson", effects, given[3])
    return options
  end)
end

describe("days with no correlation are replicates:", function()
  for _, name in ipairs { "gaussian", "poisson", "point_process" } do
    quietly(name, function()
      local given, is_pattern = { noise = 0.6, field = { range = 6, sigma = 1, rho = 0 } }, name == "point_process"
      local options = combinations.response(name, given)
      combinations.add_effects(options, "replicated", given)
      options.data, options.replicate = combinations.data(name), "day"
      local replicated, in_time = fit(options, "reml"), alone(name, "separable", "reml", given)
      near("loglik", in_time.loglik, replicated.loglik, combinations.ROUNDING.loglik)
      combinations.same_answers(name, combinations.answers(in_time, nil, is_pattern),
        combinations.answers(replicated, nil, is_pattern), combinations.ROUNDING)
    end)
  end
end)

describe("a Gneiting field is the w.gmrf with the inverse of its covariance:", function()
  local given = { noise = 0.6, field = { scale = 2, sigma = 1.1 } }

  -- The formula of combinations.EFFECTS.gneiting at those parameters.
  local function covariance(distance, lag)
    local psi = 1 + 0.1 * math.abs(lag)
    local h = distance / (2 * math.sqrt(psi))
    return 1.1 ^ 2 / psi * (1 + h) * math.exp(-h)
  end

  local function precision(data)
    local rows, identity = {}, {}
    for i = 1, #data do
      rows[i], identity[i] = {}, {}
      for j = 1, #data do
        local distance = math.sqrt((data.x[i] - data.x[j]) ^ 2 + (data.y[i] - data.y[j]) ^ 2)
        rows[i][j], identity[i][j] = covariance(distance, data.day[i] - data.day[j]), i == j and 1 or 0
      end
    end
    local function sparse(dense)
      local i, j, x = {}, {}, {}
      for k = 1, #data * #data do
        i[k], j[k] = (k - 1) // #data + 1, (k - 1) % #data + 1
        x[k] = (dense[i[k]][j[k]] + dense[j[k]][i[k]]) / 2
      end
      return w.sparse { i = i, j = j, x = x }
    end
    return sparse(sparse(rows):cholesky():solve(w.array(identity)):totable())
  end

  for _, name in ipairs { "gaussian", "poisson", "student" } do
    quietly(name, function()
      local options, data, numbers = combinations.response(name, given), combinations.data(name), {}
      for i = 1, #data do numbers[i] = i end
      options.data = data:with { number = numbers }
      options.process = w.gmrf { precision = precision(data), by = "number" }
      local wanted = fit(options, "reml")
      local got = alone(name, "gneiting", "reml", given)
      near("loglik", got.loglik, wanted.loglik, 1e-6)
      support.close(got:predict().mean, wanted:predict().mean, 1e-6)
      support.close(got:predict().sd, wanted:predict().sd, 1e-6)
      near("the leave-one-out score", got:cross_validate().log_score, wanted:cross_validate().log_score, 1e-6)
    end)
  end
end)
