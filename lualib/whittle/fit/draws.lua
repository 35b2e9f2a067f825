-- Joint draws of what a question asks: the linear predictor, the mean of a response, or new responses.
local array = require "whittle.data.array"
local columns = require "whittle.family.columns"
local conditionals = require "whittle.fit.conditional"
local links = require "whittle.family.links"
local outcomes = require "whittle.family.outcome"
local predictive = require "whittle.fit.predictive"
local products = require "whittle.fit.product"
local questions = require "whittle.fit.question"

local draws = {}

-- Numbers in a batch of draws.
local BATCH_ENTRIES = 1 << 22
-- In the log: how far a region's total may lie from the means at its points.
local WIDEST_TOTAL = 60
-- Sets the seeds of later batches far from any that a script would count through.
local SEED_STRIDE = 0x2545F4914F6CDD1D

---@class Drawn some draws at one value of the parameters, a column each
---@field etas Array[] of each response, at the rows or at their nodes
---@field values Values
---@field first integer the number of the first in its batch
---@field seed integer of the batch

---@param question Question
---@param drawn Drawn
---@return Array[] means at the rows: of the first response, and then of the product
local function running_means(question, drawn)
  local nodes, list, product = question.nodes, {}, nil
  for j, outcome in ipairs(questions.at_points(question).outcomes) do
    links.warn_of_pole(outcome.family, drawn.etas[j])
    local mean = conditionals.of(outcome, drawn.values, question.subject.transform).mean(drawn.etas[j])
    product = product and product * mean or mean
    list[j] = nodes and nodes.averager * product or product
  end
  return list
end

---@param question Question
---@param drawn Drawn
---@return Array signal the linear predictor, or the mean of a response
function draws.signal(question, drawn)
  return questions.is_linear(question) and drawn.etas[1] or table.remove(running_means(question, drawn))
end

---A new response of a region is drawn about the region's mean.
---@param question Question
---@param drawn Drawn
---@return Array[] etas that give each row its mean
local function etas_of_rows(question, drawn)
  if not question.nodes then return drawn.etas end
  local means, etas = running_means(question, drawn), {}
  local reach = question.subject.samples[1].response.aggregate and WIDEST_TOTAL or 0
  for j, outcome in ipairs(question.outcomes) do
    local own = j == 1 and means[1] or means[2] / array.combine("max", means[1], 1e-300)
    etas[j] = conditionals.of(outcome, drawn.values, question.subject.transform)
      .eta_at(own, array.min(drawn.etas[j]) - reach, array.max(drawn.etas[j]) + reach)
  end
  return etas
end

---@param question Question
---@param drawn Drawn
---@return Outcome[] outcomes whose responses multiply to a new one
---@return Array[] etas of those
local function factors_of(question, drawn)
  local list, etas = question.outcomes, etas_of_rows(question, drawn)
  if not list[1].presence then return list, etas end
  return { list[1].presence, list[2] }, { etas[1], etas[2] + products.crowding(etas[1]) }
end

---@param question Question
---@param drawn Drawn
---@return Array responses
function draws.responses(question, drawn)
  local transform = question.subject.transform
  local product = 1 ---@type any
  local list, etas = factors_of(question, drawn)
  for j, eta in ipairs(etas) do
    local given = outcomes.given(list[j], drawn.values)
    links.warn_of_pole(given.family, eta)
    product = product * columns.draw(given.family, given.extra, eta, given.parameters, drawn.seed, 2 * drawn.first + j)
  end
  return transform and transform.inverse(product) or product
end

---@param question Question
---@param drawn Drawn
---@return Array? variance of a new response about its mean, if the family has one
function draws.scatter(question, drawn)
  local scatter, square = 0, 1 ---@type any, any
  local list, etas = factors_of(question, drawn)
  for j, eta in ipairs(etas) do
    local law = conditionals.of(list[j], drawn.values, question.subject.transform)
    if not law.variance then return nil end
    local variance, mean = law.variance(eta), law.mean(eta)
    scatter, square = scatter * (variance + mean ^ 2) + square * variance, square * mean ^ 2
  end
  return scatter
end

---Draws targets a batch at a time, and keeps only what a function makes of each batch.
---@param question Question
---@param targets Targets
---@param seed integer
---@param count integer
---@param reduce fun(batch: Array, values: Values[], seed: integer): Array a column for each draw
---@param width integer? of a batch; by default, as many as are cheap to hold
---@return Array
function draws.in_batches(question, targets, seed, count, reduce, width)
  local batches, chosen = {}, predictive.shuffled(question.fit.points, seed, count)
  width = width or math.max(BATCH_ENTRIES // #targets.matrix, 1)
  for first = 1, count, width do
    local own_seed, last = seed + #batches * SEED_STRIDE, math.min(first + width - 1, count)
    local batch, values = predictive.draws(question.fit, question.posterior, targets, own_seed, last - first + 1,
      chosen and array.take(chosen, array.range(first, last)))
    batches[#batches + 1] = reduce(batch, values, own_seed)
    if width < count then collectgarbage() end
  end
  return batches[2] and array.beside(batches) or batches[1]
end

---Applies a function once to all the draws that share their parameters.
---@param batch Array
---@param values Values[]
---@param apply fun(own: Array, first: integer): Array
---@return Array
local function by_parameters(batch, values, apply)
  local sharing, results = {}, {}
  for k, own in ipairs(values) do
    sharing[own] = sharing[own] or {}
    table.insert(sharing[own], k)
  end
  if #sharing[values[1]] == #values then return apply(batch, 1) end
  for k, own in ipairs(values) do
    if not results[k] then
      local list = {}
      for i, number in ipairs(sharing[own]) do list[i] = array.column(batch, number) end
      local found = apply(array.beside(list), k)
      for i, number in ipairs(sharing[own]) do results[number] = array.column(found, i) end
    end
  end
  return array.beside(results)
end

---@param question Question
---@param seed integer
---@param count integer
---@param read fun(question: Question, drawn: Drawn): Array such as draws.signal
---@param at_once boolean? all come from one batch, unless the rows are regions
---@return Array found a column for each draw
function draws.of(question, seed, count, read, at_once)
  local inner, sums = questions.at_points(question), {}
  for j, targets in ipairs(inner.targets) do sums[j] = { targets } end
  local stacked = predictive.stacked(question.fit, sums)
  return draws.in_batches(question, stacked, seed, count, function(batch, values, own_seed)
    return by_parameters(batch, values, function(own, first)
      local etas = { own }
      for j = 1, sums[2] and 2 or 0 do
        etas[j] = array.take(own, array.range((j - 1) * inner.count + 1, j * inner.count))
      end
      return read(question, { etas = etas, values = values[first], first = first, seed = own_seed })
    end)
  end, at_once and not question.nodes and count or nil)
end

return draws
