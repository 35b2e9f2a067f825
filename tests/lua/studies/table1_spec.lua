local support = require "support"
local w = require "whittle"

local function fit(options, noise, engine)
  options.mesh = w.mesh.grid{ x = { 0, 100 }, y = { 0, 100 }, nx = 30, ny = 30 }
  options.boundary, options.scheme, options.stabilisation = "neumann", "euler", "none"
  local result
  support.warnings(function()
    result = w.model{ data = w.read_table("models/data/table1/table1.csv"), formula = "value ~ 1", time = "time",
      process = w.advection_diffusion(options), noise = noise }:fit{ engine = engine }
  end)
  return result
end

describe("data like those of Clarotto's Table 1", function()
  it("have the dense likelihood at the truth", function()
    for _, engine in ipairs { "cholesky", "covariance" } do
      assert.near(-1539.200524, fit({ kappa = 0.2, velocity = { -2, 3 }, c = 1, amplitude = 1 }, 0.3, engine).loglik,
        1e-6)
    end
  end)

  it("reach the dense optimum from automatic starts", function()
    local found = fit {}
    local p = found.parameters
    assert.equal("covariance", found.engine)
    assert.near(-1537.07923, found.loglik, 2e-5)
    support.close({ p.kappa, p.velocity[1], p.velocity[2], p.c, p.amplitude, p.noise },
      { 0.1833, -1.859, 2.747, 1.005, 0.899, 0.3334 }, 2e-3)
  end)
end)
