-- The observations of one response: its recipe, applied to a table.
local aggregates = require "whittle.model.aggregate"
local array = require "whittle.data.array"
local censoring = require "whittle.model.censoring"
local core = require "whittle.core"
local formulas = require "whittle.formula"
local frame = require "whittle.data.table.frame"
local messages = require "whittle.base.messages"
local outcomes = require "whittle.family.outcome"
local responses = require "whittle.model.response"
local tables = require "whittle.data.table"

local samples = {}

---@class Rows a table whose rows go through a predictor
---@field predictor Predictor
---@field data userdata
---@field within? Within the points whose means add up to theirs

---@class Sample: Rows whose `data` are the rows that have a response
---@field response Response
---@field given userdata the model's own copy of the user's table, and of any updates
---@field all userdata every row, with or without a response: `given`, or the rows that a point process makes of it
---@field present Array the rows of `all` that have a response
---@field rows Array those that count: with noise = 0, a repeat does not
---@field y Array
---@field outcome Outcome
---@field matrix Array the predictor's own fixed columns
---@field offset Array
---@field implied? "normal"|"run"|"sum" its rows are those of model/implied.lua
---@field amount? Sample whose density such a sum holds

---@class Evaluated what a formula makes of the rows that have a response
---@field rows Array
---@field response Array
---@field matrix Array
---@field offset? Array

---@param data userdata
---@param name string of a response
---@return userdata data whose errors say whose row it is
local function owned_by(data, name)
  return tables.new(tables.names(data), frame.all_cells(data), { offset = 0, where = function(row)
    return ("%s, for %s"):format(tables.where(data, math.floor(row)), name)
  end })
end

---@param response Response
---@param data userdata
---@return Array? rows that count, unless all with a response do: a weight of zero is as a blank
local function counted_rows(response, data)
  local kept = response.part and response.part.keeps(data)
  if not response.weights or response.pattern then return kept end
  local weighs = array.combine("~=", tables.numbers(data, response.weights), 0)
  if #array.which(weighs) == #data then return kept end
  kept = kept or select(2, formulas.response(response.formula, data))
  return array.take(kept, array.which(array.take(weighs, kept)))
end

---@param response Response
---@param given userdata
---@param evaluate fun(data: userdata, wider: userdata?): Evaluated
---@return Sample? sample nil if no row belongs to this part of a hurdle
local function observe(response, given, evaluate)
  local all = response.pattern and response.pattern.rows_of(given) or given
  local part, read = response.part, censoring.filled(response.censoring, all)
  local kept = counted_rows(response, read)
  if kept and #kept == 0 then return nil end
  local counted = kept and tables.take(read, kept) or read
  local found, within
  if response.aggregate then
    found, within = aggregates.observe(response, counted, evaluate)
  else
    found = evaluate(counted, kept and read)
  end
  local rows, y = kept or found.rows, part and part.response_of(found.response) or found.response
  local data = tables.take(all, rows)
  local outcome = responses.observed_outcome(response, data, y)
  return { response = response, predictor = response.predictors[1], given = given, all = all, present = rows,
    rows = rows, data = response.name and owned_by(data, response.name) or data, y = y, outcome = outcome,
    matrix = found.matrix, offset = found.offset or array.new(#rows, 1, 0), within = within }
end

---The first observations, from which the predictor learns its recipe: its levels, constants and names.
---@param response Response
---@param given userdata
---@param learning Learning
---@return Sample
function samples.learn(response, given, learning)
  local predictor, formula = response.predictors[1], response.pattern and response.pattern.formula or response.formula
  local part = response.part
  local sample = observe(response, given, function(data, wider)
    -- A hurdle's amount is also predicted where there is none.
    learning.wider = wider and tables.take(wider, select(2, formulas.response(formula, wider)))
    learning.without_offsets = part and not part.has_offset
    local design = formulas.design(formula, data, learning)
    predictor.recipe, predictor.names = design.recipe, design.names
    return design --[[@as Evaluated]]
  end) or messages.fail("w.model: no row%s has a weight above zero in column '%s', so there is nothing to fit",
    part and " of " .. response.name or "", response.weights)
  predictor.first_rows = sample.data
  if part and part.is_amount then predictor.hurdle = part.whole elseif part then part.whole.rows = sample.data end
  if sample.outcome.bounds then censoring.check(response.censoring, sample.data) end
  local is_placed = not response.family.grades or predictor.recipe.has_intercept or next(predictor.recipe.sparse or {})
  if not (is_placed or core.collinearity.find(array.beside { sample.matrix, 0 * sample.y + 1 })) then
    messages.fail("w.model: the intercept of an ordinal model stands for its first cut. "
      .. "Leave 0 or -1 out of the formula.")
  end
  return sample
end

---Other observations, through the recipe as it was learnt.
---@param response Response
---@param given userdata
---@return Sample? sample nil if no row belongs to this part of a hurdle
function samples.of(response, given)
  return observe(response, given, function(data)
    return formulas.observe(response.predictors[1].recipe, data) --[[@as Evaluated]]
  end)
end

---@param sample Sample
---@param rows Array
---@return Sample
function samples.take(sample, rows)
  return { response = sample.response, predictor = sample.predictor, given = sample.given, all = sample.all,
    present = sample.present, rows = array.take(sample.rows, rows), data = tables.take(sample.data, rows),
    y = array.take(sample.y, rows), outcome = outcomes.take(sample.outcome, rows),
    matrix = array.take(sample.matrix, rows), offset = array.take(sample.offset, rows), implied = sample.implied,
    within = sample.within and aggregates.take(sample.within, rows) }
end

---@param sample Sample
---@param given userdata with no row of its response
---@return Sample
function samples.none(sample, given)
  local none = samples.take(sample, array.new(0, 1))
  none.given, none.all, none.present = given, given, none.rows
  return none
end

---About the linear predictor, less the offset, from each response alone. For a normal one it is the data.
---@param sample Sample
---@return Array
function samples.working_response(sample)
  return sample.response.family.guess(sample.y, sample.outcome.extra --[[@as Array]]) - sample.offset
end

---What a prediction of the observations is compared with.
---@param sample Sample
---@return Array y missing where it is censored
---@return Outcome outcome of the same rows, had none been
function samples.uncensored(sample)
  local outcome, rule = sample.outcome, sample.response.family.extra
  local censors = rule and rule.censors
  if not (censors or outcome.bounds) then return sample.y, outcome end
  return array.scatter(sample.y, array.which(samples.are_censored(sample)), 0 / 0),
    { family = outcome.family, parameters = outcome.parameters, extra = censors and 1 or outcome.extra }
end

---@param sample Sample
---@return Array flags
function samples.are_censored(sample)
  local bounds, rule = sample.outcome.bounds, sample.response.family.extra
  if bounds then return array.combine("~=", array.column(bounds, 1), array.column(bounds, 2)) end
  return rule and rule.censors and 1 - sample.outcome.extra --[[@as Array]] or 0 * sample.y
end

---@param sample Sample
---@return boolean
function samples.is_noiseless(sample)
  return sample.response.family.normal == true and sample.outcome.parameters[1] == 0
end

---@param sample Sample
---@return Array sides -1 for a row that pulls eta down without end, 1 for up, and 0 for one that holds it
function samples.sides(sample)
  local family, extra, sides = sample.response.family, sample.outcome.extra --[[@as Array]], array.new(#sample.y, 1, 0)
  if family.low then sides = sides - family.low.holds(sample.y, extra) end
  if family.high then sides = sides + family.high.holds(sample.y, extra) end
  local bounds = sample.outcome.bounds
  if not (bounds and (family.low or family.high)) then return sides end
  local rows, lower = array.which(samples.are_censored(sample)), array.column(bounds, 1)
  local rise = array.combine(">", lower, family.signed and -math.huge or 0) - array.map("is_finite",
    array.column(bounds, 2))
  return array.scatter(sides, rows, (family.falls and -1 or 1) * array.take(rise, rows))
end

---@param family Family
---@param sides Array of some rows
---@return Edge? edge at which they all lie, if they all pull one way
local function common_edge(family, sides)
  if #sides == 0 then return nil end
  if array.max(sides) == -1 then return family.low end
  return array.min(sides) == 1 and family.high or nil
end

---@param sample Sample
---@return Edge? edge if the data say nothing but that the mean is at that limit
function samples.edge(sample)
  local family = sample.response.family
  if not (family.low or family.high) then return nil end
  return common_edge(family, samples.sides(sample))
end

return samples
