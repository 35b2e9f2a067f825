-- The unknowns of an effect that has a covariance function and no mesh: its values at the distinct sites of the rows.
local array = require "whittle.data.array"
local distinct = require "whittle.data.distinct"
local levels = require "whittle.data.levels"
local sparse = require "whittle.data.sparse"
local tables = require "whittle.data.table"
local timelines = require "whittle.data.timeline"

local sites = {}

sites.TIME, sites.GROUP = 4, 5

---@param effect Effect
---@param data userdata
---@param dated boolean
---@param groups Levels? which cover the table
---@return Array rows x, y, z, the time, and the group from 0
local function rows_of(effect, data, dated, groups)
  local zeros, columns = array.new(#data, 1, 0), {}
  for k = 1, 3 do
    columns[k] = effect.coords[k] and levels.complete_column(data, effect.coords[k], "coordinate") or zeros
  end
  columns[sites.TIME] = timelines.times_of(data, effect.time, { times = zeros, dated = dated })
  columns[sites.GROUP] = groups and levels.codes(groups, data) - 1 or zeros
  return array.as_matrix(array.beside(columns))
end

---@param known Array distinct rows
---@param rows Array
---@return Array positions of the rows among the known ones; one that is new has a position past them
local function find(known, rows)
  local firsts, numbers = distinct.rows(array.stack { known, rows })
  return array.take(firsts, array.take(numbers, array.range(#known + 1, #numbers)))
end

---@param effect Effect
---@param observed userdata[] tables
---@param targets userdata[]
---@param groups Levels?
---@param neighbours integer? as model:fit takes it
---@return LatentPart part whose unknowns go by group, and then with the observed sites first
function sites.bind(effect, observed, targets, groups, neighbours)
  local dated, list, own, count = select(2, timelines.read(observed[1], effect.time)), {}, {}, 0
  for k, data in ipairs(table.move(targets, 1, #targets, #observed + 1, { table.unpack(observed) })) do
    if k <= #observed or tables.has(data, effect.time) then
      list[#list + 1] = rows_of(effect, data, dated, groups)
      own[data], count = array.range(count + 1, count + #data), count + #data
    end
  end
  local all, last = array.as_matrix(array.stack(list)), own[observed[#observed]]
  local firsts, numbers = distinct.rows(all)
  local is_target = array.combine(">", firsts, last[#last])
  local order = array.order(array.beside { array.take(array.column(all, sites.GROUP), firsts), is_target })
  local known, unknown_of = array.take(all, array.take(firsts, order)), array.order(order)
  local law, note, warning = effect.process.law_at(known, array.take(is_target, order), neighbours)

  ---@param data userdata
  ---@return Array
  local function positions(data)
    if own[data] then return array.take(unknown_of, array.take(numbers, own[data])) end
    return find(known, rows_of(effect, data, dated, groups))
  end
  return {
    effect = effect, law = law, groups = groups, sites = known, note = note, warning = warning,
    project = function(data) return sparse.selector(positions(data), law.size) end,
    -- Neighbours that were chosen during a search are not those of its end, which a loaded fit has.
    covers = function(data)
      return not tables.has(data, effect.time) or not note and array.max(positions(data)) <= #known
    end,
  }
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
