-- Which region each row of a table names: by its number, or by its name or code.
local array = require "whittle.data.array"
local cells = require "whittle.data.table.cells"
local class = require "whittle.base.class"
local keys = require "whittle.data.table.keys"
local levels = require "whittle.data.levels"
local messages = require "whittle.base.messages"
local polygons = require "whittle.mesh.polygons"
local tables = require "whittle.data.table"

local naming = {}

---@class Naming
---@field by string the column of a table
---@field count integer of regions
---@field ids? userdata a table whose one column, named as `by`, has a row for each region

---The kinds of the option id.
naming.ID = "string|list|column|array"

---@param regions any
---@return userdata? attributes
local function attributes_of(regions)
  return class.name(regions) == "polygons" and polygons.attributes(regions) or nil
end

---@param column KeyColumn
---@return number? row the first that is blank, or repeats an earlier one
---@return number? earlier
local function first_fault(column)
  local blank = cells.first_missing(column.cells.values)
  if blank then return blank end
  local firsts = keys.match(column, column)
  local repeated = array.which(array.combine("~=", firsts, array.range(1, #firsts)))[1]
  return repeated, repeated and firsts[repeated]
end

---@param options table with regions, by and id
---@param owner string
---@return any ids nil if the regions go by their numbers
local function ids_of(options, owner)
  local id, attributes = options.id, attributes_of(options.regions)
  if not id then return attributes and tables.has(attributes, options.by) and tables.column(attributes, options.by) end
  if type(id) ~= "string" then return id end
  if not attributes then
    messages.fail("%s: id names an attribute, but these regions have none. Give id as a list, with a name for each "
      .. "region.", owner)
  elseif not tables.has(attributes, id) then
    messages.fail("%s: the polygons have no attribute '%s'. %s", owner, id,
      messages.suggest(id, tables.names(attributes)))
  end
  return tables.column(attributes, id)
end

---@param options table with regions and by
---@param count integer
local function warn_of_other_numbers(options, count)
  local attributes, places = attributes_of(options.regions), array.range(1, count)
  for _, name in ipairs(attributes and tables.names(attributes) or {}) do
    local codes = tables.kind(attributes, name) == "number" and tables.numbers(attributes, name)
    if codes and #array.which(codes - places) > 0
      and #array.which(array.take(codes, array.order(codes)) - places) == 0 then
      return messages.warn("column '%s' is taken as each polygon's position in its file. If it holds the polygons' own "
        .. 'numbers, such as %s, give id = "%s".', options.by, name, name)
    end
  end
end

---@param options table with regions, by and id
---@param count integer of regions
---@param owner string
---@return Naming
function naming.new(options, count, owner)
  local given = ids_of(options, owner)
  if not given then
    warn_of_other_numbers(options, count)
    return { by = options.by, count = count }
  end
  local ids = tables.new({ options.by }, { cells.from(given, owner .. ": id") })
  if #ids ~= count then
    messages.fail("%s: id has %d values, but there are %d regions. Give one for each.", owner, #ids, count)
  end
  local column = tables.key_column(ids, options.by)
  local row, earlier = first_fault(column)
  if row then
    messages.fail("%s: %s. Give id, the attribute or the list that tells the regions apart.", owner,
      earlier and ("regions %d and %d both have the %s %s"):format(earlier, row, options.by, keys.show(column, row))
      or ("region %d has no %s"):format(row, options.by))
  end
  return { by = options.by, count = count, ids = ids }
end

---@param known Naming
---@param data userdata
---@return Array numbers of each row's region
function naming.numbers(known, data)
  local column = levels.filled_column(data, known.by)
  if not known.ids then
    if column.cells.kind ~= "number" then
      messages.fail("%s, but the regions go by their numbers. Give id, the attribute or the list that has their names.",
        keys.describe(column, 1))
    end
    return levels.positions(data, known.by, known.count, "a region",
      "For codes, give id, the attribute or the list that has them.")
  end
  local ids = keys.of_model(known.by, tables.key_column(known.ids, known.by).cells)
  local numbers = keys.match(column, ids)
  local stray = array.first_nonfinite(numbers)
  if not stray then return numbers end
  local names = keys.list(ids)
  for i, name in ipairs(names) do names[i] = levels.spell(name) end
  return messages.fail("%s, which names no region. %s", keys.describe(column, stray),
    messages.suggest(levels.spell(cells.get(column.cells, stray)), names))
end

---@param regions any
---@param data userdata
---@return string? name of the first attribute that tells the regions apart, and is a column of the table too
function naming.shared_column(regions, data)
  local attributes = attributes_of(regions)
  for _, name in ipairs(attributes and tables.names(attributes) or {}) do
    if tables.has(data, name) and not first_fault(tables.key_column(attributes, name)) then return name end
  end
end

return naming
