local evolving = require "evolving"
local gradient = require "gradient"
local w = require "whittle"

local mesh, dt, laplacian = evolving.mesh, w.op.dt, w.op.laplacian
local x, y = mesh:field(function(x) return x end), mesh:field(function(_, y) return y end)

local function param(start)
  return w.param { start = start }
end

-- The count leaves out the observation noise.
local function check(options, count, make)
  for _, scheme in ipairs((options.scheme or options.stabilisation) and { options.scheme or "euler" }
    or { "euler", "lagrangian" }) do
    local model = evolving.model(evolving.process(evolving.with(options, { scheme = scheme }), make))
    -- The likelihood of white noise bends sharply with the drift, so its differences need a shorter step.
    local step = options.alpha == 0 and options.noise_alpha == 0 and 1e-5 or nil
    for _, engine in ipairs { "cholesky", "covariance" } do gradient.check(model, "ml", count + 1, engine, step) end
  end
end

local function flowing(options)
  return evolving.with({ kappa = w.param { start = 2 }, velocity = { param(1.3), param(-0.7) } }, options)
end

describe("the gradient of an evolving process", function()
  for alpha = 0, 2 do
    for noise_alpha = 0, 3 do
      it(("is exact for alpha = %d and noise_alpha = %d"):format(alpha, noise_alpha), function()
        -- At a longer range, rounding in a precision of order 5 swamps the finite differences.
        check(flowing { kappa = param(4), alpha = alpha, noise_alpha = noise_alpha }, alpha + noise_alpha == 0 and 4
          or 5)
      end)
    end
  end

  for name, choices in pairs { scheme = { "midpoint" }, boundary = { "neumann", "dirichlet", "periodic" },
    stabilisation = { "none", "streamline" }, conservative = { true } } do
    for _, choice in ipairs(choices) do
      it(("is exact with %s = %s"):format(name, choice), function() check(flowing { [name] = choice }, 5) end)
    end
  end

  it("is exact with sigma, anisotropy and an initial law", function()
    check(flowing { sigma = param(1), anisotropy = { angle = param(0.4) } }, 7)
    check(flowing { initial = w.matern { mesh = mesh } }, 7)
  end)

  it("is exact with the exact scheme", function()
    check({ scheme = "exact" }, 3)
    check({ scheme = "exact", kappa = 2 + x, boundary = "dirichlet" }, 2)
    check({ scheme = "exact", initial = w.matern { mesh = mesh } }, 5)
    check({ scheme = "exact", operator = dt + (param(4) - laplacian) ^ param(0.7) / param(3),
      noise = param(2) * w.op.apply(function(lambda) return math.exp(-lambda / 50) end) }, 4, w.spde)
  end)

  it("is exact for each form of velocity", function()
    check(flowing { velocity = false }, 3)
    check(flowing { velocity = { param(1) + param(0.5) * y, param(-1) * (1 + x) } }, 6)
    check(flowing { velocity = { potential = param(1) * (x + y ^ 2 + y), stream = param(0.3) * x * y } }, 5)
    check(flowing { velocity = function(_, v, t) return 1 + t * v, -t end }, 3)
  end)

  it("is exact where kappa, H, the amplitude and the velocity change with time", function()
    local function changing(make)
      local p = param(0.3)
      return { at = function(t) return make(w.exp(p * t * (1 + x))) end }
    end
    local function itself(term) return term end
    check({ kappa = changing(itself), diffusion = changing(function(h) return { { h, 0.2 }, { 0.2, 1 } } end),
      amplitude = changing(itself), velocity = changing(function(v) return { v, -0.5 * v } end) }, 5)
  end)

  it("is exact for a written equation", function()
    local operator = w.param {} * dt + w.param {} - laplacian + param(0.5) * (1 + x) * w.op.advection { 1, param(2) }
    check({ operator = operator }, 5, w.spde)
    check({ operator = dt + (param(4) - laplacian) / w.param {}, noise = w.param {} / (param(9) - laplacian) }, 4,
      w.spde)
  end)
end)
