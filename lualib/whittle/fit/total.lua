-- Totals of the response's mean over the rows of a table, such as an index of abundance.
local array = require "whittle.data.array"
local class = require "whittle.base.class"
local core = require "whittle.core"
local expression = require "whittle.term.expression"
local levels = require "whittle.data.levels"
local messages = require "whittle.base.messages"
local outcomes = require "whittle.fit.outcome"
local point_process = require "whittle.model.point_process"
local predict = require "whittle.fit.predict"
local predictive = require "whittle.fit.predictive"
local sparse = require "whittle.data.sparse"
local tables = require "whittle.data.table"
local views = require "whittle.fit.view"

local totals = {}

-- Numbers in a batch of draws, and in all the drawn totals.
local BATCH_ENTRIES, MOST_ENTRIES = 1 << 22, 50000000
-- Sets the seeds of later batches far from any that a script would count through.
local SEED_STRIDE = 0x2545F4914F6CDD1D
local COLUMNS = { "total", "sd", "lower", "upper" }

---@class Summation
---@field fit Fit
---@field posterior Posterior
---@field targets Targets
---@field outcome? Outcome
---@field area Array
---@field group Array from 1, for each row
---@field groups integer
---@field adder Sparse sums each group's rows, times their areas

---@param data userdata
---@param given number|string
---@return Array
local function areas_of(data, given)
  if type(given) == "number" then return array.new(#data, 1, given) end
  local area = levels.complete_column(data, given, "area")
  local bad = math.tointeger(array.which(array.combine("<", area, 0))[1])
  if bad then
    messages.fail("%s: the area, column '%s', is %s. Give zero or more.", tables.where(data, bad), given,
      messages.show(area[bad]))
  end
  return area
end

---@param data userdata
---@param by string?
---@return Array group
---@return integer groups
local function groups_of(data, by)
  if not by then return array.new(#data, 1, 1), 1 end
  for _, name in ipairs(COLUMNS) do
    if by == name then messages.fail("fit:total gives a column '%s', so it cannot group by one. Rename it.", by) end
  end
  local groups = levels.of(by, { data })
  return levels.indicator(groups, data) * array.range(1, #groups.list), #groups.list
end

---A sum of linear predictors is one itself, so nothing need be drawn.
---@param sum Summation
---@param level number
---@return Array[]
local function linear(sum, level)
  local targets, adder = sum.targets, sum.adder
  local summed = predictive.targets(sum.posterior, adder * targets.matrix,
    adder * (array.new(#sum.area, 1, 0) + targets.offset), adder * targets.term)
  local mixture = predictive.at(sum.fit, sum.posterior, summed)
  return { predictive.mean(mixture), array.map("sqrt", predictive.variance(mixture)),
    predictive.interval(mixture, level) }
end

---@param sum Summation
---@return Array
local function expectation(sum)
  sum.targets.snapshots = predictive.snapshots(sum.fit, sum.posterior, sum.targets)
  -- Without snapshots, chunks of rows would each visit every node.
  if sum.fit.nodes and sum.outcome and not (sum.fit.factors or sum.targets.snapshots) then
    return require("whittle.inference.bayes.mixture").average(sum.fit, sum.posterior, sum.targets, function(alone)
      return sum.adder * outcomes.mean(sum.outcome, alone)
    end)
  end
  return sum.adder * predictive.columns(sum.fit, sum.posterior, sum.targets, function(mixture, rows)
    return { mean = sum.outcome and outcomes.mean(outcomes.take(sum.outcome, rows), mixture)
      or predictive.mean(mixture) }
  end).mean
end

---Draws every row, for any model.
---@param sum Summation
---@return Targets to draw
---@return fun(draws: Array, values: Values[]): Array totals a column for each draw
local function through_rows(sum)
  return sum.targets, function(draws, values)
    if not sum.outcome then return sum.adder * draws end
    local list = {}
    for k, own in ipairs(values) do
      list[k] = sum.adder * outcomes.mean_given(sum.outcome, array.column(draws, k), own)
    end
    return array.beside(list)
  end
end

---@param sum Summation
---@return { targets: Targets, outcome: Outcome? }[] links whose means multiply
local function links_of(sum)
  local first, second = sum.targets.first, sum.targets.second
  if not first then return { { targets = sum.targets, outcome = sum.outcome } } end
  return { { targets = first, outcome = first.outcome }, { targets = second, outcome = second.outcome } }
end

---@param posterior Posterior
---@param targets Targets
---@return Targets each of their unknowns, then each coefficient
local function unknowns_of(posterior, targets)
  local unknowns, terms = select(2, core.sparse.size(targets.projector)), select(2, array.size(targets.matrix))
  local matrix, selector = array.new(unknowns + terms, terms, 0), sparse.public.sparse { rows = unknowns + terms,
    columns = unknowns, i = array.range(1, unknowns), j = array.range(1, unknowns), x = array.new(unknowns, 1, 1) }
  if terms > 0 then
    matrix = array.scatter(matrix, array.range(unknowns + 1, unknowns + terms),
      core.sparse.corner(sparse.identity(terms), terms, terms))
  end
  return predictive.targets(posterior, matrix, 0, selector)
end

---@param outcome Outcome with a log or logit link
---@param values Values[]
---@return Array factors of the mean, for each draw
---@return Array exponents of exp(eta)
local function lines_of(outcome, values)
  local factors, exponents, lines = {}, {}, {}
  for k, own in ipairs(values) do
    lines[own] = lines[own] or outcome.link == "log" and { outcomes.log_line(outcome, own) } or { 0, 1 }
    factors[k], exponents[k] = math.exp(lines[own][1]), lines[own][2]
  end
  return array.from(factors), array.from(exponents)
end

---Draws the unknowns and the coefficients, and holds nothing for each row and draw.
---@param sum Summation with log or logit links
---@return Targets to draw
---@return fun(draws: Array, values: Values[]): Array totals a column for each draw
local function through_unknowns(sum)
  local links, weight = links_of(sum), sum.area
  for _, link in ipairs(links) do
    link.rows = core.sparse.transpose(link.targets.projector)
    link.offset, weight = array.new(#sum.area, 1, 0) + link.targets.offset, weight * link.outcome.extra
  end
  return unknowns_of(sum.posterior, links[1].targets), function(draws, values)
    local factors, arguments = 1, {}
    for _, link in ipairs(links) do
      local own, exponents = lines_of(link.outcome, values)
      factors = factors * own
      table.move({ link.rows, link.targets.matrix, link.offset, exponents, link.outcome.link == "logit" }, 1, 5,
        #arguments + 1, arguments)
    end
    return array.transpose(factors * array.transpose(core.totals.sum(weight, sum.group, sum.groups, draws,
      table.unpack(arguments))))
  end
end

---@param sum Summation
---@return boolean
local function has_more_rows_than_unknowns(sum)
  local links = links_of(sum)
  for _, link in ipairs(links) do
    if not (link.outcome and link.outcome.link) then return false end
    if sum.fit.nodes and expression.is(link.targets.term) then return false end
  end
  local rows, unknowns = core.sparse.size(links[1].targets.projector)
  return unknowns > 0 and rows > unknowns
end

---@param sum Summation
---@param seed integer
---@param count integer
---@return Array draws a row for each, and a column for each group
local function drawn(sum, seed, count)
  local by_unknowns = has_more_rows_than_unknowns(sum)
  local targets, add = (by_unknowns and through_unknowns or through_rows)(sum)
  local fit = by_unknowns and sum.fit.whole or sum.fit
  local width, batches = math.max(BATCH_ENTRIES // #targets.matrix, 1), {}
  for first = 1, count, width do
    local size = math.min(width, count - first + 1)
    local draws, values = predictive.draws(fit, sum.posterior, targets, seed + #batches * SEED_STRIDE, size)
    batches[#batches + 1] = array.transpose(add(draws, values))
    if size < count then collectgarbage() end
  end
  return array.stack(batches)
end

---@param sum Summation
---@param options table
---@return Array[]
local function simulated(sum, options)
  if options.count < 2 then messages.fail("fit:total needs a count of 2 or more draws for an sd") end
  if options.count > MOST_ENTRIES // sum.groups then
    messages.fail("fit:total: %d draws of %d total%s pass the limit of %d numbers. Lower count, or use fewer groups.",
      options.count, sum.groups, sum.groups == 1 and "" or "s", MOST_ENTRIES)
  end
  local total = expectation(sum)
  local draws, sd, lower, upper = drawn(sum, array.seed(options.seed), options.count), {}, {}, {}
  if array.first_nonfinite(total) or array.first_nonfinite(draws) then
    messages.fail("fit:total: the total overflows, since the data barely bound the linear predictor at some rows. "
      .. "See the fit's warnings, and the sd from fit:predict.")
  end
  for j = 1, sum.groups do
    local own = array.column(draws, j)
    sd[j] = array.sd(own)
    lower[j], upper[j] = array.quantile(own, (1 - options.level) / 2), array.quantile(own, (1 + options.level) / 2)
  end
  return { total, array.from(sd), array.from(lower), array.from(upper) }
end

---@param self userdata the fit
---@param options table
---@return userdata
function totals.run(self, options)
  local fit = views.of(class.state(self), options, "fit:total")
  if not options.at then options.at, options.area = point_process.window(fit.model, options) end
  local posterior, targets, outcome, data = predict.at_table(fit, options.at, options, "fit:total")
  predict.make_room(data)
  local sum = { fit = fit, posterior = posterior, targets = targets, area = areas_of(data, options.area) }
  sum.outcome = outcomes.wanted(outcome, { scale = "response" }) and outcome.link ~= "identity" and outcome or nil
  sum.group, sum.groups = groups_of(data, options.by)
  local rows = array.range(1, #data)
  sum.adder = sparse.public.sparse { i = sum.group, j = rows, x = sum.area, rows = sum.groups, columns = #data }
  local found = (sum.outcome or fit.model.latent.kernel) and simulated(sum, options) or linear(sum, options.level)
  local members = tables.take(data, array.scatter(array.new(sum.groups, 1, 0), sum.group, rows))
  return tables.with(members, COLUMNS, found):select(options.by and { options.by, table.unpack(COLUMNS) } or COLUMNS)
end

return totals
