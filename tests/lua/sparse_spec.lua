local sparse = require "whittle.data.sparse"
local support = require "support"
local w = require "whittle"

local function same(got, wanted) assert.same(wanted, got:dense():totable()) end

describe("a sparse matrix", function()
  local A = w.sparse { i = { 2, 1, 1, 1 }, j = { 2, 3, 1, 3 }, x = { 6, 2, 4, 3 } }

  it("adds up repeated entries, and takes its size from them unless told", function()
    same(A, { { 4, 0, 5 }, { 0, 6, 0 } })
    assert.same({ 2, 3, 3 }, { A:size() })
    same(w.sparse { i = { 1 }, j = { 1 }, x = 7, rows = 2 }, { { 7 }, { 0 } })
    same(w.sparse { i = {}, j = {}, x = {}, rows = 1, columns = 2 }, { { 0, 0 } })
    assert.same({ 4, 6 }, A:diagonal():totable())
  end)

  it("does matrix arithmetic", function()
    same(A * 3 - A / 2 + -A, { { 6, 0, 7.5 }, { 0, 9, 0 } })
    same(A * A:t(), { { 41, 0 }, { 0, 36 } })
    same(sparse.diagonal { 1, -1 } * A * sparse.identity(3), { { 4, 0, 5 }, { 0, -6, 0 } })
    same(w.sparse { i = { 1, 2 }, j = { 1, 1 }, x = { 1, 2 } }:kron(A),
      { { 4, 0, 5 }, { 0, 6, 0 }, { 8, 0, 10 }, { 0, 12, 0 } })
  end)

  it("multiplies arrays and tables on either side", function()
    assert.same({ 19, 12 }, (A * { 1, 2, 3 }):totable())
    assert.same({ { 41, 0 }, { 0, 36 } }, (A * A:t():dense()):totable())
    assert.same({ 4, 12, 5 }, (w.array { 1, 2 } * A):totable())
    assert.same({ { 4, 12, 5 } }, ({ { 1, 2 } } * A):totable())
  end)

  it("prints its corner", function()
    assert.equal("sparse matrix, 2 x 3, 3 entries\n  4  0  5\n  0  6  0", tostring(A))
    assert.matches("and 99990 more$", tostring(sparse.identity(100000)))
  end)

  it("writes Matrix Market with every digit", function()
    local folder <close> = support.folder()
    local tenth = A / 10
    tenth:write(folder:file("a.mtx"))
    assert.equal("%%MatrixMarket matrix coordinate real general\n2 3 3\n"
      .. "1 1 0.40000000000000002\n2 2 0.59999999999999998\n1 3 0.5\n", support.read(folder:file("a.mtx")))
    support.fails(function() A:write(folder:file("absent/a.mtx")) end, "absent/a.mtx")
  end)

  it("names what is wrong", function()
    support.fails(function() w.sparse { i = { 1, 0 }, j = { 1, 1 }, x = 1 } end, "i[2] is 0")
    support.fails(function() w.sparse { i = { 1 }, j = { 1.5 }, x = 1 } end, "j[1] is 1.5")
    support.fails(function() w.sparse { i = { 3 }, j = { 1 }, x = 1, rows = 2 } end, "from 1 to 2")
    support.fails(function() w.sparse { i = { 1e12 }, j = { 1 }, x = 1 } end, "from 1 to 2147483647")
    support.fails(function() w.sparse { i = { 1 }, j = { 1, 2 }, x = 1 } end, "j has 2")
    support.fails(function() w.sparse { i = { 1 }, j = { 1 }, x = { 1, 2 } } end, "x has 2")
    support.fails(function() w.sparse { i = { 1 }, j = { 1 }, x = { 0 / 0 } } end, "x[1] is missing")
    support.fails(function() w.sparse { i = {}, j = {}, x = {} } end, "'rows'")
    support.fails(function() return A * A end, "2 x 3 by 2 x 3")
    support.fails(function() return A * { 1, 2 } end, "2 x 3 by 2 x 1")
    support.fails(function() return { 1, 2, 3 } * A end, "1 x 3 by 2 x 3")
    support.fails(function() return A + A:t() end, "sizes must agree")
    support.fails(function() return A + 1 end, "a sparse matrix + 1", ":dense()")
    support.fails(function() return A / 0 end, "by zero")
    support.fails(function() return A * math.huge end, "finite")
    support.fails(function() return 1 / A end, ":solve")
    support.fails(function() A:kron { 1 } end, "must be a sparse matrix")
    support.fails(function() sparse.identity(1000000):dense() end, "Keep it sparse")
  end)
end)
