-- Totals of the response's mean over the rows of a table, such as an index of abundance, and averages weighted by it.
local array = require "whittle.data.array"
local cautions = require "whittle.fit.cautions"
local class = require "whittle.base.class"
local integrals = require "whittle.fit.integral"
local levels = require "whittle.data.levels"
local messages = require "whittle.base.messages"
local mixtures = require "whittle.fit.mixture"
local point_process = require "whittle.model.point_process"
local predictive = require "whittle.fit.predictive"
local questions = require "whittle.fit.question"
local sampled = require "whittle.fit.sampled"
local subjects = require "whittle.fit.subject"
local summations = require "whittle.fit.summation"
local tables = require "whittle.data.table"
local targets = require "whittle.fit.targets"

local totals = {}

local OF_TOTAL = { "total", "sd", "lower", "upper", "median" }
local OF_AVERAGE = { "of", "average", "sd", "lower", "upper", "median" }
-- Rows with under this share of the area and of every total do not bear on it.
local NEGLIGIBLE = 0.01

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

---@param by string[]
---@param columns string[] of the result
local function check_by(by, columns)
  local given, seen = {}, {}
  for _, name in ipairs(columns) do given[name] = true end
  for _, name in ipairs(by) do
    if given[name] then messages.fail("fit:total gives a column '%s', so it cannot group by one. Rename it.", name) end
    if seen[name] then messages.fail("fit:total: by names '%s' twice. Give it once.", name) end
    seen[name] = true
  end
end

---@param mixture Mixture
---@param level number
---@return Array[] columns
local function described(mixture, level)
  local lower, upper = mixtures.interval(mixture, level)
  return { mixtures.mean(mixture), mixtures.variance(mixture) ^ 0.5, lower, upper, (mixtures.interval(mixture, 0)) }
end

---A sum of linear predictors is one itself, so nothing need be drawn.
---@param sum Summation
---@param level number
---@return Array[] columns
local function linear(sum, level)
  local asked = sum.question
  local combined = predictive.combined(asked.fit, summations.adder(sum, sum.area), asked.targets[1])
  cautions.outside(asked.fit.model, asked.subject, asked.data)
  return described(predictive.at(asked.fit, asked.posterior, combined), level)
end

---@param estimate Array
---@param drawn Array a row for each estimate
---@param level number
---@return Array[] columns
local function summarised(estimate, drawn, level)
  return { estimate, sampled.sd(drawn), sampled.quantile(drawn, (1 - level) / 2),
    sampled.quantile(drawn, (1 + level) / 2), sampled.quantile(drawn, 0.5) }
end

---@param sum Summation
---@param total Array
---@param drawn Array
local function check_overflow(sum, total, drawn)
  local lost = array.which(1 - array.map("is_finite", total + array.row_sums(drawn)))
  if #lost == 0 then return end
  local tell = #lost == #total and messages.fail or messages.warn
  tell("fit:total: %s overflows, since the data barely bound the linear predictor at some rows. See the fit's "
    .. "warnings, and the sd from fit:predict.", #lost == #total and "the total" or sum.title(lost:totable()))
end

---@param sum Summation
---@param means Array of the rows
---@param total Array
local function warn_of_rows(sum, means, total)
  local asked = sum.question
  local terms = array.scatter(sum.area * means, array.which(array.combine("==", sum.area, 0)), 0)
  local is_linear = questions.is_linear(asked)
  cautions.outside(asked.fit.model, asked.subject, asked.data, function(is_far)
    local adder = summations.adder(sum, is_far)
    local is_slight = array.combine("<=", adder * sum.area, NEGLIGIBLE * summations.add(sum, sum.area))
      * array.combine("<", adder * array.map("abs", terms), NEGLIGIBLE * array.map("abs", total))
    return is_linear or array.min(is_slight) == 0
  end)
  if not is_linear then cautions.dominated(sum, terms, total) end
end

---@param sum Summation
---@param options table
---@return Array[] columns with a row for each group; for averages, all those rows for each column in turn
local function simulated(sum, options)
  local weights, asked = { sum.area }, sum.question
  for k, name in ipairs(options.average or {}) do
    weights[k + 1] = sum.area * levels.complete_column(asked.data, name, "column to average")
  end
  sampled.check_count(options.count, #sum.labels * #weights, "total", "fit:total")
  local means = questions.mean(asked)
  local total = sampled.overflowed(summations.adder(sum, sum.area) * means)
  local drawn = summations.draws(sum, weights, array.seed(options.seed), options.count)
  warn_of_rows(sum, means, total)
  check_overflow(sum, total, drawn[1])
  if not options.average then
    local columns = summarised(total, drawn[1], options.level)
    cautions.heavy_total(sum, total, columns[#columns], drawn[1])
    return columns
  end
  -- Weights that may cancel give a ratio with no mean.
  local signs = array.row_sums(array.combine(">", drawn[1] * total, 0) + 1 - array.map("is_finite", drawn[1]))
  local unsure = array.which(array.combine("<", signs, options.count))
  if #unsure > 0 then
    messages.warn("fit:total: %s may be zero, so an average that is weighted by its terms is unstable. Average a "
      .. "response that is positive, over some area.", sum.title(unsure:totable()))
  end
  local averages, ratios = {}, {}
  for k = 2, #weights do
    averages[k - 1], ratios[k - 1] = summations.adder(sum, weights[k]) * means / total, drawn[k] / drawn[1]
  end
  local all = array.stack(ratios)
  local columns = summarised(array.stack(averages), all, options.level)
  local undefined = array.which(1 - array.map("is_finite", array.row_sums(all)))
  for k = 2, #columns do columns[k] = array.scatter(columns[k], undefined, 0 / 0) end
  return columns
end

---What is summed over when no table is given.
---@param subject FitSubject
---@param options table of fit:total
---@return userdata points that integrate over a point process's window
---@return string column of their weights
local function window_of(subject, options)
  local pattern = subject.samples[1].response.pattern
  for _, name in ipairs(pattern and pattern.continuous and options.by or {}) do
    if name == pattern.time then
      messages.fail("fit:total: these events came in continuous time, so one time has no total. Give at, a table of "
        .. "places and times, with each row's area times its duration as area.")
    end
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
  local fit, by, names = class.state(self), options.by or {}, options.average and OF_AVERAGE or OF_TOTAL
  local subject = subjects.of(fit.model, { response = options.response, without = options.without,
    process = options.process, scale = options.scale or not options.process and "response" or nil }, "fit:total")
  check_by(by, names)
  if subject.alone and not options.at then
    local mixture, times = integrals.of(fit, subject, options)
    local columns = described(mixture, options.level)
    return times and tables.with(times, names, columns) or tables.new(names, columns)
  end
  if options.replicate then messages.fail("fit:total takes the replicates from the table given as at") end
  if not options.at then options.at, options.area = window_of(subject, options) end
  local asked = targets.at_table(fit, subject, options.at, options, "fit:total")
  local data = asked.data --[[@as userdata]]
  targets.make_room(data)
  local sum = summations.new(asked, areas_of(data, options.area), by)
  -- The groups' temporaries are as large as the table.
  targets.make_room(data)
  local aggregate = not subject.alone and subject.samples[1].response.aggregate
  local counts = aggregate and (aggregate.plan.integrates or subject.samples[1].response.family.discrete)
  if aggregate and aggregate.plan.integrates and not (asked.areas or type(options.area) == "string") then
    messages.warn("fit:total sums the rate for each person at these points. For a count, give regions, or give area a "
      .. "column of the people in each cell.")
  end
  if options.regions and options.area == 1 and not (options.average or counts) then
    messages.warn("fit:total gives each region an area of 1, so it sums their means. For the integral over them, give "
      .. "their areas as a column, in the option area.")
  end
  if not subject.alone then
    if not options.scale then cautions.transformed_sum(subject) end
    cautions.exposure_twice(asked, sum.area, type(options.area) == "string" and options.area or nil)
  end
  local is_exact = questions.is_linear(asked) and not asked.posterior.engine.pointwise and not options.average
  local found, labels = is_exact and linear(sum, options.level) or simulated(sum, options), sum.labels
  if options.average then
    local before = array.range(0, #found[1] - 1)
    local which = array.map("floor", before / #labels)
    labels = tables.take(labels, before - which * #labels + 1)
    table.insert(found, 1, tables.take(tables.new({ "of" }, { options.average }), which + 1):column("of"))
  end
  return tables.with(labels, names, found):select(table.move(names, 1, #names, #by + 1, { table.unpack(by) }))
end

return totals
