-- Regions that are each filled with the colour of one value.
local array = require "whittle.data.array"
local messages = require "whittle.base.messages"
local naming = require "whittle.mesh.polygons.naming"
local polygons = require "whittle.mesh.polygons"
local regions = require "whittle.mesh.regions"
local rings = require "whittle.mesh.polygons.rings"
local tables = require "whittle.data.table"

local choropleth = {}

---@param members Part[][] of each region
---@param values Array one for each region
---@param name string?
---@return Subject subject with a value for each part
local function subject_of(members, values, name)
  local listed = {}
  for number, parts in ipairs(members) do
    for _, part in ipairs(parts) do
      listed[#listed + 1] = { part = part, number = number, place = #listed,
        area = #part[1] > 2 and math.abs(rings.signed_area(part[1])) or 0 }
    end
  end
  -- A town that no hole was cut for must be painted after its county.
  table.sort(listed, function(a, b) return a.area > b.area or a.area == b.area and a.place < b.place end)
  local parts, numbers, counts = {}, {}, {}
  for i, item in ipairs(listed) do parts[i], numbers[i], counts[i] = item.part, item.number, #item.part end
  return { polygons = polygons.new(parts), ring_counts = array.from(counts), frames = { array.take(values, numbers) },
    name = name }
end

---@param given Polygons
---@param values Array
---@param label string
---@return Subject
function choropleth.of_values(given, values, label)
  local members, rows, columns = regions.plane_members(given, label), array.size(values)
  if rows ~= #members or columns ~= 1 then
    messages.fail("%s: values has %d entries, but there are %d regions. Give one for each.", label, rows * columns,
      #members)
  end
  return subject_of(members, array.column(values, 1))
end

---@param t Table
---@param options table with regions, by and id
---@param count integer of regions
---@param label string
---@return Array numbers of each row's region, all different
local function numbers_of(t, options, count, label)
  local by = options.by or type(options.id) == "string" and options.id or naming.shared_column(options.regions, t)
  if not by then
    if #t == count and not options.id then return array.range(1, count) end
    messages.fail("%s: the table has %d rows, and there are %d regions. Give by, the column with each row's region.",
      label, #t, count)
  end
  local numbers = naming.numbers(naming.new({ regions = options.regions, by = by, id = options.id }, count, label), t)
  local last = array.take(array.scatter(array.new(count, 1, 0), numbers, array.range(1, #t)), numbers)
  local twice = math.tointeger(array.which(array.combine("~=", last, array.range(1, #t)))[1])
  if twice then
    messages.fail("%s: %s has the same %s as %s, and a region takes one colour. Filter the table to a row for each.",
      label, tables.where(t, twice), by, tables.where(t, math.floor(last[twice])))
  end
  return numbers
end

---@param t Table
---@param names string[]? of the columns to draw
---@param options table with regions, by and id
---@param label string
---@return Subject[]
function choropleth.of_table(t, names, options, label)
  if not names then messages.fail('%s: name the column that fills the regions, as in value = "rate"', label) end
  local members, subjects = regions.plane_members(options.regions, label .. ": regions"), {}
  local numbers = numbers_of(t, options, #members, label)
  for i, name in ipairs(names) do
    subjects[i] = subject_of(members, array.scatter(array.new(#members, 1, 0 / 0), numbers, tables.numbers(t, name)),
      name)
  end
  return subjects
end

return choropleth
