-- The options of a panel. Given to w.plot itself, they hold for every panel that does not set its own.
local array = require "whittle.data.array"
local cells = require "whittle.data.table.cells"
local colours = require "whittle.output.plot.colours"
local kinds = require "whittle.base.kinds"
local naming = require "whittle.mesh.polygons.naming"
local readings = require "whittle.data.table.readings"
require "whittle.data.points"
require "whittle.mesh.polygons"

kinds.define("window", "two numbers { a, b } with a < b", function(value, label)
  if type(value) == "table" and type(value[1]) == "string" then
    local contents = cells.from(value, label)
    local days = contents.kind == "text" and readings.times(contents) or contents.values
    if not array.first_nonfinite(days) then value = days end
  end
  return kinds.check("interval", value, label)
end)

kinds.define("potentials", "{ potential, stream }", function(value)
  return type(value) == "table" and not getmetatable(value) and type(next(value)) == "string" and value or nil
end)

return {
  { "title", "string", "above the panel; given to w.plot with several panels, above them all" },
  { "points", "table|points", "drawn on every map. Without x and y, a field is framed around them" },
  { "outline", "polygons|lines", "drawn on every map" },
  { "clip", "polygons", "colour only what lies inside" },
  { "arrows", "function|potentials|finite_array", "one vector, a row for each vertex or cell, a function of place "
    .. "that returns the components, or the potential and stream function of a velocity" },
  { "edges", "boolean", "draw the edges of cells or regions; by default for a bare mesh, and up to 2000 polygons" },
  { "value", "names", "the columns of a table to draw, a panel each; by default mean and sd, if it has them" },
  { "regions", "any", "polygons, or a list with one for each region, which the rows of a table fill" },
  { "by", "string", "the column with each row's region; by default an attribute that the table has too, or else "
    .. "the rows are in the regions' order" },
  { "id", naming.ID, "what names the regions, as in w.besag" },
  { "values", "array", "a number for each region, to fill polygons with" },
  { "coords", "names", "the coordinate columns of tables; by default x and y, or lon and lat" },
  { "x", "window", "the part to show; longitudes on the sphere, and ISO 8601 dates on an axis of times" },
  { "y", "window", "the part to show; latitudes on the sphere" },
  { "limits", "interval", "the ends of the colour scale; by default the range of what is shown" },
  { "palette", colours.names, 'the colours, "sequential" by default; "diverging" centres the scale on zero' },
  { "projection", { "equal_area", "orthographic" },
    "for a sphere, or for longitudes and latitudes; equal_area by default, and orthographic with a view" },
  { "view", "finite_array", "{ longitude, latitude } to look from, in degrees, or a direction { x, y, z }" },
  { "log", { "x", "y", "xy" }, "the logarithmic axes of series" },
  { "x_label", "string", "under the x axis" },
  { "y_label", "string", "beside the y axis" },
  { "frames", "list", "fields on one mesh, as the frames of an animation, in place of a thing" },
}
