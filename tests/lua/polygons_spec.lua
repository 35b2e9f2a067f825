local support = require "support"
local w = require "whittle"

local close, fails = support.close, support.fails

local function square(low, high)
  return { { low, low }, { high, low }, { high, high }, { low, high } }
end

describe("polygons", function()
  it("come from rows, matrices and tables, closed or not", function()
    local x, y = { 0, 4, 0, 0 }, { 0, 0, 3, 0 }
    for _, ring in ipairs {
      { { 0, 0 }, { 4, 0 }, { 0, 3 } },
      w.array { { 0, 0 }, { 4, 0 }, { 0, 3 }, { 0, 0 } },
      w.table { x = x, y = y, z = { 1, 2, 3, 4 } },
      w.table { lon = x, lat = y },
    } do
      assert.same({ { 0, 0 }, { 4, 0 }, { 0, 3 } }, w.polygons(ring):rings()[1]:totable())
      assert.equal(6, w.polygons { ring }:area())
    end
  end)

  it("nest rings in any order into holes and islands", function()
    local region = w.polygons { square(4, 6), square(0, 10), square(20, 21), square(2, 8) }
    assert.equal(3, #region)
    assert.equal(100 - 36 + 4 + 1, region:area())
    assert.equal("3 polygons with 16 vertices and 1 hole\n  x 0 to 21, y 0 to 21", tostring(region))
  end)

  it("keep a ring in the bay of another apart from it", function()
    local bay = { { 0, 0 }, { 3, 0 }, { 3, 1 }, { 1, 1 }, { 1, 3 }, { 0, 3 } }
    assert.equal(5 + 4, w.polygons { bay, square(1, 3) }:area())
  end)

  it("count an overlap once", function()
    assert.equal(7, w.polygons { square(0, 2), square(1, 3) }:area())
    assert.equal(16, w.polygons { w.polygons(square(0, 4)), w.polygons(square(1, 2)) }:area())
  end)

  it("grow by Steiner's formula, and shrink to nothing", function()
    local region = w.polygons(square(0, 4))
    close(region:buffer(1):area(), 16 + 16 + 32 * math.sin(math.pi / 32), 1e-12)
    close(region:buffer(-1):area(), 4, 1e-12)
    local none = region:buffer(-3)
    assert.same({ 0, 0, 0, "no polygons" }, { #none, none:area(), none:contains { 2, 2 }[1], tostring(none) })
  end)

  it("lose only the vertices within the tolerance", function()
    local region = w.polygons { { 0, 0 }, { 2, 0.05 }, { 4, 0 }, { 4, 4 }, { 2, 5 }, { 0, 4 } }
    assert.equal(18, region:simplify(0.1):area())
    assert.equal(6, #region:simplify(0.01):rings()[1])
  end)

  it("contain their edges but not their holes", function()
    local region = w.polygons { square(0, 4), square(1, 3) }
    local sites = w.table { x = { 0.5, 2, 4, 1, 5 }, y = { 0.5, 2, 2, 1, 5 } }
    assert.same({ 1, 0, 1, 1, 0 }, region:contains(sites):totable())
    assert.equal(3, #sites:filter(region:contains(sites)))
  end)

  it("are mended with one warning that names the place", function()
    local bow_tie = w.polygons { { 0, 0 }, { 2, 2 }, { 2, 0 }, { 0, 2 } }
    local heard, area = support.warnings(function() return bow_tie:area() end)
    assert.matches("crosses or retraces itself at (1, 1)", heard, 1, true)
    assert.equal(2, area)
    assert.equal("", (support.warnings(function() return bow_tie:area() end)))
  end)

  it("refuse what is no ring", function()
    fails(function() w.polygons { { 0, 0 }, { 1, 1 }, { 0, 0 } } end, "3 or more corners", "has 2")
    fails(function() w.polygons { { 0, 0, 0 }, { 1, 0, 0 }, { 0, 1, 0 } } end, "two coordinates", "not of 3")
    fails(function() w.polygons { square(0, 1), { { 0, 0 }, { 1, 0 / 0 }, { 0, 1 } } } end, "rings[2]: row 2, column 2")
    fails(function() w.polygons { square(0, 1), "coast" } end, "rings[2] must be a ring")
    fails(function() w.polygons "coast.shp" end, "must be polygons")
    fails(function() w.polygons(square(0, 1e200)):area() end, "limit of 1e+50")
  end)
end)
