-- The default step against the continuous equation.
local continuous = require "continuous"
local evolving = require "evolving"
local support = require "support"
local w = require "whittle"

local op, up_to = w.op, evolving.up_to

local function relative_error(mesh, got, wanted)
  local mass = mesh:mass { lumped = true }
  return math.sqrt((mass * (got:values() - wanted:values()) ^ 2):sum() / (mass * wanted:values() ^ 2):sum())
end

local function total(mesh, field)
  return (mesh:mass { lumped = true } * field:values()):sum()
end

-- Halving the edges and the steps divides the error by nearly 2 ^ order, and leaves it below `last`.
local function converges(order, last, error_at)
  local coarse, fine = error_at(1), error_at(2)
  assert.is_true(fine < last, ("the error is %g"):format(fine))
  assert.is_true(coarse / fine > 0.85 * 2 ^ order, ("the errors are %g and %g"):format(coarse, fine))
end

local function solved(mesh, times, operator, initial, options)
  options = options or {}
  options.mesh, options.times, options.operator, options.initial, options.noise = mesh, times, operator, initial, 0
  return w.spde(options):sample { seed = 1 }:slice(#times)
end

-- Its edges grow fourfold from the left of the middle to the right side.
local function graded(fineness)
  return w.mesh.plane { boundary = { { -5, -4 }, { 5, -4 }, { 5, 4 }, { -5, 4 } },
    max_edge = function(x) return 0.4 / fineness * (0.5 + math.abs(x + 1) / 3) end }
end

local function puff_error(mesh, count, start, flow, diffusivity, options)
  local function velocity(place, time)
    local slopes, along = flow(time)
    for i, row in ipairs(slopes) do
      for j, slope in ipairs(row) do along[i] = along[i] + slope * place[j] end
    end
    return along
  end
  local given = ({ function(x, t) return velocity({ x }, t) end, function(x, y, t) return velocity({ x, y }, t) end,
    function(x, y, z, t) return velocity({ x, y, z }, t) end })[#start.mean]
  local first, conservative = mesh:field(continuous.puff(start, flow, diffusivity, 0)), options and options.conservative
  local last = solved(mesh, up_to(1, count), op.dt - diffusivity * op.laplacian + op.advection(given), first, options)
  return relative_error(mesh, last, mesh:field(continuous.puff(start, flow, diffusivity, 1, conservative))),
    total(mesh, last) / total(mesh, first) - 1
end

local PUFF = { mean = { -1, 0.5 }, sd = 0.6 }
local function shear() return { { 0, 1 }, { 0, 0 } }, { 1, 0 } end
local function source() return { { 0.5, 0.3 }, { -0.3, 0.2 } }, { 1, 0 } end

describe("a field with no noise", function()
  it("turns with the sphere, to second order", function()
    converges(2, 0.015, function(fineness)
      local mesh = w.mesh.sphere { subdivisions = 1 + fineness }
      local function at(t)
        return mesh:field(function(x, y, z)
          x, y = x * math.cos(t) + y * math.sin(t), y * math.cos(t) - x * math.sin(t)
          return 1 + x * math.exp(-0.02 * t) + 3 * x * z * math.exp(-0.06 * t)
            + (x ^ 3 - 3 * x * y ^ 2) * math.exp(-0.12 * t)
        end)
      end
      return relative_error(mesh, solved(mesh, up_to(2.8, 4),
        op.dt - 0.01 * op.laplacian + op.advection(function(x, y) return -y, x, 0 end), at(0)), at(2.8))
    end)
  end)

  it("winds round a torus and a curve, to second order", function()
    for _, build in ipairs {
      function(fineness) return w.mesh.torus { tube_radius = 0.4, around = 30 * fineness } end,
      function(fineness)
        local vertices, cells, count = {}, {}, 30 * fineness
        for k = 1, count do
          local angle = 2 * math.pi * (k + 0.2 * math.sin(k * 2 * math.pi / count * 3) * fineness) / count
          vertices[k], cells[k] = { math.cos(angle), math.sin(angle), 0 }, { k, k % count + 1 }
        end
        return w.mesh.new { vertices = vertices, cells = cells }
      end,
    } do
      converges(2, 0.02, function(fineness)
        local mesh = build(fineness)
        local function at(t) return mesh:field(function(x, y, z) return x * math.cos(t) + y * math.sin(t) + z end) end
        return relative_error(mesh, solved(mesh, up_to(2, 2),
          op.dt + op.advection(function(x, y) return -y, x, 0 end), at(0)), at(2))
      end)
    end
  end)

  it("is sheared on a graded mesh, to second order", function()
    converges(1.8, 0.01, function(fineness) return (puff_error(graded(fineness), 2 * fineness, PUFF, shear, 0)) end)
  end)

  it("is sheared as it diffuses, to first order", function()
    converges(1, 0.02, function(fineness) return (puff_error(graded(fineness), 4 * fineness, PUFF, shear, 0.2)) end)
  end)

  it("follows a wind that turns, to second order", function()
    local function turning(t) return { { 0, 0 }, { 0, 0 } }, { 2 * math.cos(t), -2 * math.sin(t) } end
    converges(2, 0.02, function(fineness) return (puff_error(graded(fineness), 2 * fineness, PUFF, turning, 0.02)) end)
  end)

  it("keeps its values in a flow with divergence, or else its mass, to second order", function()
    for _, conservative in ipairs { false, true } do
      converges(2, 0.003, function(fineness)
        local found, gain = puff_error(graded(fineness), 2 * fineness, PUFF, source, 0, { conservative = conservative })
        assert.near(conservative and 0 or math.exp(0.7) - 1, gain, 1e-3)
        return found
      end)
    end
  end)

  it("keeps its mass exactly within walls, to first order", function()
    converges(1, 0.02, function(fineness)
      local found, gain = puff_error(graded(fineness), 2 * fineness, PUFF, source, 0,
        { conservative = true, boundary = "neumann" })
      assert.near(0, gain, 1e-12)
      return found
    end)
  end)

  it("keeps its mass exactly on a sphere, in any flow", function()
    local mesh = w.mesh.sphere { subdivisions = 2 }
    for seed = 1, 5 do
      local function draw(k) return w.matern { mesh = mesh, range = 2, sigma = 1 }:sample { seed = 10 * seed + k } end
      local first = 3 + draw(1)
      local last = solved(mesh, up_to(seed / 2, 3), op.dt - 0.01 * op.laplacian
        + op.advection { potential = draw(2), stream = draw(3) }, first, { conservative = true })
      assert.near(1, total(mesh, last) / total(mesh, first), 1e-12)
    end
  end)

  it("moves along a line and through a volume, to second order", function()
    converges(2, 0.003, function(fineness)
      return (puff_error(w.mesh.interval { x = { -6, 6 }, n = 40 * fineness + 1 }, 3, { mean = { -1 }, sd = 0.6 },
        function() return { { 0.4 } }, { 1.3 } end, 0, { conservative = true }))
    end)
    converges(2, 0.05, function(fineness)
      local side, count = { -3, 3 }, 8 * fineness + 1
      return (puff_error(w.mesh.box { x = side, y = side, z = side, nx = count, ny = count, nz = count }, 1,
        { mean = { -0.5, 0, 0 }, sd = 0.7 },
        function() return { { 0, -1, 0 }, { 1, 0, 0 }, { 0, 0, 0.2 } }, { 0, 0, 0.3 } end, 0))
    end)
  end)

  it("comes round a periodic boundary, and a cyclic mesh", function()
    local function wave(t) return function(x, y) return math.sin(2 * math.pi * (x - 2.37 * t + y + 0.6 * t)) end end
    for _, case in ipairs { { boundary = "periodic" }, { periodic = "xy" } } do
      local mesh = w.mesh.grid { x = { 0, 1 }, y = { 0, 1 }, nx = 25, ny = 25, periodic = case.periodic }
      assert.near(0, relative_error(mesh, solved(mesh, up_to(1, 3), op.dt + op.advection { 2.37, -0.6 },
        mesh:field(wave(0)), { boundary = case.boundary }), mesh:field(wave(1))), 0.005)
    end
  end)

  it("is no worse for many short steps, and stays as it is at rest", function()
    assert.is_true(puff_error(graded(1), 100, PUFF, shear, 0) < 0.06)
    local mesh = graded(1)
    local rough = w.matern { mesh = mesh, range = 1, sigma = 1 }
    rough = select(2, support.warnings(function() return rough:sample { seed = 1 } end))
    support.close(solved(mesh, up_to(1, 5), op.dt + op.advection { 0, 0 }, rough), rough, 1e-11)
  end)

  it("spreads a spike in long steps without ripples, and lets in zero", function()
    local mesh = w.mesh.interval { x = { -10, 10 }, n = 201 }
    local spike = mesh:field(function(x) return math.abs(x) < 1e-9 and 10 or 0 end)
    local wanted = mesh:field(function(x) return math.exp(-(x - 2) ^ 2 / 4) / math.sqrt(4 * math.pi) end)
    assert.near(0, relative_error(mesh, solved(mesh, up_to(1, 5), op.dt - op.laplacian + op.advection { 2 }, spike),
      wanted), 0.02)
    local last = solved(mesh, up_to(1, 2), op.dt - 0.01 * op.laplacian + op.advection { 6 }, 1)
    support.close(last:at { -9, -5, -3, 9 }, { 0, 0, 1, 1 }, 0.01)
  end)
end)

describe("a random field", function()
  local plane = w.mesh.grid { x = { 0, 22 }, y = { 0, 18 }, nx = 45, ny = 37 }
  local line = w.mesh.interval { x = { 0, 40 }, n = 161 }

  -- The largest error in the covariances of one vertex with others, up to two steps later.
  local function covariance_error(model, count)
    local is_line, worst = model.dimension == 1, 0
    local drift = is_line and { 1.25 } or { 1, 0.5 }
    local found = w.advection_diffusion { mesh = is_line and line or plane, times = up_to(5, 5 * count),
      range = model.range, sigma = 1, memory = model.memory, drift = drift, alpha = model.alpha,
      noise_alpha = model.noise_alpha, scheme = model.scheme }
      :covariance { from = is_line and { 18 } or { 10, 8 }, time = 3 }
    for lag = 0, 2 do
      for _, gap in ipairs { 0, 2 } do
        local place = is_line and { 18 + lag * drift[1] + gap } or { 10 + lag * drift[1], 8 + lag * drift[2] + gap }
        worst = math.max(worst, math.abs(found:slice((3 + lag) * count + 1):at(place)[1]
          - continuous.correlation(model, gap, lag)))
      end
    end
    return worst
  end

  it("has the continuous covariance, however short its memory is beside a step", function()
    for _, memory in ipairs { 50, 8, 2, 1, 0.5, 0.1 } do
      assert.near(0, covariance_error({ dimension = 2, range = 6, memory = memory }, 1), 0.04, "memory " .. memory)
    end
  end)

  it("nears it as the steps shorten, where the memory is half of the first", function()
    local model = { dimension = 1, range = 6, memory = 0.5, noise_alpha = 1 }
    assert.is_true(covariance_error(model, 16) < math.min(0.005, covariance_error(model, 1) / 4))
  end)

  it("keeps the stationary variance of operators that are unlike Matérn's", function()
    local laplacian = op.laplacian
    for k, case in ipairs {
      { 0.1 + laplacian ^ 2, function(square) return 0.1 + square ^ 2 end },
      { 0.1 - 0.01 * laplacian + laplacian ^ 2, function(square) return 0.1 + 0.01 * square + square ^ 2 end },
      { 0.1 + (1 + laplacian) ^ 2, function(square) return 0.1 + (1 - square) ^ 2 end },
    } do
      local wanted = 0
      for frequency = 0.0005, 30, 0.001 do wanted = wanted + 0.001 / (2 * math.pi * case[2](frequency ^ 2)) end
      local process = w.spde { mesh = line, times = up_to(40, 40), operator = op.dt + case[1], noise = 1, initial = 0 }
      assert.near(1, process:variance():at({ 20 }, 40)[1] / wanted, 0.03, "operator " .. k)
    end
  end)

  it("says so where long steps lose its variance, and how much", function()
    local mesh = w.mesh.grid { x = { 0, 12 }, y = { 0, 12 }, nx = 25, ny = 25 }
    local function made(count, scheme)
      return support.warnings(function()
        return w.advection_diffusion { mesh = mesh, times = up_to(2, count), kappa = 0.5, amplitude = 1, memory = 0.5,
          noise_alpha = 0, drift = false, scheme = scheme }
      end)
    end
    local function variance(process) return process:covariance { from = { 6, 6 }, time = 2 }:at({ 6, 6 }, 2)[1] end
    local heard, process = made(2)
    assert.near(tonumber(heard:match("only about (%d+)%% of its variance")) / 100,
      variance(process) / variance(select(2, made(2, "exact"))), 0.05)
    assert.equal("", (made(200)))
  end)

  it("takes a noise that is a power of the Laplacian alone, and a growth that is estimated", function()
    local short = w.mesh.interval { x = { 0, math.pi }, n = 41 }
    local found = w.spde { mesh = short, times = up_to(1, 4), operator = op.dt + 1 - op.laplacian,
      noise = (-op.laplacian) ^ -1, boundary = "dirichlet" }:variance():at({ math.pi / 2 }, 1)[1]
    assert.near(1, found / ((1 / 2 + 1 / 810 + 1 / 16250) / math.pi), 0.01)
    local function loglik(growth)
      local data = w.table { x = { 1, 2 }, value = { 0.3, -0.2 } }:cross { t = { 1, 2, 3 } }
      return select(2, support.warnings(function()
        return w.model { data = data, formula = "value ~ 0", time = "t", noise = 0.5, process = w.spde { mesh = short,
          operator = op.dt - growth - op.laplacian + op.advection { 1 }, noise = 1,
          initial = w.matern { mesh = short, range = 1, sigma = 1 } } }:fit().loglik
      end))
    end
    assert.is_true(loglik(w.param { start = 0.1 }) >= loglik(0))
  end)

  it("has it with fractional powers, and with exact steps", function()
    for _, model in ipairs { { alpha = 0.6, noise_alpha = 1.7 }, { noise_alpha = 0.7 },
      { alpha = 1.5, noise_alpha = 1 }, { scheme = "exact", noise_alpha = 1 } } do
      model.dimension, model.range, model.memory = 1, 6, 0.7
      assert.near(0, covariance_error(model, 1), 0.01)
    end
  end)

  it("has it with fractional powers on a mesh too large for eigenvectors", function()
    local exact = require "whittle.process.spacetime.exact"
    local most, model = exact.MOST_MODES, { dimension = 1, range = 6, memory = 2, alpha = 0.6, noise_alpha = 1.7 }
    local by_modes = covariance_error(model, 1)
    finally(function() exact.MOST_MODES = most end)
    exact.MOST_MODES = 100
    assert.near(by_modes, covariance_error(model, 1), 1e-5)
  end)

  it("has it on a sphere that turns, to second order", function()
    local model = { range = 1.2, memory = 3 }
    converges(1.7, 0.02, function(fineness)
      local mesh = w.mesh.sphere { subdivisions = 2 + fineness }
      local from = mesh:vertices():totable()[20]
      local found = w.advection_diffusion { mesh = mesh, times = up_to(2, 2 * fineness), range = model.range, sigma = 1,
        memory = model.memory, drift = function(x, y) return -y, x, 0 end }:covariance { from = from, time = 1 }
      local turned = { from[1] * math.cos(1) - from[2] * math.sin(1), from[1] * math.sin(1) + from[2] * math.cos(1) }
      return relative_error(mesh, found:slice(2 * fineness + 1), mesh:field(function(x, y, z)
        return continuous.on_sphere(model, x * turned[1] + y * turned[2] + z * from[3], 1)
      end))
    end)
  end)

  it("loses the variance that a shear takes from it", function()
    local wanted = continuous.sheared_variance({ memory = 2 }, 1.5, 2)
    converges(1, 0.01, function(fineness)
      local mesh = graded(fineness)
      local nearest = { math.huge, 0 }
      for _, vertex in ipairs(mesh:vertices():totable()) do
        if vertex[1] ^ 2 + vertex[2] ^ 2 < nearest[1] ^ 2 + nearest[2] ^ 2 then nearest = vertex end
      end
      local found = w.advection_diffusion { mesh = mesh, times = up_to(2, 4 * fineness), range = 2, sigma = 1,
        memory = 2, drift = function(_, y) return 1.5 * y, 0 end }:covariance { from = nearest, time = 2 }
      return math.abs(found:slice(4 * fineness + 1):at(nearest)[1] - wanted)
    end)
  end)

  it("keeps its variance downstream of an open boundary", function()
    local mesh = w.mesh.grid { x = { 0, 24 }, y = { 0, 16 }, nx = 25, ny = 17 }
    for _, case in ipairs { { 8, { 1.5, 0 } }, { 40, { 0.3, 0 } }, { 40, { 1.5, 1 } }, { 8, { 6.3, 0 } },
      { 40, { 1.5, 1 }, 1.8 } } do
      local process = w.advection_diffusion { mesh = mesh, times = up_to(12, 12), range = 8, sigma = 1,
        memory = case[1], drift = case[2], noise_alpha = case[3] }
      for _, x in ipairs { 6, 12, 18 } do
        assert.near(1, process:covariance { from = { x, 8 }, time = 12 }:slice(13):at { x, 8 }[1], 0.15,
          ("memory %g, drift %g, x = %d"):format(case[1], case[2][1], x))
      end
    end
  end)

  it("is not carried across a barrier, and keeps its variance beside it", function()
    local function across(barrier)
      local found = w.advection_diffusion { mesh = plane, times = up_to(3, 3), range = 4, sigma = 1, memory = 20,
        drift = { 3, 0 }, barrier = barrier }:covariance { from = { 8, 9 }, time = 0 }
      return found:slice(3):at { 14, 9 }[1], found:slice(1):at { 8, 9 }[1]
    end
    local blocked, variance = across(function(x) return x > 11 and x < 12 end)
    assert.near(continuous.correlation({ dimension = 2, range = 4, memory = 20 }, 0, 2), (across()), 0.05)
    assert.near(0, blocked, 0.01)
    assert.near(1, variance, 0.15)
  end)
end)
