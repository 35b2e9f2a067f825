local support = require "support"
local w = require "whittle"

local close, fails = support.close, support.fails

local function gneiting(options)
  options.sigma = options.sigma or 1
  options.space = options.space or { model = "exponential", scale = 1 }
  options.time = options.time or { model = "linear", b = 1 }
  return w.gneiting(options)
end

describe("a Gneiting covariance", function()
  local spaces = {
    { { model = "gaussian", scale = 4 }, function(r) return math.exp(-r ^ 2) end },
    { { model = "exponential", scale = 4 }, function(r) return math.exp(-r) end },
    { { model = "matern", scale = 4, nu = 3.5 },
      function(r) return (1 + r + 0.4 * r ^ 2 + r ^ 3 / 15) * math.exp(-r) end },
    { { model = "cauchy", scale = 4, nu = 0.7 }, function(r) return (1 + r ^ 2) ^ -0.7 end },
    { { model = "custom", scale = 4, mixing = function(p) return -math.log(1 - p) end },
      function(r) return 1 / (1 + r ^ 2) end },
    { { model = "custom", scale = 4, mixing = function() return 2 end,
      correlation = function(r) return math.exp(-2 * r ^ 2) end }, function(r) return math.exp(-2 * r ^ 2) end },
  }
  local times = {
    { { model = "linear", b = 0.3 }, 0.45 },
    { { model = "logarithmic", a = 2 }, math.log(10) },
    { { model = "cauchy", a = 1.3, alpha = 2, beta = 1 }, 1.3 * 2.25 },
    { { model = "cauchy", a = 1.3, alpha = 1.4, beta = 0.5 }, (1 + 1.3 * 1.5 ^ 1.4) ^ 0.5 - 1 },
    { { model = "power", alpha = 0.5 }, 1.5 ^ 0.5 },
    { { model = "kinked" }, 2 },
    { { model = "cubic", a = 1 / 3, b = 2 }, 1.25 },
    { { model = "custom", variogram = function(u) return u / (1 + u) end }, 0.6 },
  }

  it("has its closed form in every dimension", function()
    for dimension, h in ipairs { { 7 }, { 4.2, -5.6 }, { 2, 3, 6 } } do
      for _, space in ipairs(spaces) do
        for _, time in ipairs(times) do
          local process, psi = gneiting { dimension = dimension, sigma = 2, space = space[1],
            time = time[1] }, 1 + time[2]
          close(process:covariance_at(h, -1.5), 4 * psi ^ (-dimension / 2) * space[2](7 / 4 / psi ^ 0.5), 1e-12)
          close(process:covariance_at(0), 4, 1e-12)
        end
      end
    end
  end)

  it("integrates a mixing law with a heavy tail, at every distance", function()
    local lags = w.exp { -12, -8, -4, -2, 0, 1, 2, 3, 5 }
    local mixed = { model = "custom", mixing = function(p) return -0.25 / math.log(p) end }
    close(gneiting { dimension = 1, space = mixed }:covariance_at(lags),
      gneiting { dimension = 1, space = { model = "matern", scale = 1, nu = 1 } }:covariance_at(lags), 1e-12)
  end)

  it("takes one lag or many, and a time of several dimensions", function()
    for _, time in ipairs { { model = "linear", b = 1 }, { model = "custom", variogram = math.abs } } do
      local process = gneiting { time = time }
      assert.is_number(process:covariance_at({ 3, 4 }, 3))
      close(process:covariance_at({ 3, 4 }, { 0, 3 }), { math.exp(-5), math.exp(-2.5) / 4 }, 1e-15)
      close(process:covariance_at({ { 3, 4 }, { 0, 0 } }, 3), { math.exp(-2.5) / 4, 1 / 4 }, 1e-15)
      close(process:covariance_at({ { 3, 4 }, { 0, 0 } }, { 0, 1 }), { math.exp(-5), 1 / 2 }, 1e-15)
      close(process:covariance_at({ 3, 4 }, { { 1, 2, -2 } }), math.exp(-2.5) / 4, 1e-15)
      close(process:covariance_at({ 1e300, 1e300 }, { 0, 1e300 }), { 0, 0 }, 0)
    end
    close(gneiting { dimension = 1 }:covariance_at({ 1, -2 }), { math.exp(-1), math.exp(-2) }, 1e-15)
  end)

  it("is longer along the angle, and follows the drift", function()
    local c, s = math.cos(0.6), math.sin(0.6)
    local axes = { { c, s }, { -s, c } }
    close(gneiting { anisotropy = { angle = 0.6, ratio = 4 } }:covariance_at(axes), w.exp { -0.5, -2 }, 1e-14)
    close(gneiting { metric = { angle = 0.6, scales = { 2, 3 } } }:covariance_at(axes), w.exp { -2, -3 }, 1e-14)
    local volume = gneiting { dimension = 3, anisotropy = { angle = { 0.6, 0, math.pi / 2 }, ratio = { 4, 2 } } }
    close(volume:covariance_at { { c, s, 0 }, { 0, 0, 1 }, { -s, c, 0 } }, w.exp { -0.5, -1, -2 }, 1e-14)
    close(gneiting { drift = { 1, 2 } }:covariance_at({ 3, 6 }, { 3, -3 }), { 1 / 4, math.exp(-45 ^ 0.5) / 4 }, 1e-15)
  end)

  it("reports the angle and ratio of the ellipse that it estimates", function()
    local graphs = require "whittle.term.graph"
    local state = require("whittle.base.class").state(gneiting { anisotropy = {} })
    local free, found = graphs.parameters_of { state.gneiting.numbers }, {}
    local values = { [free[1]] = 0.4, [free[2]] = -0.7 }
    for _, quantity in ipairs(state.quantities) do found[quantity.name] = graphs.evaluate(quantity.term, values)[1] end
    local model = { dimension = 2, space = "exponential", time = "linear",
      numbers = graphs.evaluate(state.gneiting.numbers, values) }
    local h = w.array { { 1, 0 }, { 0, 1 }, { 1, 1 } }
    close(require("whittle.core").gneiting.covariances(model, h, w.array { 0 }),
      gneiting { anisotropy = { angle = found.angle, ratio = found.ratio } }:covariance_at(h), 1e-14)
  end)

  it("is a field on points, a grid or a mesh", function()
    local process, box = gneiting { sigma = 2, drift = { 1, 0 } }, { x = { 0, 3 }, y = { 0, 1 }, nx = 2, ny = 2 }
    local mesh, lags, wanted = w.mesh.grid(box), { { 0, -1 }, { 3, -1 }, { 0, 0 }, { 3, 0 } }, {}
    for k, u in ipairs { -1, 3 } do wanted[k] = process:covariance_at(lags, u) end
    for key, places in pairs { grid = box, mesh = mesh, points = mesh:vertices() } do
      close(process:covariance { from = { 0, 1 }, time = 1, times = { 0, 4 }, [key] = places }:values(), wanted, 1e-15)
      close(process:covariance { from = { 0, 1 }, [key] = places }:values(), process:covariance_at(lags), 1e-15)
      close(process:variance { [key] = places }:values(), { 4, 4, 4, 4 }, 0)
    end
    assert.equal(4, process:variance())
  end)

  it("refuses parameters outside their range, with the range", function()
    for _, case in ipairs {
      { { time = { model = "cauchy", alpha = 2.1 } }, "alpha must be above 0 and at most 2, not 2.1" },
      { { time = { model = "cauchy", beta = 0 } }, "beta must be above 0 and at most 1" },
      { { time = { model = "power", alpha = 2 } }, "alpha must be above 0 and below 2" },
      { { time = { model = "linear", b = -1 } }, "b must be positive" },
      { { time = { model = "linear", a = 1 } }, "has no option 'a'" },
      { { time = { model = "linaer" } }, "linear" },
      { { time = { b = 1 } }, "time needs a model" },
      { { space = { model = "matern", nu = 51 } }, "nu must be above 0 and at most 50" },
      { { space = { model = "matern", nu = w.param { start = 60 } } }, "strictly between 0 and 50" },
      { { sigma = 1e200 }, "Rescale" },
      { { dimension = 4 }, "1, 2 or 3" },
      { { drift = { 1, 2, 3 } }, "drift must be a list of 2" },
      { { drift = { 1, 2, x = 3 } }, "drift must be a list of 2" },
      { { anisotropy = { ratio = 0 } }, "ratio must be positive" },
      { { anisotropy = {}, metric = {} }, "not both" },
      { { anisotropy = {}, dimension = 1 }, "a line has no directions" },
      { { time = { model = "custom", variogram = math.exp } }, "variogram(0) must be 0" },
      { { time = { model = "custom", variogram = function(u) return -u end } }, "variogram(1) gave -1" },
      { { space = { model = "custom", mixing = function(p) return p - 1 end } }, "mixing(0.5) gave -0.5" },
      { { space = { model = "custom", mixing = math.abs, correlation = math.abs } }, "correlation(0) must be 1" },
    } do
      fails(function() gneiting(case[1]) end, case[2])
    end
  end)

  it("refuses what it cannot compute", function()
    fails(function() gneiting { space = { model = "matern" } }:covariance_at(0) end, "a number for scale and nu")
    fails(function() gneiting {}:covariance_at(1) end, "h must be 2 numbers")
    fails(function() gneiting {}:covariance_at({ { 1, 1 }, { 2, 2 } }, { 1, 2, 3 }) end, "h has 2 lags and u has 3")
    fails(function() gneiting { drift = { 0, 1 } }:covariance_at(0, { { 1, 1 } }) end, "a time of one dimension")
    fails(function() gneiting {}:covariance { from = { 0, 0 } } end, "points, grid and mesh")
    fails(function() gneiting {}:precision() end, "has none")
    local sine = gneiting { time = { model = "custom", variogram = math.sin } }
    fails(function() sine:covariance_at(0, 4) end, "variogram(4) gave")
    local matern = w.matern { mesh = w.mesh.interval { x = { 0, 1 }, n = 50 }, range = 1, sigma = 1 }
    fails(function() matern:covariance_at(1) end, "for a Gneiting process")
    fails(function() matern:sample { waves = 10 } end, "waves is for a Gneiting process")
  end)
end)
