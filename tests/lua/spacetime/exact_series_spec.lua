local array = require "whittle.data.array"
local core = require "whittle.core"
local evolving = require "evolving"
local exact = require "whittle.process.spacetime.exact"
local gradient = require "gradient"
local spatial = require "spatial"
local support = require "support"
local w = require "whittle"

local dt, laplacian = w.op.dt, w.op.laplacian

local function quietly(call) return select(2, support.warnings(call)) end

-- A process by its eigenvectors, and the same by series.
local function both(options, make)
  options = evolving.with({ scheme = "exact" }, options)
  local by_modes, most = evolving.process(options, make), exact.MOST_MODES
  local _ <close> = setmetatable({}, { __close = function() exact.MOST_MODES = most end })
  exact.MOST_MODES = 0
  return by_modes, evolving.process(options, make)
end

local function largest(values) return array.max(array.map("abs", array.from(values))) end
local function agree(got, wanted, share) support.close(got, wanted, share * largest(wanted)) end

describe("the exact scheme by series", function()
  local mesh = spatial.mesh(6)
  local x = mesh:field(function(u) return u end)

  it("has the covariances that the eigenvectors give, for random equations and times", function()
    for seed = 1, 4 do
      math.randomseed(seed)
      local function some(low, high) return low * (high / low) ^ math.random() end
      local base, times = some(1, 30) - laplacian, { 1 - some(0.01, 0.9), 1, 1 + some(0.001, 3), 5 }
      for _, case in ipairs {
        { kappa = some(1, 6), c = some(0.3, 100), sigma = some(1e-3, 1e3), alpha = seed % 3 },
        { kappa = some(1, 3) + x, c = some(1, 30), amplitude = 1, boundary = "dirichlet" },
        { kappa = 3, c = 10, amplitude = 5, noise_alpha = 0, initial = w.matern { mesh = mesh, kappa = 2, tau = 1 } },
        { kappa = 3, c = 10, amplitude = 5, boundary = "periodic", anisotropy = { angle = 1, ratio = some(1, 3) } },
        { operator = dt + base ^ some(0.3, 1.5) / 10, noise = base ^ -some(0.3, 1.5) },
        { operator = dt - laplacian / 20, noise = 1, boundary = "dirichlet" },
        { operator = dt + base / 10, noise = w.op.apply(function(lambda) return math.cos(lambda / 50) end) },
      } do
        local options = evolving.with(case, { mesh = mesh, times = times })
        if not case.operator then options.velocity = false end
        local by_modes, by_series = both(options, case.operator and w.spde)
        agree(evolving.covariance(by_series), evolving.covariance(by_modes), 1e-6)
        if not case.initial then
          agree(quietly(function() return by_series:variance(), by_modes:variance(), 1e-6 end))
        end
      end
    end
  end)

  it("kriges and forecasts as they do", function()
    local fits = {}
    for k, process in ipairs { both { mesh = mesh, kappa = 3, c = 10, sigma = 1, velocity = false } } do
      fits[k] = quietly(function()
        return w.model { data = evolving.data, formula = "value ~ x", time = "t", process = process, noise = 0.2 }
          :fit { probes = 2000, tolerance = 1e-9 }
      end)
    end
    assert.equal("iterative", fits[2].engine)
    assert.near(fits[1].loglik, fits[2].loglik, 4 * fits[2].loglik_error)
    assert.is_true(fits[2].loglik_error < 0.2)
    local targets = w.table { x = { 0.2, 0.5, 0.9 }, y = { 0.3, 0.5, 0.1 }, t = { 0.7, 1, 2.3 } }
    local wanted, got = fits[1]:predict(targets), fits[2]:predict(targets)
    support.close(got.mean, wanted.mean, 1e-6)
    -- Four Monte Carlo errors of an sd from 2,000 draws.
    support.close(got.sd / wanted.sd, { 1, 1, 1 }, 4 / math.sqrt(2 * 2000))
  end)

  it("has their derivatives in every parameter", function()
    local kappa2, power = w.param { lower = 0, start = 9 }, w.param { lower = 0, start = 0.8 }
    local base, changes, informations = kappa2 - laplacian, {}, {}
    for k, process in ipairs { both({ mesh = mesh, times = { 0.2, 0.5, 1, 1.5 },
      operator = dt + base ^ power / w.param { lower = 0, start = 5 },
      noise = w.exp(w.param { start = 2 }) / base }, w.spde) } do
      -- The probes are the same for any response, so their error cancels between two.
      local function derivatives(formula)
        local model = w.model { data = evolving.data, formula = formula, time = "t", process = process, noise = 0.3 }
        local posterior <close>, start = gradient.posterior(model, { method = "ml", engine = "auto" })
        core.engine.set_searching(posterior.solver.native, true)
        return { core.search.derivatives(posterior.native, nil, start, true) }
      end
      local first = derivatives("value ~ 0")
      changes[k], informations[k] = first[2] - derivatives("I(2 * value) ~ 0")[2], first[3]
    end
    -- A search solves to 1e-4, and to 1e-2 for the information.
    agree(changes[2], changes[1], 1e-3)
    agree(informations[2], informations[1], 1e-2)
  end)

  it("finds their estimates, within its Monte Carlo error", function()
    local times = array.range(1, 8)
    local truth = both { mesh = mesh, times = times, kappa = 4, c = 40, sigma = 1, velocity = false }
    local data = w.table { x = mesh:vertices():column(1), y = mesh:vertices():column(2) }:cross { t = times }
    data = data:with { value = quietly(function() return truth:sample { seed = 1 } end):values()
      + 0.3 * array.normals(#data, 1, 2) }
    local fits = {}
    for k, process in ipairs { both { mesh = mesh, times = times, velocity = false } } do
      local model = w.model { data = data, formula = "value ~ 1", time = "t", process = process }
      fits[k] = quietly(function() return model:fit() end)
    end
    assert.is_true(fits[2].converged)
    for _, name in ipairs { "range", "memory", "sigma", "noise" } do
      assert.near(fits[1].parameters[name], fits[2].parameters[name], 4 * fits[2].monte_carlo_errors[name], name)
    end
  end)
end)

describe("the exact scheme past 2,000 vertices", function()
  local SIDE, KAPPA, C = 48, 0.5, 2
  local mesh = w.mesh.grid { x = { 0, SIDE }, y = { 0, SIDE }, nx = SIDE, ny = SIDE, periodic = "xy" }
  local process = w.advection_diffusion { mesh = mesh, times = { 0, 0.3, 5 }, kappa = KAPPA, c = C, amplitude = 1,
    velocity = false, scheme = "exact" }

  -- The waves of a periodic lattice are its eigenvectors.
  local function covariance(along, lag)
    local sum, turn = 0, 2 * math.pi / SIDE
    for i = 1, SIDE do
      for j = 1, SIDE do
        local base = KAPPA ^ 2 + 4 - 2 * math.cos(turn * i) - 2 * math.cos(turn * j)
        sum = sum + math.cos(turn * i * along) * math.exp(-lag * base / C) / (2 * base ^ 3)
      end
    end
    return sum / SIDE ^ 2
  end

  it("has the covariance of its waves", function()
    local field = process:covariance { from = { 0, 0 } }
    for _, lag in ipairs { 0, 0.3, 5 } do
      support.close(field:at({ { 0, 0 }, { 7, 0 } }, lag), { covariance(0, lag), covariance(7, lag) }, 1e-6)
    end
  end)

  it("draws with that covariance", function()
    local count, products = 100, {}
    for k, draw in ipairs(process:sample { seed = 1, count = count }) do
      local first, last = draw:slice(1):values(), draw:slice(3):values()
      products[k] = { array.mean(first * last), array.mean(last * last) }
    end
    for k, lag in ipairs { 5, 0 } do
      local column = array.column(array.from(products), k)
      assert.near(covariance(0, lag), array.mean(column), 4 * column:sd() / math.sqrt(count))
    end
  end)

  it("solves the heat equation from a state", function()
    local wave = mesh:field(function(u) return math.cos(math.pi * u / 12) end)
    local heat = w.spde { mesh = mesh, times = { 0, 7 }, operator = dt - laplacian, noise = 0, initial = 1 + wave,
      scheme = "exact" }
    support.close(heat:sample { seed = 1 }:slice(2), 1 + math.exp(-7 * (2 - 2 * math.cos(math.pi / 12))) * wave, 1e-7)
  end)

  it("refuses what needs a sparse precision or eigenvectors", function()
    local data = w.table { x = { 1, 9, 20 }, y = { 3, 3, 8 }, t = { 0, 0, 5 }, count = { 0, 2, 1 } }
    local function model(options)
      return w.model(evolving.with({ data = data, formula = "count ~ 1", time = "t", process = process }, options))
    end
    support.fails(function() model { family = "poisson" }:fit() end, "only Gaussian responses", "at most 2000 vertices")
    support.fails(function() model { noise = 0 }:fit() end, "noise = 0", "at most 2000 vertices")
    support.fails(function() model { noise = 1 }:fit { method = "bayes" } end, "needs exact likelihoods")
    support.fails(function() process:precision() end, "no sparse precision")
    local rough = w.spde { mesh = mesh, times = { 0, 1 }, operator = dt + 1 + (-laplacian) ^ 0.3, noise = 1,
      scheme = "exact" }
    support.fails(function() rough:sample() end, "Chebyshev series of degree over", "corner or root")
  end)
end)
