local w = require "whittle"
local array = require "whittle.data.array"
local support = require "support"
local close, fails = support.close, support.fails

local square = w.mesh.grid{ x = { 0, 2 }, y = { 0, 1 }, nx = 21, ny = 11 }

local function sums_to_one(basis)
  local rows, columns = basis:size()
  close(array.product(basis, array.new(columns, 1, 1)), array.new(rows, 1, 1), 1e-11)
end

local function is_orthonormal(mesh, basis, tolerance)
  local count = select(2, basis:size())
  local identity = require("whittle.data.sparse").identity(count):dense()
  close(array.product(array.transpose(basis), mesh:mass() * basis), identity, tolerance)
end

describe("mesh:pilots", function()
  it("interpolates, and reproduces constants", function()
    local pilots = { { 0, 0 }, { 1, 0.5 }, { 2, 0.2 } }
    local basis = square:pilots(pilots)
    close(square:projector(pilots) * basis, { { 1, 0, 0 }, { 0, 1, 0 }, { 0, 0, 1 } }, 1e-11)
    sums_to_one(basis)
    sums_to_one(square:pilots{ { 1, 1 } })
  end)

  it("gives the ordinary kriging weights of two points, by chords between longitudes and latitudes", function()
    local sphere = w.mesh.sphere{ subdivisions = 1, radius = 2 }
    local basis = sphere:pilots({ { 0, 0 }, { 0, 90 } }, { range = 3 })
    local function kernel(squared)
      local h = math.sqrt(20 * math.max(squared, 0)) / 3
      return (1 + h + h * h / 3) * math.exp(-h)
    end
    for i, v in ipairs(sphere:vertices():totable()) do
      close(basis[i][1], 0.5 + (kernel(8 - 4 * v[1]) - kernel(8 - 4 * v[3])) / (2 - 2 * kernel(8)), 1e-12)
    end
  end)

  it("refuses points that it cannot tell apart", function()
    fails(function() square:pilots{ { 0, 0 }, { 1, 1 }, { 0, 0 } } end, "points 1 and 3 are the same place")
    fails(function() square:pilots({ { 0, 0 }, { 1, 1 } }, { range = 1e9 }) end, "shorter range")
  end)
end)

describe("mesh:bsplines", function()
  it("is Bernstein's basis on one span, and multiplies along coordinates and fields", function()
    local y = square:field(function(_, height) return 5 - 3 * height end)
    local basis = square:bsplines{ along = { "x", y }, count = { 3, 2 }, degree = { 2, 1 } }
    for i, v in ipairs(square:vertices():totable()) do
      local t, u = v[1] / 2, 1 - v[2]
      local first = w.array{ (1 - t) ^ 2, 2 * t * (1 - t), t ^ 2 }
      close(basis[i], { first * (1 - u), first * u }, 1e-13)
    end
  end)

  it("takes the cardinal cubic's values, and wraps around a cyclic mesh", function()
    local line = w.mesh.interval{ x = { 0, 6 }, n = 7 }
    close(line:bsplines{ along = "x", count = 9, degree = 3 }:column(5) * 6, { 0, 0, 1, 4, 1, 0, 0 }, 1e-13)
    local ring = w.mesh.interval{ x = { 0, 6 }, n = 6, cyclic = true }
    close(ring:bsplines{ along = "x", count = 6, degree = 3 }:column(2) * 6, { 4, 1, 0, 0, 0, 1 }, 1e-13)
    for degree = 0, 10 do
      sums_to_one(square:bsplines{ along = "y", count = 13, degree = degree })
      sums_to_one(ring:bsplines{ along = "x", count = degree + 1, degree = degree })
    end
  end)

  it("follows the sine of the latitude", function()
    local sphere = w.mesh.sphere{ subdivisions = 1, radius = 3 }
    close(sphere:bsplines{ along = "sin_latitude", count = 2, degree = 1 }:column(2),
      (sphere:vertices():column(3) / 3 + 1) / 2, 1e-13)
  end)

  it("refuses what makes no basis", function()
    for text, options in pairs {
      ["no such coordinate"] = { along = "z" },
      ["on a sphere"] = { along = "sin_latitude" },
      ["at every vertex"] = { along = square:field(1) },
      ["not a field of this mesh"] = { along = square:refine():field(1) },
      ["count of 3 or more"] = { along = "x", count = 2 },
      ["one each"] = { along = "x", count = { 3, 4 } },
      ["from 0 to 10"] = { along = "x", degree = -1 },
      ["at most 2000"] = { along = { "x", "y" }, count = 2e9 },
      ["empty"] = { along = {} },
    } do
      fails(function() square:bsplines(options) end, text)
    end
  end)
end)

describe("mesh:harmonics", function()
  it("matches the closed forms", function()
    local sphere = w.mesh.sphere{ subdivisions = 1, radius = 2 }
    local basis, a, b = sphere:harmonics(2), math.sqrt(3), math.sqrt(15)
    for i, v in ipairs((sphere:vertices() / 2):totable()) do
      local x, y, z = table.unpack(v)
      close(w.array(basis[i]) * math.sqrt(4 * math.pi), { 1, a * y, a * z, a * x, b * x * y, b * y * z,
        math.sqrt(5) / 2 * (3 * z * z - 1), b * x * z, b / 2 * (x * x - y * y) }, 1e-12)
    end
    close(sphere:harmonics(0), basis:column(1), 0)
  end)

  it("is orthonormal, and needs a sphere", function()
    local sphere = w.mesh.sphere{ subdivisions = 4 }
    is_orthonormal(sphere, sphere:harmonics(6), 5e-3)
    fails(function() square:harmonics(2) end, "mesh:eigenpairs")
    fails(function() sphere:harmonics(-1) end, "0 or more")
  end)
end)

describe("mesh:eigenpairs", function()
  local function solved(mesh, count)
    local vectors, values = mesh:eigenpairs(count)
    is_orthonormal(mesh, vectors, 1e-9)
    for k = 1, count do
      close(mesh:stiffness() * vectors:column(k), mesh:mass() * vectors:column(k) * values[k], 1e-8)
    end
    return values
  end

  it("finds the second difference's eigenvalues, by either method", function()
    for _, n in ipairs { 12, 600 } do
      for k, value in ipairs(solved(w.mesh.interval{ x = { 0, n - 1 }, n = n }, 12)) do
        close(value, 2 - 2 * math.cos(math.pi * (k - 1) / (n - 1)), 1e-12)
      end
    end
  end)

  it("finds every copy of a repeated eigenvalue", function()
    local sphere = w.mesh.sphere{ subdivisions = 3 }
    local _, dense = sphere:eigenpairs(200)
    for _, count in ipairs { 1, 3, 4, 9, 14, 16, 25, 36 } do
      for k, value in ipairs(solved(sphere, count)) do
        local l = math.floor(math.sqrt(k - 1))
        close(value, dense[k], 1e-9)
        close(value, l * (l + 1), 1e-9 + 0.05 * l * (l + 1))
      end
    end
  end)

  it("refuses more than there are", function()
    fails(function() square:eigenpairs(232) end, "231 vertices")
  end)
end)
