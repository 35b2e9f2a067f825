-- The iterative engine on spatial models, with its thresholds lowered, against the Cholesky engine.
local class = require "whittle.base.class"
local support = require "support"
local sweeps = require "whittle.engine.sweeps"
local w = require "whittle"

local plane = w.mesh.grid { x = { -1, 2 }, y = { -1, 2 }, nx = 26, ny = 26 }
local volume = w.mesh.box { x = { -0.6, 1.6 }, y = { -0.6, 1.6 }, z = { -0.6, 1.6 }, nx = 8, ny = 8, nz = 8 }

local function sites(count, seed)
  math.randomseed(seed)
  local columns = { x = {}, y = {}, z = {}, t = {}, value = {} }
  for i = 1, count do
    local x, y, z = math.random(), math.random(), math.random()
    columns.x[i], columns.y[i], columns.z[i], columns.t[i] = x, y, z, i % 3 + 1
    columns.value[i] = math.sin(5 * x) * math.cos(4 * y) + math.random() - 0.5
  end
  return w.table(columns)
end

local function fit_of(model, options)
  local fit
  support.warnings(function() fit = model:fit(options) end)
  return fit
end

local function model_of(mesh, process, noise, time)
  return w.model { data = sites(120, 1), formula = "value ~ 1", process = process, noise = noise, time = time,
    coords = mesh == plane and { "x", "y" } or { "x", "y", "z" } }
end

local function matern(mesh, alpha)
  return w.matern { mesh = mesh, alpha = alpha, range = 0.8, sigma = 1 }
end

describe("a matrix-free part", function()
  local most, most_in_volume = sweeps.MOST_FACTORED, sweeps.MOST_FACTORED_IN_VOLUME
  before_each(function() sweeps.MOST_FACTORED, sweeps.MOST_FACTORED_IN_VOLUME = 100, 100 end)
  after_each(function() sweeps.MOST_FACTORED, sweeps.MOST_FACTORED_IN_VOLUME = most, most_in_volume end)

  local cases = {
    { "a plane", plane, matern(plane, 2), dear = false },
    { "a volume", volume, matern(volume, 2), dear = true },
    { "a volume, by TriMR", volume, matern(volume, 2), dear = true, solver = "trimr" },
    { "a volume of odd order", volume, matern(volume, 3), dear = true },
    { "a volume of fractional order", volume, matern(volume, 2.4), dear = true },
    { "a volume whose sd varies", volume, dear = true,
      w.matern { mesh = volume, range = 0.8, sigma = function(x) return 1 + x / 2 end } },
    { "a volume that evolves", volume, dear = true, time = "t",
      w.advection_diffusion { mesh = volume, times = { 1, 2, 3 }, kappa = 3, c = 9, amplitude = 5,
        velocity = { 0, 0, 0 } } },
  }
  for _, case in ipairs(cases) do
    it("agrees with the Cholesky engine on " .. case[1], function()
      local model, targets = model_of(case[2], case[3], 0.3, case.time), sites(40, 2)
      local exact = fit_of(model, { engine = "cholesky" })
      local fit = fit_of(model, { engine = "iterative", solver = case.solver or "cg" })
      local slice = sweeps.slices_of(class.state(fit).posterior.problem.latent)[1]
      assert.same({ true, case.dear }, { slice.free, slice.dear })
      assert.is_true(math.abs(fit.loglik - exact.loglik) < 4 * fit.loglik_error and fit.loglik_error < 5)
      local got, wanted, ratio = fit:predict(targets), exact:predict(targets), 0
      support.close(got.mean, wanted.mean, 1e-4)
      -- 64 draws leave an sd with an error of up to 1 / sqrt(128).
      for i = 1, 40 do
        support.close(got.sd[i] / wanted.sd[i], 1, 4 / math.sqrt(128))
        ratio = ratio + got.sd[i] / wanted.sd[i] / 40
      end
      support.close(ratio, 1, 0.06)
    end)
  end

  for name, mesh in pairs { plane = plane, volume = volume } do
    it("reports an honest error of the log-likelihood on a " .. name, function()
      local model, seeds, sum, squares = model_of(mesh, matern(mesh, 2), 0.3), 24, 0, 0
      local exact = fit_of(model, { engine = "cholesky" }).loglik
      for seed = 1, seeds do
        local fit = fit_of(model, { engine = "iterative", solver = "cg", seed = seed })
        local score = (fit.loglik - exact) / fit.loglik_error
        sum, squares = sum + score, squares + score ^ 2
      end
      support.close(sum / math.sqrt(seeds), 0, 3.5)
      support.close(math.sqrt(squares / seeds), 1.07, 0.5)
    end)

    it("fits a " .. name .. " to near the maximum", function()
      local model = model_of(mesh, w.matern { mesh = mesh, range = 0.8 })
      local exact = fit_of(model, { engine = "cholesky" })
      local found = fit_of(model, { engine = "iterative", solver = "cg" }).parameters
      local there = model_of(mesh, w.matern { mesh = mesh, range = 0.8, sigma = found.sigma }, found.noise)
      -- Two estimates from 16 probes lose 1 / 16 on average.
      support.close(fit_of(there, { engine = "cholesky" }).loglik, exact.loglik, 0.4)
    end)
  end

  it("may sample the log-likelihood on the saddle form, and still krige by conjugate gradients", function()
    local model = w.model { data = sites(400, 1), formula = "value ~ 1", process = matern(plane, 2), noise = 0.12 }
    local fit = fit_of(model, { engine = "iterative" })
    assert.equal("cg", class.state(fit).posterior.solver.chosen.solver)
    support.close(fit.loglik, fit_of(model, { engine = "iterative", solver = "trimr" }).loglik, 1e-3)
    support.close(fit.loglik, fit_of(model, { engine = "cholesky" }).loglik, 4 * fit.loglik_error)
  end)

  it("cancels the error of the log-likelihood where the data say little", function()
    local model = model_of(volume, matern(volume, 2), 100)
    assert.is_true(fit_of(model, { engine = "iterative", solver = "cg" }).loglik_error < 0.3)
  end)

  it("is none of a small part, a high order on a surface, or a part beside a far larger model", function()
    local function is_free(alpha, unknowns)
      local fit = fit_of(model_of(plane, matern(plane, alpha), 0.3), { engine = "cholesky" })
      return (sweeps.is_matrix_free(class.state(fit).posterior.problem.latent.parts[1], unknowns))
    end
    assert.same({ true, false, false }, { is_free(2, 676), is_free(4, 676), is_free(2, 67600) })
    sweeps.MOST_FACTORED = most
    assert.is_false(is_free(2, 676))
  end)
end)
