-- Totals of the response's mean over the rows of a table, such as an index of abundance.
local array = require "whittle.data.array"
local class = require "whittle.base.class"
local core = require "whittle.core"
local levels = require "whittle.data.levels"
local links = require "whittle.family.links"
local messages = require "whittle.base.messages"
local mixtures = require "whittle.fit.mixture"
local outcomes = require "whittle.family.outcome"
local point_process = require "whittle.model.point_process"
local predictive = require "whittle.fit.predictive"
local questions = require "whittle.fit.question"
local sparse = require "whittle.data.sparse"
local subjects = require "whittle.fit.subject"
local tables = require "whittle.data.table"
local targets = require "whittle.fit.targets"

local totals = {}

-- Numbers in a batch of draws, and in all the drawn totals.
local BATCH_ENTRIES, MOST_ENTRIES = 1 << 22, 50000000
-- Sets the seeds of later batches far from any that a script would count through.
local SEED_STRIDE = 0x2545F4914F6CDD1D
local COLUMNS = { "total", "sd", "lower", "upper" }

---@class Summation
---@field question Question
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
  return levels.codes(groups, data), #groups.list
end

---A sum of linear predictors is one itself, so nothing need be drawn.
---@param sum Summation
---@param level number
---@return Array[]
local function linear(sum, level)
  local asked = sum.question
  local mixture = predictive.at(asked.fit, asked.posterior, predictive.combined(asked.fit, sum.adder, asked.targets[1]))
  return { mixtures.mean(mixture), array.map("sqrt", mixtures.variance(mixture)), mixtures.interval(mixture, level) }
end

---Draws every row, for any model.
---@param sum Summation
---@return Targets to draw
---@return fun(draws: Array, values: Values[]): Array totals a column for each draw
local function through_rows(sum)
  local drawn, values_of = questions.drawn(sum.question)
  return drawn, function(draws, values)
    local list = {}
    for k = 1, #values do list[k] = sum.adder * values_of(draws, values, k) end
    return array.beside(list)
  end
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
---@return Targets to draw
---@return fun(draws: Array, values: Values[]): Array totals a column for each draw
local function through_unknowns(sum)
  local asked, weight, rows, offsets = sum.question, sum.area, {}, {}
  for k, own in ipairs(asked.targets) do
    rows[k], offsets[k] = core.sparse.transpose(own.projector), array.new(#sum.area, 1, 0) + own.offset
    weight = weight * asked.outcomes[k].extra
  end
  return unknowns_of(asked), function(draws, values)
    local factors, arguments = 1, {}
    for k, outcome in ipairs(asked.outcomes) do
      local own, exponents = lines_of(outcome, values)
      factors = factors * own
      table.move({ rows[k], asked.targets[k].matrix, offsets[k], exponents, outcome.family.link == links.logit }, 1, 5,
        #arguments + 1, arguments)
    end
    return array.transpose(factors * array.transpose(core.totals.sum(weight, sum.group, sum.groups, draws,
      table.unpack(arguments))))
  end
end

---@param asked Question
---@return boolean
local function has_more_rows_than_unknowns(asked)
  for k, outcome in ipairs(asked.outcomes) do
    if outcome.family.mean or outcome.family.link.has_units or asked.targets[k].term then return false end
  end
  return asked.count > asked.posterior.problem.latent.law.size
end

---@param sum Summation
---@param seed integer
---@param count integer
---@return Array draws a row for each, and a column for each group
local function drawn(sum, seed, count)
  local asked = sum.question
  local by_unknowns = has_more_rows_than_unknowns(asked)
  local wanted, add = (by_unknowns and through_unknowns or through_rows)(sum)
  local width, batches = math.max(BATCH_ENTRIES // (by_unknowns and #wanted.matrix or asked.count), 1), {}
  for first = 1, count, width do
    local size = math.min(width, count - first + 1)
    local draws, values = predictive.draws(asked.fit, asked.posterior, wanted, seed + #batches * SEED_STRIDE, size)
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
  local total = sum.adder * questions.mean(sum.question)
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

---What is summed over when no table is given.
---@param subject FitSubject
---@param options table of fit:total
---@return userdata points that integrate over a point process's window
---@return string column of their weights
local function window_of(subject, options)
  local pattern = subject.samples[1].response.pattern
  if pattern and pattern.continuous and options.by == pattern.time then
    messages.fail("fit:total: these events came in continuous time, so one time has no total. Give at, a table of "
      .. "places and times, with each row's area times its duration as area.")
  end
  if not pattern then
    messages.fail("fit:total needs the option 'at': the cells of a grid, with their coordinates and covariates")
  end
  if options.area ~= 1 or options.regions or options.region then
    messages.fail("fit:total: area and regions describe the rows of at. Give that table, or leave them out.")
  end
  return point_process.window(subject.samples[1])
end

---@param self userdata the fit
---@param options table
---@return userdata
function totals.run(self, options)
  local fit = class.state(self)
  local subject = subjects.of(fit.model, { response = options.response, scale = "response" }, "fit:total")
  if not options.at then options.at, options.area = window_of(subject, options) end
  local asked = targets.at_table(fit, subject, options.at, options, "fit:total")
  local data = asked.data --[[@as userdata]]
  targets.make_room(data)
  local sum = { question = asked, area = areas_of(data, options.area) }
  sum.group, sum.groups = groups_of(data, options.by)
  local rows = array.range(1, #data)
  sum.adder = sparse.public.sparse { i = sum.group, j = rows, x = sum.area, rows = sum.groups, columns = #data }
  local found = questions.is_linear(asked) and not asked.posterior.engine.pointwise and linear(sum, options.level)
    or simulated(sum, options)
  local members = tables.take(data, array.scatter(array.new(sum.groups, 1, 0), sum.group, rows))
  return tables.with(members, COLUMNS, found):select(options.by and { options.by, table.unpack(COLUMNS) } or COLUMNS)
end

return totals
