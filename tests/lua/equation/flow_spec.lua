-- Written equations in which a flow meets a boundary, a coast or a junction.
local cases = require "equation.cases"
local support = require "support"
local w = require "whittle"

local L, dt = w.op.laplacian, w.op.dt

describe("an outfall near the head of a river", function()
  local river, flow = w.mesh.interval { x = { 0, 4000 }, n = 401 }, w.op.advection { 0.5 } - 10 * L
  local outfall = { points = { { 50 } }, rate = 1 }

  it("gives the closed form downstream if the boundary is open", function()
    local decay = 1e-5
    local root = math.sqrt(0.5 ^ 2 + 4 * 10 * decay)
    local mean = w.spde { mesh = river, operator = flow + decay, noise = 0, source = outfall, boundary = "open" }:mean()
    assert.near(math.exp((0.5 - root) / 20 * 1950) / root, mean:at { 2000 }[1], 1e-3)
  end)

  it("holds what was put in, in time", function()
    local mean = w.spde { mesh = river, times = cases.steps(10, 200), operator = dt + flow, noise = 0, initial = 0,
      source = outfall }:mean()
    assert.near(2000, mean:integral()[11], 1e-3)
  end)

  it("warns where the inflow reflects, and not where it has a value", function()
    local function heard(boundary)
      return (support.warnings(function()
        w.spde { mesh = river, operator = flow + 1e-5, noise = 0, source = outfall, boundary = boundary }
      end))
    end
    assert.matches("enters where the boundary reflects", heard())
    assert.equal("", heard { where = { x = 0 }, value = 0 })
  end)

  it("warns if nothing diffuses", function()
    assert.matches("nothing diffuses", (support.warnings(function()
      w.spde { mesh = river, times = { 0, 1 }, operator = dt + w.op.advection { 0.5 }, noise = 0, initial = 0,
        source = outfall }
    end)))
  end)
end)

describe("the conservative form in space", function()
  it("dilutes a load by the discharge below a confluence", function()
    local mesh = w.mesh.network { max_edge = 50,
      lines = { { { -800, 600 }, { 0, 0 } }, { { -800, -600 }, { 0, 0 } }, { { 0, 0 }, { 2000, 0 } } } }
    local function discharge(x, y) return x >= 0 and 10 or y > 0 and 1 or 9 end
    local mean = w.spde { mesh = mesh, noise = 0, conservative = true,
      source = { points = { { -640, 480 } }, rate = 1 },
      operator = w.op.advection(discharge) - w.op.diffusion(function(x, y) return 40 * discharge(x, y) end) }:mean()
    assert.near(1, mean:at { -480, 360 }[1], 1e-3)
    assert.near(0.1, mean:at { 1000, 0 }[1], 1e-6)
  end)
end)

describe("a barrier", function()
  local mesh = cases.square(21)

  it("stops the flow from a source, in space and in time", function()
    local beyond = mesh:field(function(x) return x > 0.7 and 1 or 0 end)
    for _, times in ipairs { false, cases.steps(4, 0.5) } do
      local operator = w.op.advection { 1, 0 } - 0.05 * L + 0.1
      local mean = w.spde { mesh = mesh, times = times or nil, operator = times and dt + operator or operator,
        noise = 0,
        barrier = { { 0.5, -1 }, { 0.7, -1 }, { 0.7, 2 }, { 0.5, 2 } }, barrier_fraction = 0.01, conservative = true,
        source = { points = { { 0.2, 0.5 } }, rate = 1 } }:mean()
      mean = times and mean:slice(5) or mean
      assert.near(10, mean:integral(), 0.01)
      assert.is_true((mean * beyond):integral() < 0.01)
    end
  end)

  it("warns if it is a source's, and covers the data", function()
    local source = w.matern { mesh = mesh, range = 0.5, sigma = 1,
      barrier = { { -1, -1 }, { 0.9, -1 }, { 0.9, 2 }, { -1, 2 } } }
    assert.matches("lie within the barrier", (support.warnings(function()
      w.model { data = cases.data(20), formula = "value ~ 1", noise = 0.2,
        process = w.spde { mesh = mesh, operator = 1 - L, noise = 0, source = source } }:fit()
    end)))
  end)

  it("warns of a well in a cell that a fault crosses", function()
    local function heard(x)
      return (support.warnings(function()
        w.spde { mesh = mesh, operator = 1 - L, noise = 0, barrier = w.lines { { 0.52, -1 }, { 0.52, 2 } },
          source = { points = { { 0.1, 0.1 }, { x, 0.5 } }, rate = -1 } }
      end))
    end
    assert.matches("point 2 lies in a cell that a fault crosses", heard(0.51))
    assert.equal("", heard(0.49))
  end)
end)
