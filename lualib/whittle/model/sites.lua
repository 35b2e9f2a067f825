-- The unknowns of an effect that has a covariance function and no mesh: its values at the distinct sites of the rows.
local array = require "whittle.data.array"
local distinct = require "whittle.data.distinct"
local levels = require "whittle.data.levels"
local places = require "whittle.model.places"
local sparse = require "whittle.data.sparse"
local tables = require "whittle.data.table"
local timelines = require "whittle.data.timeline"

local sites = {}

sites.TIME, sites.GROUP, sites.FIELD = 4, 5, 6

---@param effect Effect
---@param data userdata
---@param dated boolean
---@param groups Levels? which cover the table
---@param field integer
---@return Array rows x, y, z, the time, and the group and the field from 0
local function rows_of(effect, data, dated, groups, field)
  local zeros, embed = array.new(#data, 1, 0), effect.process.embed
  local at = places.points(effect.coords --[[@as string[] ]], data)
  if embed then at = embed(at, "the coordinates", function(row) return tables.where(data, row) end) end
  return array.as_matrix(array.beside { at, array.new(#data, 3 - select(2, array.size(at)), 0),
    timelines.times_of(data, effect.time, { times = zeros, dated = dated }),
    groups and levels.codes(groups, data) - 1 or zeros, zeros + field })
end

---@class Sighting a table whose rows see one field
---@field data userdata
---@field field integer from 0

---@param effect Effect
---@param observed Rows[]
---@return Sighting[] sightings each once
local function of_observed(effect, observed)
  local found, seen, numbers = {}, {}, {}
  for k, name in ipairs(effect.process.fields or {}) do numbers[name] = k - 1 end
  for _, rows in ipairs(observed) do
    local field = numbers[rows.predictor.field] or 0
    local key = ("%p %d"):format(rows.data, field)
    if rows.predictor.loadings[effect] and #rows.data > 0 and not seen[key] then
      found[#found + 1], seen[key] = { data = rows.data, field = field }, true
    end
  end
  return found
end

---A target has every field, so that one seed gives one joint draw, whichever response is asked for.
---@param effect Effect
---@param targets userdata[] tables
---@return Sighting[]
local function of_targets(effect, targets)
  local found, count = {}, effect.process.fields and #effect.process.fields or 1
  for _, data in ipairs(targets) do
    for field = 1, tables.has(data, effect.time) and count or 0 do
      found[#found + 1] = { data = data, field = field - 1 }
    end
  end
  return found
end

---@param known Array distinct rows
---@param rows Array
---@return Array positions of the rows among the known ones; one that is new has a position past them
local function find(known, rows)
  local firsts, numbers = distinct.rows(array.stack { known, rows })
  return array.take(firsts, array.take(numbers, array.range(#known + 1, #numbers)))
end

---@param rows Array sites
---@param field integer
---@return Array sites the same, of that field
function sites.of_field(rows, field)
  local columns = {}
  for k = 1, sites.FIELD - 1 do columns[k] = array.column(rows, k) end
  columns[sites.FIELD] = array.new(#rows, 1, field)
  return array.as_matrix(array.beside(columns))
end

---Rows see the places, and each field takes its unknowns from those.
---@param names string[] of the fields
---@param known Array the sites
---@param size integer of the unknowns
---@return Array spots the distinct sites, all as of the first field
---@return table<string, Output> outputs
local function by_field(names, known, size)
  local field, all = array.column(known, sites.FIELD), sites.of_field(known, 0)
  local firsts, numbers = distinct.rows(all)
  local outputs = {}
  for k, name in ipairs(names) do
    local own = array.which(array.combine("==", field, k - 1))
    outputs[name] = { size = #firsts, responses = {}, basis = sparse.public.sparse { i = array.take(numbers, own),
      j = own, x = array.new(#own, 1, 1), rows = #firsts, columns = size } }
  end
  return array.as_matrix(array.take(all, firsts)), outputs
end

---@param effect Effect
---@param observed Rows[] of which some see it
---@param targets userdata[] tables
---@param groups Levels?
---@param neighbours integer? as model:fit takes it
---@return LatentPart part whose unknowns go by group, and then with the observed sites first
function sites.bind(effect, observed, targets, groups, neighbours)
  local sources = { of_observed(effect, observed), of_targets(effect, targets) }
  local dated = select(2, timelines.read(sources[1][1].data, effect.time))
  local list, own, count, last = {}, {}, 0, nil
  for _, source in ipairs(sources) do
    for _, seen in ipairs(source) do
      list[#list + 1] = rows_of(effect, seen.data, dated, groups, seen.field)
      own[seen.data], count = array.range(count + 1, count + #seen.data), count + #seen.data
    end
    last = last or count
  end
  local all = array.as_matrix(array.stack(list))
  local firsts, numbers = distinct.rows(all)
  local is_target = array.combine(">", firsts, last)
  local order = array.order(array.beside { array.take(array.column(all, sites.GROUP), firsts), is_target })
  local known, unknown_of = array.take(all, array.take(firsts, order)), array.order(order)
  local law, note, warning = effect.process.law_at(known, array.take(is_target, order), neighbours)
  local spots, outputs = known, nil
  if effect.process.fields then spots, outputs = by_field(effect.process.fields, known, law.size) end

  ---@param data userdata
  ---@return Sparse
  local function project(data)
    if outputs then return sparse.selector(find(spots, rows_of(effect, data, dated, groups, 0)), #spots) end
    return sparse.selector(own[data] and array.take(unknown_of, array.take(numbers, own[data]))
      or find(known, rows_of(effect, data, dated, groups, 0)), law.size)
  end

  ---@param data userdata
  ---@return boolean
  local function covers(data)
    for _, seen in ipairs(of_targets(effect, { data })) do
      -- Neighbours that were chosen during a search are not those of its end, which a loaded fit has.
      if note or array.max(find(known, rows_of(effect, data, dated, groups, seen.field))) > #known then return false end
    end
    return true
  end
  return { effect = effect, law = law, groups = groups, sites = known, note = note, warning = warning,
    outputs = outputs, project = project, covers = covers }
end

---@param times Array
---@param dimension integer
---@return number step the usual gap between times, or that of a lattice as dense if the rows share few times
function sites.step(times, dimension)
  local count, span = #times, array.max(times) - array.min(times)
  if span == 0 then return 1 end
  local gaps = array.differences(array.take(times, array.order(times)))
  gaps = array.take(gaps, array.which(array.combine(">", gaps, 0)))
  return 2 * #gaps < count and array.quantile(gaps, 0.5) or span / count ^ (1 / (dimension + 1))
end

return sites
