-- A log-Gaussian Cox process as one Poisson response: the events, then the points that integrate the intensity.
-- An event has y = 1 and the weight 0, and so adds eta. A point has y = 0, and takes away its weight times e^eta.
local array = require "whittle.data.array"
local cells = require "whittle.data.table.cells"
local core = require "whittle.core"
local covariates = require "whittle.model.covariates"
local effects = require "whittle.model.effects"
local expression = require "whittle.term.expression"
local frame = require "whittle.data.table.frame"
local graphs = require "whittle.term.graph"
local kinds = require "whittle.base.kinds"
local levels = require "whittle.data.levels"
local links = require "whittle.family.links"
local meshes = require "whittle.mesh"
local messages = require "whittle.base.messages"
local periods = require "whittle.model.periods"
local places = require "whittle.model.places"
local points = require "whittle.data.points"
local syntax = require "whittle.formula.syntax"
local tables = require "whittle.data.table"
local timelines = require "whittle.data.timeline"
local tokens = require "whittle.formula.tokens"
local windows = require "whittle.model.window"

local point_process = {}

local EVENT, WEIGHT = tokens.IMPLIED_RESPONSE, "(weight)"
-- Of the mean weight: what rounding gives to a vertex just outside the window.
local NEGLIGIBLE = 1e-10
-- A mesh is not refined again once the result would pass this many vertices.
local MOST_NODES = 1000000
local MOST_ROWS = 50000000

---@type Option[]
point_process.OPTIONS = {
  { "boundary", "any", "point_process: the window that was searched, as polygons, a ring, or intervals on a line; the "
    .. "whole mesh by default" },
  { "covariates", "list", "point_process: by name, each a field, a raster, or a function of the coordinates" },
  { "mesh", "mesh",
    "point_process: the intensity is integrated at its vertices; by default, the process's mesh refined twice" },
}

---@type Family
local FAMILY = {
  title = "point process", native = "poisson", link = links.log, parameters = {},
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
---@field nodes Array the vertices within the window's reach
---@field names string[] of the columns that the response reads
---@field covariates table<string, any> those of them that are known at every place
---@field offered string[] the names of all that were given
---@field replicate? string
---@field time? string
---@field slices? Timeline the times that its process was given
---@field continuous? boolean its events lie between those, once that is known
---@field rows_of fun(events: userdata): userdata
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
  for _, key in ipairs { "regions", "noise", "exposure", "hurdle" } do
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

---@param mesh Mesh
---@param at Array
---@return Array places on a sphere, as longitudes and latitudes
local function charted(mesh, at)
  if not meshes.describe(mesh).sphere then return at end
  local function degrees(y, x) return graphs.evaluate(expression.atan2(y, x), {}) * math.deg(1) end
  at = meshes.embed(mesh, at)
  local x, y = array.column(at, 1), array.column(at, 2)
  return array.as_matrix(array.beside { degrees(y, x), degrees(array.column(at, 3), (x * x + y * y) ^ 0.5) })
end

---@param formula string
---@param seen Effect[]
---@return string[] names of the columns that the response reads
local function needed_columns(formula, seen)
  local names = {}
  syntax.walk(select(2, syntax.parse(formula)), function(node)
    if node.kind == "name" and node.value ~= "pi" then names[#names + 1] = node.value end
  end)
  for _, effect in ipairs(seen) do
    names[#names + 1] = effect.covariate
    names[#names + 1] = effect.group
    names[#names + 1] = effect.process.column
    for _, name in ipairs(effect.coords or {}) do names[#names + 1] = name end
  end
  return names
end

---@param replicate string?
---@param events userdata
---@return Array first the first event of each replicate
---@return Array own that row, for each event
local function first_events(replicate, events)
  if not replicate then return array.new(1, 1, 1), array.new(#events, 1, 1) end
  local known = levels.of(replicate, { events })
  local codes, backwards = levels.codes(known, events), #events + 1 - array.range(1, #events)
  local first = array.scatter(array.new(#known.list, 1, 0), array.take(codes, backwards), backwards)
  return first, array.take(first, codes)
end

---A column of the events is known everywhere only if it is constant within each replicate.
---@param pattern Pattern
---@param events userdata
---@param name string
---@param own Array as from first_events
local function check_known_everywhere(pattern, events, name, own)
  local codes = tables.has(events, name) and tables.groups(events, name)
  if codes and pattern.replicate and array.min(array.combine("==", codes, array.take(codes, own))) == 1 then return end
  messages.fail("w.model: a point process needs '%s' everywhere in the window%s. Give covariates = { %s = a field, a "
    .. "raster or a function }.%s", name, codes and ", not only at the events" or "", name,
    #pattern.offered > 0 and not codes and " " .. messages.suggest(name, pattern.offered) or "")
end

---@param pattern Pattern
---@param events userdata
---@return Array places of the events, and then of the nodes
local function all_places(pattern, events)
  local mesh, at = pattern.mesh, places.points(pattern.coords, events)
  places.locate(mesh, pattern.coords, events, "events")
  local outside = array.which(1 - pattern.window.holds(charted(mesh, at)))
  local row = math.tointeger(outside[1])
  if row then
    messages.fail("%s: the event at %s lies outside the boundary%s. Widen the boundary, or keep the events that "
      .. "polygons:contains finds.", tables.where(events, row), points.show(at, row),
      #outside > 1 and (", as do %d more"):format(#outside - 1) or "")
  end
  local nodes = array.take(meshes.vertices(mesh), pattern.nodes)
  if #pattern.coords == 2 then at, nodes = charted(mesh, at), charted(mesh, nodes) end
  return array.as_matrix(array.stack { at, nodes })
end

---@param sizes integer[]
---@return Array[] indices of every combination, with the first changing fastest
local function combinations(sizes)
  local count, indices = 1, {}
  for _, size in ipairs(sizes) do count = count * size end
  if count > MOST_ROWS then
    messages.fail("w.model: this point process would be integrated at %d points, and the limit is %d. Give a coarser "
      .. "mesh as the option mesh, or use fewer times.", count, MOST_ROWS)
  end
  local before = array.range(0, count - 1)
  for k, size in ipairs(sizes) do
    local rounds = array.map("floor", before / size)
    indices[k], before = before - size * rounds + 1, rounds
  end
  return indices
end

---@param pattern Pattern
---@param events userdata
---@return userdata rows of the Poisson response
local function poisson_rows(pattern, events)
  local count, at, time = #events, all_places(pattern, events), pattern.time
  local first, own = first_events(pattern.replicate, events)
  local watched = time and periods.of(events, time, pattern.slices, pattern.continuous)
  local sizes = { #pattern.nodes, watched and #watched.weights or 1, #first }
  local node, period, replicate = table.unpack(combinations(sizes))
  local of_place = array.stack { array.range(1, count), count + node }
  local of_event = array.stack { array.range(1, count), array.take(first, replicate) }
  local weights, columns = array.take(array.take(pattern.window.weights, pattern.nodes), node), {}
  if time and watched then
    pattern.continuous = watched.continuous
    weights = weights * array.take(watched.weights, period)
    columns[time] = timelines.cells_like(frame.cells(events, time), { dated = watched.timeline.dated,
      times = array.stack { timelines.read(events, time), array.take(watched.timeline.times, period) } })
  end
  columns[EVENT] = array.combine("<=", of_place, count)
  columns[WEIGHT] = array.stack { array.new(count, 1, 0), weights }
  for k, name in ipairs(pattern.coords) do columns[name] = array.take(array.column(at, k), of_place) end
  for _, name in ipairs(pattern.names) do
    if not columns[name] and pattern.covariates[name] then
      columns[name] = cells.take(covariates.at(pattern.covariates[name], name, charted(pattern.mesh, at)), of_place)
    elseif not columns[name] then
      check_known_everywhere(pattern, events, name, own)
      columns[name] = cells.take(frame.cells(events, name), of_event)
    end
  end
  local names, list = messages.sorted_keys(columns), {}
  for k, name in ipairs(names) do list[k] = columns[name] end
  return tables.new(names, list, { offset = 0, where = function(row)
    if row <= count then return tables.where(events, math.floor(row)) end
    return "the integration point " .. points.show(at, math.floor(of_place[row]))
  end })
end

---@param own table the options of the response
---@param options table of w.model
---@param seen Effect[]
---@return Pattern
local function pattern_of(own, options, seen)
  local main, evolving = effects.main(seen), effects.evolving(seen)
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
  local offered, used, formula = own.covariates or {}, {}, ("`%s` %s"):format(EVENT, own.formula)
  for name in pairs(offered) do kinds.check("string", name, "w.model: each name in covariates") end
  local names, window = needed_columns(formula, seen), windows.new(mesh, own.boundary)
  for _, name in ipairs(names) do
    if offered[name] ~= nil then used[name] = covariates.checked(offered[name], name) end
  end
  local pattern
  pattern = { formula = formula, mesh = mesh, coords = coords, window = window, names = names, covariates = used,
    nodes = array.which(array.combine(">", window.weights, NEGLIGIBLE * array.mean(window.weights))),
    offered = messages.sorted_keys(offered), replicate = replicate, time = evolving and evolving.time,
    slices = evolving and evolving.process.timeline,
    rows_of = function(events) return poisson_rows(pattern, events) end,
    check_events = function(events)
      all_places(pattern, events)
      if pattern.slices then periods.of(events, pattern.time, pattern.slices, pattern.continuous) end
    end }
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
  function predictor.complete(data)
    for _, name in ipairs(#data > 0 and messages.sorted_keys(pattern.covariates) or {}) do
      if not tables.has(data, name) then
        local at = charted(pattern.mesh, places.points(pattern.coords, data))
        data = tables.with(data, { name }, { covariates.at(pattern.covariates[name], name, at) })
      end
    end
    return data
  end
end

---@param pattern Pattern
---@param events userdata
---@return string
function point_process.describe(pattern, events)
  local _ <close> = messages.silence()
  local watched = pattern.time and periods.of(events, pattern.time, pattern.slices, pattern.continuous)
  return ("%s in a window of %s %.6g%s, integrated at %d points"):format(messages.counted(#events, "event"),
    meshes.measure_names[meshes.describe(pattern.mesh).dimension], array.sum(pattern.window.weights),
    watched and " " .. periods.describe(watched) or "", #pattern.nodes)
end

---@param sample Sample of a point process
---@return userdata points that integrate over the window
---@return string column of their weights
function point_process.window(sample)
  return tables.take(sample.all, array.range(#sample.given + 1, #sample.all)), WEIGHT
end

return point_process
