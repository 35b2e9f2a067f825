local evolving = require "evolving"
local support = require "support"
local w = require "whittle"

local up_to = evolving.up_to

-- Coarse meshes are the point here, so their warnings are dropped.
local function quietly(process, method, options)
  return (select(2, support.warnings(function() return process[method](process, options) end)))
end

describe("transport", function()
  it("moves a blob downwind at velocity / c", function()
    local mesh = w.mesh.grid { x = { -8, 12 }, y = { -10, 8 }, nx = 41, ny = 37 }
    local x, y = mesh:field(function(x) return x end), mesh:field(function(_, y) return y end)
    local process = evolving.process { mesh = mesh, times = up_to(1, 10), kappa = 0.1, c = 4, amplitude = 0,
      velocity = { 12, -6 }, scheme = "midpoint", initial = w.exp(-(x ^ 2 + y ^ 2) / 2) }
    local blob = quietly(process, "sample", { seed = 1 }):slice(11)
    support.close({ (x * blob):integral() / blob:integral(), (y * blob):integral() / blob:integral() }, { 3, -1.5 },
      1e-3)
  end)

  it("keeps mass on a closed surface only in the conservative form", function()
    local mesh = w.mesh.sphere { subdivisions = 2 }
    local z = mesh:field(function(_, _, z) return z end)
    local function gain(conservative)
      local draw = w.spde { mesh = mesh, times = up_to(1, 5), noise = 0, initial = w.exp(z),
        conservative = conservative,
        operator = w.op.dt - 0.05 * w.op.laplacian + w.op.advection { potential = z, stream = z ^ 2 } }:sample()
      return draw:slice(6):integral() / draw:slice(1):integral()
    end
    assert.near(1, gain(true), 1e-12)
    assert.is_true(gain(false) < 0.9)
  end)

  it("caps the variance at an open boundary, and not at Neumann's", function()
    local function largest(boundary)
      local variance = quietly(evolving.process { mesh = w.mesh.interval { x = { 0, 30 }, n = 61 }, times = up_to(40,
        40),
        kappa = 0.3, c = 1, sigma = 1, velocity = 2, boundary = boundary, stabilisation = "none" }, "variance")
      return math.max(table.unpack(variance:slice(41):totable()))
    end
    assert.is_true(largest "open" < 1.1)
    assert.is_true(largest "neumann" > 1.9)
  end)

  it("has the marginal sd sigma, whatever the stabilisation", function()
    for _, stabilisation in ipairs { "none", "auto", "streamline" } do
      local variance = quietly(evolving.process { mesh = w.mesh.interval { x = { 0, 40 }, n = 201, cyclic = true },
        times = up_to(6, 30), kappa = 1, c = 1, sigma = 2, velocity = 15, scheme = "midpoint",
        stabilisation = stabilisation }, "variance")
      assert.near(2, math.sqrt(variance:slice(31)[100]), 0.02)
    end
  end)
end)

describe("the covariance", function()
  local KAPPA, C, AMPLITUDE, LAG = 1.2, 2, 3, 0.6

  -- What a mode with this eigenvalue keeps of its variance over the lag.
  local function kept(lambda, alpha, noise_alpha)
    local symbol = KAPPA ^ 2 + lambda
    return AMPLITUDE ^ 2 / (2 * symbol ^ (alpha + noise_alpha)) * math.exp(-LAG * symbol ^ alpha / C)
  end

  local function lagged(options, steps, from)
    options = evolving.with({ kappa = KAPPA, c = C, amplitude = AMPLITUDE, scheme = "midpoint",
      times = up_to(LAG, steps) }, options)
    return quietly(evolving.process(options), "covariance", { from = from }):slice(steps + 1)
  end

  local function largest_error(field, mesh, truth)
    local errors = (field - mesh:field(truth)):totable()
    return math.max(math.max(table.unpack(errors)), -math.min(table.unpack(errors)))
  end

  for _, orders in ipairs { { 1, 2 }, { 1, 0 }, { 0, 3 }, { 2, 1 } } do
    it(("converges to Clarotto's spectral integral for orders %d and %d"):format(table.unpack(orders)), function()
      local function truth(x)
        local sum, step = 0, 0.1
        for xi = step / 2, 20, step do
          sum = sum + kept(xi ^ 2, table.unpack(orders)) * math.cos(xi * (x - 3 * LAG / C))
        end
        return sum * step / math.pi
      end
      local function miss(fineness)
        local mesh = w.mesh.interval { x = { -12, 12 }, n = 96 * fineness + 1 }
        return largest_error(lagged({ mesh = mesh, velocity = 3, alpha = orders[1], noise_alpha = orders[2],
          stabilisation = "none" }, 20 * fineness, { 0 }), mesh, truth) / truth(3 * LAG / C)
      end
      local coarse, fine = miss(1), miss(2)
      assert.is_true(fine < 0.01 and fine < coarse / 3, ("%g, then %g"):format(coarse, fine))
    end)
  end

  it("converges to Pereira's Legendre series on a turning sphere", function()
    -- The stream function 2 z turns the sphere westwards.
    local angle = -2 * LAG / C
    local function truth(x, y)
      local cosine, sum, before, legendre = x * math.cos(angle) + y * math.sin(angle), 0, 0, 1
      for l = 0, 30 do
        sum = sum + (2 * l + 1) / (4 * math.pi) * kept(l * (l + 1), 1, 2) * legendre
        before, legendre = legendre, ((2 * l + 1) * cosine * legendre - l * before) / (l + 1)
      end
      return sum
    end
    local function miss(subdivisions)
      local mesh = w.mesh.sphere { subdivisions = subdivisions }
      local velocity = { stream = function(_, _, z) return 2 * z end }
      return largest_error(lagged({ mesh = mesh, velocity = velocity }, 3 * subdivisions, { 0, 0 }), mesh, truth)
        / truth(math.cos(angle), math.sin(angle))
    end
    local coarse, fine = miss(2), miss(3)
    assert.is_true(fine < 0.01 and fine < coarse / 3, ("%g, then %g"):format(coarse, fine))
  end)
end)
