local array = require "whittle.data.array"
local core = require "whittle.core"
local drilling = require "drilling"
local support = require "support"
local w = require "whittle"

local function holds(mesh, point) return (pcall(mesh.projector, mesh, point)) end

describe("w.mesh.volume", function()
  local scattered = array.uniforms(40, 3, 1)
  local dipping = array.product(scattered, w.array{ { 10, 0, 4 }, { 0, 8, 1 }, { 0, 0, 0.2 } })

  it("is a ball of tetrahedra that meet face to face", function()
    for _, hull in ipairs { "convex", "none" } do
      local mesh = w.mesh.volume{ points = dipping, max_edge = { 1, 4 }, offset = { 0.2, 5 }, hull = hull }
      -- A face that met two smaller ones would count as boundary, deep within.
      local means, _, normals = core.boundary.faces(mesh)
      local faces = (means * mesh:vertices()):totable()
      for k, normal in ipairs(normals:totable()) do
        local length, beyond = math.sqrt(normal[1] ^ 2 + normal[2] ^ 2 + normal[3] ^ 2), {}
        for a = 1, 3 do beyond[a] = faces[k][a] + 1e-3 * normal[a] / length end
        if k % 7 == 0 then assert.is_false(holds(mesh, beyond)) end
      end
      assert.matches("Euler characteristic +1$", tostring(mesh:quality()))
      local lengths = core.cells.longest_edges(mesh)
      assert.near(1, lengths:min(), 0.2)
      assert.near(4, lengths:max(), 1e-9)
    end
  end)

  it("covers the offset around every point, and follows a dipping layer", function()
    local mesh = w.mesh.volume{ points = dipping, max_edge = { 0.5, 0.5 }, offset = { 0.2, 0.3 } }
    local away = array.normals(40, 3, 2)
    assert.is_true(holds(mesh, dipping + 0.5 * away / array.row_sums(away ^ 2) ^ 0.5))
    assert.is_true(holds(mesh, { 5, 4, 2.6 }))
    assert.is_false(holds(mesh, { 5, 4, 4 }))
  end)

  it("leaves out the gap between two deposits if asked", function()
    local options = { points = array.stack { scattered, scattered + 5 }, max_edge = 0.6, offset = 0.5 }
    assert.is_true(holds(w.mesh.volume(options), { 3, 3, 3 }))
    options.hull = "none"
    assert.is_false(holds(w.mesh.volume(options), { 3, 3, 3 }))
  end)

  it("takes flat cells from flat data, and pads one point, a hole or a plane", function()
    local flat = array.product(scattered, w.array{ { 1000, 0, 0 }, { 0, 1000, 0 }, { 0, 0, 10 } }) + 5e5
    local across, down = tostring(w.mesh.volume{ points = flat }):match("steps of (%S+) across and (%S+) in z")
    assert.near(100, across / down, 10)
    for _, points in ipairs { { { 1, 2, 3 } }, { { 1, 2, 3 }, { 1, 2, 9 } },
      { { 1, 2, 3 }, { 4, 2, 3 }, { 1, 6, 3 } } } do
      assert.is_true(holds(w.mesh.volume{ points = points, max_edge = 1, offset = 1 }, { 1, 2, 2.1 }))
    end
  end)

  it("gives the Matérn variance and covariance, evenly over the inner zone", function()
    local process = w.matern{ mesh = drilling.cube(8), range = 1, sigma = 1 }
    local variances = process:variance():at(array.uniforms(200, 3, 3) - 0.5)
    -- The field is rough, so the variance's error is of first order: about kappa times the step, over 4.
    assert.near(1, variances:mean(), 2 / 8 / 4)
    assert.is_true(variances:max() - variances:min() < 0.01)
    local covariance = process:covariance{ from = { 0, 0, 0 } }
    for _, point in ipairs { { 0.5, 0, 0 }, { 0.25, -0.25, 0.25 }, { 0, 0.5, 0.5 } } do
      local distance = math.sqrt(point[1] ^ 2 + point[2] ^ 2 + point[3] ^ 2)
      assert.near(1, covariance:at(point)[1] / math.exp(-2 * distance), 0.03)
    end
  end)

  it("warns when the noise is small beside the variance that the cells miss", function()
    local process = w.matern{ mesh = drilling.cube(5), range = 1, sigma = 1 }
    local data = drilling.table(scattered - 0.5):with{ value = 3 * scattered:column(1) }
    local function warned(noise)
      return (support.warnings(function() drilling.model(process, { data = data, noise = noise }):fit() end))
    end
    -- The variance in the middle of a cell falls short by more, since the vertices take up a part.
    local sd = tonumber(warned(0.1):match("within a cell, whose sd is roughly ([%d.]+)"))
    local _, covariance = support.warnings(function() return process:covariance{ from = { 0.05, 0.1, 0.15 } } end)
    local lost = 1 - covariance:at{ { 0.05, 0.1, 0.15 } }[1]
    assert.is_true(sd ^ 2 > lost / 3 and sd ^ 2 < lost)
    assert.not_matches("within a cell", warned(0.8))
  end)

  it("names what is wrong with a request", function()
    local function fails(options, ...) support.fails(function() w.mesh.volume(options) end, ...) end
    fails({ points = { { 0, 0 }, { 1, 1 } } }, "got 2 coordinates", "x, y, z")
    fails({ points = {} }, "one or more points")
    fails({ points = { { 1, 2, 3 } } }, "at one place", "offset")
    fails({ points = scattered, max_edge = 1e-4 }, "5 million vertices", "same units")
    fails({ points = scattered, max_edge = 1e-300 }, "5 million vertices")
    fails({ points = scattered, max_edge = { 1, 0.5 } }, "outer cannot be the shorter")
    fails({ points = scattered, angle = { 1, 2 } }, "a list of 3")
    fails({ points = scattered, aspect = 1e9 }, "aspect must lie between")
  end)
end)
