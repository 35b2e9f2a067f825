-- One small fit of each kind that whittle 0.1.0 could save, in that release's public functions.
-- tests/fixtures/version-1/fits holds what it made of them, so a case must never change.
local w = require "whittle"
local survey = require "survey"

local mesh = w.mesh.grid { x = { -3, 13 }, y = { -3, 13 }, nx = 9, ny = 9 }
local targets = survey.rows(401, 403)

local function matern(range, sigma) return w.matern { mesh = mesh, range = range, sigma = sigma } end

-- A file holds the model's whole table, so each case takes only the columns that it needs.
local function rows(names, count) return survey.rows(1, count or 120, "x y depth " .. names) end

local function gaussian(process, columns, options)
  options = options or {}
  options.data, options.formula, options.process = rows("height " .. (columns or "")), "height ~ depth", process
  return w.model(options)
end

local function generalised(family, response, columns, options)
  options = options or {}
  options.data, options.formula = rows(response .. " " .. (columns or "")), response .. " ~ depth"
  options.family, options.process = family, matern()
  return w.model(options)
end

local function gneiting()
  local process = w.gneiting { space = { model = "matern", nu = 1.5 }, time = { model = "linear" } }
  return gaussian(process, "day", { time = "day" })
end

local geometric = {
  log_density = function(y, eta) return y * eta - (y + 1) * w.log1p(w.exp(eta)) end,
  variance = function(eta) return w.exp(eta) * (1 + w.exp(eta)) end,
  cdf = function(y, eta)
    local ratio = 1 / (1 + w.exp(-eta))
    return 1 - ratio ^ (y + 1), 1 - ratio ^ y
  end,
}

-- Each case has `fit`. It may have `responses` to ask about, `functions` for w.load, and these flags:
--   bayes      it has an evidence
--   crps       its leave-one-out has that score
--   events     it has no leave-one-out, and its total is that of the window
--   product    it also answers with no response named
local cases = {}

local function case(name, fit, facts)
  cases[#cases + 1] = facts or {}
  cases[#cases].name, cases[#cases].fit = name, fit
end

local function normal(name, fit) case(name, fit, { crps = true }) end

normal("factors", function()
  return w.model { data = rows "height ground", formula = "height ~ ground * scale(depth) + poly(x, 2)",
    process = matern() }:fit()
end)
normal("reml", function() return gaussian(w.matern { mesh = mesh, anisotropy = {} }):fit { method = "reml" } end)
normal("noise_column", function() return gaussian(matern(), "sd", { noise = "sd" }):fit() end)
normal("replicates", function() return gaussian(matern(), "season", { replicate = "season" }):fit() end)
normal("companions", function()
  return w.model { data = rows "height crew day", formula = "height ~ depth", processes = {
    broad = matern(), crew = w.iid { by = "crew" }, drift = w.random_walk { by = "day", sigma = 0.3 },
    slope = { matern(8, 0.2), covariate = "depth" } } }:fit()
end)
normal("fractional", function() return gaussian(w.matern { mesh = mesh, alpha = 1.5 }):fit() end)
normal("oscillating", function() return gaussian(w.oscillating { mesh = mesh, theta = 0.3 }):fit() end)
normal("spline", function() return gaussian(w.spline { mesh = mesh }):fit() end)
normal("operator", function()
  local operator = w.param { name = "decay", lower = 0 } - w.op.laplacian + w.op.advection { 0.2, -0.1 }
  return gaussian(w.spde { mesh = mesh, operator = operator }):fit()
end)
normal("sphere", function()
  local process = w.matern { mesh = w.mesh.sphere { subdivisions = 2 } }
  return gaussian(process, "lon lat", { coords = { "lon", "lat" } }):fit()
end)
normal("separable", function() return gaussian(w.separable { space = matern() }, "date", { time = "date" }):fit() end)
normal("advection", function()
  local velocity = { 0.1, w.param { name = "north" } }
  local process = w.advection_diffusion { mesh = mesh, kappa = 0.5, c = 3, velocity = velocity, scheme = "euler" }
  return gaussian(process, "day", { time = "day" }):fit()
end)
normal("gneiting", function() return gneiting():fit() end)
normal("vecchia", function() return gneiting():fit { neighbours = 8 } end)
normal("iterative", function()
  return gaussian(w.separable { space = matern(6) }, "day", { time = "day" })
    :fit { engine = "iterative", probes = 24, seed = 5, tolerance = 1e-10 }
end)
normal("regions", function()
  local squares, numbers, data = {}, {}, rows "height"
  for i = 1, #data do
    numbers[i] = 0 / 0
    if i <= 25 then
      local x, y = data.x[i], data.y[i]
      numbers[i], squares[i] = i, { { x - 1, y - 1 }, { x + 1, y - 1 }, { x + 1, y + 1 }, { x - 1, y + 1 } }
    end
  end
  return w.model { data = data:with { square = w.array(numbers) }, formula = "height ~ depth", process = matern(),
    regions = squares, region = "square" }:fit()
end)
normal("gmrf", function()
  local i, j, x = {}, {}, {}
  for k = 1, 18 do i[k], j[k], x[k] = (k + 1) // 2, k // 2 + 1, (-1) ^ k end
  local differences = w.sparse { i = i, j = j, x = x }
  local process = w.gmrf { precision = w.param { name = "tau" } * (differences:t() * differences), by = "strip",
    null = { 1, 1, 1, 1, 1, 1, 1, 1, 1, 1 } }
  return gaussian(process, "strip"):fit()
end)
normal("updated", function() return gaussian(matern()):fit():update(survey.rows(121, 140, "x y depth height")) end)

local function counts() return generalised("poisson", "count", "effort", { exposure = "effort" }):fit() end
case("poisson", counts)
case("updated_counts", function() return counts():update(survey.rows(121, 140, "x y depth count effort")) end)
case("negative_binomial", function() return generalised("negative_binomial", "swarm"):fit() end)
case("binomial", function() return generalised("binomial", "hits", "tries", { trials = "tries" }):fit() end)
case("tweedie", function() return generalised("tweedie", "catch"):fit() end)
case("lognormal", function() return generalised("lognormal", "mass"):fit() end)
case("weibull", function() return generalised("weibull", "life", "died", { event = "died" }):fit() end)
case("student", function() return generalised("student", "wild", nil, { freedom = 4 }):fit() end)
case("written_family", function()
  local family = w.family { name = "geometric", link = "log", log_density = geometric.log_density,
    variance = geometric.variance, cdf = geometric.cdf }
  return generalised(family, "swarm"):fit()
end, { functions = geometric })

case("hurdle", function()
  return w.model { data = rows("catch", 200), formula = "catch ~ depth", family = "gamma", hurdle = true,
    processes = { presence = matern(6), amount = matern() } }:fit()
end, { responses = { "amount", "presence" }, product = true })
case("joint", function()
  return w.model { data = rows "count effort width", process = matern(), responses = {
    count = { formula = "count ~ depth", family = "poisson", exposure = "effort" },
    width = { formula = "width ~ 1", processes = { process = w.param {} } } } }:fit()
end, { responses = { "count", "width" } })
case("joint_gaussian", function()
  return w.model { data = rows "height width", processes = { shared = matern() }, responses = {
    height = { formula = "height ~ depth" },
    width = { formula = "width ~ 1", processes = { shared = w.param {} } } } }:fit()
end, { responses = { "height", "width" } })
case("point_process", function()
  local events = survey.rows(1, 300, "x y count"):filter(survey.is_event)
  return w.model { data = events, formula = "~ 1", family = "point_process", boundary = survey.window,
    process = matern(6) }:fit()
end, { events = true })

-- A Bayesian file holds 128 kB of weights and as much for each free parameter, so these fix most of theirs.
case("bayes", function()
  return gaussian(matern(6), nil, { noise = 0.7 }):fit { method = "bayes", integration = "grid" }
end, { bayes = true, crps = true })
case("bayes_counts", function()
  local range = w.param { prior = w.prior.pc_range(2, 0.05) }
  return w.model { data = rows("count", 60), formula = "count ~ depth", family = "poisson",
    process = matern(range, 0.8) }:fit { method = "bayes", integration = "ccd" }
end, { bayes = true })
case("bayes_joint_gaussian", function()
  return w.model { data = rows("height width", 40), processes = { shared = matern(6, 0.8) }, responses = {
    height = { formula = "height ~ depth" },
    width = { formula = "width ~ 1", noise = 0.5, processes = { shared = w.param {} } } } }
    :fit { method = "bayes", integration = "ccd" }
end, { bayes = true, responses = { "height", "width" } })
case("bayes_hurdle", function()
  return w.model { data = rows("catch", 60), formula = "catch ~ depth", family = "gamma", hurdle = true,
    processes = { presence = matern(6, 0.7), amount = matern(6, 0.5) } }:fit { method = "bayes", integration = "ccd" }
end, { bayes = true, responses = { "amount", "presence" }, product = true })

-- The numbers that a fit gives, by a path such as "parameters.shared.range" or "width.link.mean.2".
local function answers(facts, fit)
  local found = {}
  local function note(path, value)
    if type(value) == "number" then
      found[path] = value
    elseif type(value) == "table" then
      for key, item in pairs(value) do note(path .. "." .. key, item) end
    end
  end
  local function note_predictions(prefix, response, scale)
    local predicted = fit:predict(targets, { response = response, scale = scale })
    for _, column in ipairs { "mean", "sd", "sd_observed", "lower", "upper" } do
      note(prefix .. scale .. "." .. column, predicted[column]:totable())
    end
  end
  local function note_total(prefix, response)
    local total = facts.events and fit:total { count = 2, seed = 1 }
      or fit:total { at = targets, area = 2, response = response, count = 2, seed = 1 }
    note(prefix .. "total", total.total[1])
  end
  local function note_response(prefix, response)
    note_predictions(prefix, response, "link")
    note_predictions(prefix, response, "response")
    note_total(prefix, response)
    if facts.events then return end
    local scores = fit:cross_validate { response = response }
    note(prefix .. "left_out", { log_score = scores.log_score, rmse = scores.rmse })
    if facts.crps then note(prefix .. "left_out.crps", scores.crps) end
  end

  for _, key in ipairs { "loglik", "loglik_error", "coefficients", "parameters", "errors" } do
    note(key, fit[key])
  end
  if facts.bayes then note("log_evidence", fit.log_evidence) end
  if not facts.responses then note_response("") end
  for _, response in ipairs(facts.responses or {}) do note_response(response .. ".", response) end
  if facts.product then
    note_predictions("", nil, "response")
    note_total("")
  end
  return found
end

return { cases = cases, answers = answers }
