local support = require "support"
local w = require "whittle"
local close, fails = support.close, support.fails

describe("points", function()
  local slope = w.mesh.grid { x = { 0, 1 }, y = { 0, 1 }, nx = 2, ny = 2 }:field(function(x, y) return x + 10 * y end)

  it("are one point in a flat list, or several on a line", function()
    close(slope:at { 0.5, 0.2 }, { 2.5 }, 1e-14)
    close(w.mesh.interval { x = { 0, 1 }, n = 2 }:field { 0, 2 }:at { 0.5, 0.2 }, { 1, 0.4 }, 1e-14)
    fails(function() slope:at { 0, 0, 1 } end, "got 3 coordinates", "takes x, y")
    fails(function() slope:at { { 0.5 }, { 0.2 } } end, "got 1 coordinate")
  end)

  it("come from a table's named columns, or else from all of them", function()
    close(slope:at(w.table { y = { 0.2 }, x = { 0.5 }, z = { 0 / 0 }, site = { "a" } }), { 2.5 }, 1e-14)
    close(slope:at(w.table { Lat = { 0.2 }, Lon = { 0.5 }, rain = { 3 } }), { 2.5 }, 1e-14)
    close(slope:at(w.table { east = { 0.5 }, north = { 0.2 } }), { 2.5 }, 1e-14)
    fails(function() slope:at(w.table { a = { 1 }, b = { 1 }, c = { 1 }, d = { 1 } }) end, "a, b, c, d", ":select")
    fails(function() slope:at(w.table { x = { 0.5, 0.2 } }) end, "got 1 coordinate")
  end)

  it("name the place of a blank or a stray", function()
    local folder <close> = support.folder()
    fails(function() slope:at { { 0, 0 }, { 0 / 0, 1 } } end, "row 2, column 1 is blank")
    fails(function() slope:at(w.read_table(folder:file("a.csv", "x,y\n0,0\n1,\n"))) end, "'y'", "a.csv, line 3")
    fails(function() slope:at(w.read_table(folder:file("b.csv", "x,y\n0,0\n1,2\n"))) end, "outside", "b.csv, line 3")
  end)
end)
