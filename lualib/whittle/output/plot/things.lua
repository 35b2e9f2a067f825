-- From the things that users list to subjects: what each panel shows, and its options.
local api = require "whittle.base.api"
local array = require "whittle.data.array"
local choropleth = require "whittle.output.plot.choropleth"
local class = require "whittle.base.class"
local fields = require "whittle.mesh.field"
local kinds = require "whittle.base.kinds"
local meshes = require "whittle.mesh"
local messages = require "whittle.base.messages"
local panel_options = require "whittle.output.plot.options"
local points = require "whittle.data.points"
local series = require "whittle.output.plot.series"
local tables = require "whittle.data.table"
local timelines = require "whittle.data.timeline"

local things = {}

local MOST_STILLS = 6

---A chart has series. A map has a mesh, places or polygons.
---@class Subject
---@field series? Series[]
---@field mesh? Mesh
---@field places? Array
---@field polygons? Polygons
---@field ring_counts? Array of each polygon, if they are filled by values
---@field frames? Array[] the values at the vertices, places or polygons, in each frame
---@field name? string the default title
---@field note? string under the panel
---@field times? string[] of the frames
---@field kin? Array the least and greatest values of the panels that share its scale
---@field x_label? string
---@field y_label? string
---@field from_zero? boolean both axes start at zero
---@field bare? boolean the y axis means nothing
---@field options table
---@field label string what errors call the panel

---@param list Field[] on one mesh or one set of points
---@return Subject
local function of_fields(list)
  local first, frames = list[1], {}
  for i, field in ipairs(list) do frames[i] = fields.values(field) end
  local mesh, name, note = fields.mesh(first), class.state(first).name, class.state(first).note
  local places = not (mesh and meshes.describe(mesh).ambient > 1) and fields.places(first) or nil
  if places and select(2, array.size(places)) == 1 then
    local period = mesh and meshes.describe(mesh).period
    if period then -- closes the curve
      local start = array.order(places)[1]
      places = array.stack { places, array.take(places, { start }) + period[1] }
      for i, values in ipairs(frames) do frames[i] = array.stack { values, array.take(values, { start }) } end
    end
    return { series = { series.along(places, frames, name) }, name = name, note = note }
  end
  return { mesh = mesh, places = places, frames = frames, name = name, note = note }
end

---An animation of every slice, or else a few slices from the first to the last.
---@param field Field in time
---@param moves boolean
---@return Subject|Subject[]
local function of_slices(field, moves)
  local slices, label = #fields.timeline(field).times, timelines.labels(fields.timeline(field))
  local count, list, titles = moves and slices or math.min(slices, MOST_STILLS), {}, {}
  for i = 1, count do
    local k = 1 + math.floor((i - 1) * (slices - 1) / math.max(count - 1, 1) + 0.5)
    list[i], titles[i] = fields.slice(field, k), (fields.timeline(field).dated and "" or "time ") .. label(k)
  end
  if moves then
    local subject = of_fields(list)
    subject.times = titles
    return subject
  end
  local values, name = array.stack(list), class.state(field).name
  local kin = array.from { array.min(values), array.max(values) }
  for i, slice in ipairs(list) do
    list[i] = of_fields { slice }
    list[i].name, list[i].kin = name and name .. ", " .. titles[i] or titles[i], kin
    if list[i].series then list[i].series[1].label = list[i].name end
  end
  return list
end

---@param frames any[]
---@param label string
---@return Subject
local function of_frames(frames, label)
  if #frames == 0 then messages.fail("%s: frames is empty. Give a list of fields.", label) end
  for i, field in ipairs(frames) do
    kinds.check("field", field, ("%s: frame %d"):format(label, i))
    if fields.timeline(field) then
      messages.fail("%s: frame %d is a field in time. List it as a thing, and its slices are the frames.", label, i)
    end
    if not meshes.same(fields.mesh(field), fields.mesh(frames[1])) or #field ~= #frames[1] then
      messages.fail("%s: frame %d is not on the mesh of frame 1. Move it with mesh:field(field:at(mesh:vertices())).",
        label, i)
    end
  end
  return of_fields(frames)
end

---@param t Table
---@param options table
---@param label string
---@return Subject[]
local function of_table(t, options, label)
  if #t == 0 then messages.fail("%s: the table has no rows, so there is nothing to draw", label) end
  local is_placed = options.coords and tables.has(t, options.coords[1])
  if class.state(t).curve and not (options.value or is_placed) then return { series.of_curve(t) } end
  local names = options.value or (tables.has(t, "mean") and tables.has(t, "sd") and { "mean", "sd" } or nil)
  if options.regions then return choropleth.of_table(t, names, options, label) end
  local located = options.coords and t:select(options.coords) or t
  local places = points.within(located, { ambient = options.coords and math.min(#options.coords, 3) or 2 }, label)
  if not names then return { { places = places } } end
  local subjects = {}
  for i, name in ipairs(names) do
    subjects[i] = of_fields { fields.on_points(places, tables.numbers(t, name), name) }
  end
  return subjects
end

---How to draw each class of object. A maker returns a subject, or a list of them.
---@type table<string, fun(thing: userdata, options: table, label: string): Subject|Subject[]>
things.makers = {
  table = of_table,
  variogram = series.of_variogram,
  field = function(field, options)
    return fields.timeline(field) and of_slices(field, options.moves) or of_fields { field }
  end,
  marginal = function(marginal) return require("whittle.inference.bayes.marginal").subject(marginal) end,
  fit = function(fit) return require("whittle.fit.traces").subjects(class.state(fit)) end,
  polygons = function(region, options, label)
    return options.values and choropleth.of_values(region, options.values, label) or { polygons = region }
  end,
  lines = function(given, _, label)
    if #given == 0 then messages.fail("%s is empty, so there is nothing to draw", label) end
    return { mesh = require("whittle.mesh.network").as_given(given) }
  end,
  mesh = function(mesh)
    if meshes.describe(mesh).ambient > 1 then return { mesh = mesh } end
    local line = series.along(meshes.vertices(mesh), { array.new(meshes.describe(mesh).vertices, 1) })
    return { series = { { x = line.x, frames = line.frames, style = "points" } }, bare = true }
  end,
}

---@param thing any
---@return boolean
function things.is_series(thing)
  return type(thing) == "table" and thing[1] == nil and thing.frames == nil and (thing.y ~= nil or thing.x ~= nil)
end

---Moves the keys of a series into a table of their own: { y = ..., title = ... } is { { y = ... }, title = ... }.
---@param given table
---@return table
function things.wrap_series(given)
  local wrapped = { {} }
  for key, value in pairs(given) do wrapped[key] = value end
  for _, option in ipairs(series.options) do wrapped[1][option[1]], wrapped[option[1]] = given[option[1]], nil end
  return wrapped
end

---@param thing any
---@param options table
---@param label string
---@return Subject[]
local function subjects_of(thing, options, label)
  if things.is_series(thing) then return { { series = { series.from(thing, label) } } } end
  local name = class.name(thing)
  if not things.makers[name] then
    local are_numbers = name == "column" or name == "array" or type(thing) == "number"
    messages.fail("%s cannot be %s. %s", label, messages.show(thing), are_numbers
      and 'Write { y = values } for a series, or { data, value = "name" } for a map of a column.'
      or ("Give a %s or series."):format(messages.list(messages.sorted_keys(things.makers))))
  end
  local made = things.makers[name](thing, options, label)
  return made[1] and made or { made }
end

---Several things in one panel.
---@param options table holding them in its list
---@param label string
---@return Subject
local function overlaid(options, label)
  local chart
  for i, thing in ipairs(options) do
    for _, subject in ipairs(subjects_of(thing, options, ("%s, part %d"):format(label, i))) do
      if not subject.series then
        messages.fail("%s: only series and curves can share a panel. Draw over a map with points, outline or arrows.",
          label)
      end
      if chart then table.move(subject.series, 1, #subject.series, #chart.series + 1, chart.series) end
      if chart and subject.series[1].held ~= chart.series[1].held then
        -- Curves that hold the other covariates at different values are told apart in the legend.
        chart.note, chart.series[1].label = nil, chart.series[1].label or chart.series[1].held
        subject.series[1].label = subject.series[1].label or subject.series[1].held
      end
      chart = chart or subject
    end
  end
  chart.name = nil
  return chart
end

---@param given any a thing, bare or wrapped with its options
---@param shared table the checked options of w.plot
---@param label string
---@return Subject[]
function things.subjects(given, shared, label)
  if things.is_series(given) then given = things.wrap_series(given) end
  if type(given) ~= "table" then given = { given } end
  local options = api.check_options(label, panel_options, given, { "part", "any" })
  if (#options > 0) == (options.frames ~= nil) then messages.fail("%s needs either a thing or frames", label) end
  for _, option in ipairs(panel_options) do
    local key = option[1]
    if options[key] == nil and key ~= "title" and key ~= "frames" then options[key] = shared[key] end
  end
  options.moves = shared.moves
  local subjects = options.frames and { of_frames(options.frames, label) }
    or #options > 1 and { overlaid(options, label) }
    or subjects_of(options[1], options, label)
  for _, subject in ipairs(subjects) do
    subject.options, subject.label = options, label
    if options.title and #subjects > 1 then subject.name = options.title .. ": " .. subject.name end
    if options.title and #subjects == 1 then subject.name = options.title end
  end
  return subjects
end

return things
