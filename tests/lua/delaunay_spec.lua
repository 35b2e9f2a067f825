local w = require("whittle")
local core = require("whittle.core")

local function square(size)
  return core.delaunay.triangulate({
    points = w.array({ { 0, 0 }, { 1, 0 }, { 1, 1 }, { 0, 1 }, { 1, 1 }, { 3, 3 } }),
    fixed = 4,
    segments = w.array({ { 1, 2, 1 }, { 2, 3, 1 }, { 3, 4, 1 }, { 4, 1, 1 } }),
    size = size,
    min_angle = 21,
  })
end

describe("the refiner's binding", function()
  it("reports the sites that are not vertices", function()
    local mesh, report = square()
    assert.same({ merged = 1, outside = 1, first_outside = 6, sharp = 0 }, report)
    assert.equal(2, core.mesh.describe(mesh).cells)
  end)

  it("passes on the very error that a size function raises", function()
    local raised = {}
    local _, caught = pcall(square, function()
      error(raised)
    end)
    assert.equal(raised, caught)
  end)

  it("refuses a size that is not a number", function()
    local _, message = pcall(square, function() end)
    assert.matches("must return a number, not nil", message)
  end)
end)
