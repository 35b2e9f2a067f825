-- w.ar1 and w.random_walk: processes on the even steps of a column.
local api = require "whittle.base.api"
local array = require "whittle.data.array"
local calendars = require "whittle.data.calendar"
local core = require "whittle.core"
local expression = require "whittle.term.expression"
local groups = require "whittle.process.groups"
local intrinsic = require "whittle.law.intrinsic"
local laws = require "whittle.law"
local levels = require "whittle.data.levels"
local messages = require "whittle.base.messages"
local processes = require "whittle.process"
local spacing = require "whittle.data.spacing"
local sparse = require "whittle.data.sparse"
local tables = require "whittle.data.table"
local timelines = require "whittle.data.timeline"

local series = { public = {} }

local MOST_STEPS = 1000000
-- The condition number of a walk of order 2 grows as the fourth power of its length.
local MOST_SMOOTH_STEPS = 2000
-- Of a step: how far a value may lie from a whole number of them.
local SLACK = 1e-4

---@class Clock
---@field owner string
---@field by string
---@field step Duration
---@field limit integer

---@param clock Clock
---@param data userdata
---@return Array values
---@return "numbers"|"dates" kind
local function values_of(clock, data)
  local values, dated = timelines.read(data, clock.by)
  return levels.complete(values, data, clock.by, "column"), dated and "dates" or "numbers"
end

---@param clock Clock
---@param whole userdata the model's observations
---@return string
local function show_step(clock, whole)
  return spacing.show(clock.step.length, select(2, values_of(clock, whole)) == "dates", clock.step.months ~= nil)
end

---@param step Duration
---@param values Array
---@param observed Array
---@return Array steps from the first observation
local function counted(step, values, observed)
  if not step.months then return (values - array.min(observed)) / step.length end
  local days = core.table.distinct(observed)
  local calendar = calendars.exact(days)
  for _, unit in ipairs(calendars.UNITS) do
    calendar = calendar or step.months % unit == 0 and calendars.loose(days, unit) or nil
  end
  ---@cast calendar Calendar
  return (calendars.months(calendar, values) - calendars.months(calendar, days)[1]) / step.months
end

---@param clock Clock
---@param data userdata
---@param whole userdata the model's observations
---@return Array steps of each row, from the first observation
local function steps_of(clock, data, whole)
  local observed, observed_kind = values_of(clock, whole)
  local values, kind = values_of(clock, data)
  if clock.step.named and observed_kind ~= "dates" then
    messages.fail("%s: a step in words needs dates, and column '%s' holds numbers. Give step as a number.", clock.owner,
      clock.by)
  end
  if kind ~= observed_kind and #data > 0 then
    messages.fail("%s: column '%s' holds %s, but %s has %s in the model's data. Use one kind for both.",
      tables.where(data, 1), clock.by, kind, clock.owner, observed_kind)
  end
  local exact = counted(clock.step, values, observed)
  local steps = array.map("floor", exact + 0.5)
  local between = math.tointeger(array.which(array.combine(">", array.map("abs", exact - steps), SLACK))[1])
  if between then
    messages.fail("%s: column '%s' is %.6g steps of %s from the first observation, and %s needs a whole number. "
      .. "Give a step that divides every gap, or round the column.", tables.where(data, between), clock.by,
      exact[between], show_step(clock, whole), clock.owner)
  end
  return steps
end

---Unknowns for every step from the first to the last of any table.
---@param clock Clock
---@param law_of fun(steps: Array, span: number): Law for those steps, of which the observations span 0 to `span`
---@return fun(sources: userdata[], whole: userdata): Binding
local function binder(clock, law_of)
  return function(sources, whole)
    local span = array.max(steps_of(clock, whole, whole))
    local first, last = 0, math.max(span, 1)
    for _, data in ipairs(sources) do
      local steps = steps_of(clock, data, whole)
      first, last = math.min(first, array.min(steps)), math.max(last, array.max(steps))
    end
    if last - first >= clock.limit then
      messages.fail("%s: column '%s' spans %.10g steps of %s, and the limit is %d. Check its values, or give a "
        .. "longer step.", clock.owner, clock.by, last - first + 1, show_step(clock, whole), clock.limit)
    end
    local count = math.tointeger(last - first + 1)
    return {
      law = law_of(array.range(1, count) + (first - 1), span),
      steps = "in steps of " .. show_step(clock, whole),
      skips = function()
        return span > 0 and array.min(array.differences(core.table.distinct(steps_of(clock, whole, whole)))) > 1
      end,
      covers = function(data)
        local steps = steps_of(clock, data, whole)
        return array.min(steps) >= first and array.max(steps) <= last
      end,
      project = function(data) return sparse.selector(steps_of(clock, data, whole) + (1 - first), count) end,
    }
  end
end

---@param count integer
---@return Sparse earlier picks all but the last of so many values
---@return Sparse later picks all but the first
local function neighbours(count)
  return sparse.selector(array.range(1, count - 1), count), sparse.selector(array.range(2, count), count)
end

local BY = { "by", "string", "a column of whole numbers or dates; gaps count as steps", required = true }
local STEP = { "step", "span", "the length of a step, in the column's unit, in days or in words", default = 1 }

series.public.ar1 = api.define({
  name = "w.ar1",
  makes = "process",
  summary = "A stationary autoregression: values k steps apart have the correlation rho^k.",
  details = "Targets may lie before, between or after the data. Together they may span a million steps.",
  options = {
    BY,
    { "rho", "number|parameter", "between -1 and 1; estimated if omitted" },
    { "sigma", "number|parameter", "the standard deviation of each value, not of an innovation; estimated if omitted" },
    STEP,
  },
  returns = "a process",
  example = groups.EXAMPLE .. [[
local fit = w.model{ data = data, formula = "value ~ 1", process = w.ar1{ by = "year", rho = 0.7 } }:fit()
print(fit:predict(w.table{ year = { 3, 4, 7 } }))]],
}, function(options)
  local clock = { owner = "w.ar1", by = options.by, step = options.step, limit = MOST_STEPS }
  local process = groups.process("autoregression", options, clock.owner)
  -- Neighbouring observations start half correlated, however many steps lie between them.
  local function guess(survey)
    local gaps = #levels.of(options.by, { survey.data }).list - 1
    return gaps > 0 and 0.5 ^ (gaps / math.max(array.max(steps_of(clock, survey.data, survey.data)), 1)) or 0.5
  end
  local rho = groups.take(process, options, { name = "rho", lower = -1, upper = 1, guess = guess }, clock.owner)
  process.rho = rho
  process.bind = binder(clock, function(steps)
    local earlier, later = neighbours(#steps)
    local links, inner = earlier:t() * later, array.scatter(array.new(#steps, 1, 1), { 1, #steps }, 0)
    local precision = expression.sum(1 + rho ^ 2 * inner, expression.scale(-rho, links + links:t()))
    return laws.scaled(((1 - rho) * (1 + rho)) ^ -0.5 / process.sigma, laws.with_precision(precision))
  end)
  return processes.new(process)
end)

---@param options table
---@return userdata
local function random_walk(options)
  local order = options.order
  if order > 2 then messages.fail("w.random_walk: order must be 1 or 2, not %d", order) end
  local clock = { owner = "w.random_walk", by = options.by, step = options.step,
    limit = order == 1 and MOST_STEPS or MOST_SMOOTH_STEPS }
  local process = groups.process(("random walk of order %d"):format(order), options, clock.owner, function(survey)
    -- The mean variance of a constrained walk with unit steps.
    local count = array.max(steps_of(clock, survey.data, survey.data)) + 1
    return survey.sd / math.sqrt(order == 1 and count / 6 or count ^ 3 / 420)
  end)
  process.bind = binder(clock, function(steps, span)
    if span < order then
      messages.fail("w.random_walk: order %d needs observations %d or more steps apart in column '%s'", order, order,
        options.by)
    end
    local differences, null = sparse.identity(#steps), { array.new(#steps, 1, 1), order == 2 and steps / span - 0.5
      or nil }
    for k = 1, order do
      local earlier, later = neighbours(#steps - k + 1)
      differences = (later - earlier) * differences
    end
    -- Only the observed span is weighed, so that targets change nothing.
    local observed = array.combine(">=", steps, 0) * array.combine("<=", steps, span)
    return laws.scaled(1 / process.sigma,
      intrinsic.law({ matrix = differences:t() * differences, null = array.beside(null), mass = observed }, 1))
  end)
  function process.left_out(data)
    -- A formula has dates in days, whose trend differs from that in months by a ripple.
    local steps = clock.step.months and values_of(clock, data) or steps_of(clock, data, data)
    return { ["the intercept"] = array.new(#data, 1, 1),
      ["the linear trend in " .. options.by] = order == 2 and steps - array.mean(steps) or nil }
  end
  return processes.new(process)
end

series.public.random_walk = api.define({
  name = "w.random_walk",
  makes = "process",
  summary = "A random walk: its first or second differences are independent.",
  details = "Over the span of the observations it sums to zero, and with order 2 it has no linear trend: put the "
    .. "column in the formula. Forecasts continue the walk. Data and targets may span a million steps, or 2000 with "
    .. "order 2.",
  options = {
    BY,
    { "order", "count", "1, or 2 for a smooth curve", default = 1 },
    { "sigma", "number|parameter", "the standard deviation of a difference; estimated if omitted" },
    STEP,
  },
  returns = "a process",
  example = groups.EXAMPLE .. [[
local walk = w.random_walk{ by = "year", order = 2 }
print(w.model{ data = data, formula = "value ~ year", process = walk }:fit():predict(w.table{ year = { 3, 7 } }))]],
}, random_walk)

return series
