-- Objects as the records that saved files hold. A record says what a thing means, whatever its state looks like
-- today, and released files hold these keys for good: see docs/saved-files.md.
local array = require "whittle.data.array"
local class = require "whittle.base.class"
local core = require "whittle.core"
local messages = require "whittle.base.messages"
local records = require "whittle.io.saved.record"

local need, is, optional, record_of = records.need, records.is, records.optional, records.record

local values = {}

---@class SavedForm
---@field describe fun(object: userdata): table
---@field keys table<string, Test>
---@field restore fun(record: table): userdata
---@field upgrades? table<integer, fun(record: table): table> [v] turns a record of version v into one of v + 1

---@type table<string, SavedForm>
local forms = { table = require "whittle.io.saved.table" }

---@param object userdata?
---@param cause string?
---@return userdata
local function made(object, cause)
  return need(object, "%s", cause and cause:gsub("%. .*", ""):gsub("%.$", ""))
end

---@type Test
local function positive(value)
  return records.length(value) and value > 0
end

---@param least integer
---@param most integer
---@return Test
local function coordinates(least, most)
  return function(value)
    if class.name(value) ~= "array" then return false end
    local _, columns = array.size(value)
    return columns >= least and columns <= most and not array.first_nonfinite(value)
  end
end

forms.sparse = {
  describe = function(matrix)
    local rows, counts, indices, entries = core.archive.sparse_parts(matrix)
    return { rows = rows, counts = counts, indices = indices, values = entries }
  end,
  keys = { rows = records.count, counts = records.vector, indices = records.vector, values = records.vector },
  restore = function(record)
    require "whittle.data.sparse"
    return made(core.archive.sparse(record.rows, record.counts, record.indices, record.values))
  end,
}

forms.mesh = {
  describe = function(mesh)
    local info, state = core.mesh.describe(mesh), class.state(mesh)
    local chart, merged = info.chart, state.merged
    return {
      vertices = array.as_matrix(core.mesh.vertices(mesh)),
      cells = core.mesh.cells(mesh),
      chart = chart and { name = chart.name, radius = chart.radius, tube_radius = chart.tube_radius },
      period = info.period,
      snap = info.snap,
      merged = merged and { count = math.tointeger(merged.count), cutoff = merged.cutoff },
      repairs = state.mended,
    }
  end,
  keys = {
    vertices = is "array",
    cells = is "array",
    chart = optional(record_of { name = is "string", radius = positive, tube_radius = optional(positive) }),
    period = optional(records.list(records.length)),
    snap = optional(positive),
    merged = optional(record_of { count = records.count, cutoff = records.length }),
    repairs = optional(is "string"),
  },
  restore = function(record)
    require "whittle.mesh"
    local chart, period = record.chart or {}, record.period or {}
    local sphere, revolved = chart.name == "sphere", chart.name == "cylinder" or chart.name == "torus"
    need(not chart.name or sphere or revolved, "the chart %s is unknown", messages.show(chart.name))
    need((chart.name == "torus") == (chart.tube_radius ~= nil), "a torus has a tube radius, and nothing else does")
    need(not record.period or #period == select(2, array.size(record.vertices)), "it needs a period for each axis")
    need(not record.snap or select(2, array.size(record.cells)) == 2, "only a mesh of segments has a snap")
    local mesh = made(core.archive.mesh(record.vertices, record.cells, sphere and chart.radius or 0,
      revolved and chart.radius or 0, chart.tube_radius, period[1], period[2], period[3], record.snap))
    local state = class.state(mesh)
    state.merged, state.mended, state.loaded = record.merged, record.repairs, true
    return mesh
  end,
}

---@param record table
---@return Timeline?
local function timeline_of(record)
  local times = record.times
  need((times == nil) == (record.dated == nil), "'times' and 'dated' go together")
  if not times then return nil end
  need(#times > 0 and not array.first_nonfinite(times), "its times are missing or infinite")
  need(#array.which(array.combine("==", core.table.match(times, core.table.distinct(times)), array.range(1, #times)))
    == #times, "its times do not ascend")
  need(not record.dated or records.within(times, records.FIRST_DAY, records.LAST_DAY), "its dates are out of range")
  local timeline = { times = times, dated = record.dated }
  if record.in_days then timeline.calendar = false end
  return timeline
end

forms.field = {
  describe = function(field)
    local state = class.state(field)
    local timeline = state.timeline
    return { mesh = state.mesh, points = state.places, values = state.values, name = state.name,
      times = timeline and array.column(timeline.times, 1), dated = timeline and (timeline.dated or false),
      in_days = timeline and timeline.dated and timeline.calendar == false or nil }
  end,
  upgrades = {
    function(record)
      record.in_days = record.dated or nil
      return record
    end,
  },
  keys = {
    mesh = optional(is "mesh"),
    points = optional(coordinates(1, 3)),
    values = records.vector,
    name = optional(is "string"),
    times = optional(records.vector),
    dated = optional(is "boolean"),
    in_days = optional(is "boolean"),
  },
  restore = function(record)
    local fields, timeline = require "whittle.mesh.field", timeline_of(record)
    need((record.mesh == nil) ~= (record.points == nil), "it needs either a mesh or points")
    local count = record.mesh and core.mesh.describe(record.mesh).vertices or #record.points
    local wanted = count * (timeline and #timeline.times or 1)
    need(#record.values == wanted, "it has %d values, and needs %d", #record.values, wanted)
    return (record.mesh and fields.new or fields.on_points)(record.mesh or record.points, record.values, record.name,
      timeline)
  end,
}

forms.polygons = {
  describe = function(region)
    local polygons, parts = require "whittle.mesh.polygons", {}
    for i, part in ipairs(polygons.parts(region)) do
      parts[i] = { rings = table.move(part, 1, #part, 1, {}), feature = part.feature and math.tointeger(part.feature) }
    end
    return { parts = parts, crs = polygons.crs(region) }
  end,
  keys = {
    parts = records.list(record_of { rings = records.list(coordinates(2, 2)), feature = optional(records.count) }),
    crs = optional(is "string"),
  },
  restore = function(record)
    local parts = {}
    for i, part in ipairs(record.parts) do
      need(#part.rings > 0, "part %d has no outline", i)
      for _, ring in ipairs(part.rings) do need(#ring > 0, "part %d has an empty ring", i) end
      parts[i] = table.move(part.rings, 1, #part.rings, 1, { feature = part.feature })
    end
    return require("whittle.mesh.polygons").new(parts, record.crs)
  end,
}

forms.lines = {
  describe = function(given)
    local lines = require "whittle.mesh.lines"
    return { paths = given:paths(), crs = lines.crs(given) }
  end,
  keys = { paths = records.list(coordinates(2, 3)), crs = optional(is "string") },
  restore = function(record)
    for i, path in ipairs(record.paths) do
      need(#path >= 2, "line %d has under 2 points", i)
      need(select(2, array.size(path)) == select(2, array.size(record.paths[1])), "line %d has other coordinates", i)
    end
    return require("whittle.mesh.lines").new(record.paths, record.crs)
  end,
}

---@param object any
---@return table? record nil for what cannot be saved
function values.describe(object)
  local form = forms[class.name(object)]
  return form and form.describe(object)
end

---@param form SavedForm
---@param record table
---@param version integer
---@return userdata
local function restore(form, record, version)
  local upgrades = form.upgrades or {}
  for _, from in ipairs(messages.sorted_keys(upgrades)) do
    if from >= version then record = upgrades[from](record) end
  end
  return form.restore(records.check(record, form.keys))
end

---@param name string
---@param record table
---@param version integer of the file's format
---@return userdata? object
---@return string? cause what is wrong with the record
function values.restore(name, record, version)
  if not forms[name] then return nil, ("it holds an object of the unknown class %s"):format(messages.show(name)) end
  local object, cause = records.attempt(restore, forms[name], record, version)
  return object, cause and ("in its %s, %s"):format(name, cause)
end

return values
