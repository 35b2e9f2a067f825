local spatial = require "spatial"
local support = require "support"
local w = require "whittle"

describe("advection in w.spde", function()
  local mesh, laplacian, advection = spatial.mesh(11), w.op.laplacian, w.op.advection
  local function warnings(operator)
    return (support.warnings(function() w.spde { mesh = mesh, operator = operator, noise = 1 } end))
  end

  it("warns of a large cell Péclet number, however it is written", function()
    for _, operator in ipairs { 4 - laplacian + advection { 240, 320 }, 4 - laplacian / 2 + 2 * advection { 100, 0 },
      4 - w.op.diffusion(0.01) - advection(function() return 0, 4 end) } do
      assert.matches("Péclet number, |v| h / 2H, is about 20,", warnings(operator), 1, true)
    end
  end)

  it("is silent when the number is small or unknown", function()
    assert.equal("", warnings(4 - laplacian + advection { 20, 0 }))
    assert.equal("", warnings(4 - laplacian + advection { w.param {}, 400 }))
  end)
end)
