local support = require "support"
local w = require "whittle"
local close, fails = support.close, support.fails

local function form(u, matrix, v)
  return (u:values() * (matrix * v:values())):sum()
end

describe("finite element matrices", function()
  local square = w.mesh.grid { x = { 0, 1 }, y = { 0, 1 }, nx = 5, ny = 4 }
  local unit_cubes = {
    w.mesh.interval { x = { 0, 1 }, n = 7 },
    square,
    w.mesh.box { x = { 0, 1 }, y = { 0, 1 }, z = { 0, 1 }, nx = 3, ny = 4, nz = 5 },
  }

  for d, mesh in ipairs(unit_cubes) do
    it(("integrate linear functions exactly in %d dimensions"):format(d), function()
      local one, x = mesh:field(1), mesh:field(function(first) return first end)
      close(form(one, mesh:mass(), x), 1 / 2, 1e-14)
      close(form(x, mesh:mass { lumped = false }, x), 1 / 3, 1e-14)
      close(form(x, mesh:stiffness { diffusion = 3 }, x), 3, 1e-13)
      close(form(x, mesh:stiffness(), one), 0, 1e-13)
      local advection = mesh:advection { velocity = { table.unpack({ 2, 5, 7 }, 1, d) } }
      close(form(one, advection, x), 2, 1e-13)
      close(form(x, advection, one), 0, 1e-13)
    end)
  end

  it("take a diffusion matrix, and velocities by vertex or by cell", function()
    local u = square:field(function(x, y) return x + 2 * y end)
    close(form(u, square:stiffness { diffusion = { { 2, 0.5 }, { 0.5, 1 } } }, u), 8, 1e-13)
    close(form(square:field(1), square:advection { velocity = square:vertices() }, u), 1.5, 1e-13)
    local line = w.mesh.interval { x = { 0, 2 }, n = 3 }
    close(line:advection { velocity = { 2, 6 } }:dense(), { -1, 1, 0, -1, -2, 3, 0, -3, 3 }, 0)
  end)

  it("do not change when the mesh is tilted into space and moved by millions", function()
    local moved = {}
    for i, p in ipairs(square:vertices():totable()) do moved[i] = { 5e6 + 0.6 * p[1], 7e6 + p[2], 0.8 * p[1] } end
    local tilted = w.mesh.new { vertices = moved, cells = square:cells() }
    close(tilted:stiffness():dense(), square:stiffness():dense(), 1e-7)
    close(tilted:advection { velocity = { 0.6, 2, 0.8 } }:dense(),
      square:advection { velocity = { 1, 2 } }:dense(), 1e-8)
  end)

  it("refuse coefficients that make no sense", function()
    fails(function() square:stiffness { diffusion = { { 1, 0.5 }, { 0, 1 } } } end, "not symmetric")
    fails(function() square:stiffness { diffusion = { { 1, 2 }, { 2, 1 } } } end, "not positive definite")
    fails(function() square:stiffness { diffusion = { 1, 2 } } end, "2 x 2 matrix")
    fails(function() square:stiffness { diffusion = -1 } end, "positive")
    fails(function() square:stiffness { diffusion = 1e308 } end, "overflows")
    fails(function() square:advection { velocity = { 1, 2, 3 } } end, "length 2", "24 cells or 20 vertices")
  end)
end)
