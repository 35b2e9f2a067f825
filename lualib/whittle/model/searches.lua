-- The searches of a point pattern's window: one for each replicate and time, whether or not it found events.
local array = require "whittle.data.array"
local cells = require "whittle.data.table.cells"
local core = require "whittle.core"
local covariates = require "whittle.model.covariates"
local frame = require "whittle.data.table.frame"
local keys = require "whittle.data.table.keys"
local levels = require "whittle.data.levels"
local messages = require "whittle.base.messages"
local periods = require "whittle.model.periods"
local tables = require "whittle.data.table"
local timelines = require "whittle.data.timeline"

local searches = {}

local MOST_ROWS = 50000000

---@class Searches the rows that integrate are every combination of a point, a period, a replicate and a declared search
---@field node Array the point of each row
---@field weights Array the duration of each
---@field watched? Periods unless the declared searches give the times
---@field times? Timeline of each row
---@field column fun(name: string): Cells? for the events and then the rows, if it is known in every search

---@param given any the option searched
---@param time string?
---@param replicate string?
---@return userdata? searched
function searches.declared(given, time, replicate)
  if not given then return nil end
  local searched = type(given) == "table" and tables.public.table(given) or given
  if not (time and tables.has(searched, time) or replicate and tables.has(searched, replicate)) then
    messages.fail("w.model: searched needs the column that time or replicate names, with a row for each period or "
      .. "replicate. %s", (time or replicate) and ("It has no '%s'."):format(time or replicate) or "Give one of those.")
  end
  return searched
end

---@param searched userdata
---@param events userdata
---@param names string[] of the columns that tell searches apart
---@return Array rows the search of each event
local function matched(searched, events, names)
  local own, theirs = 0, 0 ---@type any, any
  for _, name in ipairs(names) do
    levels.of(name, { searched })
    levels.of(name, { events })
    local known = tables.key_column(searched, name)
    own = own * #searched + keys.match(known, known)
    theirs = theirs * #searched + keys.match(tables.key_column(events, name), known)
  end
  local function show(data, row)
    local parts = {}
    for k, name in ipairs(names) do parts[k] = ("%s = %s"):format(name, cells.show(frame.cells(data, name), row)) end
    return table.concat(parts, " and ")
  end
  local again = math.tointeger(array.which(core.table.match(own, own) - array.range(1, #own))[1])
  if again then
    messages.fail("%s: searched has %s twice. Give one row, with the total effort.", tables.where(searched, again),
      show(searched, again))
  end
  local rows = core.table.match(theirs, own)
  local stray = array.first_nonfinite(rows)
  if stray then
    messages.fail("%s: this event has %s, which is not among the model's searched. Make a model that lists it, or "
      .. "leave the event out.", tables.where(events, stray), show(events, stray))
  end
  return rows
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
---@param name string?
---@return boolean
local function is_declared(pattern, name)
  return name ~= nil and pattern.searched ~= nil and tables.has(pattern.searched, name)
end

---@param pattern Pattern
---@param events userdata
---@return Periods? watched unless the declared searches give the times
function searches.periods(pattern, events)
  if not pattern.time or is_declared(pattern, pattern.time) then return nil end
  if pattern.during then return periods.during(pattern.during, events, pattern.time) end
  return periods.of(events, pattern.time, pattern.slices, pattern.continuous)
end

---@param pattern Pattern
---@param events userdata
---@return Array? rows the declared search of each event
function searches.of_events(pattern, events)
  local names = {}
  for _, name in ipairs { pattern.replicate or false, pattern.time } do
    names[#names + 1] = is_declared(pattern, name or nil) and name or nil
  end
  return pattern.searched and matched(pattern.searched, events, names)
end

---@param events userdata
---@param name string
---@param codes Array of the events' groups
---@param wanted Array those of the rows
---@return Cells? values if the column is constant within each group, and each has an event
local function constant_within(events, name, codes, wanted)
  local own, firsts = tables.groups(events, name), core.table.match(wanted, codes)
  if array.first_nonfinite(firsts)
    or array.min(array.combine("==", own, array.take(own, core.table.match(codes, codes)))) == 0 then
    return nil
  end
  return cells.take(frame.cells(events, name), array.stack { array.range(1, #events), firsts })
end

---@param pattern Pattern
---@param events userdata
---@return Searches
function searches.of(pattern, events)
  local searched, time, replicate = pattern.searched, pattern.time, pattern.replicate
  local own, watched = searches.of_events(pattern, events), searches.periods(pattern, events)
  local known = replicate and not is_declared(pattern, replicate) and levels.of(replicate, { events })
  local node, period, level, search = table.unpack(combinations { #pattern.rule.nodes,
    watched and #watched.weights or 1, known and #known.list or 1, searched and #searched or 1 })
  local found = { node = node, watched = watched,
    weights = watched and array.take(watched.weights, period) or array.new(#node, 1, 1) }
  -- For the events and for the rows, the groups within which a column of the events may be constant.
  local groupings = { known and { levels.codes(known, events), level } or nil }
  if own then groupings[#groupings + 1] = { own, search } end
  if watched then
    found.times = { times = array.take(watched.timeline.times, period), dated = watched.timeline.dated }
    if time and not watched.continuous then
      groupings[#groupings + 1] = { timelines.match(watched.timeline, (timelines.read(events, time))), period }
    end
  elseif time and searched then
    local times, dated = timelines.times_of(searched, time)
    found.times = { times = array.take(times, search), dated = dated }
  end
  function found.column(name)
    if searched and own and tables.has(searched, name) then
      local given = frame.cells(searched, name)
      local blank = cells.first_missing(given.values)
      if blank then
        messages.fail("%s: in searched, '%s' is blank. Fill it in.", tables.where(searched, blank), name)
      end
      local difference = tables.has(events, name) and covariates.difference(events, name, cells.take(given, own))
      if difference then messages.fail("%s, from searched. Correct one, or leave the column out.", difference) end
      return cells.take(given, array.stack { own, search })
    end
    for _, grouping in ipairs(tables.has(events, name) and groupings or {}) do
      local values = constant_within(events, name, grouping[1], grouping[2])
      if values then return values end
    end
    return nil
  end
  return found
end

return searches
