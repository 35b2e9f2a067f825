-- A small latent Matern model on a line, and its posterior by Markov chains that share no code with the fit.
-- With n vertices, the process is a sum of n cosines, each with the sd 1 / (tau (kappa^2 + eigenvalue)).
local array = require "whittle.data.array"
local spatial = require "spatial"
local w = require "whittle"

local small = {}

local LOG_RANGE, LOG_RANGE_SD, SIGMA_RATE = math.log(0.5), 0.4, -math.log(0.05) / 2
small.TRUTH = { intercept = -0.5, z = 0.7 }

local function exp(a) return array.map("exp", a) end
local function log(a) return array.map("log", a) end
local function across(a, rows) return array.product(array.new(rows, 1, 1), array.transpose(a)) end

-- The mass-orthonormal cosines, a column each, and their eigenvalues.
local function cosines(n)
  local rows, eigenvalues = {}, {}
  for i = 1, n do
    rows[i], eigenvalues[i] = {}, (2 * (n - 1) * math.sin(math.pi * (i - 1) / (2 * n - 2))) ^ 2
    for k = 1, n do
      rows[i][k] = math.cos(math.pi * (i - 1) * (k - 1) / (n - 1)) * ((k == 1 or k == n) and 1 or math.sqrt(2))
    end
  end
  return array.from(rows), array.from(eigenvalues)
end

-- A function that gives the process at the vertices, and its mean over the line, with a row for each chain.
local function process(n, chains)
  local basis, eigenvalues = cosines(n)
  basis, eigenvalues = array.transpose(basis), across(eigenvalues, chains)
  return function(white, range, sigma)
    local kappa = math.sqrt(12) / range
    local weights = white * (2 * kappa ^ 1.5 * sigma) / (eigenvalues + kappa * kappa)
    return array.product(weights, basis), array.column(weights, 1)
  end
end

-- Rows lie at the vertices in turn. The range and sigma are drawn from their priors unless given.
function small.simulate(case)
  math.randomseed(case.seed)
  local n, normals = case.vertices, array.normals(case.rows + case.vertices + 1, 1, case.seed)
  local truth = { range = case.range or math.exp(LOG_RANGE + LOG_RANGE_SD * normals[#normals]),
    sigma = case.sigma or -math.log(1 - math.random()) / SIGMA_RATE }
  local field = array.transpose((process(n, 1)(array.transpose(array.take(normals, array.range(1, n))),
    array.new(1, 1, truth.range), array.new(1, 1, truth.sigma))))
  truth.field = array.column(field, 1) + (case.intercept or small.TRUTH.intercept)
  local columns = { x = {}, z = {}, value = {}, vertex = {} }
  for i = 1, case.rows do
    local vertex, z = (i - 1) % n + 1, normals[n + i]
    local eta, value = truth.field[vertex] + small.TRUTH.z * z, 0
    if case.family == "binomial" then
      value = math.random() < 1 / (1 + math.exp(-eta)) and 1 or 0
    else
      local time = -math.log(1 - math.random())
      while time < math.exp(eta) do value, time = value + 1, time - math.log(1 - math.random()) end
    end
    columns.x[i], columns.z[i], columns.value[i], columns.vertex[i] = (vertex - 1) / (n - 1), z, value, vertex
  end
  return w.table(columns), truth
end

function small.model(case, data)
  return w.model { data = data, formula = "value ~ z", family = case.family, coords = { "x" }, process = w.matern {
    mesh = w.mesh.interval { x = { 0, 1 }, n = case.vertices }, alpha = 2,
    range = w.param { prior = w.prior.lognormal(LOG_RANGE, LOG_RANGE_SD) },
    sigma = w.param { prior = w.prior.pc_sd(2, 0.05) } } }
end

-- A state's columns: the white noise, the field's mean over the line, z's coefficient, log range and log sigma.
local function posterior(case, data, chains)
  local n, y, z = case.vertices, array.from(data.value), array.from(data.z)
  local identity, constants = {}, {}
  for k = 1, n do identity[k] = array.combine("==", array.range(1, n + 4), k) end
  local first, seen = array.beside(identity), {}
  for k = 1, n do seen[k] = array.combine("==", array.from(data.vertex), k) end
  seen = array.transpose(array.beside(seen))
  for i = 1, #y do
    constants[i] = 0
    for k = 2, y[i] do constants[i] = constants[i] - math.log(k) end
  end
  local process_of = process(n, chains)
  return function(state, in_detail)
    local white, slope = array.product(state, first), array.column(state, n + 2)
    local log_range, log_sigma = array.column(state, n + 3), array.column(state, n + 4)
    local range, sigma = exp(log_range), exp(log_sigma)
    local own, level = process_of(white, range, sigma)
    local intercept = array.column(state, n + 1) - level
    local field = own + intercept
    local eta = array.product(field, seen) + array.product(slope, array.transpose(z))
    local normalisers = case.family == "binomial" and log(1 + exp(eta)) or exp(eta)
    if in_detail then
      return { intercept = intercept, z = slope, range = range, sigma = sigma, field = field,
        densities = eta * across(y, chains) - normalisers + across(array.from(constants), chains) }
    end
    local prior = log_sigma - SIGMA_RATE * sigma - 0.5 * ((log_range - LOG_RANGE) / LOG_RANGE_SD) ^ 2
    return array.product(eta, y) - array.row_sums(normalisers) - 0.5 * array.row_sums(white * white) + prior
  end
end

-- Metropolis steps along differences of earlier states (ter Braak's differential evolution), which are frozen
-- after the first third. Gives the later draws of each quantity, a row each.
function small.chains(case, data, chains, steps)
  -- Every step leaves dozens of arrays, and the incremental collector would walk all of busted for them.
  local collector = collectgarbage("generational")
  local size, evaluate, kept = case.vertices + 4, posterior(case, data, chains), {}
  local state = 0.5 * array.normals(chains, size, 1)
  local current, archive = evaluate(state), state
  for step = 1, steps do
    local uniforms = array.uniforms(chains, 4, 1000 + step)
    local function pick(k) return array.take(archive, array.map("floor", array.column(uniforms, k) * chains) + 1) end
    local move = (pick(1) - pick(2)) * (array.column(uniforms, 3) * 2.4 / math.sqrt(2 * size))
    local proposed = evaluate(state + move)
    local accepted = array.which(array.combine("<", log(array.column(uniforms, 4)), proposed - current))
    state = state + move * array.scatter(array.new(chains, 1, 0), accepted, 1)
    current = array.scatter(current, accepted, array.take(proposed, accepted))
    if step <= steps / 3 then archive = state end
    for name, draws in pairs(step > steps / 3 and step % 25 == 0 and evaluate(state, true) or {}) do
      kept[name] = kept[name] or {}
      table.insert(kept[name], draws)
    end
  end
  for name, list in pairs(kept) do kept[name] = array.stack(list) end
  collectgarbage(collector)
  return kept
end

function small.vertices(case)
  return w.table { x = array.range(0, case.vertices - 1) / (case.vertices - 1), z = array.new(case.vertices, 1, 0) }
end

function small.summarise(fit, name)
  local marginal = fit:marginal(name)
  return { mean = marginal.mean, sd = marginal.sd, lower = marginal:quantile(0.025), upper = marginal:quantile(0.975) }
end

-- The rms error of the field's mean, in posterior sds.
function small.field_error(fit, draws)
  local means, sds, got = {}, {}, fit:field("mean"):values()
  for i = 1, #got do means[i], sds[i] = array.column(draws.field, i):mean(), array.column(draws.field, i):sd() end
  return math.sqrt(array.mean(((got - array.from(means)) / array.from(sds)) ^ 2))
end

-- From log densities, a row for each draw: WAIC, and its effective number of parameters.
function small.waic(densities)
  local fitted, parameters = 0, 0
  for i = 1, select(2, array.size(densities)) do
    local own = array.column(densities, i)
    fitted, parameters = fitted + math.log(exp(own):mean()), parameters + own:sd() ^ 2
  end
  return 2 * (parameters - fitted), parameters
end

-- The share of 95% intervals that hold the truth, over data sets whose parameters come from their priors.
function small.coverage(case, count)
  local hits = { range = 0, sigma = 0, intercept = 0, z = 0, field = 0 }
  local at = small.vertices(case)
  for seed = 1, count do
    local data, truth = small.simulate(setmetatable({ seed = seed }, { __index = case }))
    local fit = spatial.fit(small.model(case, data), { method = "bayes" })
    truth.intercept, truth.z = case.intercept or small.TRUTH.intercept, small.TRUTH.z
    for _, name in ipairs { "range", "sigma", "intercept", "z" } do
      local got = small.summarise(fit, name)
      hits[name] = hits[name] + (got.lower < truth[name] and truth[name] < got.upper and 1 or 0) / count
    end
    local field = fit:predict(at)
    hits.field = hits.field + array.mean(array.combine("<", array.from(field.lower), truth.field)
      * array.combine(">", array.from(field.upper), truth.field)) / count
  end
  return hits
end

return small
