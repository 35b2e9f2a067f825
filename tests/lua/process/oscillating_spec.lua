-- The closed forms are from appendix A of Lindgren, Rue and Lindström.
local gradient = require "gradient"
local spatial = require "spatial"
local support = require "support"
local w = require "whittle"

local KAPPA, THETA, pi = 2, 0.7, math.pi
local DECAY, WAVE = KAPPA * math.cos(pi * THETA / 2), KAPPA * math.sin(pi * THETA / 2)

local function covariance(mesh, from)
  return w.oscillating{ mesh = mesh, kappa = KAPPA, tau = 1, theta = THETA }:covariance{ from = from }
end

describe("w.oscillating", function()
  it("has the closed form on a line", function()
    local found = covariance(w.mesh.interval{ x = { -15, 15 }, n = 3001 }, { 0 })
    for r = 0, 4, 0.5 do
      local wanted = math.exp(-DECAY * r) * math.sin(pi * THETA / 2 + WAVE * r) / (2 * math.sin(pi * THETA) * KAPPA ^ 3)
      assert.near(wanted, found:at{ r }[1], 1e-5)
    end
  end)

  it("has the closed form on a plane", function()
    local found = covariance(w.mesh.grid{ x = { -6, 6 }, y = { -6, 6 }, nx = 201, ny = 201 }, { 0, 0 })
    local variance = THETA / (4 * KAPPA ^ 2 * math.sin(pi * THETA))
    assert.near(variance, found:at{ 0, 0 }[1], 0.01 * variance)
    for r = 0.5, 3, 0.5 do
      -- The imaginary part of K0(z), which is the integral of exp(-z cosh t).
      local imaginary = 0
      for t = 0.005, 6, 0.01 do
        local cosh = (math.exp(t) + math.exp(-t)) / 2
        imaginary = imaginary + 0.01 * math.exp(-DECAY * r * cosh) * math.sin(WAVE * r * cosh)
      end
      assert.near(imaginary / (2 * pi * math.sin(pi * THETA) * KAPPA ^ 2), found:at{ r, 0 }[1], 0.01 * variance)
    end
  end)

  it("has the Legendre series on a sphere", function()
    local found = covariance(w.mesh.sphere{ subdivisions = 4 }, { 0, 90 })
    for latitude = -90, 90, 30 do
      local z, wanted, earlier, legendre = math.sin(math.rad(latitude)), 0, 0, 1
      for k = 0, 500 do
        local lambda = k * (k + 1)
        wanted = wanted + (2 * k + 1) / (4 * pi) * legendre
          / (KAPPA ^ 4 + 2 * math.cos(pi * THETA) * KAPPA ^ 2 * lambda + lambda ^ 2)
        earlier, legendre = legendre, ((2 * k + 1) * z * legendre - k * earlier) / (k + 1)
      end
      assert.near(wanted, found:at{ 0, latitude }[1], 5e-4)
    end
  end)

  it("is the Matérn field at theta = 0", function()
    local mesh = spatial.mesh(6)
    support.close(w.oscillating{ mesh = mesh, kappa = 4, tau = 0.1, theta = 0 }:variance(),
      w.matern{ mesh = mesh, kappa = 4, tau = 0.1 }:variance(), 1e-10)
  end)

  it("has exact gradients, and recovers its parameters", function()
    gradient.check(spatial.model(spatial.data(30, 1), w.oscillating{ mesh = spatial.mesh(6) }), "ml", 4)
    local mesh = w.mesh.interval{ x = { 0, 200 }, n = 1001 }
    local data = w.table{ x = mesh:vertices():column(1),
      value = w.oscillating{ mesh = mesh, kappa = KAPPA, tau = 1, theta = THETA }:sample{ seed = 1 }:values() }
    local fit = spatial.fit(w.model{ data = data, formula = "value ~ 1", noise = 1e-3,
      process = w.oscillating{ mesh = mesh } })
    for name, truth in pairs { kappa = KAPPA, theta = THETA, tau = 1 } do
      assert.near(truth, fit.parameters[name], 4 * fit.errors[name])
    end
  end)

  it("refuses what has no meaning", function()
    for theta, words in pairs { [1] = "between 0 and 1", [-0.1] = "between 0 and 1" } do
      support.fails(function() return w.oscillating{ mesh = spatial.mesh(3), theta = theta } end, "theta", words)
    end
  end)
end)
