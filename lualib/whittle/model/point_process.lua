-- A log-Gaussian Cox process as one Poisson response: the events, then the points that integrate the intensity.
-- An event has y = 1 and the weight 0, and so adds eta. A point has y = 0, and takes away its weight times e^eta.
local append = require "whittle.data.table.append"
local array = require "whittle.data.array"
local core = require "whittle.core"
local covariates = require "whittle.model.covariates"
local effects = require "whittle.model.effects"
local fields = require "whittle.mesh.field"
local families = require "whittle.family"
local frame = require "whittle.data.table.frame"
local integration = require "whittle.model.integration"
local levels = require "whittle.data.levels"
local links = require "whittle.family.links"
local meshes = require "whittle.mesh"
local messages = require "whittle.base.messages"
local periods = require "whittle.model.periods"
local places = require "whittle.model.places"
local points = require "whittle.data.points"
local searches = require "whittle.model.searches"
local tables = require "whittle.data.table"
local timelines = require "whittle.data.timeline"
local tokens = require "whittle.formula.tokens"
local uses = require "whittle.model.covariate_uses"
local windows = require "whittle.model.window"

local point_process = {}

local EVENT, WEIGHT = tokens.IMPLIED_RESPONSE, "(weight)"
-- A mesh is not refined again once the result would pass this many vertices.
local MOST_NODES = 1000000
-- Of the time that was watched, where the formula or a function reads the time.
local STEPS = 24

---@type Option[]
point_process.OPTIONS = {
  { "boundary", "any", "point_process: the window that was searched, as polygons, a ring, or intervals on a line; the "
    .. "whole mesh by default" },
  { "searched", "table|list", "point_process: a row for each period or replicate that was searched, with any columns "
    .. "of its own, such as an effort; by default, those that have events" },
  { "during", "any", "point_process: { from, to }, or a list of such intervals, in which the window was watched" },
  { "steps", "count", "point_process: how many steps integrate over during; 24 by default, if the formula needs any" },
  { "mesh", "mesh",
    "point_process: the intensity is integrated at its vertices; by default, the process's mesh refined twice" },
}

---@type Family
local FAMILY = {
  title = "point process", native = families.named.poisson.native, link = links.log, parameters = {},
  extra = { option = "weight", name = WEIGHT },
  admits = function(y) return array.new(#y, 1, 1) end,
  low = { words = "without an event", column = "events'", holds = function(y) return 1 - y end },
  -- About the mean intensity, and higher at the events.
  guess = function(y, weights) return math.log(array.sum(y) / array.sum(weights)) + 2 * (y - array.mean(y)) end,
}

---@class Pattern
---@field formula string with its implied response
---@field mesh Mesh whose vertices integrate
---@field coords string[]
---@field window Window
---@field rule WindowRule
---@field names string[] of the columns that the response reads
---@field covariates? Covariates those of them that are known at every place
---@field offered string[] the names of all that were given
---@field replicate? string
---@field time? string
---@field searched? userdata
---@field during? Watch
---@field slices? Timeline the times that its process was given
---@field continuous? boolean its events lie between those, once that is known
---@field rows_of fun(events: userdata): userdata
---@field check_places fun(events: userdata)
---@field check_events fun(events: userdata)

---@param own table the options of the response
---@param options table of w.model
---@param seen Effect[]
local function check(own, options, seen)
  if not own.formula:find("^%s*~") then
    messages.fail("w.model: the formula of a point process has no response, as each row is an event. Write \"~ 1\" or "
      .. "\"~ elevation\".")
  end
  -- Regions may be another response's.
  local has_regions = options.regions and own.data == options.data
  if options.region and options.responses then has_regions = tables.has(own.data, options.region) end
  for _, key in ipairs { "regions", "noise", "exposure", "hurdle", "link", "truncated", "zero_inflated", "censored",
    "weights", "aggregate" } do
    if own[key] or key == "regions" and has_regions then
      messages.fail("w.model: a point process takes no %s. %s", key,
        key == "exposure" and "Put offset(log(effort)) in the formula." or "Leave it out.")
    end
  end
  if #own.data == 0 then messages.fail("w.model: a point process needs one event or more, and data is empty") end
  for _, effect in ipairs(seen) do
    if effect.process.column == levels.ROW then
      messages.fail("w.model: a point process cannot take a process with a projector. Use one on a mesh.")
    elseif effect.view == "sites" then
      messages.fail("w.model: a point process cannot take a process without a mesh, whose value at each event would "
        .. "escape the integral of the intensity. Use w.separable or w.advection_diffusion.")
    end
  end
end

---Integrated at a process's own vertices, the likelihood expects more noise from cell to cell than events have, and
---the range comes out far too long. Each refinement leaves about a quarter of that bias.
---@param mesh Mesh
---@return Mesh
local function refined(mesh)
  local finer = core.mesh.subdivide(mesh)
  local info = meshes.describe(finer)
  return info.vertices << info.dimension > MOST_NODES and finer or core.mesh.subdivide(finer)
end

---@param pattern Pattern
---@param events userdata
---@param name string
local function refuse_column(pattern, events, name)
  local is_own = tables.has(events, name)
  messages.fail("w.model: a point process needs '%s' everywhere in the window%s. Give covariates = { %s = a field, a "
    .. "raster or a function }%s.%s", name, is_own and ", not only at the events" or "", name,
    (pattern.time or pattern.replicate) and ", or a column of searched with its value in each search" or "",
    #pattern.offered > 0 and not is_own and " " .. messages.suggest(name, pattern.offered) or "")
end

---@param pattern Pattern
---@param events userdata
---@return Array places of the events
local function places_of(pattern, events)
  local mesh, at = pattern.mesh, places.points(pattern.coords, events)
  places.locate(mesh, pattern.coords, events, "events")
  local outside = array.which(1 - pattern.window.holds(covariates.charted(mesh, at)))
  local row = math.tointeger(outside[1])
  if row then
    messages.fail("%s: the event at %s lies outside the boundary%s. Widen the boundary, or keep the events that "
      .. "polygons:contains finds.", tables.where(events, row), points.show(at, row),
      #outside > 1 and (", as do %d more"):format(#outside - 1) or "")
  end
  return #pattern.coords == 2 and covariates.charted(mesh, at) or at
end

---@param pattern Pattern
---@param events userdata with their covariates
---@return userdata rows of the Poisson response
local function poisson_rows(pattern, events)
  local count, time, rule = #events, pattern.time, pattern.rule
  local at = array.as_matrix(array.stack { places_of(pattern, events),
    #pattern.coords == 2 and rule.places or array.take(meshes.vertices(pattern.mesh), rule.nodes) })
  local searched, columns = searches.of(pattern, events), {}
  local of_place, times = array.stack { array.range(1, count), count + searched.node }, searched.times
  if time and times then
    pattern.continuous = searched.watched ~= nil and searched.watched.continuous
    columns[time] = timelines.cells_like(frame.cells(events, time), { dated = times.dated,
      times = array.stack { timelines.read(events, time), times.times } })
  end
  columns[EVENT] = array.combine("<=", of_place, count)
  columns[WEIGHT] = array.stack { array.new(count, 1, 0), array.take(rule.weights, searched.node) * searched.weights }
  for k, name in ipairs(pattern.coords) do columns[name] = array.take(array.column(at, k), of_place) end
  for _, source in ipairs(pattern.covariates and pattern.covariates.sources or {}) do
    local name = { source.name }
    local found = integration.read(rule, source, searched.node, source.is_timed and assert(times).times or nil)
    columns[source.name] = frame.cells(append(events:select(name), tables.new(name, { found })), source.name)
  end
  for _, name in ipairs(pattern.names) do
    columns[name] = columns[name] or searched.column(name) or refuse_column(pattern, events, name)
  end
  local names, list = messages.sorted_keys(columns), {}
  for k, name in ipairs(names) do list[k] = columns[name] end
  return tables.new(names, list, { offset = 0, where = function(row)
    if row <= count then return tables.where(events, math.floor(row)) end
    return "the integration point " .. points.show(at, math.floor(of_place[row]))
  end })
end

---Gives a pattern its time. One that sees no evolving process may share a model with responses that do.
---@param pattern Pattern
---@param own table the options of the response
---@param options table of w.model
---@param evolving Effect? that it sees
local function place_in_time(pattern, own, options, evolving)
  local time, slices, is_read = options.time, { pattern.slices }, false
  for _, name in ipairs(pattern.names) do is_read = is_read or name == time and name ~= pattern.replicate end
  for _, source in ipairs(pattern.covariates and pattern.covariates.sources or {}) do
    slices[#slices + 1] = source.kind == "field" and fields.timeline(source.given) or nil
    is_read = is_read or source.is_timed
  end
  local is_listed = time and pattern.searched and tables.has(pattern.searched, time)
  if own.steps and not own.during then messages.fail("w.model: steps needs during. Give that, or leave it out.") end
  if own.during and not time then messages.fail("w.model: during needs time, the name of the column of times") end
  if own.during and is_listed then
    messages.fail("w.model: searched lists periods, and during gives continuous time. Leave one out, or leave '%s' out "
      .. "of searched.", time)
  end
  if evolving or is_read or is_listed or own.during or not options.responses and time ~= pattern.replicate then
    pattern.time = time
  end
  if not own.during then return end
  if evolving and not pattern.slices then
    messages.fail("w.model: in continuous time, the process needs its times. Give it times that span during.")
  end
  pattern.during = periods.watch(own.during, own.steps or is_read and STEPS or 1, slices)
  for _, interval in ipairs(pattern.slices and pattern.during.ends or {}) do
    timelines.weights(pattern.slices, interval.times, function() return "w.model: during" end)
  end
end

---@param own table the options of the response
---@param options table of w.model
---@param seen Effect[]
---@return Pattern
local function pattern_of(own, options, seen)
  local offered, evolving = covariates.offered(own, options), effects.evolving(seen)
  local main = covariates.placing(offered, seen)
  local mesh = own.mesh or main and refined(main.process.mesh)
    or messages.fail("w.model: a point process integrates over a mesh. Give a process on one, or the option mesh.")
  local coords, info = effects.coordinates(own.data, mesh, main and main.coords or options.coords, true),
    meshes.describe(mesh)
  if #coords ~= info.ambient and not info.sphere then
    messages.fail("w.model: a point process on a cylinder or a torus needs three coordinates. Give x, y and z.")
  end
  local replicate = options.replicate
  for _, effect in ipairs(seen) do replicate = replicate or effect.group end
  for _, name in ipairs(coords) do
    if name == replicate then
      messages.fail("w.model: '%s' is a coordinate of the events, so it cannot be the replicate too", name)
    end
  end
  local window, names = windows.new(mesh, own.boundary), uses.of(own.formula, seen).names
  local set = covariates.new(own, options, seen, { coords = coords, mesh = mesh })
  for _, source in ipairs(set and set.sources or {}) do source.window = window end
  names[#names + 1] = replicate and tables.has(own.data, replicate) and replicate or nil
  local pattern
  pattern = { formula = tokens.completed(own.formula), mesh = mesh, coords = coords, window = window,
    names = names, covariates = set, rule = integration.rule(mesh, window, set), replicate = replicate,
    offered = messages.sorted_keys(offered), slices = evolving and evolving.process.timeline,
    searched = searches.declared(own.searched, options.time, replicate),
    rows_of = function(events) return poisson_rows(pattern, events) end,
    check_places = function(events) places_of(pattern, events) end,
    check_events = function(events)
      places_of(pattern, events)
      searches.of_events(pattern, events)
      if pattern.slices or pattern.during then searches.periods(pattern, events) end
    end }
  place_in_time(pattern, own, options, evolving)
  return pattern
end

---Makes a response whose family is "point_process" a Poisson one. Any other stays as it is.
---@param spec ResponseSpec
---@param predictor Predictor with its effects
---@param options table of w.model
function point_process.expand(spec, predictor, options)
  local own = spec.options
  if own.family ~= "point_process" then
    for _, option in ipairs(point_process.OPTIONS) do
      if own[option[1]] ~= nil then
        messages.fail("w.model: %s applies to family = 'point_process'. Leave it out.", option[1])
      end
    end
    return
  end
  check(own, options, predictor.effects)
  local pattern = pattern_of(own, options, predictor.effects)
  spec.pattern, own.family = pattern, FAMILY
  -- A slice at each event's own time would escape the integral.
  for _, effect in ipairs(predictor.effects) do effect.interpolated = true end
end

---@param pattern Pattern
---@param events userdata
---@return string
function point_process.describe(pattern, events)
  local _ <close> = messages.silence()
  local watched, searched = searches.periods(pattern, events), pattern.searched
  return ("%s in a window of %s %.6g%s%s, integrated at %d points"):format(messages.counted(#events, "event"),
    meshes.measure_names[meshes.describe(pattern.mesh).dimension], array.sum(pattern.window.weights),
    searched and ", searched " .. messages.counted(#searched, "time") or "",
    watched and " " .. periods.describe(watched) or "", #pattern.rule.nodes)
end

---@param sample Sample of a point process
---@return userdata? rows as `all`, with every step in time about halved; nil unless it has the option during
---@return string column of their weights
function point_process.halved(sample)
  local pattern = sample.response.pattern --[[@as Pattern]]
  return pattern.during and poisson_rows(setmetatable({ during = pattern.during.halved() }, { __index = pattern }),
    sample.given), WEIGHT
end

---@param sample Sample of a point process
---@return userdata points that integrate over the window
---@return string column of their weights
function point_process.window(sample)
  return covariates.settle(tables.take(sample.all, array.range(#sample.given + 1, #sample.all))), WEIGHT
end

return point_process
