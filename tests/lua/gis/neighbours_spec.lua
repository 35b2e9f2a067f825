local support = require "support"
local w = require "whittle"

local function lists(adjacency)
  local found = {}
  for i, row in ipairs(adjacency:dense():totable()) do
    found[i] = {}
    for j, entry in ipairs(row) do
      assert.is_true(entry == 0 or entry == 1)
      if entry == 1 then table.insert(found[i], j) end
    end
  end
  return found
end

local function box(west, south, east, north)
  return { { west, south }, { east, south }, { east, north }, { west, north } }
end

describe("polygons:neighbours", function()
  it("agrees with spdep on holes, parts, corners and gaps", function()
    local map = w.read_polygons [[POLYGON((0 0,2 0,2 2,0 2,0 0),(0.5 0.5,1.5 0.5,1.5 1.5,0.5 1.5,0.5 0.5))
POLYGON((0.5 0.5,1.5 0.5,1.5 1.5,0.5 1.5,0.5 0.5))
POLYGON((2 0,4 0,4 2,2 2,2 0))
POLYGON((0 2,2 2,2 4,0 4,0 2))
MULTIPOLYGON(((2 2,4 2,4 4,2 4,2 2)),((6 0,7 0,7 1,6 1,6 0)))
POLYGON((7 0,8 0,8 1,7 1,7 0))
POLYGON((4.01 2,5 2,5 4,4.01 4,4.01 2))]]
    -- poly2nb(st_as_sfc(wkt)), then with queen = FALSE, and then with snap = 0.02 too.
    assert.same({ { 2, 3, 4, 5 }, { 1 }, { 1, 4, 5 }, { 1, 3, 5 }, { 1, 3, 4, 6 }, { 5 }, {} }, lists(map:neighbours()))
    assert.same({ { 2, 3, 4 }, { 1 }, { 1, 5 }, { 1, 5 }, { 3, 4, 6 }, { 5 }, {} },
      lists(map:neighbours { contiguity = "rook" }))
    assert.same({ { 2, 3, 4 }, { 1 }, { 1, 5 }, { 1, 5 }, { 3, 4, 6, 7 }, { 5 }, { 5 } },
      lists(map:neighbours { contiguity = "rook", snap = 0.02 }))
  end)

  it("joins the bricks of a slanting wall, which share no vertex between courses", function()
    local bricks, places, wanted = {}, {}, {}
    for k = 0, 59 do
      local x, y = k % 6 + k // 6 % 2 / 2, k // 6
      local ring = box(x, y, x + 1, y + 1)
      for i, at in ipairs(ring) do ring[i] = { 5e6 + 0.6 * at[1] - 0.8 * at[2], 4e6 + 0.8 * at[1] + 0.6 * at[2] } end
      bricks[k + 1], places[k + 1] = w.polygons(ring), { x, y }
    end
    for i, a in ipairs(places) do
      wanted[i] = {}
      for j, b in ipairs(places) do
        if i ~= j and math.abs(a[1] - b[1]) <= 1 and math.abs(a[2] - b[2]) <= 1 then table.insert(wanted[i], j) end
      end
    end
    assert.same(wanted, lists(w.polygons(bricks):neighbours { contiguity = "rook" }))
    assert.same(wanted, lists(w.polygons(bricks):neighbours { snap = 0 }))
  end)

  it("counts a corner on a side for a queen alone", function()
    local map = w.polygons { box(0, 0, 2, 1), { { 1, 1 }, { 2, 2 }, { 0, 2 } } }
    assert.same({ { 2 }, { 1 } }, lists(map:neighbours()))
    assert.same({ {}, {} }, lists(map:neighbours { contiguity = "rook" }))
    assert.same({ {} }, lists(w.polygons(box(0, 0, 1, 1)):neighbours()))
    support.fails(function() w.polygons {}:neighbours() end, "there are no polygons")
  end)
end)
