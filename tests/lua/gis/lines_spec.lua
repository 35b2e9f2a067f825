local support = require "support"
local w = require "whittle"

local close, fails = support.close, support.fails

local FEATURE = '{ "type": "Feature", "properties": { "name": "%s" }, "geometry": { "type": "%s", "coordinates": %s } }'
local ASH = FEATURE:format("Ash", "LineString", "[[1, 50], [2, 50], [2, 51]]")
local BECK = FEATURE:format("Beck", "LineString", "[[1.5, 52], [1.5, 50]]")

local FILES = {
  ["a.geojson"] = ('{ "type": "FeatureCollection", "features": [%s, %s] }'):format(ASH, BECK),
  ["a.geojsonl"] = ASH .. "\n" .. BECK .. "\n",
  ["a.wkt"] = "LINESTRING (1 50, 2 50, 2 51)\nLINESTRING (1.5 52, 1.5 50)\n",
  ["a.csv"] = 'WKT,name\n"LINESTRING (1 50, 2 50, 2 51)",Ash\n"LINESTRING (1.5 52, 1.5 50)",Beck\n',
  ["a.gmt"] = "# @VGMT1.0 @GLINESTRING\n# FEATURE_DATA\n>\n1 50\n2 50\n2 51\n>\n1.5 52\n1.5 50\n",
  ["a.kml"] = [[<?xml version="1.0"?><kml xmlns="http://www.opengis.net/kml/2.2"><Document>
    <Placemark><LineString><coordinates>1,50 2,50 2,51</coordinates></LineString></Placemark>
    <Placemark><LineString><coordinates>1.5,52 1.5,50</coordinates></LineString></Placemark></Document></kml>]],
  ["a.gpx"] = [[<?xml version="1.0"?><gpx version="1.1"><trk><trkseg><trkpt lon="1" lat="50"/><trkpt lon="2" lat="50"/>
    <trkpt lon="2" lat="51"/></trkseg><trkseg><trkpt lon="1.5" lat="52"/><trkpt lon="1.5" lat="50"/></trkseg>
    </trk></gpx>]],
  ["a.topojson"] = [[{ "type": "Topology", "objects": { "a": { "type": "MultiLineString", "arcs": [ [0], [1] ] } },
    "arcs": [ [ [1, 50], [2, 50], [2, 51] ], [ [1.5, 52], [1.5, 50] ] ] }]],
  ["a.gml"] = [[<?xml version="1.0"?><FeatureCollection xmlns:gml="http://www.opengis.net/gml"><gml:featureMember><a><g>
    <gml:LineString><gml:coordinates>1,50 2,50 2,51</gml:coordinates></gml:LineString></g></a></gml:featureMember>
    <gml:featureMember><a><g><gml:LineString><gml:coordinates>1.5,52 1.5,50</gml:coordinates></gml:LineString></g></a>
    </gml:featureMember></FeatureCollection>]],
  ["a.osm"] = [[<?xml version="1.0"?><osm version="0.6"><node id="1" lon="1" lat="50"/><node id="2" lon="2" lat="50"/>
    <node id="3" lon="2" lat="51"/><node id="4" lon="1.5" lat="52"/><node id="5" lon="1.5" lat="50"/>
    <way id="1"><nd ref="1"/><nd ref="2"/><nd ref="3"/><tag k="waterway" v="river"/></way>
    <way id="2"><nd ref="4"/><nd ref="5"/><tag k="waterway" v="stream"/></way></osm>]],
}
local LAYERS = { ["a.gpx"] = "tracks", ["a.osm"] = "lines" }

describe("w.read_lines", function()
  it("reads the same lines from each format", function()
    local folder <close> = support.folder()
    for name, text in pairs(FILES) do
      local lines, attributes = w.read_lines(folder:file(name, text), { layer = LAYERS[name] })
      assert.equal(2, #attributes, name)
      close(lines:paths(), { 1, 50, 2, 50, 2, 51, 1.5, 52, 1.5, 50 }, 1e-9)
    end
  end)

  it("selects, projects, and warns of a network in degrees", function()
    local folder <close> = support.folder()
    local path = folder:file("a.geojson", FILES["a.geojson"])
    local beck, attributes = w.read_lines(path, { where = { name = "Beck" }, crs = 32631 })
    assert.equal("Beck", attributes.name[1])
    close(beck:paths()[1], w.project({ { 1.5, 52 }, { 1.5, 50 } }, { to = 32631 }), 1e-6)
    close(w.project(beck, { to = 4326 }):paths()[1], { { 1.5, 52 }, { 1.5, 50 } }, 1e-9)
    assert.matches("in degrees", (support.warnings(function() w.mesh.network { lines = w.read_lines(path) } end)))
    assert.equal("", (support.warnings(function() w.mesh.network { lines = beck } end)))
  end)

  it("keeps heights if asked, and takes a polygon's rings", function()
    close(w.read_lines("LINESTRING Z (0 0 0, 3 0 4)"):length(), 3, 0)
    close(w.read_lines("LINESTRING Z (0 0 0, 3 0 4)", { heights = true }):length(), 5, 0)
    close(w.read_lines("POLYGON ((0 0, 3 0, 3 4, 0 0))"):length(), 12, 0)
  end)

  it("names a feature that is no line", function()
    fails(function() w.read_lines("LINESTRING (0 0, 1 1) POINT (1 2)") end, "feature 2 has a POINT, where lines")
    fails(function() w.read_lines("LINESTRING (0 0)") end, "under 2 points")
  end)
end)
