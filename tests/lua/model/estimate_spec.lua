local command = require "command"
local dense = require "dense"
local gradient = require "gradient"
local spatial = require "spatial"
local support = require "support"
local w = require "whittle"

local close = support.close
local mesh, data = spatial.mesh(6), spatial.data(30, 1)
local x = mesh:field(function(x) return x end)

-- Each gives the number of parameters, the options of the process and those of the model.
local models = {
  ["replicates"] = function() return 3, {}, { replicate = "year" } end,
  ["no coefficients"] = function() return 3, {}, { formula = "value ~ 0" } end,
  ["a noise column"] = function() return 2, {}, { noise = "error" } end,
  ["only the noise unknown"] = function() return 1, { range = 0.5, sigma = 1 } end,
  ["bounded parameters"] = function()
    return 3, { range = w.param { lower = 0.1, upper = 2 }, sigma = w.param { lower = 0.2 } },
      { noise = 1 - w.param { upper = 0.9, start = 0.6 } }
  end,
  ["a shared parameter"] = function()
    local shared = w.param { start = 0.6 }
    return 1, { range = shared, sigma = 2 * shared }, { noise = shared ^ 2 }
  end,
  ["fields in expressions"] = function()
    local a, b, c = w.param { start = 0.3 }, w.param { start = -0.4 }, w.param { start = 1.5, lower = 0 }
    return 4, { range = w.exp(a * x - 1) / w.sqrt(c), sigma = (2 + w.sin(b * x) * w.cos(a)) ^ w.log(1 + c) }
  end,
  ["a varying tau and an odd alpha"] = function()
    return 4, { alpha = 3, kappa = 3 + w.param { start = 1 } * x, tau = 0.02 * w.exp(w.param { start = 0.2 } * x) },
      { noise = w.param { start = 0.3, lower = 0 } * w.exp(w.param {} * data.z) }
  end,
  ["noise that is a multiple of a column"] = function()
    return 3, {}, { noise = w.param { lower = 0 } * data.error }
  end,
}
for alpha = 1, 4 do
  models[("alpha = %d, the scale profiled"):format(alpha)] = function() return 3, { alpha = alpha } end
  models[("alpha = %d, the scale searched"):format(alpha)] = function()
    return 3, { alpha = alpha }, { noise = w.param {} }
  end
end

describe("the gradient agrees with central differences", function()
  for _, method in ipairs { "ml", "reml" } do
    for name, describe_model in pairs(models) do
      it(("for %s with %s"):format(method, name), function()
        local count, process, options = describe_model()
        process.mesh = mesh
        gradient.check(spatial.model(data, w.matern(process), options), method, count)
      end)
    end

    it(("for %s without noise"):format(method), function()
      local places = mesh:vertices()
      local rows = spatial.data(36, 2):with { x = places:column(1), y = places:column(2) }
        :filter(function(_, i) return i % 4 ~= 0 end)
      gradient.check(spatial.model(rows, w.matern { mesh = mesh }, { noise = 0 }), method, 2)
    end)
  end
end)

describe("the average information", function()
  -- The parameters are the logs of kappa, tau and the noise, in that order or another.
  local function covariance(alpha, logs)
    local case = { mesh = mesh,
      covariance = dense.inverse(spatial.precision(mesh, alpha, math.exp(logs[1]), math.exp(logs[2]))) }
    return dense.add(spatial.covariance(case, data, data),
      dense.diagonal(dense.vector(#data, function() return math.exp(2 * logs[3]) end)))
  end

  for alpha = 1, 4 do
    it("is y' P dV P dV P y / 2 for alpha = " .. alpha, function()
      local logs, step = { 1.2, -1.1 * alpha, -1.3 }, 1e-4
      local function positive(k) return w.exp(w.param { start = logs[k] }) end
      local process = w.matern { mesh = mesh, alpha = alpha, kappa = positive(1), tau = positive(2) }
      local objective, start = gradient.objective(spatial.model(data, process, { noise = positive(3) }), "reml")
      local response = data.value:totable()
      local exact = dense.krige(covariance(alpha, logs), dense.vector(#data, function(i) return { 1, data.z[i] } end),
        response)
      local sensitivities = dense.vector(3, function(k)
        local which = ({ [logs[1]] = 1, [logs[2]] = 2, [logs[3]] = 3 })[start[k]]
        local change = dense.add(covariance(alpha, gradient.moved(logs, which, step)),
          covariance(alpha, gradient.moved(logs, which, -step)), -1)
        return (w.array(dense.apply(change, exact.project(response))) / (2 * step)):totable()
      end)
      close(select(3, objective(start)), dense.matrix(3, 3, function(i, j)
        return dense.dot(sensitivities[i], exact.project(sensitivities[j])) / 2
      end), 1e-5)
    end)
  end
end)

describe("estimation", function()
  local truth = { range = 2, sigma = 1.5, noise = 0.3, z = 0.7 }
  local line = w.mesh.interval { x = { -5, 65 }, n = 351 }

  local function simulated(seed)
    local field = w.matern { mesh = line, range = truth.range, sigma = truth.sigma }:sample { seed = seed }
    local rows = spatial.data(400, seed)
    local noise = dense.vector(#rows, spatial.normal)
    return rows:with { x = 60 * rows.x,
      value = field:at(w.array(60 * rows.x)) + truth.z * w.array(rows.z) + truth.noise * w.array(noise) }
  end

  it("recovers the truth, with standard errors that match the spread of the estimates", function()
    local count, scores = 40, { range = {}, sigma = {}, noise = {}, z = {} }
    for seed = 1, count do
      local fit, warnings = spatial.fit(spatial.model(simulated(seed), w.matern { mesh = line }), { method = "reml" })
      assert.equal("", warnings)
      for name, list in pairs(scores) do
        list[seed] = ((fit.parameters[name] or fit.coefficients[name]) - truth[name]) / fit.errors[name]
      end
    end
    for _, list in pairs(scores) do
      close(w.array(list):mean(), 0, 3.5 / math.sqrt(count))
      close(w.array(list):sd(), 1, 3.5 / math.sqrt(2 * count))
    end
  end)

  it("finds one optimum, with the same errors, however the model is written", function()
    local rows = simulated(1)
    local first = spatial.fit(spatial.model(rows, w.matern { mesh = line }))
    for _, options in ipairs {
      { kappa = w.param {}, tau = w.param {} },
      { range = w.param { start = 40 }, sigma = w.param { start = 0.01 } },
      { range = w.param { lower = 1, upper = 10 }, sigma = w.exp(w.param { name = "log_sigma" }) },
    } do
      options.mesh = line
      local other = spatial.fit(spatial.model(rows, w.matern(options)))
      close(other.loglik, first.loglik, 1e-4)
      for _, name in ipairs { "range", "sigma", "noise" } do
        close(other.parameters[name] / first.parameters[name], 1, 2e-3)
        close(other.errors[name] / first.errors[name], 1, 1e-2)
      end
    end
  end)

  it("stops at a bound", function()
    local fit = spatial.fit(spatial.model(simulated(1), w.matern { mesh = line, range = w.param { upper = 1 } }))
    assert.is_true(fit.converged)
    close(fit.parameters.range, 1, 1e-4)
  end)

  it("does not depend on the units or origin of the coordinates and the response", function()
    local rows = spatial.data(150, 3)
    local near = spatial.fit(spatial.model(rows, w.matern { mesh = spatial.mesh(15) }))
    local far_mesh = w.mesh.grid { x = { 5e5, 5.1e5 }, y = { 6e6, 6.01e6 }, nx = 15, ny = 15 }
    local moved = rows:with { x = 5e5 + 1e4 * rows.x, y = 6e6 + 1e4 * rows.y, value = 1e9 + 1e6 * rows.value }
    local far = spatial.fit(spatial.model(moved, w.matern { mesh = far_mesh }))
    close(far.loglik + #rows * math.log(1e6), near.loglik, 1e-6)
    close(far.parameters.range / 1e4, near.parameters.range, 1e-6)
    close(far:predict().sd / 1e6, near:predict().sd, 1e-6)
  end)

  it("gives the same digits on one thread and on two", function()
    local script = [[
      local w = require "whittle"
      local mesh = w.mesh.grid { x = { 0, 1 }, y = { 0, 1 }, nx = 90, ny = 90 }
      local x, y = mesh:vertices():column(1), mesh:vertices():column(2)
      local value = w.matern { mesh = mesh, range = 0.2, sigma = 1 }:sample { seed = 1 }:values()
      local data = w.table { x = x, y = y, value = value + 0.3 * w.sin(1e4 * x * y) }
      local fit = w.model { data = data, formula = "value ~ x", process = w.matern { mesh = mesh } }:fit()
      print(("%a %a %a %a %a"):format(fit.loglik, fit.parameters.range, fit.errors.range, fit:field("sd"):integral(),
        fit:simulate { seed = 2 }:integral()))]]
    local one, _, status = command.run { "--threads", "1", "-e", script }
    assert.equal(0, status)
    assert.equal(one, (command.run { "--threads", "2", "-e", script }))
  end)
end)
