local meshes = require "whittle.mesh"
local support = require "support"
local w = require "whittle"
local close, fails = support.close, support.fails

describe("mesh:projector", function()
  local kilometres = w.mesh.grid { x = { 178, 182 }, y = { 329, 334 }, nx = 2, ny = 2 }

  it("gives a point on a vertex one weight, with large coordinates too", function()
    for _, origin in ipairs { 0, -0.7, 6.1e6 } do
      local mesh = w.mesh.grid { x = { origin, origin + 1.3 }, y = { origin, origin + 0.9 }, nx = 14, ny = 10 }
      local sites = {}
      for i = 0, 139 do sites[i + 1] = { origin + 0.1 * (i % 14), origin + 0.1 * (i // 14) } end
      close(mesh:projector(sites):dense(), (mesh:mass():dense() / meshes.mass(mesh)), 0)
    end
  end)

  it("takes points on edges and a rounding outside, and no points", function()
    close(kilometres:projector { { 180, 331.5 }, { 182 + 1e-11, 330 } }:dense(),
      { 0.5, 0, 0, 0.5, 0, 0.8, 0, 0.2 }, 1e-14)
    assert.equal(0, #kilometres:field(1):at {})
    fails(function() kilometres:projector { 182.0001, 330 } end, "1 of 1 points lies outside")
  end)

  it("counts the points outside, and guesses why", function()
    local function refuses(sites, ...) fails(function() kilometres:projector(sites) end, ...) end
    refuses({ { 178605, 329714 }, { 181390, 333611 } }, "2 of 2 points lie outside the mesh",
      "data: x 178605 to 181390, y 329714 to 333611", "mesh: x 178 to 182, y 329 to 334",
      "Are the data in metres and the mesh in kilometres?")
    refuses({ { 330, 180 } }, "swapped")
    refuses({ { 0.18, 0.33 } }, "data in kilometres")
    refuses({ { 180, 330 }, { 190, 330 } }, "1 of 2", "row 2, at (190, 330)", "covers them")
    refuses({ { 1e300, -1e300 }, { -1e308, 1e308 } }, "2 of 2")
    local metres = w.mesh.grid { x = { 5e5, 6e5 }, y = { 4e6, 5e6 }, nx = 2, ny = 2 }
    fails(function()
      meshes.projector(metres, { { 5.7, 51 } }, "sites", function(row) return "line " .. row + 1 end)
    end, "1 of 1 sites", "line 2", "data in degrees")
  end)

  it("moves a nearby point onto a curve", function()
    local bend = w.mesh.new { vertices = { { 0, 0 }, { 1, 0 }, { 1, 1 } }, cells = { { 1, 2 }, { 2, 3 } } }
    close(bend:projector { { 0.25, 0.1 }, { 1.1, -0.1 }, { 0.9, 0.5 } }:dense(),
      { 0.75, 0.25, 0, 0, 1, 0, 0, 0.5, 0.5 }, 1e-15)
    fails(function() bend:projector { 3, 0 } end, "outside")
  end)

  it("projects longitudes and latitudes radially onto a sphere", function()
    local corners = w.array { { 1, 0, 0 }, { 0, 1, 0 }, { -1, 0, 0 }, { 0, -1, 0 }, { 0, 0, 1 }, { 0, 0, -1 } }
    local faces = {}
    for k = 1, 4 do faces[k], faces[k + 4] = { k, k % 4 + 1, 5 }, { k % 4 + 1, k, 6 } end
    local globe = meshes.new(corners * 6371, w.array(faces), 6371)
    assert.is_true(meshes.info(globe).closed)
    close(meshes.embed(globe, { 90, 30 }), { 0, 6371 * math.sqrt(0.75), 6371 / 2 }, 1e-11)
    -- On an octahedron, the weights are the direction's coordinates over their absolute sum.
    for lon = -180, 360, 45 do
      for lat = -90, 90, 18 do
        local x, y, z = table.unpack(meshes.embed(globe, { lon, lat }):totable()[1])
        local parts = w.array { math.max(x, 0), math.max(y, 0), math.max(-x, 0), math.max(-y, 0), math.max(z, 0),
          math.max(-z, 0) }
        close(globe:projector { { lon, lat } }:dense(), parts / parts:sum(), 1e-14)
        close(globe:projector { 1.01 * x, 1.01 * y, 1.01 * z }:dense(), parts / parts:sum(), 1e-14)
      end
    end
    fails(function() globe:projector { 10, 120 } end, "latitude 120")
    fails(function() globe:projector { 1, 0, 0 } end, "outside")
    local octant = meshes.new(w.array { { 1, 0, 0 }, { 0, 1, 0 }, { 0, 0, 1 } }, w.array { { 1, 2, 3 } }, 1)
    fails(function() octant:projector { { 45, 0 }, { 45, -1 }, { 225, -35 } } end, "2 of 3", "lon 45 to 225")
  end)
end)
