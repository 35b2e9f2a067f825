local given = require "docs.given"
local picture = require "picture"
local support = require "support"
local w = require "whittle"

local function box(west, south, east, north)
  return { { west, south }, { east, south }, { east, north }, { west, north } }
end

local function strips()
  local folder <close> = support.folder()
  given.boxes(folder:file "map.geojson", { { 0, 0, 1, 3, '"code":"c"' }, { 1, 0, 2, 3, '"code":"a"' },
    { 2, 0, 3, 3, '"code":"b"' } })
  return (w.read_polygons(folder:file "map.geojson"))
end

-- A grey border would end the panel.
local function shares(options)
  options.edges = false
  local panel = picture.panel(options)
  return { panel.share(1 / 6, 0.4), (panel.share(0.45, 0.4)), (panel.share(5 / 6, 0.4)) }
end

describe("a choropleth", function()
  local map, rates = strips(), w.table { code = { "a", "b", "c" }, rate = { 10, 4, 0 }, number = { 1, 3, 2 } }

  it("fills each region by its value, on the plane and the globe", function()
    support.close(shares({ map, values = { 2, 0, 8 } }), { 0.25, 0, 1 }, 0.01)
    support.close(shares({ map, values = { 2, 0, 8 }, projection = "equal_area" }), { 0.25, 0, 1 }, 0.01)
  end)

  it("ties rows to regions by a shared attribute, a column or their order", function()
    support.close(shares({ rates, regions = map, value = "rate" }), { 0, 1, 0.4 }, 0.01)
    support.close(shares({ rates, regions = map, by = "number", value = "rate" }), { 1, 0, 0.4 }, 0.01)
    support.close(shares({ rates:select "rate", regions = map, value = "rate" }), { 1, 0.4, 0 }, 0.01)
  end)

  it("leaves holes blank, shows an enclave, and greys a region without a row", function()
    local regions = { box(1, 1, 2, 2), w.polygons { box(0, 0, 6, 6), box(4, 4, 5, 5) }, box(4, 1, 5, 2) }
    local panel = picture.panel { w.table { r = { 2, 1 }, v = { 0, 1 } }, regions = regions, by = "r", value = "v" }
    support.close({ (panel.share(0.25, 0.25)), (panel.share(0.5, 0.5)) }, { 1, 0 }, 0.01)
    assert.same({ { 255, 255, 255 }, { 200, 200, 200 } }, { panel.colour(0.75, 0.75), panel.colour(0.75, 0.25) })
  end)

  it("refuses values that do not fit the regions", function()
    local function refuses(options, ...) support.fails(function() picture.bytes(options, "png") end, ...) end
    local twice = w.table { code = { "a", "a" }, rate = { 1, 2 } }
    refuses({ map, values = { 1, 2 } }, "there are 3 regions")
    refuses({ twice, regions = map, value = "rate" }, "row 1 has the same code as row 2")
    refuses({ twice:select "rate", regions = map, value = "rate" }, "Give by")
    refuses({ rates, regions = map }, "name the column")
  end)
end)
