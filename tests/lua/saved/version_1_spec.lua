-- Files that the first release of the format wrote. They must open for good: never write them again.
local w = require "whittle"
local fields = require "whittle.mesh.field"
local support = require "support"

local function open(name) return w.load(("tests/fixtures/version-1/%s.whittle"):format(name)) end

describe("a file of version 1", function()
  it("gives its mesh", function()
    local mesh = open "mesh"
    assert.same({ { 0, 0 }, { 1, 0 }, { 2, 0 }, { 0, 1 }, { 1, 1 }, { 2, 1 } }, mesh:vertices():totable())
    assert.same({ { 1, 2, 5 }, { 1, 5, 4 }, { 2, 3, 6 }, { 2, 6, 5 } }, mesh:cells():totable())
  end)

  it("gives a mesh with its chart", function()
    local mesh = open "torus"
    assert.matches("16 vertices and 32 triangles on a torus of radius 2", tostring(mesh))
    support.close(mesh:field(function(_, _, z) return z end):at { 90, 90 }, { 0.5 }, 1e-12)
  end)

  it("gives a field with its cyclic mesh, dates and name", function()
    local field = open "field-in-time"
    assert.same({ 1, 2, 3, 4, 0.5, 0.25, -1, 0.1 }, field:totable())
    assert.matches("field 'mean' on 4 vertices at 2 times from 2020-01-01 to 2020-01-03", tostring(field), 1, true)
    support.close(field:at({ 21 }, "2020-01-02"), { (4 + 1 + 0.1 + 0.5) / 4 }, 1e-12)
  end)

  it("gives a field on points", function()
    local field = open "field-on-points"
    assert.same({ math.pi, -7 }, field:totable())
    assert.same({ { 0, 0 }, { 1.5, 2 } }, fields.places(field):totable())
    assert.equal("sample", fields.name(field))
  end)
end)
