-- Responses that are known only to lie between two bounds, such as zero and a detection limit.
local api = require "whittle.base.api"
local array = require "whittle.data.array"
local core = require "whittle.core"
local families = require "whittle.family"
local messages = require "whittle.base.messages"
local syntax = require "whittle.formula.syntax"
local tables = require "whittle.data.table"
local transforms = require "whittle.formula.transform"
local variables = require "whittle.formula.variables"

local censoring = {}

---@type Option
censoring.OPTION = { "censored", "list", '{ lower = "column", upper = "column" }, or one of them: the bounds between '
  .. "which a row's true value lies. A blank is no bound, and a row is exact if both are blank or they are equal" }

local SIDES = { { "lower", "string", "a column" }, { "upper", "string", "a column" } }

---@class Censoring
---@field lower? string
---@field upper? string
---@field column string of the response
---@field discrete boolean
---@field has_absences boolean a zero is a hurdle's, and so is never censored

---@param options table of a response
---@return Censoring?
function censoring.of(options)
  if not options.censored or options.family == "point_process" then return nil end
  local own = api.check_options("w.model: censored", SIDES, options.censored)
  if not (own.lower or own.upper) then
    messages.fail('w.model: censored needs a column. For a detection limit, write censored = { upper = "limit" }.')
  end
  if options.event then
    messages.fail("w.model takes event or censored, not both. Give each censored time as lower.")
  end
  local names = variables.names { (syntax.parse(options.formula)) }
  if #names ~= 1 then messages.fail("w.model: with censored, the left of the formula must read one column") end
  own.column, own.discrete = names[1].value, (families.named[options.family] or {}).discrete == true
  own.has_absences = options.hurdle ~= nil and options.hurdle ~= false
  return own
end

---@param data userdata
---@param name string?
---@param blank number
---@return Array
local function bound_of(data, name, blank)
  if not name then return array.new(#data, 1, blank) end
  local values = tables.numbers(data, name)
  return array.scatter(values, array.which(array.combine("~=", values, values)), blank)
end

---A row whose response lies beyond its only bound was measured, so one column of limits may serve every row.
---@param own Censoring
---@param data userdata
---@return Array rows that are censored
---@return Array lower of all the rows
---@return Array upper
local function read(own, data)
  local y = tables.numbers(data, own.column)
  local lower, upper = bound_of(data, own.lower, -math.huge), bound_of(data, own.upper, math.huge)
  local sides = array.map("is_finite", lower) + array.map("is_finite", upper)
  if own.has_absences then sides = sides * array.combine("~=", y, 0) end
  local is_outside = array.combine("<", y, lower) + array.combine(">", y, upper)
  local bad = math.tointeger(array.which(array.combine(">", lower, upper) + is_outside * array.combine("==", sides,
    2))[1])
  if bad then
    messages.fail("%s: the bounds %s and %s %s. Correct the row.", tables.where(data, bad), messages.show(lower[bad]),
      messages.show(upper[bad]), lower[bad] > upper[bad] and "are the wrong way round"
      or "do not hold the response, " .. messages.show(y[bad]))
  end
  return array.which(sides * (1 - is_outside)), lower, upper
end

---@param own Censoring?
---@param data userdata
---@return userdata data in which each censored response is a value within its bounds
function censoring.filled(own, data)
  if not own then return data end
  local rows, lower, upper = read(own, data)
  lower, upper = array.take(lower, rows), array.take(upper, rows)
  local function or_else(values, other)
    local lacking = array.which(1 - array.map("is_finite", values))
    return array.scatter(values, lacking, array.take(other, lacking))
  end
  local middle = or_else(lower, upper) / 2 + or_else(upper, lower) / 2
  if own.discrete then middle = -array.map("floor", -middle) end
  return tables.with(data, { tables.resolve(data, own.column) },
    { array.scatter(tables.numbers(data, own.column), rows, middle) })
end

---@param own Censoring?
---@param data userdata
---@return userdata rows whose responses are known; a table without the bounds has no others
function censoring.measured(own, data)
  if not (own and (own.lower and tables.has(data, own.lower) or own.upper and tables.has(data, own.upper))) then
    return data
  end
  local rows, lower, upper = read(own, data)
  local kept = array.which(array.scatter(array.new(#data, 1, 1), rows, array.take(array.combine("==", lower, upper),
    rows)))
  if #kept == 0 then messages.fail("every row is censored, so none can be scored. Give rows that were measured.") end
  return tables.take(censoring.filled(own, data), kept)
end

---Warns if responses that look measured count only as bounds.
---@param own Censoring
---@param data userdata
function censoring.check(own, data)
  local rows, lower, upper = read(own, data)
  local y = tables.numbers(data, own.column)
  for side, bound in pairs { lower = lower, upper = upper } do
    local open = array.take(rows, array.which(1 - array.map("is_finite",
      array.take(side == "lower" and upper or lower, rows))))
    local count = #core.table.distinct(array.take(y, open))
    if count > 2 * #core.table.distinct(array.take(bound, open)) + 1 then
      messages.warn("%d rows count only as lying %s '%s', though their responses take %d values. %s", #open,
        side == "lower" and "above" or "below", own[side], count, side == "lower"
        and "For a detection limit, give the column as upper." or "Leave the bound blank where a row was measured.")
    end
  end
end

---@param own Censoring
---@param recipe Recipe
---@param data userdata the rows that have a response
---@param y Array theirs, on the formula's scale
---@return Array bounds as an Outcome has them
function censoring.bounds(own, recipe, data, y)
  local left, rows, lower, upper = recipe.response, read(own, data)
  local transform = left.kind ~= "name" and (transforms.of(left) or messages.fail("w.model: with censored, the left of "
    .. "the formula must be a column, or its log or square root. Compute %s and its bounds as columns.",
    syntax.write(left)))
  local least, columns = transform and transform.inverse(array.from { -1e300 })[1] or -math.huge, {}
  for k, bound in ipairs { lower, upper } do
    bound = array.take(bound, rows)
    local finite = array.which(array.combine(">", bound, k == 1 and least or -math.huge) * array.map("is_finite",
      bound))
    local scaled = array.new(#rows, 1, k == 1 and -math.huge or math.huge)
    if #finite > 0 then
      scaled = array.scatter(scaled, finite, variables.values(recipe, left,
        tables.new({ own.column }, { array.take(bound, finite) })))
    end
    columns[k] = array.scatter(y, rows, scaled)
  end
  return array.beside(columns)
end

return censoring
