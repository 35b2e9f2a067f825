local w = require "whittle"
local gradient = require "gradient"
local kalman = require "whittle.engine.kalman"
local support = require "support"

local mesh = w.mesh.grid{ x = { 0, 1 }, y = { 0, 1 }, nx = 5, ny = 4 }

-- Sensors that move, unless `fixed`. The rows are in no order of time.
local function observations(times, each, fixed)
  local columns = { x = {}, y = {}, t = {}, z = {}, sd = {}, depth = {}, site = {} }
  for i = 1, #times * each do
    local site = (i - 1) // #times + 1
    local place = fixed and site or i
    local x, y, t = place * 0.7548776662 % 1, place * 0.5698402910 % 1, times[(i - 1) % #times + 1]
    columns.x[i], columns.y[i], columns.t[i], columns.site[i] = x, y, t, "s" .. site % 3
    columns.sd[i], columns.depth[i] = 0.2 + i % 3 / 10, math.cos(i)
    columns.z[i] = math.sin(3 * x + t) + y + 0.3 * math.sin(i * i)
  end
  return w.table(columns)
end

local function model_of(options)
  options.formula, options.time = "z ~ depth", "t"
  return w.model(options)
end

-- Runs a function with the filter as the covariance engine's form, however small the model.
local function filtering(call)
  local cost = kalman.cost
  kalman.cost = function() return { operations = 0, bytes = 0 } end
  local _ <close> = setmetatable({}, { __close = function() kalman.cost = cost end })
  call()
end

local function same_derivatives(options)
  local model = model_of(options)
  filtering(function()
    for _, restricted in ipairs { false, true } do
      local got, form = gradient.near_start(model, restricted, "covariance")
      assert.equal("kalman", form)
      support.close(got, gradient.near_start(model, restricted, "cholesky"), 1e-8)
    end
  end)
end

local function drifting(options)
  options.mesh = options.mesh or mesh
  return w.advection_diffusion(options)
end

-- A free alpha puts parameters in the projector.
local function fractional()
  return w.separable{ space = w.matern{ mesh = w.mesh.grid{ x = { 0, 1 }, y = { 0, 1 }, nx = 3, ny = 3 },
    alpha = w.param{ start = 1.6, lower = 1.2, upper = 1.9 } } }
end

describe("the Kalman filter has the Cholesky engine's likelihood, gradient and information", function()
  local regular = observations({ 1, 2, 3, 4, 5, 6, 7 }, 4)

  it("with moving sensors", function()
    same_derivatives { data = regular, process = drifting {} }
    same_derivatives { data = regular, process = drifting { scheme = "midpoint", noise_alpha = 1 } }
  end)

  it("with missing slices, the first and last among them, and a noise column", function()
    same_derivatives { data = observations({ 2, 3, 7, 9 }, 5, true), noise = "sd",
      process = drifting { times = { 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11 } } }
  end)

  it("with uneven steps", function()
    local times = { 0, 1, 2, 2.5, 3, 4, 4.25, 6 }
    same_derivatives { data = observations(times, 4), process = drifting { times = times } }
    same_derivatives { data = observations(times, 4),
      process = w.separable{ space = w.matern{ mesh = mesh }, times = times } }
  end)

  it("with observations between slices", function()
    same_derivatives { data = observations({ 1, 1.5, 2.2, 3, 4.9 }, 5),
      process = drifting { times = { 1, 2, 3, 4, 5 } } }
  end)

  it("with processes that stand still, before and after the one that evolves", function()
    same_derivatives { data = observations({ 1, 2, 2.5, 3, 4 }, 6), processes = { a = w.iid{ by = "site" },
      b = drifting { times = { 1, 2, 3, 4 } }, c = { w.matern{ mesh = mesh }, covariate = "depth" } } }
  end)

  it("with an intrinsic process beside it", function()
    same_derivatives { data = regular, processes = { a = drifting {}, b = w.spline{ mesh = mesh } } }
  end)

  it("with two processes that evolve", function()
    same_derivatives { data = regular, processes = { a = drifting {},
      b = w.separable{ space = w.matern{ mesh = w.mesh.grid{ x = { 0, 1 }, y = { 0, 1 }, nx = 3, ny = 3 } } } } }
  end)

  it("in a steady state, broken by a gap and by a change of noise", function()
    local times, noise = {}, {}
    for t = 1, 400 do times[#times + 1] = t ~= 150 and t or nil end
    for i = 1, 3 * #times do noise[i] = times[(i - 1) % #times + 1] < 280 and 0.5 or 0.7 end
    same_derivatives { data = observations(times, 3, true), process = drifting {},
      noise = w.array(noise) * w.param{ start = 1, lower = 0 } }
    same_derivatives { data = observations(table.move(times, 1, 80, 1, {}), 3, true), process = fractional() }
  end)

  it("with replicates", function()
    same_derivatives { data = regular, replicate = "site", process = drifting {} }
    same_derivatives { data = observations({ 1, 1.5, 2.2, 4 }, 6), replicate = "site", processes = {
      a = w.separable{ space = w.matern{ mesh = mesh }, times = { 1, 2, 3, 4 } },
      b = { w.matern{ mesh = mesh }, replicate = false } } }
  end)

  it("with parameters in the projector", function()
    same_derivatives { data = regular, process = fractional() }
  end)

  it("with more observations at a slice than one batch, on a mesh wider than one tile", function()
    same_derivatives { data = observations({ 1, 2, 3 }, 70),
      process = drifting { mesh = w.mesh.grid{ x = { 0, 1 }, y = { 0, 1 }, nx = 12, ny = 12 }, noise_alpha = 0 } }
  end)
end)

describe("a fit by the Kalman filter", function()
  local function fits(times, call)
    local model = model_of { data = observations(times, 4), noise = "sd", processes = { site = w.iid{ by = "site",
      sigma = 0.3 }, flow = drifting { times = { 1, 2, 3, 4, 5, 6 }, kappa = 2, c = 8, sigma = 1, velocity = { 2,
        1 } } } }
    filtering(function()
      support.warnings(function() call(model:fit{ engine = "covariance" }, model:fit{ engine = "cholesky" }) end)
    end)
  end

  it("predicts at slices, between them and past them, and leaves one out", function()
    for _, times in ipairs { { 1, 2, 4, 5 }, { 1, 2.5, 4, 5.1 } } do
      fits(times, function(got, wanted)
        assert.equal("covariance", got.engine)
        for _, at in ipairs { { 1, 3, 6 }, { 1.5, 4, 5.75 }, { 8 } } do
          local targets = observations(at, 3)
          local a, b = got:predict(targets), wanted:predict(targets)
          support.close({ a.mean, a.sd }, { b.mean, b.sd }, 1e-8)
        end
        local a, b = got:cross_validate{}, wanted:cross_validate{}
        support.close({ a.predictions.mean, a.predictions.sd }, { b.predictions.mean, b.predictions.sd }, 1e-8)
      end)
    end
  end)

  it("predicts in each replicate and in a new one, and leaves one out", function()
    local model = model_of { data = observations({ 1, 2, 3, 4 }, 6), noise = "sd", replicate = "site",
      process = drifting { kappa = 2, c = 8, sigma = 1, velocity = { 2, 1 } } }
    local targets = observations({ 1, 2.5, 4, 6 }, 4):with { site = function(_, row) return "s" .. row // 5 end }
    local function results(engine)
      local fit = select(2, support.warnings(function() return model:fit{ engine = engine } end))
      local at, left = fit:predict(targets), fit:cross_validate{}.predictions
      return { fit.loglik, at.mean, at.sd, left.mean, left.sd }
    end
    filtering(function() support.close(results("covariance"), results("cholesky"), 1e-8) end)
  end)

  it("draws with the mean and sd that it predicts", function()
    fits({ 1, 2, 4, 5 }, function(got, wanted)
      local targets, count = observations({ 1, 3.5, 6 }, 1), 4000
      local draws, predicted = got:simulate{ at = targets, count = count, seed = 1 }, wanted:predict(targets)
      for i = 1, #targets do
        local sum, squares = 0, 0
        for _, draw in ipairs(draws) do
          local score = (draw:values()[i] - predicted.mean[i]) / predicted.sd[i]
          sum, squares = sum + score, squares + score ^ 2
        end
        support.close({ sum / count, squares / count }, { 0, 1 }, 4 * math.sqrt(2 / count))
      end
    end)
  end)

  it("is chosen for long series, and the dense form for short ones", function()
    local function form(count, engine)
      local times = {}
      for t = 1, count do times[t] = t end
      local model = model_of { data = observations(times, 6, true), process = drifting {} }
      return select(2, gradient.near_start(model, false, engine))
    end
    assert.equal("dense", form(4, "covariance"))
    assert.equal("kalman", form(200, "covariance"))
  end)
end)
