-- Covariates that are known at every place, and the columns that they add to a table.
local array = require "whittle.data.array"
local cells = require "whittle.data.table.cells"
local class = require "whittle.base.class"
local effects = require "whittle.model.effects"
local expression = require "whittle.term.expression"
local families = require "whittle.family"
local fields = require "whittle.mesh.field"
local formulas = require "whittle.formula"
local frame = require "whittle.data.table.frame"
local graphs = require "whittle.term.graph"
local keys = require "whittle.data.table.keys"
local kinds = require "whittle.base.kinds"
local levels = require "whittle.data.levels"
local means = require "whittle.model.covariate_means"
local meshes = require "whittle.mesh"
local messages = require "whittle.base.messages"
local places = require "whittle.model.places"
local points = require "whittle.data.points"
local syntax = require "whittle.formula.syntax"
local tables = require "whittle.data.table"
local timelines = require "whittle.data.timeline"
local uses = require "whittle.model.covariate_uses"
local values = require "whittle.model.covariate_values"

local covariates = {}

-- Of a covariate's size: what a column loses in a file, or in a raster of single precision.
local SAME = 1e-6

---@type Option
covariates.OPTION = { "covariates", "list",
  "by name, each a raster, a field or a function, which is read at the place and time of every row" }

---@class Covariates those that one response reads
---@field sources Source[]
---@field coords string[]
---@field mesh? Mesh in whose coordinates those are
---@field time? string

---The tables whose columns are taken as they stand.
---@type table<userdata, boolean>
local settled = setmetatable({}, { __mode = "k" })

---@param data userdata whose columns are not to be compared with the covariates, as along a curve of one
---@return userdata data
function covariates.settle(data)
  settled[data] = true
  return data
end

---@param mesh Mesh?
---@param at Array
---@return Array places on a sphere, as longitudes and latitudes
function covariates.charted(mesh, at)
  if not (mesh and meshes.describe(mesh).sphere) then return at end
  local function degrees(y, x) return graphs.evaluate(expression.atan2(y, x), {}) * math.deg(1) end
  at = meshes.embed(mesh, at)
  local x, y = array.column(at, 1), array.column(at, 2)
  return array.as_matrix(array.beside { degrees(y, x), degrees(array.column(at, 3), (x * x + y * y) ^ 0.5) })
end

---@param own table the options of a response
---@param options table of w.model
---@return table<string, any> covariates by name; the response's own win
function covariates.offered(own, options)
  local offered = {}
  for _, given in ipairs { options.covariates or {}, own.covariates } do
    for name, value in pairs(given) do
      offered[kinds.check("string", name, "w.model: each name in covariates")] = value
    end
  end
  return offered
end

---@param offered table<string, any>
---@param list Effect[]
---@return Effect? effect the main one of those that lie in space, and not along covariates
function covariates.placing(offered, list)
  local placed = {}
  for _, effect in ipairs(list) do
    local is_placed = effect.coords ~= nil
    for _, name in ipairs(effect.coords or {}) do is_placed = is_placed and offered[name] == nil end
    placed[#placed + 1] = is_placed and effect or nil
  end
  return effects.in_space(placed)
end

---@param own table the options of a response
---@return string[] coords of a model that names none and has no process in space
local function default_coordinates(own)
  if own.aggregate == "response" then return { "x", "y" } end
  local is_response = {}
  syntax.walk((syntax.parse(own.formula)), function(node) is_response[node.value or ""] = true end)
  for _, names in ipairs { { "x", "y" }, { "lon", "lat" } } do
    if tables.has(own.data, names[1]) and tables.has(own.data, names[2])
      and not (is_response[names[1]] or is_response[names[2]]) then
      return names
    end
  end
  return messages.fail("w.model needs coords, the names of the columns at which covariates are read. The columns are "
    .. "%s.", messages.list(tables.names(own.data)))
end

---@param given any
---@param name string
---@param is_class boolean
---@param set Covariates
---@return Source source which later changes to the user's cannot reach
local function source_of(given, name, is_class, set)
  local label, kind = "w.model: covariates." .. name, type(given) == "function" and "function" or class.name(given)
  local on_sphere = set.mesh ~= nil and meshes.describe(set.mesh).sphere ~= nil
  local count = on_sphere and 2 or #set.coords
  local source = { name = name, given = given, kind = kind, is_class = is_class, on_sphere = on_sphere,
    is_timed = false }
  if kind == "function" then
    local about = debug.getinfo(given, "Su")
    source.is_timed = set.time ~= nil and about.what ~= "C" and (about.isvararg or about.nparams > count)
  elseif kind == "raster" then
    if count < 2 then messages.fail("%s is a raster, which needs two coordinates. Name them in coords.", label) end
    if not is_class and class.named("raster").has_classes(given) then
      source.is_class = true
      messages.warn("the raster of %s declares classes, but the model takes their codes as numbers. For a coefficient "
        .. "for each class, write factor(%s).", name, name)
    end
  elseif kind == "field" then
    local mesh = fields.mesh(given) or messages.fail("%s must be a field on a mesh, and this one is on points", label)
    source.given = fields.new(mesh, fields.values(given) * 1, nil, fields.timeline(given))
    source.is_timed = fields.timeline(given) ~= nil
    if source.is_timed and not set.time then
      messages.fail("%s changes in time, so w.model needs time, the name of the column of times", label)
    end
  else
    messages.fail("%s must be a field, a raster or a function of the coordinates, not %s", label, messages.show(given))
  end
  for _, column in pairs { set.time or false, table.unpack(set.coords) } do
    if column == name then
      messages.fail("%s has the name of a column at which covariates are read. Rename it, or give it to one process "
        .. "as that one's own coords.", label)
    end
  end
  return source
end

---@param own table the options of a response
---@param options table of w.model
---@param seen Effect[] whose columns it reads
---@param space { coords: string[]?, mesh: Mesh? }
---@return Covariates? set nil if it reads none
function covariates.new(own, options, seen, space)
  local offered, set = covariates.offered(own, options), nil
  if not next(offered) then return nil end
  local used = uses.of(own.formula, seen)
  for _, declared in ipairs { families.OPTIONS, { { "weights" }, { "zero_inflated" } } } do
    uses.add_options(used, own, declared)
  end
  for _, name in ipairs(used.names) do
    if offered[name] ~= nil then
      set = set or { sources = {}, coords = space.coords or default_coordinates(own), mesh = space.mesh,
        time = options.time }
      table.insert(set.sources, source_of(offered[name], name, used.is_class[name], set))
    end
  end
  return set
end

---@param set Covariates?
---@return boolean whether any changes in time
function covariates.are_timed(set)
  for _, source in ipairs(set and set.sources or {}) do
    if source.is_timed then return true end
  end
  return false
end

---@param set Covariates
---@param source Source
---@param data userdata
---@return Array? times of the rows, if it changes in time
function covariates.times(set, source, data)
  if not source.is_timed then return nil end
  if not tables.has(data, set.time) then
    messages.fail("the covariate %s changes in time, so the table needs the column '%s'", source.name, set.time)
  end
  local times, dated = timelines.read(data, set.time)
  local timeline = source.kind == "field" and fields.timeline(source.given)
  if timeline then
    timelines.check_kind(timeline, dated, ("to read the covariate %s, column '%s'"):format(source.name, set.time))
  end
  return times
end

---@param set Covariates
---@param data userdata
---@param areas Areas?
---@return Array numbers of each row's region, or NaN for a point
local function regions_of(set, data, areas)
  if not (areas and set.mesh and tables.has(data, areas.column)) then return array.new(#data, 1, 0 / 0) end
  return levels.positions(data, areas.column, areas.regions.count, "a region")
end

---@param set Covariates
---@param source Source
---@param data userdata
---@param areas Areas?
---@return Cells values missing where a row has no place or time, or the covariate has no value
local function read(set, source, data, areas)
  local numbers, times = regions_of(set, data, areas), covariates.times(set, source, data)
  local is_area, has_time = array.map("is_finite", numbers), times and array.map("is_finite", times) or 1
  local found, is_point = cells.numbers(array.new(#data, 1, 0 / 0)), (1 - is_area) * has_time
  for _, name in ipairs(array.max(is_point) > 0 and set.coords or {}) do
    if not tables.has(data, name) then
      messages.fail("the covariate %s is read at %s, and the table has no column '%s'. %s", source.name,
        table.concat(set.coords, " and "), name, messages.suggest(name, tables.names(data)))
    end
    is_point = is_point * array.map("is_finite", tables.numbers(data, name))
  end
  local rows = array.which(is_point)
  if #rows > 0 then
    local at = places.points(set.coords, #rows < #data and tables.take(data:select(set.coords), rows) or data)
    found = cells.take(values.at(source, covariates.charted(set.mesh, at), times and array.take(times, rows)),
      array.scatter(found.values, rows, array.range(1, #rows)))
  end
  rows = array.which(is_area * has_time)
  if not areas or #rows == 0 then return found end
  return cells.numbers(array.scatter(found.values, rows,
    means.over(source, areas.regions, array.take(numbers, rows), times and array.take(times, rows), set.mesh)))
end

---@param set Covariates
---@param data userdata
---@param areas Areas?
---@param needed? fun(): Array the rows that must have values; all by default
---@param source Source
local function check_gaps(set, data, areas, needed, source)
  local found = frame.cells(data, source.name).values
  if not array.first_nonfinite(found) then return end
  local rows = needed and needed() or array.range(1, #data)
  local gap = array.first_nonfinite(array.take(found, rows))
  if not gap then return end
  local row = tables.take(data, { rows[gap] })
  local number, time = regions_of(set, row, areas)[1], ""
  if source.is_timed then
    timelines.times_of(row, set.time)
    time = (" when %s is %s"):format(set.time, cells.show(frame.cells(row, set.time), 1))
  end
  values.refuse(source, tables.where(row, 1), (number == number and ("in region %d"):format(number)
    or "at " .. points.show(places.points(set.coords, row), 1)) .. time, "leave the row out")
end

---@param data userdata
---@param name string of one of its columns
---@param found Cells
---@return string? difference at the first row where both have a value, and they disagree
function covariates.difference(data, name, found)
  local column = tables.key_column(data, name)
  local own, known = column.cells, cells.present(found.values)
  if #known == 0 then return nil end
  local differs
  if own.kind == "number" and found.kind == "number" then
    differs = array.combine(">", array.map("abs", own.values - found.values),
      SAME * array.max(array.map("abs", array.take(found.values, known))))
  else
    local other = keys.of_model(name, found)
    differs = array.combine("~=", keys.translated(column, other), keys.of(other))
      * array.map("is_finite", own.values + found.values)
  end
  local row = math.tointeger(array.which(differs)[1])
  return row and ("%s: column '%s' is %s, but the model reads %s there"):format(tables.where(data, row), name,
    cells.show(own, row), cells.show(found, row))
end

---A table with every covariate read afresh, in place of any columns of their names.
---@param set Covariates?
---@param data userdata with the coordinates, and the time if a covariate changes in time
---@param areas Areas? without them, every row is a point
---@param needed? fun(whole: userdata): Array the rows that must have values; all by default
---@return userdata
function covariates.add(set, data, areas, needed)
  if not set or #data == 0 then return data end
  local names, columns = {}, {}
  for k, source in ipairs(set.sources) do
    names[k] = tables.has(data, source.name) and tables.resolve(data, source.name) or source.name
    columns[k] = read(set, source, data, areas)
  end
  local whole = tables.with(data, names, columns)
  for _, source in ipairs(set.sources) do
    check_gaps(set, whole, areas, needed and function() return needed(whole) end, source)
  end
  return whole
end

---The rows of a fit or an update. A column that contradicts a covariate would fit one thing and predict from another.
---@param response Response
---@param data userdata
---@param areas Areas?
---@return userdata
function covariates.observed(response, data, areas)
  local set, recipe = response.predictors[1].covariates, response.predictors[1].recipe
  if not set or #data == 0 then return data end
  if response.pattern then response.pattern.check_places(data) end
  local whole = covariates.add(set, data, areas, not response.pattern and function(rows)
    return (select(2, (recipe and formulas.response_by or formulas.response)(recipe or response.formula, rows)))
  end or nil)
  for _, source in ipairs(set.sources) do
    local name = source.name
    local difference = tables.has(data, name) and covariates.difference(data, name, frame.cells(whole, name))
    if difference and response.pattern then
      messages.warn("%s, from covariates.%s. A point process uses that, and not the column.", difference, name)
    elseif difference then
      messages.fail("%s, from covariates.%s. Rename the column, or leave one of the two out.", difference, name)
    end
  end
  return covariates.settle(whole)
end

---Rows to predict at. Their own columns stand, so that they can ask what another value would do.
---@param set Covariates
---@param data userdata
---@param areas Areas?
---@param alone Effect? the one process that is asked for, without its covariate
---@return userdata
local function complete(set, data, areas, alone)
  local is_placed = true
  for _, name in ipairs(set.coords) do is_placed = is_placed and tables.has(data, name) end
  if #data == 0 or settled[data] and not is_placed then return data end
  local lacking = { sources = {}, coords = set.coords, mesh = set.mesh, time = set.time }
  local wanted = alone and uses.of("~ 1", { { process = alone.process, view = alone.view, group = alone.group,
    coords = alone.coords } })
  for _, source in ipairs(set.sources) do
    local name = source.name
    local is_wanted = not wanted or wanted.is_class[name] ~= nil
    if is_wanted and not tables.has(data, name) then
      table.insert(lacking.sources, source)
    elseif is_wanted and not settled[data] then
      -- Such a table need not have the coordinates, nor lie where the covariate is known.
      local difference = messages.attempt(function()
        local _ <close> = messages.silence()
        return covariates.difference(data, name, read(set, source, data, areas))
      end)
      if difference then
        messages.warn("%s, from covariates.%s. The column is used. Leave it out to use the covariate.", difference,
          name)
      end
    end
  end
  return lacking.sources[1] and covariates.add(lacking, data, areas) or data
end

---Gives a predictor the covariates that its response reads.
---@param spec ResponseSpec
---@param predictor Predictor with its effects
---@param options table of w.model
---@param all Effect[] of the model
function covariates.attach(spec, predictor, options, all)
  local set, own, seen = spec.pattern and spec.pattern.covariates, spec.options, predictor.effects
  if spec.part then
    -- Each part of a hurdle is also predicted at the other's rows.
    local name = spec.part.whole.name
    own, seen = setmetatable({ data = own.data }, { __index = name and options.responses[name] or options }), all
  end
  if not spec.pattern then
    local offered = covariates.offered(own, options)
    local main = covariates.placing(offered, seen)
    if not main or main.smooths then main = covariates.placing(offered, all) end
    if main and main.smooths and options.coords then main = nil end
    set = covariates.new(own, options, seen,
      { coords = main and main.coords or options.coords, mesh = main and main.process.mesh })
  end
  predictor.covariates = set
  predictor.complete = set and function(data, areas, alone) return complete(set, data, areas, alone) end
end

return covariates
