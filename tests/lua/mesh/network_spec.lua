local gradient = require "gradient"
local spatial = require "spatial"
local support = require "support"
local w = require "whittle"

local close, fails = support.close, support.fails

local function network(lines, options)
  options = options or {}
  options.lines, options.max_edge = lines, options.max_edge or 100
  return w.mesh.network(options)
end

-- Pieces, junctions and ends.
local function counts(mesh)
  local pieces, junctions, ends = tostring(mesh):match("(%d+) pieces?, with (%d+) junctions? and (%d+) end")
  return { tonumber(pieces), tonumber(junctions), tonumber(ends) }
end

local function length(mesh)
  return mesh:mass():diagonal():sum()
end

local TRUNK = { { 0, 0 }, { 10, 0 } }
local RIVER = { { { -8, 6 }, { 0, 0 } }, { { -8, -6 }, { 0, 0 } }, { { 0, 0 }, { 3, 0 }, { 3, 12 } } }

describe("a network", function()
  it("joins lines that share a point, or of which one ends on another", function()
    assert.same({ 1, 1, 4 }, counts(network { { { 0, 0 }, { 5, 0 }, { 9, 0 } }, { { 5, -1 }, { 5, 0 }, { 5, 1 } } }))
    assert.same({ 1, 1, 3 }, counts(network { TRUNK, { { 3, 4 }, { 3, 0 } } }))
    assert.same({ 1, 1, 4 }, counts(network { TRUNK, { { 3, 4 }, { 3, 0 } }, { { 3, -4 }, { 3, 0 } } }))
    assert.same({ 1, 1, 1 }, counts(network { { 0, 0 }, { 4, 0 }, { 4, 2 }, { 2, 2 }, { 2, 0 } }))
    assert.same({ 1, 0, 0 }, counts(network(w.polygons { { 0, 0 }, { 4, 0 }, { 4, 2 } })))
  end)

  it("closes gaps and overshoots within the tolerance, and warns of near misses", function()
    for _, y in ipairs { 0.005, -0.005 } do
      local lines = { TRUNK, { { 3, 4 }, { 3, y } }, { { 10.004, 0 }, { 12, 0 } } }
      local mesh = network(lines, { tolerance = 0.01 })
      assert.same({ 1, 1, 3 }, counts(mesh))
      close(length(mesh), 16, 1e-12)
      assert.matches("3 separate pieces", (support.warnings(function() network(lines) end)))
      assert.equal("", (support.warnings(function() network(lines, { tolerance = 0 }) end)))
    end
  end)

  it("keeps the points of a line that are closer than the tolerance", function()
    local wavy, branch = {}, {}
    for i = 0, 100 do wavy[i + 1], branch[i + 1] = { i / 10, i % 2 / 10 }, { 5, 10.3 - i / 10 } end
    local mesh = network({ wavy, branch }, { tolerance = 0.5 })
    assert.same({ 1, 1, 3 }, counts(mesh))
    assert.equal(201, #mesh:vertices())
  end)

  it("drops points that crowd a line, which would leave a field no digits", function()
    local dense, rough = {}, {}
    for i = 0, 2000 do
      local x = i <= 1000 and i * 1e-6 or (i - 1000) / 100
      dense[i + 1], rough[i + 1] = { x, 0 }, { i / 1000, i % 2 / 1000 }
    end
    local mesh = network({ dense, { { 5, 0 }, { 5, 2e-5 } } }, { max_edge = 0.1 })
    close(length(mesh), 10, 1e-4)
    close(w.matern { mesh = mesh, range = 2, sigma = 1 }:variance():at { { 0, 0 }, { 5, 0 } }, { 2, 1 }, 0.01)
    assert.matches("2%d%% shorter", (support.warnings(function() network(rough) end)))
    close(length(network(rough, { cutoff = 0 })), math.sqrt(8), 1e-9)
  end)

  it("takes a mere crossing as a bridge, unless told to join it", function()
    local lines = { TRUNK, { { 5, -5 }, { 5, 5 } }, { { 0, -5 }, { 10, 5 } } }
    local bridged = network(lines, { max_edge = 0.5 })
    assert.same({ 3, 0, 6 }, counts(bridged))
    close(w.matern { mesh = bridged, range = 5, sigma = 1 }:covariance { from = { 4, 0 } }:at { 5, 1 }, 0, 0)
    assert.same({ 1, 1, 6 }, counts(network(lines, { crossings = "join" })))
    assert.same({ 2, 0, 4 }, counts(network { { { 0, 0, 0 }, { 5, 0, 0 }, { 9, 0, 0 } }, { { 5, 0, 1 }, { 5,
      3, 1 } } }))
  end)

  it("counts a stretch once, keeps each line's direction, and bounds the edges", function()
    local mesh = network({ TRUNK, { { 12, 0 }, { 4, 0 }, { 4, 0 } }, TRUNK }, { max_edge = 0.7 })
    close(length(mesh), 12, 1e-12)
    assert.is_true(mesh:quality().max_edge <= 0.7)
    for _, own in ipairs { mesh, mesh:refine() } do
      local x = own:vertices():column(1)
      for _, cell in ipairs(own:cells():totable()) do
        assert.equal(x[cell[1]] + x[cell[2]] < 20, x[cell[2]] > x[cell[1]])
      end
    end
  end)

  it("snaps points within its distance, also when refined or loaded", function()
    local folder <close> = support.folder()
    local mesh = network({ TRUNK }, { snap = 0.5 })
    mesh:save(folder:file("river.whittle"))
    for _, own in ipairs { mesh, mesh:refine(), (w.load(folder:file("river.whittle"))) } do
      close(own:projector { { 3, 0.49 }, { 10.3, 0 } } * own:vertices(), { { 3, 0 }, { 10, 0 } }, 1e-12)
      fails(function() own:projector { { 3, 0.1 }, { 4, 0.6 } } end, "1 of 2 points", "row 2",
        "0.6 from the network, and snap is 0.5")
    end
  end)

  it("explains bad input", function()
    fails(function() network {} end, "lines is empty")
    fails(function() network { { { 1, 1 } }, TRUNK } end, "lines[1] needs 2 or more points")
    fails(function() network { { 1, 1 }, { 1, 1 } } end, "no length")
    fails(function() network({ TRUNK }, { tolerance = 20 }) end, "smaller tolerance")
    fails(function() network({ TRUNK }, { max_edge = 1e-9 }) end, "past the limit")
    fails(function() network { TRUNK, { { 0, 0, 0 }, { 1, 1, 1 } } } end, "heights to all or to none")
    fails(function() network({ { 0, 0, 0 }, { 1, 1, 1 } }, { crossings = "join" }) end, "in the plane")
  end)
end)

-- Whittle-Matern fields on metric graphs, with Kirchhoff's conditions.
describe("a field on a network", function()
  local KAPPA = 2
  local ON_LINE = {
    function(h) return math.exp(-KAPPA * h) / (2 * KAPPA) end,
    function(h) return (1 + KAPPA * h) * math.exp(-KAPPA * h) / (4 * KAPPA ^ 3) end,
  }

  local function converges(error_at)
    local coarse, fine = error_at(0.1), error_at(0.05)
    assert.is_true(fine < 3e-3, fine)
    close(coarse / fine, 4, 0.2)
  end

  local function worst(found, wanted)
    return math.sqrt(((found - wanted) ^ 2):max()) / wanted[1]
  end

  it("has the covariance of a star, to second order", function()
    for _, arms in ipairs { 3, 5 } do
      local function on(arm, r)
        local angle = 2 * math.pi * arm / arms
        return { r * 0.6 * math.cos(angle), r * 0.6 * math.sin(angle), r * 0.8 }
      end
      local lines = {}
      for arm = 1, arms do lines[arm] = { on(arm, 0), on(arm, 8) } end
      for alpha, c in ipairs(ON_LINE) do
        local wanted = { c(0) + (2 / arms - 1) * c(1), c(0.5) + (2 / arms - 1) * c(1.5), 2 / arms * c(0.5),
          2 / arms * c(0.8) }
        converges(function(edge)
          local process = w.matern { mesh = network(lines, { max_edge = edge }), alpha = alpha, kappa = KAPPA, tau = 1 }
          return worst(process:covariance { from = on(1, 0.5) }:at { on(1, 0.5), on(1, 1), on(1, 0), on(2,
            0.3) }, wanted)
        end)
      end
    end
  end)

  -- Only lengths count, so a square is a circle.
  local LOOP = w.polygons { { 0, 0 }, { 0.5, 0 }, { 0.5, 0.5 }, { 0, 0.5 } }
  local PLACES, ALONG = { { 0, 0 }, { 0.3, 0 }, { 0.5, 0.5 } }, { 0, 0.3, 1 }

  it("has the covariance of a circle, to second order", function()
    for alpha, c in ipairs(ON_LINE) do
      local wanted = { 0, 0, 0 }
      for i, h in ipairs(ALONG) do
        for turn = -12, 12 do wanted[i] = wanted[i] + c(math.abs(h + 2 * turn)) end
      end
      converges(function(edge)
        local process = w.matern { mesh = network(LOOP, { max_edge = edge }), alpha = alpha, kappa = KAPPA, tau = 1 }
        return worst(process:covariance { from = PLACES[1] }:at(PLACES), wanted)
      end)
    end
  end)

  it("has the spectrum of advection round a circle, to second order", function()
    local wanted = { 0, 0, 0 }
    for i, h in ipairs(ALONG) do
      for k = -2000 * math.pi, 2000.5 * math.pi, math.pi do
        wanted[i] = wanted[i] + math.cos(k * h) / ((4 + k * k) ^ 2 + 9 * k * k) / 2
      end
    end
    converges(function(edge)
      local process = w.spde { mesh = network(LOOP, { max_edge = edge }), noise = 1,
        operator = 4 - w.op.laplacian + w.op.advection(3) }
      return worst(process:covariance { from = PLACES[1] }:at(PLACES), wanted)
    end)
  end)

  it("flows round a bend as along a straight line, at a speed in any form", function()
    local bent = network({ { 0, 0 }, { 2, 0 }, { 2, 1 }, { 1, 1 } }, { max_edge = 0.1 })
    local function variance(mesh, speed)
      return w.spde { mesh = mesh, operator = 4 - w.op.laplacian + w.op.advection(speed),
        noise = 1 }:variance():totable()
    end
    local wanted = variance(w.mesh.interval { x = { 0, 4 }, n = 41 }, 3)
    assert.is_true(wanted[1] > 1.5 * wanted[41])
    for _, speed in ipairs { 3, bent:field(3), function() return 3 end } do
      close(variance(bent, speed), wanted, 1e-10)
    end
  end)

  it("is carried from both branches through a confluence", function()
    local mesh, times = network(RIVER, { max_edge = 0.2 }), {}
    for i = 1, 21 do times[i] = (i - 1) / 10 end
    local options = { mesh = mesh, times = times, range = 2, sigma = 1, memory = 10, drift = 2.5 }
    local found = {}
    for i, side in ipairs { -1, 1 } do
      found[i] = w.advection_diffusion(options):covariance { from = { -0.8, 0.6 * side }, time = 0 }:slice(21)
        :at { { 3, 1 }, { 3, 0.6 }, { 3, 1.4 }, { -4.8, 3.6 * side } }
    end
    close(found[1], found[2], 1e-10)
    -- The peak has moved 5 downstream.
    assert.is_true(found[1][1] > math.max(found[1][2], found[1][3], 100 * found[1][4]))
    options.scheme = "lagrangian"
    fails(function() w.advection_diffusion(options) end, "this network branches", "euler")
  end)

  it("mixes two tributaries of equal flow, and loses what decays on the way", function()
    local mesh = network(RIVER, { max_edge = 0.05 })
    local mean = w.spde { mesh = mesh, operator = 0.1 - 0.05 * w.op.laplacian + w.op.advection(1), noise = 1,
      boundary = { { where = function(_, y) return y == 6 end, value = 1 },
        { where = function(_, y) return y == -6 end, value = 0 } } }:mean()
    -- Solutions go as exp(slow s) and exp(fast s). The slopes at the junction balance.
    local slow, fast = 10 - math.sqrt(102), 10 + math.sqrt(102)
    local junction = math.exp(10 * slow) * (fast - slow) / (2 * fast - slow)
    close(mean:at { { 0, 0 }, { 3, 2 } }, { junction, junction * math.exp(5 * slow) }, 1e-3)
  end)

  it("is cut by a dam", function()
    local process = w.matern { mesh = network(RIVER, { max_edge = 0.2 }), range = 4, sigma = 1,
      barrier = { { 1.1, -1 }, { 1.1, 1 } } }
    close(process:covariance { from = { 0.5, 0 } }:at { 2, 0 }, 0, 1e-9)
  end)
end)

describe("a model on a network", function()
  local mesh = network(RIVER, { max_edge = 0.5, snap = 0.1 })
  local truth = w.matern { mesh = mesh, range = 5, sigma = 1 }:sample { seed = 2 }:totable()
  local columns = { x = {}, y = {}, value = {}, t = {} }
  math.randomseed(4)
  for v, place in ipairs(mesh:vertices():totable()) do
    columns.x[v], columns.y[v], columns.t[v] = place[1] + 0.03, place[2] - 0.03, v % 3
    columns.value[v] = truth[v] + 0.1 * spatial.normal()
  end
  local data = w.table(columns)
  local function model(process, time)
    return w.model { data = data, formula = "value ~ 1", process = process, time = time }
  end

  it("has exact gradients", function()
    gradient.check(model(w.matern { mesh = mesh }), "ml", 3)
    local operator = w.param { start = 1, lower = 0 } - w.op.laplacian + w.op.advection(w.param { start = 0.5 })
    gradient.check(model(w.spde { mesh = mesh, operator = operator }), "reml", 4)
    gradient.check(model(w.advection_diffusion { mesh = mesh, drift = w.param { start = 0.7 } }, "t"), "ml", 5)
  end)

  it("is fitted, saved, refined, drawn and written", function()
    local folder <close> = support.folder()
    local fit, heard = spatial.fit(model(w.spde { mesh = mesh,
      operator = w.param { start = 1, lower = 0 } - w.op.laplacian + w.op.advection(function() return 0.1 end) }))
    assert.equal("", heard)
    local mean = fit:field("mean")
    close(mean:totable(), truth, 0.3)
    fit:save(folder:file("fit.whittle"))
    close(w.load(folder:file("fit.whittle")):field("mean"):totable(), mean:totable(), 1e-10)
    fit, heard = spatial.fit(model(w.matern { mesh = mesh }))
    assert.equal("", heard)
    local _, finer = support.warnings(function() return fit:refine() end)
    close(finer.refined:totable(), finer.estimate:totable(), 0.3)
    w.plot { { mean, points = data, outline = w.lines(RIVER) }, mesh, w.lines(RIVER), file = folder:file("river.svg") }
    assert.matches("<svg", support.read(folder:file("river.svg")))
    mean:write(folder:file("river.vtu"))
    local read, values = w.mesh.read(folder:file("river.vtu"))
    close(read:cells(), mesh:cells(), 0)
    close(values.mean:totable(), mean:totable(), 0)
  end)
end)
