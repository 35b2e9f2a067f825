local dense = require "dense"
local support = require "support"
local w = require "whittle"

local function least_square(design)
  local rows, least = design:totable(), math.huge
  for i = 1, #rows do
    for j = 1, i - 1 do
      least = math.min(least, (rows[i][1] - rows[j][1]) ^ 2 + (rows[i][2] - rows[j][2]) ^ 2)
    end
  end
  return least * (#rows) ^ 2
end

describe("w.latin_hypercube", function()
  it("puts one point in the middle of each slice of each axis", function()
    local bounds = { { 0, 360 }, { -90, 90 }, { 2, 3 } }
    for _, count in ipairs { 1, 2, 17 } do
      local design = w.latin_hypercube { count = count, bounds = bounds, seed = count }
      for k, side in ipairs(bounds) do
        local column = design:column(k):totable()
        table.sort(column)
        support.close(column, dense.vector(count, function(i)
          return side[1] + (side[2] - side[1]) * (i - 0.5) / count
        end), 1e-12)
      end
    end
  end)

  it("finds the best designs of small sizes", function()
    -- The largest least squared distance, in slices, over all permutations.
    for count, best in pairs { [5] = 5, [7] = 8, [9] = 10 } do
      for seed = 1, 3 do
        support.close(least_square(w.latin_hypercube { count = count, dimension = 2, seed = seed }), best, 1e-9)
      end
    end
  end)

  it("spreads a larger design nearly as a square lattice would", function()
    assert.is_true(least_square(w.latin_hypercube { count = 50, dimension = 2, seed = 1 }) > 0.7 * 50)
  end)

  it("follows its seed", function()
    local function design(seed) return w.latin_hypercube { count = 8, dimension = 3, seed = seed }:totable() end
    assert.same(design(1), design(1))
    assert.not_same(design(1), design(2))
  end)

  it("says what is wrong with its options", function()
    local function refuses(options, text) support.fails(function() w.latin_hypercube(options) end, text) end
    refuses({ count = 5 }, "needs a dimension")
    refuses({ count = 5, dimension = 1, bounds = { { 0, 1 } } }, "not both")
    refuses({ count = 5, bounds = { 0, 1 } }, "bounds[1] must be two numbers")
    refuses({ count = 1e6, dimension = 2 }, "at most 5000 points")
  end)
end)
