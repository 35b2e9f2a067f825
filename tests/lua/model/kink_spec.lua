local support = require "support"
local w = require "whittle"

describe("a stochastic search", function()
  it("passes the false summit beside a velocity of zero, in Euler's steps", function()
    local mesh = w.mesh.grid{ x = { 0, 13 }, y = { 0, 13 }, nx = 14, ny = 14 }
    local times = { 1, 2, 3, 4, 5, 6, 7, 8, 9, 10 }
    local field = w.advection_diffusion{ mesh = mesh, times = times, kappa = 0.4, c = 1, amplitude = 1,
      velocity = { 0.5, 0.3 }, scheme = "euler" }:sample{ seed = 1 }
    math.randomseed(1)
    local rows = { x = {}, y = {}, t = {}, value = {} }
    for t = 1, 10 do
      local places = {}
      for i = 1, 60 do places[i] = { 13 * math.random(), 13 * math.random() } end
      local signal = field:slice(t):at(places)
      for i, place in ipairs(places) do
        local row, radius = #rows.x + 1, math.sqrt(-2 * math.log(1 - math.random()))
        rows.x[row], rows.y[row], rows.t[row] = place[1], place[2], t
        rows.value[row] = signal[i] + 0.3 * radius * math.cos(2 * math.pi * math.random())
      end
    end
    local model = w.model{ data = w.table(rows), formula = "value ~ 1", time = "t",
      process = w.advection_diffusion{ mesh = mesh, times = times, scheme = "euler" } }
    support.warnings(function()
      local exact = model:fit{ engine = "cholesky" }
      local fit = model:fit{ engine = "iterative", solver = "cg", seed = 17 }
      -- Three Monte Carlo errors. The false summit lies twelve away.
      assert.is_true(math.abs(fit.parameters.velocity[1] - exact.parameters.velocity[1])
        < 3 * exact.errors.velocity[1] / math.sqrt(16))
    end)
  end)
end)
