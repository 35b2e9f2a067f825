local array = require "whittle.data.array"
local cf = require "whittle.io.gis.cf"
local crs = require "whittle.io.gis.crs"
local fields = require "whittle.mesh.field"
local modules = require "whittle.base.modules"
local support = require "support"
local w = require "whittle"
local write = require "whittle.io.gis.write"
local close, fails = support.close, support.fails

local HEIGHTS = "ncols 3\nnrows 2\nxllcorner 100\nyllcorner 200\ncellsize 10\nNODATA_value -9\n1 2 -9\n3 4.1 5\n"

local function plane(x, y) return 1 + 2 * x - 3 * y end

local function octahedron()
  local vertices = { { 1, 0, 0 }, { 0, 1, 0 }, { -1, 0, 0 }, { 0, -1, 0 }, { 0, 0, 1 }, { 0, 0, -1 } }
  local cells = {}
  for i = 1, 4 do cells[i], cells[i + 4] = { i, i % 4 + 1, 5 }, { i % 4 + 1, i, 6 } end
  return require("whittle.mesh").new(w.array(vertices), w.array(cells), 1)
end

-- The last `count` doubles of a netCDF file, which are the values.
local function last_doubles(path, count)
  return { table.unpack({ string.unpack(">" .. ("d"):rep(count), support.read(path):sub(-8 * count)) }, 1, count) }
end

describe("a raster", function()
  it("interpolates between pixel centres, around pixels without data", function()
    local folder <close> = support.folder()
    local raster = w.read_raster(folder:file("h.asc", HEIGHTS))
    close(raster:at { { 105, 215 }, { 110, 210 }, { 107.5, 205 }, { 100, 200 }, { 130, 205 }, { 119, 215 } },
      { 1, 2.525, 3.275, 3, 5, 2 }, 1e-14)
    close(raster:at(w.table { x = { 109, 111 }, y = { 211, 209 } }, { method = "nearest" }), { 1, 4.1 }, 0)
    assert.matches("3 x 2 pixels of 10 x 10\n  x 100 to 130, y 200 to 220", tostring(raster), 1, true)
    local heard, values = support.warnings(function() return raster:at { { 105, 215 }, { 121, 211 } } end)
    assert.matches("no data at 1 of 2 points", heard)
    assert.is_true(values[2] ~= values[2])
  end)

  it("applies the scale and the offset", function()
    local folder <close> = support.folder()
    folder:file("h.asc.aux.xml",
      '<PAMDataset><PAMRasterBand band="1"><Offset>7</Offset><Scale>0.5</Scale></PAMRasterBand></PAMDataset>')
    close(w.read_raster(folder:file("h.asc", HEIGHTS)):at { 105, 205 }, { 8.5 }, 0)
  end)

  it("refuses what it cannot answer", function()
    local folder <close> = support.folder()
    local path = folder:file("h.asc", HEIGHTS)
    fails(function() w.read_raster(path):at { { 105, 205 }, { 5, 52 } } end, "1 of 2 points", "row 2",
      "points: x 5 to 105, y 52 to 205", "raster: x 100 to 130, y 200 to 220")
    fails(function() w.read_raster(path):at({ 5, 52 }, { crs = 4326 }) end, "does not say what coordinate system")
    fails(function() w.read_raster(path, { band = 2 }) end, "has 1 band")
    fails(function() w.read_raster(folder:file("cut.asc", HEIGHTS:sub(1, -8))):at { 105, 205 } end, "cannot read")
    fails(function() w.read_raster("/vsigzip/" .. path) end, "only local files")
    local virtual = folder:file("a.tif", '<VRTDataset rasterXSize="1" rasterYSize="1"><VRTRasterBand/></VRTDataset>')
    fails(function() w.read_raster(virtual) end, "as a GeoTIFF")
  end)
end)

for _, extension in ipairs { "tif", "nc" } do
  describe("a field written as ." .. extension, function()
    local folder, path
    before_each(function()
      folder = support.folder()
      path = folder:file("field." .. extension)
    end)
    after_each(function() local _ <close> = folder end)

    it("keeps a grid's own nodes, across chunks and windows", function()
      local mesh = w.mesh.grid { x = { 0, 30 }, y = { -5, 21 }, nx = 301, ny = 261 }
      local field = mesh:field(function(x, y) return x * y end)
      field:write(path)
      local raster = w.read_raster(path)
      assert.matches("301 x 261 pixels of 0.1 x 0.1\n  x -0.05 to 30.05, y -5.05 to 21.05", tostring(raster), 1, true)
      assert.equal(0, ((mesh:field(raster:at(mesh:vertices(), { method = "nearest" })) - field) ^ 2):values():max())
      local places = array.uniforms(2000, 2, 1) * 21
      places = array.beside { places:column(1) + 9, places:column(2) }
      close(raster:at(places), places:column(1) * places:column(2), 1e-10)
    end)

    it("has no data off the mesh", function()
      local field = w.mesh.new { vertices = { { 0, 0 }, { 8, 0 }, { 0, 8 } }, cells = { { 1, 2, 3 } } }:field(plane)
      field:write(path, { resolution = 0.5 })
      assert.matches("16 x 16 pixels of 0.5 x 0.5\n  x 0 to 8, y 0 to 8", tostring(w.read_raster(path)), 1, true)
      local still_open <close> = w.read_raster(path)
      local heard, values = support.warnings(function() return still_open:at { { 1.1, 2.3 }, { 7, 7 } } end)
      close(values[1], plane(1.1, 2.3), 1e-13)
      assert.matches("no data at 1 of 2", heard)
      field:write(path, { nx = 9, ny = 5 })
      close(w.read_raster(path):at { { 8, 0 }, { 0, 8 } }, { 17, -23 }, 1e-13)
    end)

    it("carries its coordinate system, in metres", function()
      local mesh = w.mesh.grid { x = { 490, 510 }, y = { -10, 10 }, nx = 5, ny = 3 }
      mesh:field(plane):write(path, { crs = 32633, units = "km" })
      local raster = w.read_raster(path)
      assert.matches("x 487500 to 512500, y -15000 to 15000; EPSG:32633", tostring(raster), 1, true)
      close(raster:at(w.table { lon = { 15 }, lat = { 0 } }, { crs = 4326 }), { 1001 }, 1e-9)
      close(raster:at({ 495, 2 }, { units = "km" }), { 985 }, 1e-9)
    end)

    it("puts a sphere on longitudes and latitudes", function()
      local mesh = octahedron()
      local field = mesh:field(function(x, y, z) return x + 2 * y + 3 * z end)
      field:write(path, { resolution = 2 })
      local raster = w.read_raster(path)
      assert.matches("180 x 90 pixels of 2 x 2\n  x -180 to 180, y -90 to 90; EPSG:4326", tostring(raster), 1, true)
      local centres = { { 31, 45 }, { -179, -7 }, { 179, -7 } }
      local wanted = field:at(centres)
      close(raster:at(centres), wanted, 1e-13)
      close(raster:at { { 180, -7 }, { -180, -7 }, { 181, -7 } },
        { (wanted[2] + wanted[3]) / 2, (wanted[2] + wanted[3]) / 2, wanted[2] }, 1e-13)
      close(raster:at(mesh:vertices()), field, 0.15)
    end)

    it("covers a patch of the sphere across the date line, with its bowed edges", function()
      local corners = {}
      for i, at in ipairs { { 150, 60 }, { 180, 30 }, { 210, 60 } } do
        local lon, lat = math.rad(at[1]), math.rad(at[2])
        corners[i] = { math.cos(lat) * math.cos(lon), math.cos(lat) * math.sin(lon), math.sin(lat) }
      end
      require("whittle.mesh").new(w.array(corners), w.array { { 1, 2, 3 } }, 1):field(5):write(path, { resolution = 1 })
      assert.matches("x 150 to 210, y 30 to 64", tostring(w.read_raster(path)), 1, true)
      close(w.read_raster(path):at { { -175, 50 }, { 179.5, 62.5 } }, { 5, 5 }, 1e-13)
    end)

    it("puts points on their lattice", function()
      local places = w.array { { 140, 20 }, { 20, 60 }, { 60, 20 }, { 20, 100 } }
      fields.on_points(places, w.array { 1, 2, 3, 4 }, "x"):write(path)
      assert.matches("4 x 3 pixels of 40 x 40\n  x 0 to 160, y 0 to 120", tostring(w.read_raster(path)), 1, true)
      close(w.read_raster(path):at(places), { 1, 2, 3, 4 }, 1e-14)
      local function write_points(rows) fields.on_points(w.array(rows), w.array { 1, 2, 3 }):write(path) end
      fails(function() write_points { { 0, 0 }, { 1, 1 }, { 2.4, 2 } } end, "do not lie on a regular grid")
      fails(function() write_points { { 0, 0 }, { 1, 1 }, { 0, 0 } } end, "points 1 and 3")
    end)

    it("leaves the old file when it is refused", function()
      local field = w.mesh.grid { x = { 0, 1000 }, y = { 0, 1000 }, nx = 2, ny = 2 }:field(plane)
      folder:file("field." .. extension, "old")
      fails(function() field:write(path, { resolution = 0.001 }) end, "1e+12 nodes", "100 million")
      fails(function() field:write(path, { resolution = 1e-320 }) end, "100 million")
      fails(function() field:write(path, { nx = 5 }) end, "nx and ny")
      fails(function() field:write(path, { nx = 5, resolution = 1 }) end, "not both")
      fails(function() field:write(path, { crs = 4326, nx = 9, ny = 9 }) end, "is in degrees")
      fails(function() field:write(folder:file("no/field." .. extension)) end, "Create its folder")
      fails(function() field:write(folder:file("field.csv"), { crs = 4326 }) end, "for .tif and .nc")
      assert.equal("old", support.read(path))
    end)
  end)
end

describe("netCDF", function()
  it("holds lines and boxes, with x fastest", function()
    local folder <close> = support.folder()
    local line = w.mesh.interval { x = { 0, 2 }, n = 3 }:field { 5, 7, 1 }
    line:write(folder:file("a.nc"), { nx = 5 })
    close(last_doubles(folder:file("a.nc"), 10), { 0, 0.5, 1, 1.5, 2, 5, 6, 7, 4, 1 }, 1e-14)
    local box = w.mesh.box { x = { 0, 1 }, y = { 0, 2 }, z = { 0, 3 }, nx = 2, ny = 3, nz = 4 }
      :field(function(x, y, z) return x + 10 * y + 100 * z end)
    for _, options in ipairs { {}, { nx = 2, ny = 3, nz = 4 } } do
      box:write(folder:file("a.nc"), options)
      close(last_doubles(folder:file("a.nc"), 24), box, 1e-12)
    end
    fails(function() line:write(folder:file("a.tif")) end, "on a line. Write a .nc file")
  end)

  it("takes a time axis slice by slice", function()
    local folder <close> = support.folder()
    local field, path = w.mesh.grid { x = { 0, 2 }, y = { 0, 1 }, nx = 3, ny = 2 }:field(plane), folder:file("a.nc")
    local layout = write.layout(field, {})
    local writer <close> = write.open_netcdf(path, layout, "rain", { units = "days since 1970-01-01" })
    for day = 1, 3 do modules.netcdf.append(writer, layout.gridder, field:values() * day, day) end
    modules.netcdf.commit(writer)
    close(w.read_raster(path, { band = 3, variable = "rain" }):at { 2, 0 }, { 15 }, 0)
    fails(function() w.read_raster(path) end, "has 3 bands")
    fails(function() w.read_raster(path, { variable = "snow" }) end, "variables", "rain")
  end)

  it("names a projection's parameters as CF does", function()
    local function mapping(code) return cf.mapping(crs.system(code, "")) end
    local utm, lambert = mapping "EPSG:32733", mapping "EPSG:2154"
    assert.same({ "transverse_mercator", "lambert_conformal_conic" },
      { utm.grid_mapping_name, lambert.grid_mapping_name })
    close({ utm.longitude_of_central_meridian, utm.scale_factor_at_central_meridian, utm.false_northing },
      { 15, 0.9996, 1e7 }, 1e-12)
    close({ lambert.standard_parallel, lambert.latitude_of_projection_origin, lambert.false_easting },
      { 49, 44, 46.5, 700000 }, 1e-12)
  end)
end)
