-- Weighted sums of the response's mean over groups of rows, and their joint draws.
local array = require "whittle.data.array"
local core = require "whittle.core"
local draws = require "whittle.fit.draws"
local expression = require "whittle.term.expression"
local keys = require "whittle.data.table.keys"
local levels = require "whittle.data.levels"
local links = require "whittle.family.links"
local messages = require "whittle.base.messages"
local outcomes = require "whittle.family.outcome"
local predictive = require "whittle.fit.predictive"
local questions = require "whittle.fit.question"
local sparse = require "whittle.data.sparse"
local tables = require "whittle.data.table"

local summations = {}

---@class Summation
---@field question Question at a table
---@field area Array
---@field group Array from 1, for each row
---@field labels userdata a row of the table for each group
---@field title fun(groups: integer[]): string words for their totals

---@param question Question at a table
---@param area Array
---@param by string[] groups are sorted by the first, then the second, and so on
---@return Summation
function summations.new(question, area, by)
  local data = question.data --[[@as Table]]
  local group = array.new(#data, 1, 1)
  for _, name in ipairs(by) do
    local known = levels.of(name, { data })
    local codes = (group - 1) * #known.list + levels.codes(known, data)
    group = core.table.match(codes, core.table.distinct(codes))
  end
  local labels = tables.take(data, core.table.match(array.range(1, array.max(group)), group))
  local function title(groups)
    local list = {}
    for i, j in ipairs(groups) do
      local words = {}
      for k, name in ipairs(by) do words[k] = name .. " " .. keys.show(tables.key_column(labels, name), j) end
      list[i] = table.concat(words, " and ")
    end
    return by[1] and "the total for " .. messages.list(list, 5) or "the total"
  end
  return { question = question, area = area, group = group, labels = labels, title = title }
end

---@param sum Summation
---@param weight Array for each row
---@return Sparse adder from the rows to the groups. It skips rows of no weight, which may have overflowed.
function summations.adder(sum, weight)
  local rows = array.which(weight)
  return sparse.public.sparse { i = array.take(sum.group, rows), j = rows, x = array.take(weight, rows),
    rows = #sum.labels, columns = #weight }
end

---@param sum Summation
---@param values Array for each row
---@return Array sums for each group
function summations.add(sum, values)
  return summations.adder(sum, values) * array.new(#values, 1, 1)
end

---@param asked Question
---@return Targets each of its unknowns, then each coefficient
local function unknowns_of(asked)
  local unknowns, terms = asked.posterior.problem.latent.law.size, #asked.fit.model.names
  local matrix, selector = array.new(unknowns + terms, terms, 0), sparse.public.sparse { rows = unknowns + terms,
    columns = unknowns, i = array.range(1, unknowns), j = array.range(1, unknowns), x = array.new(unknowns, 1, 1) }
  if terms > 0 then
    matrix = array.scatter(matrix, array.range(unknowns + 1, unknowns + terms),
      core.sparse.corner(sparse.identity(terms), terms, terms))
  end
  return predictive.targets(asked.fit, matrix, 0, selector)
end

---@param outcome Outcome with a log or logit link
---@param values Values[]
---@return Array factors of the mean, for each draw
---@return Array exponents of exp(eta)
local function lines_of(outcome, values)
  local factors, exponents, lines = {}, {}, {}
  for k, own in ipairs(values) do
    lines[own] = lines[own] or { outcome.family.link.line(outcomes.given(outcome, own)) }
    factors[k], exponents[k] = math.exp(lines[own][1]), lines[own][2]
  end
  return array.from(factors), array.from(exponents)
end

---Draws the unknowns and the coefficients, and holds nothing for each row and draw.
---@param sum Summation with log or logit links
---@param weights Array[]
---@param seed integer
---@param count integer
---@return Array
local function through_unknowns(sum, weights, seed, count)
  local nodes, asked, rows, offsets = sum.question.nodes, questions.at_points(sum.question), {}, {}
  local group = nodes and array.take(sum.group, nodes.owners) or sum.group
  local extra = 1 ---@type any
  for k, own in ipairs(asked.targets) do
    rows[k], offsets[k] = core.sparse.transpose(own.projector), array.new(asked.count, 1, 0) + own.offset
    extra = extra * asked.outcomes[k].extra
  end
  return draws.in_batches(asked, unknowns_of(asked), seed, count, function(batch, values)
    local factors, arguments, found = array.new(#values, 1, 1), {}, {}
    for k, outcome in ipairs(asked.outcomes) do
      local own, exponents = lines_of(outcome, values)
      factors = factors * own
      table.move({ rows[k], asked.targets[k].matrix, offsets[k], exponents, outcome.family.link == links.logit }, 1, 5,
        #arguments + 1, arguments)
    end
    for k, weight in ipairs(weights) do
      found[k] = core.totals.sum(extra * (nodes and nodes.averager:t() * weight or weight), group, #sum.labels, batch,
        table.unpack(arguments))
    end
    return array.transpose(factors * array.transpose(array.stack(found)))
  end)
end

---@param asked Question
---@return boolean
local function has_more_rows_than_unknowns(asked)
  for k, outcome in ipairs(asked.outcomes) do
    local own = asked.targets[k]
    if outcome.family.curved or outcome.family.link.has_units or own.term or own.mean then return false end
    for _, term in ipairs(outcome.parameters) do
      if not expression.is_number(term) then return false end
    end
  end
  return asked.count > asked.posterior.problem.latent.law.size
end

---@param sum Summation
---@param weights Array[] each with a number for each row
---@param seed integer
---@param count integer
---@return Array[] sums for each of the weights: a row for each group, and a column for each draw
function summations.draws(sum, weights, seed, count)
  local groups, list = #sum.labels, {}
  local all
  if has_more_rows_than_unknowns(questions.at_points(sum.question)) then
    all = through_unknowns(sum, weights, seed, count)
  else
    local adders = {}
    for k, weight in ipairs(weights) do adders[k] = summations.adder(sum, weight) end
    all = draws.of(sum.question, seed, count, function(question, drawn)
      local signal, found = draws.signal(question, drawn), {}
      for k, adder in ipairs(adders) do found[k] = adder * signal end
      return array.stack(found)
    end)
  end
  for k = 1, #weights do list[k] = array.take(all, array.range((k - 1) * groups + 1, k * groups)) end
  return list
end

return summations
