local array = require "whittle.data.array"
local class = require "whittle.base.class"
local kinds = require "whittle.base.kinds"
local support = require "support"
local w = require "whittle"

local NAN = 0 / 0

local function same(got, wanted) assert.same(wanted, got:totable()) end

describe("an array", function()
  local v, m = w.array { 1, 2, 4 }, w.array { { 1, 2 }, { 3, 4 }, { 5, 6 } }

  it("gives numbers as a vector and rows as a matrix", function()
    assert.same({ 3, 4, 3, 6 }, { #v, v[3], #m, m[3][2] })
    assert.same({ 1, 2, 4 }, { table.unpack(v) })
    assert.is_nil(v[0] or v[4] or v[1.5] or m[4])
    assert.same({ 3, 2 }, { m:size() })
    same(m:column(2), { 2, 4, 6 })
    same(w.array { m[3], { 0, 1 } }, { { 5, 6 }, { 0, 1 } })
    same(w.array {}, {})
  end)

  it("stays a matrix with one column", function()
    local thin = w.array { { 1 }, { 2 } }
    same(2 * thin, { { 2 }, { 4 } })
    same(array.take(thin, { 2 }), { { 2 } })
    same(thin:column(1), { 1, 2 })
  end)

  it("computes entry by entry", function()
    same(v + 1, { 2, 3, 5 })
    same({ 1, 1, 1 } - v, { 0, -1, -3 })
    same(v * v / 2, { 0.5, 2, 8 })
    same(2 ^ v + v ^ 2, { 3, 8, 32 })
    same(-v, { -1, -2, -4 })
    same(m - v, { { 0, 1 }, { 1, 2 }, { 1, 2 } })
    same(v * m, { { 1, 2 }, { 6, 8 }, { 20, 24 } })
  end)

  it("keeps a missing value missing", function()
    for _, operator in ipairs { "+", "*", "^", "min", "max" } do
      assert.equal(1, (array.first_nonfinite(array.combine(operator, { NAN }, 0))))
      assert.equal(1, (array.first_nonfinite(array.combine(operator, 1, { NAN }))))
    end
    for _, name in ipairs { "sum", "mean", "sd", "min", "max" } do
      local result = array[name] { 1, NAN, 2 }
      assert.is_true(result ~= result)
    end
  end)

  it("summarises without losing digits", function()
    support.close({ m:sum(), m:mean(), m:sd(), m:min(), m:max() }, { 21, 3.5, math.sqrt(3.5), 1, 6 }, 1e-15)
    assert.equal(2, w.array { 1, 1e100, 1, -1e100 }:sum())
    support.close((m + 1e9):sd(), math.sqrt(3.5), 1e-9)
    assert.equal(2, w.array { 1, NAN, 3 }:mean { skip_missing = true })
    support.fails(function() w.array { 1, NAN }:mean() end, "1 of 2", "skip_missing")
    support.fails(function() w.array { 1 }:sd() end, "2 or more values")
    support.fails(function() w.array { math.huge, -math.huge }:sum() end, "infinite")
  end)

  it("prints its size and first values", function()
    assert.equal("array of 3: 1, 2, 4", tostring(v))
    assert.equal("array, 2 x 2\n   1  NaN\n  30    4", tostring(w.array { { 1, NAN }, { 30, 4 } }))
    assert.matches("0  %.%.%.\n  %.%.%. and 990 more$", tostring(array.new(1000, 50)))
  end)

  it("names what is wrong", function()
    support.fails(function() w.array { 1, "2" } end, "values[2] must be a number, not '2'")
    support.fails(function() w.array { 1, [5] = 2 } end, "values[2] must be a number, not nil")
    support.fails(function() w.array { { 1, 2 }, { 3 } } end, "values[2] must be a row of length 2")
    support.fails(function() w.array { { 1, 2 }, { 3, true } } end, "values[2][2]")
    support.fails(function() w.array { x = 1 } end, "must be an array")
    support.fails(function() w.array { [0] = 1, 2 } end, "must be an array")
    support.fails(function() return v + { 1, 2 } end, "3 values and 2 values")
    support.fails(function() return m * array.new(3, 3) end, "3 x 2", "3 x 3")
    support.fails(function() return v + nil end, "cannot compute an array + nil")
    support.fails(function() m:column(3) end, "no column 3")
    support.fails(function() v:summ() end, "Did you mean 'sum'?")
    support.fails(function() v[1] = 0 end, "does not change")
    support.fails(function()
      local closed = w.array { 1 }
      do local _ <close> = closed end
      return closed[1]
    end, "closed")
  end)
end)

describe("the array kinds", function()
  it("take any object that offers its numbers", function()
    local Pair = class.define { name = "pair", numbers = function() return w.array { 7, 8 } end }
    same(w.array { 1, 1 } + class.new(Pair, {}), { 8, 9 })
  end)

  it("leave other tables to the next kind", function()
    assert.same({ "x" }, kinds.check("array|names", { "x" }, "by"))
  end)

  it("check for finite values, intervals and seeds", function()
    support.fails(function() kinds.check("finite_array", { { 1, 2 }, { 3, NAN }, { NAN, 1 } }, "p") end,
      "p[2][2] is missing")
    support.fails(function() kinds.check("finite_array", { 1, math.huge }, "p") end, "p[2] is infinite")
    assert.same({ 0, 2 }, kinds.check("interval", { 0, 2 }, "x"))
    for _, bad in ipairs { { 1, 1 }, { 0, math.huge }, { 1, 2, 3 }, 4 } do
      support.fails(function() kinds.check("interval", bad, "x") end, "a < b")
    end
    support.fails(function() kinds.check("seed", 1.5, "seed") end, "whole number")
    assert.equal(5, array.seed(5))
    assert.not_equal(array.seed(), array.seed())
  end)
end)

describe("the array functions", function()
  local m = w.array { { 1, 2 }, { 3, 4 }, { 5, 6 } }

  it("map as Lua's own functions do", function()
    for _, name in ipairs { "exp", "log", "sqrt", "sin", "cos", "tan", "abs", "floor" } do
      support.close(array.map(name, { 0.3, 2.5 }), { math[name](0.3), math[name](2.5) }, 1e-15)
    end
    support.close({ array.map("log10", { 100 }), array.map("log2", { 8 }) }, { 2, 3 }, 1e-15)
    assert.equal(1e-20, array.map("log1p", { 1e-20 })[1])
    same(array.map("is_finite", { 1, NAN, -math.huge }), { 1, 0, 0 })
  end)

  it("compare", function()
    for operator, wanted in pairs {
      ["=="] = { 0, 1, 0 }, ["~="] = { 1, 0, 1 }, ["<"] = { 1, 0, 0 }, ["<="] = { 1, 1, 0 },
      [">"] = { 0, 0, 1 }, [">="] = { 0, 1, 1 }, min = { 1, 2, 2 }, max = { 2, 2, 3 },
    } do
      same(array.combine(operator, array.range(1, 3), 2), wanted)
    end
  end)

  it("pick, order and replace rows", function()
    same(array.which { 0, -2, NAN, 1 }, { 2, 4 })
    same(array.order { 2, NAN, 1, 2, 1 }, { 3, 5, 1, 4, 2 })
    same(array.order { { 1, 5 }, { 0, 9 }, { 1, 4 } }, { 2, 3, 1 })
    same(array.take(m, { 3, 1, 3 }), { { 5, 6 }, { 1, 2 }, { 5, 6 } })
    same(array.scatter(m, { 2 }, { { 0, 9 } }), { { 1, 2 }, { 0, 9 }, { 5, 6 } })
    same(array.scatter({ 1, 2, 3 }, { 1, 3 }, 0), { 0, 2, 0 })
    assert.equal(3, m[2][1])
    support.fails(function() array.take(m, { 4 }) end, "rows[1] is 4")
    support.fails(function() array.scatter(m, { 1 }, { 1 }) end, "cannot replace")
  end)

  it("join, reshape and multiply", function()
    same(array.beside { { 7, 8, 9 }, m }, { { 7, 1, 2 }, { 8, 3, 4 }, { 9, 5, 6 } })
    same(array.stack { { { 7, 8 } }, m }, { { 7, 8 }, { 1, 2 }, { 3, 4 }, { 5, 6 } })
    same(array.reshape(m, 2, 3), { { 1, 5, 4 }, { 3, 2, 6 } })
    same(array.product(array.transpose(m), m), { { 35, 44 }, { 44, 56 } })
    same(array.range(3, 2), {})
    support.fails(function() array.beside { m, { 1 } } end, "same number of rows")
    support.fails(function() array.reshape(m, 4, 2) end, "6 values")
    support.fails(function() array.product(m, m) end, "3 x 2 by 3 x 2")
  end)

  it("interpolate quantiles", function()
    for p, wanted in pairs { [0] = 1, [0.25] = 1.75, [0.5] = 3, [1] = 8 } do
      assert.equal(wanted, array.quantile({ 8, 1, 4, 2 }, p))
    end
  end)

  it("draw each column from its own stream", function()
    local z, u = array.normals(20000, 2, 1), array.uniforms(20000, 2, 1)
    same(array.normals(3, 1, 1), { z[1][1], z[2][1], z[3][1] })
    support.close({ z:mean(), z:sd(), (z:column(1) * z:column(2)):mean() }, { 0, 1, 0 }, 0.03)
    support.close({ u:mean(), u:sd() }, { 0.5, math.sqrt(1 / 12) }, 0.01)
  end)
end)

describe("array:product", function()
  it("multiplies matrices, and refuses sizes that do not match", function()
    local m = w.array { { 1, 2 }, { 3, 4 }, { 5, 6 } }
    same(m:product { 10, 1 }, { 12, 34, 56 })
    same(m:product { { 0, 1 }, { 2, 0 } }, { { 4, 1 }, { 8, 3 }, { 12, 5 } })
    support.fails(function() m:product { 1, 2, 3 } end, "cannot multiply 3 x 2 by 3 x 1")
  end)
end)
