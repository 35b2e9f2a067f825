local polygons = require "whittle.mesh.polygons"
local support = require "support"
local w = require "whittle"
local close, fails = support.close, support.fails

local SQUARE, HOLE = "[[0,0],[4,0],[4,4],[0,4],[0,0]]", "[[1,1],[2,1],[2,2],[1,1]]"

local function feature(properties, kind, coordinates)
  return ('{"type":"Feature","properties":%s,"geometry":{"type":"%s","coordinates":%s}}')
    :format(properties, kind, coordinates)
end

local function collection(...)
  return '{"type":"FeatureCollection","features":[' .. table.concat({ ... }, ",\n") .. "]}"
end

local REGIONS = collection(
  feature('{"name":"Åland","people":30,"since":"1921-06-24"}', "Polygon", ("[%s,%s]"):format(SQUARE, HOLE)),
  feature('{"name":"well","people":0,"since":null}', "Point", "[1,1]"),
  feature('{"name":"isles","people":null}', "MultiPolygon",
    "[[[[5,0],[6,0],[6,1],[5,0]]],[[[7,0],[9,0],[9,1],[7,0]]]]"))

-- One clockwise 3 x 2 rectangle, laid out as Esri's technical description says.
local function write_shapefile(folder)
  local box = string.pack("<dddd", 0, 0, 3, 2)
  local shape = string.pack("<i4", 5) .. box .. string.pack("<i4i4i4dddddddddd", 1, 5, 0, 0, 0, 0, 2, 3, 2, 3, 0, 0, 0)
  local function header(bytes)
    return string.pack(">i4c20i4<i4i4", 9994, "", (100 + bytes) // 2, 1000, 5) .. box .. ("\0"):rep(32)
  end
  folder:file("plot.shx", header(8) .. string.pack(">i4i4", 50, #shape // 2))
  folder:file("plot.dbf", string.pack("<BBBBi4i2i2c20", 3, 99, 1, 1, 1, 65, 5, "")
    .. string.pack("c11c5BBc14", "crop", "C", 4, 0, "") .. "\r oats")
  return folder:file("plot.shp", header(8 + #shape) .. string.pack(">i4i4", 1, #shape // 2) .. shape)
end

describe("w.read_polygons", function()
  it("reads GeoJSON's holes, parts and attributes", function()
    local folder <close> = support.folder()
    local found, attributes = w.read_polygons(folder:file("a.geojson", REGIONS),
      { where = { name = { "isles", "Åland" } } })
    assert.same({ 3, 17, "EPSG:4326" }, { #found, found:area(), polygons.crs(found) })
    assert.same({ "Åland", "isles" }, attributes.name:totable())
    assert.same({ 30, "1921-06-24" }, { attributes.people[1], attributes.since[1] })
    assert.is_true(attributes.people[2] ~= attributes.people[2])
    assert.equal(2, polygons.parts(found)[3].feature)
    assert.equal(1.5, w.read_polygons(folder:file("a.geojson"), { where = { name = "isles" } }):area())
  end)

  it("reads text with a byte-order mark, and UTF-16", function()
    local folder <close> = support.folder()
    local text = feature("{}", "Polygon", "[" .. SQUARE .. "]")
    assert.equal(16, w.read_polygons(folder:file("a.json", "\xEF\xBB\xBF" .. text)):area())
    assert.equal(16, w.read_polygons(folder:file("b.json", "\xFF\xFE" .. text:gsub(".", "%0\0"))):area())
  end)

  it("reads WKT from text and from files", function()
    assert.equal(6, w.read_polygons("linestring z (0 0 1, 4 0 1, 4 3 1, 0 0 1)"):area())
    close(w.read_polygons("CURVEPOLYGON (CIRCULARSTRING (0 0, 2 0, 0 0))"):area(), math.pi, 0.005)
    local folder <close> = support.folder()
    local found, attributes = w.read_polygons(folder:file("polygon (1).wkt",
      "SRID=28992;POLYGON ((0 0, 2 0,\r\n 2 2, 0 0))\r\nSRID=28992;MULTIPOLYGON (((5 5, 6 5, 6 6, 5 5)))\r\n"))
    assert.same({ 2.5, "EPSG:28992", 2 }, { found:area(), polygons.crs(found), #attributes })
  end)

  it("reads a shapefile, and says what it lacks", function()
    local folder <close> = support.folder()
    local path = write_shapefile(folder)
    local found, attributes = w.read_polygons(path)
    assert.same({ 6, "oats" }, { found:area(), attributes.crop[1] })
    fails(function() w.read_polygons(path, { crs = 3857 }) end, "does not say what coordinate system")
    folder:file("plot.dbf", (support.read(folder:file("plot.dbf")):gsub("oats", "ma\xEFs")))
    local heard, _, latin = support.warnings(function() return w.read_polygons(path) end)
    assert.same({ "Latin-1", "maïs" }, { heard:match("Latin%-1"), latin.crop[1] })
    folder:file("plot.shp", support.read(path):sub(1, -20))
    fails(function() w.read_polygons(path) end, "plot.shp, feature 1")
    os.remove(folder:file("plot.shx"))
    fails(function() w.read_polygons(path) end, ".shx file is missing")
  end)

  it("reads one layer of a GeoPackage", function()
    local path = "tests/lua/gis/two_layers.gpkg"
    local found, attributes = w.read_polygons(path, { layer = "lakes" })
    assert.same({ 50, "EPSG:32633", "pond" }, { found:area(), polygons.crs(found), attributes.name[1] })
    fails(function() w.read_polygons(path) end, "2 layers: land, lakes")
    fails(function() w.read_polygons(path, { layer = "lake" }) end, "Did you mean 'lakes'?")
  end)

  it("projects, to the area that a sphere's zone has", function()
    local found = w.read_polygons("SRID=4326;POLYGON ((0 0, 90 0, 90 30, 0 30, 0 0))",
      { crs = "+proj=cea +R=6371000 +units=km" })
    close(found:area(), math.pi / 4 * 6371 ^ 2, 1e-6)
  end)

  it("does not take metres in GeoJSON for degrees", function()
    local folder <close> = support.folder()
    local path = folder:file("a.json", feature("{}", "Polygon", "[[[0,0],[900,0],[900,900],[0,0]]]"))
    assert.is_nil(polygons.crs((w.read_polygons(path))))
  end)

  it("says what it found instead of polygons", function()
    local folder <close> = support.folder()
    local function refuses(text, message, options)
      fails(function() w.read_polygons(folder:file("a.json", text), options) end, message)
    end
    refuses(REGIONS, "feature 2 has a POINT")
    refuses(REGIONS, "Did you mean 'isles'?", { where = { name = "isle" } })
    refuses(REGIONS, "no attribute 'nmae'", { where = { nmae = "isles" } })
    refuses(REGIONS:sub(1, -30), "cannot read")
    refuses(REGIONS:gsub('"Feature"', '"feature"', 1), "missing from 1 of 3")
    refuses(collection(), "has no features")
    refuses("", "has no features")
    refuses(collection '{"type":"Feature","properties":{},"geometry":null}', "no geometry")
    refuses("LINESTRING (0 0, 1 0, 1 1)", "not closed")
    refuses("POLYGON ((0 0, 1 0, 1 1, 0 0))\nPOLYGON ((0 0, 1", "line 2")
    refuses("POLYGON ((0 0, 1e999 0, 1 1, 0 0))", "not a finite number")
    refuses("POLYGON ((0 0, 1 0, 0 0))", "fewer than 3")
    for _, bad in ipairs { '[2,"1"]', "[2]", "null", "[2,null]", "7" } do
      refuses(collection(feature("{}", "Polygon", ("[%s,[[1,1],%s,[2,2],[1,1]]]"):format(SQUARE, bad))), "a position")
      refuses(feature("{}", "MultiPolygon", ("[[%s],\n%s]"):format(SQUARE, bad)), "line 2: a position")
    end
  end)

  it("opens only local files", function()
    local folder <close> = support.folder()
    fails(function() w.read_polygons("file://" .. folder:file("a.json", REGIONS)) end, "only local files")
    fails(function() w.read_polygons("/vsizip/" .. folder:file("a.zip/a.shp")) end, "only local files")
    fails(function() w.read_polygons(folder.path) end, "is a folder")
    fails(function() w.read_polygons(folder:file("none.shp")) end, "No such file")
    local linked = ('{"type":"FeatureCollection","crs":{"type":"link","properties":{"href":"file://%s"}},'
      .. '"features":[%s]}'):format(folder:file("a.prj", "+proj=merc"), feature("{}", "Polygon", "[" .. SQUARE .. "]"))
    fails(function() w.read_polygons(folder:file("linked.json", linked)) end, "cannot read")
  end)
end)
