local class = require "whittle.base.class"
local fields = require "whittle.mesh.field"
local support = require "support"
local w = require "whittle"
local close, fails = support.close, support.fails

describe("a field", function()
  local mesh = w.mesh.grid { x = { 0, 2 }, y = { 0, 1 }, nx = 2, ny = 2 }
  local field = mesh:field(function(x, y) return x + 3 * y end)

  it("reads like an array, interpolates and integrates", function()
    assert.same({ 4, 2, { 0, 2, 3, 5 } }, { #field, field[2], field:totable() })
    assert.is_nil(field[5])
    close(field:at { { 0.5, 0.9 }, { 2, 0.5 } }, { 3.2, 3.5 }, 1e-14)
    close(field:integral(), 5, 1e-14)
    assert.equal("field on 4 vertices: min 0, mean 2.5, max 5", tostring(field))
  end)

  it("outlives the arrays that it took and gave", function()
    local kept
    do
      local given <close> = w.array { 1, 2, 3, 4 }
      kept = mesh:field(given)
      local taken <close> = kept:values()
      assert.equal(4, #taken)
    end
    assert.same({ 1, 2, 3, 4 }, kept:totable())
  end)

  it("combines with numbers, arrays and fields of its mesh", function()
    local result = w.array { 1, 1, 1, 2 } - field * field / 2 + { 0, 0, 0.5, 0.5 }
    assert.equal(mesh, fields.mesh(result))
    close(-result, { -1, 1, 3, 10 }, 0)
    close(class.named("field").map(field ^ 2, "sqrt"):values(), field, 0)
    local other = w.mesh.interval { x = { 0, 1 }, n = 4 }:field(1)
    fails(function() return field + other end, "different meshes")
    fails(function() return field + { 1, 2 } end, "4 vertices, not 2")
    fails(function() return field * true end, "cannot compute")
    fails(function() return field / field end, "NaN at vertex 1, (0, 0)")
  end)

  it("needs a finite number at every vertex", function()
    fails(function() mesh:field { 1, 2, 3 } end, "4 vertices, not 3")
    fails(function() mesh:field(function(x) return x < 1 and 1 or nil end) end, "nil at vertex 2, (2, 0)")
  end)

  it("writes its coordinates and its name", function()
    local folder <close> = support.folder()
    fields.new(mesh, field, "mean"):write(folder:file("field.CSV"))
    assert.equal("x,y,mean\n0,0,0\n2,0,2\n0,1,3\n2,1,5\n", support.read(folder:file("field.CSV")))
    fails(function() field:write(folder:file("field.txt")) end, "End it in .csv")
  end)
end)
