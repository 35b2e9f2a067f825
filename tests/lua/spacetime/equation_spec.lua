local evolving = require "evolving"
local spatial = require "spatial"
local support = require "support"
local w = require "whittle"

local mesh, op = evolving.mesh, w.op
local dt, laplacian = op.dt, op.laplacian
local x = mesh:field(function(x) return x end)

local function named(changes)
  return evolving.process(evolving.with({ kappa = 2, c = 3, amplitude = 5, velocity = { 4, -1 } }, changes))
end

local function written(operator, noise, changes)
  return evolving.process(evolving.with({ operator = operator, noise = noise }, changes), w.spde)
end

local function agree(a, b, tolerance)
  support.close(evolving.covariance(a), evolving.covariance(b), tolerance or 1e-11)
end

describe("w.op.dt", function()
  local base, flow = 4 - laplacian, op.advection { 4, -1 }
  local noise = 5 / 3 ^ 0.5 / base

  it("gives w.advection_diffusion, however the equation is arranged", function()
    for _, options in ipairs { {}, { scheme = "midpoint", conservative = true }, { boundary = "neumann" },
      { stabilisation = "streamline" }, { anisotropy = { angle = 1, ratio = 2 } } } do
      agree(named(options), written(dt + (base + flow) / 3, noise, options))
    end
    agree(named(), written(3 * dt + flow + base, 3 * noise))
    agree(named(), written(laplacian - 4 - dt * 3 - 2 * op.advection { 2, 0 } + op.advection { 0, 1 }, 3 * noise))
    agree(named { alpha = 2, noise_alpha = 1 }, written(dt + (base ^ 2 + flow) / 3, 5 / 3 ^ 0.5 * base ^ -0.5))
  end)

  it("starts from the stationary law under any coloured noise that commutes", function()
    local process = written(dt + base, 30 / ((9 - laplacian) * (1 - laplacian) ^ 0.5), { scheme = "midpoint" })
    local variance = process:variance()
    support.close(variance:slice(3), variance:slice(1), 1e-10)
  end)

  it("quotes the term that it cannot take", function()
    support.fails(function() w.spde { mesh = mesh, operator = 1 / dt + base } end, "'1 / dt'")
    support.fails(function() w.spde { mesh = mesh, operator = x * dt + base } end, "what multiplies dt")
    support.fails(function() w.spde { mesh = mesh, operator = dt + laplacian } end, "grow without bound")
    support.fails(function() w.spde { mesh = mesh, operator = dt - laplacian } end, "Give initial")
    support.fails(function() w.spde { mesh = mesh, operator = dt + flow } end, "Give initial")
    support.fails(function() w.spde { mesh = mesh, operator = dt + base ^ 0.7, scheme = "euler" } end,
      "(4 - laplacian)^0.7", "Leave out scheme")
    support.fails(function() w.spde { mesh = mesh, operator = dt + (1 + x) * base ^ 0.7 } end, "no sparse form",
      "varies in space")
    support.fails(function() w.spde { mesh = mesh, operator = dt + base, noise = base ^ -0.7, scheme = "euler" } end,
      "no sparse precision")
    support.fails(function() w.spde { mesh = mesh, operator = dt + base, noise = dt } end, "white in time")
    support.fails(function() w.spde { mesh = mesh, operator = base, times = { 1, 2 } } end, "times needs w.op.dt")
  end)

  it("fits from automatic starts to the optimum of the named process", function()
    local kappa2, c = w.param { name = "kappa2", lower = 0 }, w.param { name = "c" }
    local own = spatial.fit(evolving.model(written(c * dt + kappa2 - laplacian, w.param {} / (kappa2 - laplacian))))
    local other = spatial.fit(evolving.model(evolving.process { velocity = false }))
    assert.near(other.loglik, own.loglik, 1e-3)
  end)
end)

describe('scheme = "exact"', function()
  it("gives covariances that do not depend on the other slices", function()
    for _, changes in ipairs { {}, { kappa = 2 + x }, { initial = w.matern { mesh = mesh, kappa = 1, tau = 1 } } } do
      local function last(times)
        local process = named(evolving.with(changes, { scheme = "exact", velocity = false, times = times }))
        return table.move(evolving.covariance(process), 16 * #times - 15, 16 * #times, 1, {})
      end
      support.close(last { 0, 0.1, 1, 1.03, 1.7 }, last { 0, 1, 1.7 }, 1e-10)
    end
  end)

  it("is the limit of midpoint steps, at second order", function()
    local function last(scheme, steps)
      local times = {}
      for k = 0, steps do times[k + 1] = 1 + 0.2 * k / steps end
      local values = evolving.covariance(named { velocity = false, times = times, kappa = 2 + x, noise_alpha = 1,
        scheme = scheme })
      return values[#values]
    end
    local limit = last("exact", 1)
    assert.near(4, (last("midpoint", 20) - limit) / (last("midpoint", 40) - limit), 0.05)
  end)

  it("takes Lua functions of the Laplacian", function()
    local operator = dt + op.apply(function(lambda) return (4 + lambda) / 3 end)
    agree(written(operator, op.apply(function(lambda) return 5 / 3 ^ 0.5 / (4 + lambda) end), { scheme = "exact" }),
      named { scheme = "exact", velocity = false })
  end)

  it("says what it cannot take", function()
    local function refuses(options, text)
      options = evolving.with({ mesh = mesh, scheme = "exact" }, options)
      support.fails(function() w.advection_diffusion(options) end, text)
    end
    refuses({ kappa = w.exp(w.param {} * x) }, "varies in space and holds parameters")
    refuses({ anisotropy = {} }, "nothing to estimate")
    refuses({ amplitude = 1 + x }, "varies in space")
    refuses({ kappa = function(_, _, t) return 1 + t end }, "changes with time")
  end)
end)

describe("initial", function()
  it("gives the first slice a process's law, and a fit reports its parameters", function()
    local first = w.matern { mesh = mesh, kappa = 1, tau = 2 }
    local _, variance = support.warnings(function() return named { initial = first }:variance():slice(1) end)
    support.close(variance, first:variance(), 1e-10)
    local fit = spatial.fit(evolving.model(named { initial = w.matern { mesh = mesh, range = 2 } }))
    assert.is_true(fit.parameters.initial_sigma > 0)
    assert.equal(2, fit.parameters.initial_range)
  end)

  it("solves the heat equation from a state", function()
    local line = w.mesh.interval { x = { 0, math.pi }, n = 101 }
    local wave = line:field(math.cos)
    local heat = w.spde { mesh = line, times = { 0, 0.7 }, operator = dt - laplacian, noise = 0, initial = 1 + wave,
      scheme = "exact" }
    support.close(heat:sample { seed = 1 }:slice(2), 1 + math.exp(-0.7) * wave, 1e-4)
  end)

  it("refuses a process of another mesh", function()
    support.fails(function() w.advection_diffusion { mesh = mesh, initial = w.matern { mesh = spatial.mesh(4) } } end,
      "same mesh")
  end)
end)

describe("options that change with time", function()
  it("agree in every form", function()
    local function of_time(t) return 2 + t * x end
    local reference = named { kappa = function(u, _, t) return 2 + t * u end,
      velocity = function(u, _, t) return 2 + t * u, -1 end }
    agree(reference, named { kappa = { at = of_time }, velocity = { { at = of_time }, -1 } })
    local values = {}
    for _, t in ipairs { 0, 2 } do table.move(of_time(t):totable(), 1, 16, #values + 1, values) end
    local field = require("whittle.mesh.field").new(mesh, values, nil,
      { times = require("whittle.data.array").from { 0, 2 }, dated = false })
    agree(reference, named { kappa = field, velocity = { field, -1 } })
    agree(named { velocity = { field, -1 } },
      written(dt + (4 - laplacian + op.advection { field, -1 }) / 3, 5 / 3 ^ 0.5 / (4 - laplacian)))
  end)

  it("follow the scalar recursion of a constant field", function()
    for scheme, kept in pairs { euler = function(z) return 1 / (1 + z) end,
      lagrangian = function(z) return math.exp(-z) end } do
      local process = named { velocity = false, initial = 1, amplitude = 0, scheme = scheme,
        kappa = function(_, _, t) return 1 + t end }
      local _, draw = support.warnings(function() return process:sample { seed = 1 } end)
      assert.near(kept(0.5 * 2 ^ 2 / 3) * kept(0.5 * 2.5 ^ 2 / 3), draw:slice(3)[7], 1e-12)
    end
  end)

  it("share equal steps", function()
    local stepper = require("whittle.base.class").state(named { velocity = function(_, y, t) return t % 2 + y,
      0 end }).stepper
    assert.equal(stepper(1, 1, 1, 0), stepper(3, 1, 1, 2))
    assert.not_equal(stepper(1, 1, 1, 0), stepper(2, 1, 1, 1))
  end)

  it("are read only at the slices' own times", function()
    local winds = { [0.5] = { 1, 0 }, { 0, 1 }, [1.5] = { -1, 0 } }
    agree(named { velocity = { at = function(t) return winds[t] end } },
      named { velocity = function(_, _, t) return 2 - 2 * t, t == 1 and 1 or 0 end })
  end)

  it("refuse a parameter that appears later", function()
    local process = named { kappa = { at = function() return w.param { start = 1 } end } }
    support.fails(function() evolving.model(process):fit() end, "Make each w.param once")
  end)
end)

describe("the warnings of a flow", function()
  local function warnings(changes)
    return select(2, spatial.fit(evolving.model(named(evolving.with({ scheme = "euler" }, changes)))))
  end

  it("say how far to pad, and on which side", function()
    assert.matches("travels 2 before.* by 1?2?%.?%d* towards low x%.", warnings { velocity = { 4, 0 } })
    assert.matches("towards high y%.", warnings { velocity = { 0, -4 } })
    assert.not_matches("upstream", warnings { velocity = { 4, 0 }, boundary = "neumann" })
    assert.not_matches("upstream", warnings { mesh = w.mesh.grid { x = { -2, 1 }, y = { 0, 1 }, nx = 10, ny = 4 },
      velocity = { 4, 0 } })
  end)

  it("report a high Péclet number without stabilisation", function()
    assert.matches("Péclet number is 7.07", warnings { velocity = { 30, 0 }, stabilisation = "none" })
    assert.not_matches("Péclet", warnings { velocity = { 30, 0 } })
    assert.matches("peclet +7.07", tostring(named { velocity = { 30, 0 } }))
  end)
end)
