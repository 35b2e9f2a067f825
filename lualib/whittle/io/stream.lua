-- Files that take a field in time one slice after another. A failure leaves any old file as it was.
local array = require "whittle.data.array"
local cells = require "whittle.data.table.cells"
local core = require "whittle.core"
local fields = require "whittle.mesh.field"
local messages = require "whittle.base.messages"
local modules = require "whittle.base.modules"
local points = require "whittle.data.points"
local timelines = require "whittle.data.timeline"

local streams = {}

---@type table<string, fun(like: Field, timeline: Timeline, path: string, options: table, produce: Producer)>
local writers = {}

function writers.csv(like, timeline, path, _, produce)
  local places, times, names, columns = fields.places(like), timelines.cells(timeline), {}, {}
  local count, axes = array.size(places)
  for k = 1, axes do names[k], columns[k] = points.axes[k], cells.numbers(array.column(places, k)) end
  names[axes + 1], names[axes + 2] = "time", fields.name(like)
  local file <close> = core.csv.open(path)
  produce(function(values, k)
    columns[axes + 1], columns[axes + 2] = cells.take(times, array.new(count, 1, k)), cells.numbers(values)
    core.csv.append(file, names, columns, k == 1)
  end)
  core.csv.commit(file)
end

function writers.nc(like, timeline, path, options, produce)
  local write = require "whittle.io.gis.write"
  local layout = write.layout(like, options)
  -- Numbers have no known unit or origin, so their axis claims none.
  local axis = timeline.dated and { axis = "T", standard_name = "time", calendar = "proleptic_gregorian",
    units = "seconds since 1970-01-01 00:00:00" } or { axis = "T", long_name = "time", units = "1" }
  local times = timeline.dated and timelines.seconds(timeline) or timeline.times
  local writer <close> = write.open_netcdf(path, layout, fields.name(like), axis)
  produce(function(values, k) modules.netcdf.append(writer, layout.gridder, values, times[k]) end)
  modules.netcdf.commit(writer)
end

---@param like Field without times, which gives the places and the name
---@param timeline Timeline
---@param path string
---@param options table those of field:write
---@param produce Producer
function streams.write(like, timeline, path, options, produce)
  local writer = writers[(path:match("%.(%w+)$") or ""):lower()]
    or messages.fail("%s cannot hold a field in time. End the name in .nc or .csv, or write one field:slice(k).",
      messages.show(path))
  writer(like, timeline, path, options, produce)
end

return streams
