-- Log-Gaussian Cox processes as Poisson rows: the events, then the vertices that integrate the intensity.
-- An event has y = 1 and extra = 0, and so adds eta. A vertex has y = 0 and its weight, and takes away weight * e^eta.
local array = require "whittle.data.array"
local cells = require "whittle.data.table.cells"
local class = require "whittle.base.class"
local components = require "whittle.model.components"
local core = require "whittle.core"
local expression = require "whittle.term.expression"
local fields = require "whittle.mesh.field"
local frame = require "whittle.data.table.frame"
local graphs = require "whittle.term.graph"
local kinds = require "whittle.base.kinds"
local latents = require "whittle.model.latent"
local levels = require "whittle.data.levels"
local meshes = require "whittle.mesh"
local messages = require "whittle.base.messages"
local points = require "whittle.data.points"
local syntax = require "whittle.formula.syntax"
local tables = require "whittle.data.table"
local tokens = require "whittle.formula.tokens"
local windows = require "whittle.model.window"

local point_process = {}

local EVENT, WEIGHT = tokens.IMPLIED_RESPONSE, "(weight)"
-- Of the mean weight: what rounding gives to a vertex just outside the window.
local NEGLIGIBLE = 1e-10
-- A mesh is not refined again once the result would pass this many vertices.
local MOST_NODES = 1000000

point_process.BOUNDARY = { "boundary", "any", "point_process: the window that was searched, as polygons, a ring, or "
  .. "intervals on a line; the whole mesh by default" }
point_process.COVARIATES = { "covariates", "list",
  "point_process: by name, each a field, a raster, or a function of the coordinates" }
point_process.MESH = { "mesh", "mesh",
  "point_process: the intensity is integrated at its vertices; by default, the process's mesh refined twice" }

---@class Pattern
---@field formula string as the user wrote it
---@field events userdata the user's table
---@field space Component the mesh and the coordinates
---@field covariates table<string, userdata|function> those that the model uses
---@field measure number of the window
---@field nodes integer how many of them lie in the window's reach

---@param options table of w.model
local function check(options)
  if not options.formula:find("^%s*~") then
    messages.fail("w.model: the formula of a point process has no response, as each row is an event. Write \"~ 1\" or "
      .. "\"~ elevation\".")
  end
  for _, key in ipairs { "time", "regions", "region", "noise", "exposure", "hurdle" } do
    if options[key] then
      messages.fail("w.model: a point process takes no %s. %s", key, key == "time"
        and "Use replicate for independent periods, or counts with family = \"poisson\"."
        or key == "exposure" and "Put offset(log(effort)) in the formula." or "Leave it out.")
    end
  end
  if #options.data == 0 then messages.fail("w.model: a point process needs one event or more, and data is empty") end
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

---@param options table of w.model
---@param list Component[]
---@return Component
local function space_of(options, list)
  local main = components.main(list)
  local mesh = options.mesh or main and refined(main.process.mesh)
    or messages.fail("w.model: a point process integrates over a mesh. Give a process on one, or the option mesh.")
  local coords = components.coordinates(options.data, { mesh = mesh }, main and main.coords or options.coords, true)
  local info = meshes.describe(mesh)
  if #coords ~= info.ambient and not info.sphere then
    messages.fail("w.model: a point process on a cylinder or a torus needs three coordinates. Give x, y and z.")
  end
  return { process = { mesh = mesh }, coords = coords }
end

---@param mesh Mesh
---@param places Array
---@return Array places on a sphere, as longitudes and latitudes
local function charted(mesh, places)
  if not meshes.describe(mesh).sphere then return places end
  local function degrees(y, x) return graphs.evaluate(expression.atan2(y, x), {}) * math.deg(1) end
  places = meshes.embed(mesh, places)
  local x, y = array.column(places, 1), array.column(places, 2)
  return array.as_matrix(array.beside { degrees(y, x), degrees(array.column(places, 3), (x * x + y * y) ^ 0.5) })
end

---@param given function
---@param places Array
---@param label string
---@return table values numbers, or the levels of a factor
local function call_at(given, places, label)
  local values = {}
  for i, place in ipairs(array.as_matrix(places):totable()) do
    local value = given(table.unpack(place))
    if type(value) ~= "number" and type(value) ~= "string" or i > 1 and type(value) ~= type(values[1]) then
      messages.fail("%s gives %s at %s. It must give a number everywhere, or a string everywhere.", label,
        messages.show(value), points.show(places, i))
    end
    values[i] = value
  end
  return values
end

---@param pattern Pattern
---@param name string
---@param places Array
---@return Cells
local function covariate_at(pattern, name, places)
  local given, label = pattern.covariates[name], "the covariate " .. name
  places = charted(pattern.space.process.mesh, places)
  local values = type(given) == "function" and call_at(given, places, label) or given:at(places)
  local bad = type(values[1]) == "number" and array.first_nonfinite(values)
  if bad then
    messages.fail("%s has no finite value at %s. A point process needs it at every event, throughout the window, and "
      .. "up to a cell beyond it. Fill the gap, or shrink the boundary.", label, points.show(places, bad))
  end
  return frame.cells(tables.new({ name }, { values }), name)
end

---@param given any
---@param name string
---@return userdata|function
local function checked_covariate(given, name)
  local label = "w.model: covariates." .. name
  if class.name(given) ~= "field" then
    return (type(given) == "function" or class.name(given) == "raster") and given
      or messages.fail("%s must be a field, a raster or a function of the coordinates, not %s", label,
        messages.show(given))
  end
  if not fields.mesh(given) or fields.timeline(given) then
    messages.fail("%s must be a field on a mesh, without times", label)
  end
  return fields.new(fields.mesh(given), fields.values(given) * 1)
end

---@param formula string
---@param list Component[]
---@return string[] names of the columns that the model reads
local function needed_columns(formula, list)
  local names = {}
  syntax.walk(select(2, syntax.parse(formula)), function(node)
    if node.kind == "name" and node.value ~= "pi" then names[#names + 1] = node.value end
  end)
  for _, component in ipairs(list) do
    if component.process.column == levels.ROW then
      messages.fail("w.model: a point process cannot take a process with a projector. Use one on a mesh.")
    end
    names[#names + 1] = component.covariate
    names[#names + 1] = component.replicate
    names[#names + 1] = component.process.column
    for _, name in ipairs(component.coords or {}) do names[#names + 1] = name end
  end
  return names
end

---@param options table of w.model
---@return Array first the first event of each replicate
---@return Array own that row, for each event
local function first_events(options)
  local count = #options.data
  if not options.replicate then return array.new(1, 1, 1), array.new(count, 1, 1) end
  local known = levels.of(options.replicate, { options.data })
  local codes = levels.indicator(known, options.data) * array.range(1, #known.list)
  local backwards = count + 1 - array.range(1, count)
  local first = array.scatter(array.new(#known.list, 1, 0), array.take(codes, backwards), backwards)
  return first, array.take(first, codes)
end

---A column of the events is known everywhere only if it is constant within each replicate.
---@param options table of w.model
---@param name string
---@param own Array as from first_events
local function check_known_everywhere(options, name, own)
  local codes = tables.has(options.data, name) and tables.groups(options.data, name)
  if codes and options.replicate and array.min(array.combine("==", codes, array.take(codes, own))) == 1 then return end
  messages.fail("w.model: a point process needs '%s' everywhere in the window%s. Give covariates = { %s = a field, a "
    .. "raster or a function }.%s", name, codes and ", not only at the events" or "", name,
    options.covariates and not codes and " " .. messages.suggest(name, messages.sorted_keys(options.covariates)) or "")
end

---@param events userdata
---@param space Component
---@param window Window
---@return Array places
local function places_of_events(events, space, window)
  local places = latents.places(space, events, false)
  latents.locate(space, events, "events", false)
  local outside = array.which(1 - window.holds(charted(space.process.mesh, places)))
  if #outside == 0 then return places end
  local row = math.tointeger(outside[1])
  messages.fail("%s: the event at %s lies outside the boundary%s. Widen the boundary, or keep the events that "
    .. "polygons:contains finds.", tables.where(events, row), points.show(places, row),
    #outside > 1 and (", as do %d more"):format(#outside - 1) or "")
end

---@param count integer
---@param times integer
---@return Array within 1 to count, over and over
---@return Array round which time it is
local function repeated(count, times)
  local before = array.range(0, count * times - 1)
  local round = array.map("floor", before / count)
  return before - count * round + 1, round + 1
end

---The table of Poisson rows.
---@param pattern Pattern gets its covariates and its count of nodes
---@param options table of w.model
---@param names string[] of the columns that are needed
---@param window Window
---@return userdata
local function poisson_rows(pattern, options, names, window)
  local events, coords, mesh = pattern.events, pattern.space.coords, pattern.space.process.mesh
  local count, weights = #events, window.weights
  local kept = array.which(array.combine(">", weights, NEGLIGIBLE * array.mean(weights)))
  local places, nodes = places_of_events(events, pattern.space, window), array.take(meshes.vertices(mesh), kept)
  if #coords == 2 then places, nodes = charted(mesh, places), charted(mesh, nodes) end
  places = array.as_matrix(array.stack { places, nodes })
  local first, own = first_events(options)
  local node, replicate = repeated(#kept, #first)
  local of_place = array.stack { array.range(1, count), count + node }
  local of_event = array.stack { array.range(1, count), array.take(first, replicate) }
  local columns = { [EVENT] = array.combine("<=", of_place, count),
    [WEIGHT] = array.stack { array.new(count, 1, 0), array.take(array.take(weights, kept), node) } }
  for k, name in ipairs(coords) do columns[name] = array.take(array.column(places, k), of_place) end
  for _, name in ipairs(names) do
    local given = (options.covariates or {})[name]
    if not columns[name] and given ~= nil then
      pattern.covariates[name] = checked_covariate(given, name)
      columns[name] = cells.take(covariate_at(pattern, name, places), of_place)
    elseif not columns[name] then
      check_known_everywhere(options, name, own)
      columns[name] = cells.take(frame.cells(events, name), of_event)
    end
  end
  local all, list = messages.sorted_keys(columns), {}
  for k, name in ipairs(all) do list[k] = columns[name] end
  pattern.nodes = #kept
  return tables.new(all, list, { offset = 0, where = function(row)
    return row <= count and tables.where(events, math.tointeger(row))
      or "the integration point " .. points.show(places, math.tointeger(of_place[row]))
  end })
end

---@param pattern Pattern
---@return Family
local function family_of(pattern)
  return {
    title = "point process", native = "poisson", link = "log", parameters = {}, column = WEIGHT, pattern = pattern,
    admits = function(y) return array.new(#y, 1, 1) end,
    -- About the mean intensity, and higher at the events.
    guess = function(y, extra) return math.log(array.sum(y) / array.sum(extra)) + 2 * (y - array.mean(y)) end,
  }
end

---The options of one of several responses, with the model's behind them, and only the processes that it sees.
---@param own table
---@param shared table of w.model
---@return table
local function within_joint(own, shared)
  local seen = shared.processes and {}
  for key, value in pairs(seen and (type(own.processes) == "string" and { own.processes } or own.processes
    or shared.processes) or {}) do
    local name = type(key) == "string" and key or value
    seen[name] = shared.processes[name]
  end
  return setmetatable({}, { __index = function(_, key)
    if key == "processes" then return seen and next(seen) and seen or nil end
    return own[key] or shared[key]
  end })
end

---Gives a point process the data, the formula and the family of its Poisson rows. Other families stay as they are.
---@param own table the checked options of w.model, or of one of its responses
---@param shared table? in that case, those of w.model
function point_process.expand(own, shared)
  if own.family ~= "point_process" then
    for _, key in ipairs { "boundary", "covariates", "mesh" } do
      if own[key] ~= nil then messages.fail("w.model: %s applies to family = 'point_process'. Leave it out.", key) end
    end
    return
  end
  local options = shared and within_joint(own, shared) or own
  check(options)
  for name in pairs(options.covariates or {}) do kinds.check("string", name, "w.model: each name in covariates") end
  local list, formula = components.of(options), ("`%s` %s"):format(EVENT, options.formula)
  local space = space_of(options, list)
  for _, name in ipairs(space.coords) do
    if name == options.replicate then
      messages.fail("w.model: '%s' is a coordinate of the events, so it cannot be the replicate too", name)
    end
  end
  local window = windows.new(space.process.mesh, options.boundary)
  local pattern = { formula = options.formula, events = tables.take(options.data, array.range(1, #options.data)),
    space = space, covariates = {}, measure = array.sum(window.weights) }
  own.data = poisson_rows(pattern, options, needed_columns(formula, list), window)
  own.formula, own.family = formula, family_of(pattern)
end

---@param model Model
---@return Pattern?
function point_process.of(model)
  local list = model.observed.responses
  return list and #list == 1 and list[1].family.pattern or nil
end

---@param pattern Pattern
---@return string
function point_process.describe(pattern)
  local count = #pattern.events
  return ("%d event%s in a window of %s %.6g, integrated at %d points"):format(count, count == 1 and "" or "s",
    meshes.measure_names[meshes.describe(pattern.space.process.mesh).dimension], pattern.measure, pattern.nodes)
end

---@param model Model
---@param mask Array over its Poisson rows
---@return string? subject of a warning about those rows, if the model is a point process
function point_process.share(model, mask)
  local weights = point_process.of(model) and model.observed.extra
  return weights and ("%.3g%% of the window lies"):format(100 * array.sum(mask * weights) / array.sum(weights))
end

---Targets with the covariates that they lack. The model's own rows stand for its events.
---@param model Model
---@param data userdata
---@return userdata
function point_process.targets(model, data)
  local pattern = point_process.of(model)
  if pattern and data == model.data then data = pattern.events end
  for _, name in ipairs(pattern and #data > 0 and messages.sorted_keys(pattern.covariates) or {}) do
    if not tables.has(data, name) then
      data = tables.with(data, { name }, { covariate_at(pattern, name, latents.places(pattern.space, data, false)) })
    end
  end
  return data
end

---What fit:total sums over when it is given no table.
---@param model Model
---@param options table of fit:total
---@return userdata points that integrate over the window
---@return string column of their weights
function point_process.window(model, options)
  local pattern = point_process.of(model)
    or messages.fail("fit:total needs the option 'at': the cells of a grid, with their coordinates and covariates")
  if options.area ~= 1 or options.regions or options.region then
    messages.fail("fit:total: area and regions describe the rows of at. Give that table, or leave them out.")
  end
  return tables.take(model.data, array.range(#pattern.events + 1, #model.data)), WEIGHT
end

return point_process
