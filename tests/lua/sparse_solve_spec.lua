local support = require "support"
local w = require "whittle"

local function from_rows(rows)
  local i, j, x = {}, {}, {}
  for r, row in ipairs(rows) do
    for c, value in ipairs(row) do
      if value ~= 0 then i[#i + 1], j[#j + 1], x[#x + 1] = r, c, value end
    end
  end
  return w.sparse{ i = i, j = j, x = x, rows = #rows, columns = #rows[1] }
end

describe("sparse:solve", function()
  it("solves an unsymmetric system with no diagonal, for a vector and for a matrix", function()
    local a = from_rows { { 0, 2, 1 }, { -1, 0, 3 }, { 4, 1, 0 } }
    support.close(a:solve{ 7, 8, 6 }:totable(), { 1, 2, 3 }, 1e-14)
    support.close(a:solve{ { 7, 0 }, { 8, -1 }, { 6, 4 } }:totable(), { { 1, 1 }, { 2, 0 }, { 3, 0 } }, 1e-14)
    support.close(a:solve{ { 7 }, { 8 }, { 6 } }:totable(), { { 1 }, { 2 }, { 3 } }, 1e-14)
  end)

  it("solves Helmholtz's equation, which is indefinite, to second order", function()
    local function error_of(n)
      local mesh = w.mesh.interval{ x = { 0, 1 }, n = n + 1 }
      local wave = mesh:field(function(x) return math.cos(2 * math.pi * x) end)
      local found = (mesh:stiffness() - 60 * mesh:mass()):solve(mesh:mass() * wave)
      return ((found - wave:values() / (4 * math.pi ^ 2 - 60)) ^ 2):max() ^ 0.5
    end
    assert.near(4, error_of(50) / error_of(100), 0.05)
  end)

  it("takes rows and columns in any units", function()
    local x = from_rows { { 1e30, 2e10 }, { 3e-10, 4e-30 } }:solve{ 3e10, 7e-30 }
    support.close({ x[1] * 1e20, x[2] }, { 1, 1 }, 1e-13)
  end)

  it("refuses a singular matrix, also where rounding hides it", function()
    support.fails(function() from_rows { { 1, 2 }, { 2, 4 } }:solve{ 1, 1 } end, "the 2 x 2 matrix is singular")
    support.fails(function() from_rows { { 1, 2 }, { 0, 0 } }:solve{ 1, 1 } end, "row 2 is all zeros")
    support.fails(function() from_rows { { 0, 2 }, { 0, 1 } }:solve{ 1, 1 } end, "column 1 is all zeros")
    for _, mesh in ipairs { w.mesh.interval{ x = { 0, 0.7 }, n = 4 }, w.mesh.sphere{ subdivisions = 3 },
      w.mesh.plane{ points = { { 0, 0 }, { 3, 1 }, { 1, 2 } }, max_edge = { 0.2, 1 } },
      w.mesh.box{ x = { 0, 1 }, y = { 0, 0.7 }, z = { 0, 0.3 }, nx = 6, ny = 5, nz = 4 } } do
      support.fails(function() mesh:stiffness():solve(mesh:field(1)) end, "sparse:solve", "is singular")
    end
  end)

  it("refuses the wrong shapes, and what is not finite", function()
    support.fails(function() from_rows { { 1, 2, 3 }, { 0, 1, 1 } }:solve{ 1, 1 } end, "square matrix", "2 x 3")
    support.fails(function() from_rows { { 1, 2 }, { 0, 1 } }:solve{ 1, 1, 1 } end, "b has 3 rows", "2 x 2")
    support.fails(function() (from_rows { { 1e300 } } * 1e300):solve{ 1 } end, "(1, 1)", "not finite")
    support.fails(function() from_rows { { 1e-300 } }:solve{ 1e300 } end, "overflows")
  end)
end)
