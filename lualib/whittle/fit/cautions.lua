-- The warnings of predictions and totals.
local array = require "whittle.data.array"
local messages = require "whittle.base.messages"
local subjects = require "whittle.fit.subject"
local sampled = require "whittle.fit.sampled"
local summations = require "whittle.fit.summation"
local syntax = require "whittle.formula.syntax"
local tables = require "whittle.data.table"
local transforms = require "whittle.formula.transform"
local variables = require "whittle.formula.variables"

local cautions = {}

-- A lognormal's mean is this many times its median once the sd of its log is 1.5.
local HEAVY = 3
-- A mean may well lie outside any narrower interval.
local WIDE_LEVEL = 0.9
-- A covariate is far outside the data once it passes their range by this share of it.
local FAR = 0.25
-- A few cells are one in this many, and no more than this. They dominate if they have over half of a sum, on
-- under this share of its area.
local ONE_IN, MOST_FEW, SMALL_AREA = 50, 10, 0.06
-- Logs that differ by less are equal.
local SAME = 1e-6

---@class Covariate a number that enters a predictor
---@field name string
---@field columns string[] that it is made of
---@field read fun(data: userdata): Array

---@param subject FitSubject
---@param sample Sample
---@return Covariate[]
local function covariates_of(subject, sample)
  local list, recipe = {}, sample.predictor.recipe
  for _, variable in ipairs(subject.alone and {} or variables.of(recipe)) do
    local node, columns = variables.numeric(variable), {}
    for k, name in ipairs(variables.names { node }) do columns[k] = name.value end
    list[#list + 1] = node and { name = syntax.write(node), columns = columns,
      read = function(data) return variables.values(recipe, node, data) end }
  end
  local loadings = subjects.predictor(subject, sample.predictor).loadings
  for _, effect in ipairs(subject.effects) do
    local names = { not subject.alone and effect.covariate or nil, effect.smooths }
    for _, name in pairs(loadings[effect] and names or {}) do
      list[#list + 1] = { name = name, columns = { name }, read = function(data) return tables.numbers(data, name) end }
    end
  end
  return list
end

---Time passes the data in any forecast, and the rows of regions may have no coordinates.
---@param model Model
---@param covariate Covariate
---@param list userdata[] tables
---@return boolean
local function is_checked(model, covariate, list)
  for _, name in ipairs(covariate.columns) do
    for _, effect in ipairs(model.effects) do
      if name == effect.time or name == effect.process.column then return false end
    end
    for _, data in ipairs(list) do
      if not tables.has(data, name) or tables.kind(data, name) == "time" then return false end
    end
  end
  return true
end

---Warns of each covariate that lies far outside the data at some rows.
---@param model Model
---@param subject FitSubject
---@param data userdata the rows
---@param matters (fun(is_far: Array): boolean)? whether such rows bear on the answer
function cautions.outside(model, subject, data, matters)
  local order, ranges = {}, {}
  for _, sample in ipairs(subject.samples) do
    -- After an update with keep, the model's first rows stand for those that it has dropped.
    local sources = { (sample.within or sample).data, model.past and sample.predictor.first_rows or nil }
    for _, covariate in ipairs(covariates_of(subject, sample)) do
      local name = covariate.name
      for _, rows in ipairs(sources) do
        if #rows > 0 and is_checked(model, covariate, { data, rows }) then
          local seen, range = covariate.read(rows), ranges[name] or { math.huge, -math.huge }
          if not ranges[name] then order[#order + 1] = covariate end
          ranges[name] = { math.min(range[1], array.min(seen)), math.max(range[2], array.max(seen)) }
        end
      end
    end
  end
  for _, covariate in ipairs(order) do
    local values, low, high = covariate.read(data), table.unpack(ranges[covariate.name])
    local excess = array.combine("max", low - values, values - high)
    local is_far = array.combine(">", excess, FAR * (high - low))
    local far = array.which(is_far)
    if #far > 0 and (not matters or matters(is_far)) then
      messages.warn("%s lies far outside the data in %d of %s: it reaches %.4g, and the data span %.4g to %.4g. The "
        .. "model is extrapolated there. Check its units, or leave those rows out.", covariate.name, #far,
        messages.counted(#data, "row"), values[far[array.order(-array.take(excess, far))[1]]], low, high)
    end
  end
end

---@param subject FitSubject summed on the formula's scale
function cautions.transformed_sum(subject)
  local sample = subject.samples[#subject.samples]
  local left, part = sample.predictor.recipe.response, sample.response.part
  if not transforms.is_transformed(left) or part and not part.is_amount then return end
  messages.warn('fit:total sums %s, which is not the original variable. %s, or scale = "response" if this is meant.',
    syntax.write(left), transforms.of(left) and sample.response.family.normal and 'Give scale = "original"'
    or "Model that variable itself")
end

---@param sample Sample
---@param data userdata
---@return string[] columns of the table that scale the response's mean
local function exposures_of(sample, data)
  local recipe, extra, list = sample.predictor.recipe, sample.response.family.extra, {}
  for _, node in ipairs(variables.names(recipe.offsets)) do list[#list + 1] = node.value end
  local trials = extra and extra.at_targets == "positive" and sample.response.column or nil
  for _, name in pairs { recipe.exposure, trials } do
    list[#list + 1] = tables.has(data, name) and name or nil
  end
  return list
end

---@param question Question
---@param k integer which of its responses
---@param area Array
---@return boolean whether the offset or the trials multiply the means by the areas
local function holds_area(question, k, area)
  local outcome, rows = question.outcomes[k], array.which(area)
  local size = outcome.family.extra and outcome.family.extra.option == "trials"
    and array.map("log", 0 * area + outcome.extra)
    or question.targets[k].offset + 0 * area
  local logs = array.map("log", array.take(area, rows))
  local gaps = array.take(size, rows) - logs
  -- Areas that vary show their source whatever their unit.
  return array.max(gaps) - array.min(gaps) < SAME
    and (array.max(logs) - array.min(logs) > SAME or math.abs(gaps[1]) < SAME)
end

---Warns if the means already hold the areas that they are to be multiplied by.
---@param question Question
---@param area Array
---@param column string? that the areas came from
function cautions.exposure_twice(question, area, column)
  local data = question.data --[[@as Table]]
  for k, sample in ipairs(question.subject.samples) do
    local names, is_named = exposures_of(sample, data), false
    for _, name in ipairs(names) do
      is_named = is_named or column ~= nil and tables.resolve(data, name) == tables.resolve(data, column)
    end
    -- Areas of 0 and 1 are their own squares.
    if names[1] and #array.which(area * (area - 1)) > 0 and (is_named or holds_area(question, k, area)) then
      return messages.warn("fit:total counts the area twice: each row's mean already holds the column %s, and is "
        .. "multiplied by the area again. Leave out the option area, or give the rows an exposure of 1.",
        messages.list(names))
    end
  end
end

---@param shares Array of a sum, for each of its cells
---@param area Array
---@return Array? cells a few that have most of it, the greatest first
---@return number share
local function dominant(shares, area)
  local few, share = math.min(math.ceil(#shares / ONE_IN), MOST_FEW), 0
  local large = array.which(array.combine(">", shares, 0.01 / few))
  local order = array.take(large, array.order(-array.take(shares, large)))
  for k = 1, math.min(few, #order) do
    share = share + shares[order[k]]
    local cells = array.take(order, array.range(1, k))
    if share > 0.5 and array.sum(array.take(area, cells)) < SMALL_AREA * array.sum(area) then return cells, share end
  end
  return nil, 0
end

---Warns if a few cells have most of some total.
---@param sum Summation
---@param terms Array each row's area times its mean
---@param totals Array
function cautions.dominated(sum, terms, totals)
  if #array.which(array.combine("<", terms, 0)) > 0 then return end
  local sizes = summations.add(sum, array.new(#terms, 1, 1))
  local order, last, found, count = array.order(sum.group), 0, nil, 0
  for j = 1, #sizes do
    last = last + sizes[j]
    if sizes[j] * SMALL_AREA > 1 and totals[j] > 0 and totals[j] < math.huge then
      local rows = array.take(order, array.range(last - sizes[j] + 1, last))
      local cells, share = dominant(array.take(terms, rows) / totals[j], array.take(sum.area, rows))
      count = count + (cells and 1 or 0)
      found = found or cells and ("%d of %d cells hold%s %.0f%% of %s, most of all %s"):format(#cells, #rows,
        #cells == 1 and "s" or "", 100 * share, sum.title { j },
        tables.where(sum.question.data, math.floor(rows[cells[1]])))
    end
  end
  if not found then return end
  messages.warn("a few cells dominate the sum: %s%s. Check their covariates and their sd from fit:predict. The median "
    .. "depends less on them.", found, count > 1 and (", and %d other totals are alike"):format(count - 1) or "")
end

---Under a log link the mean may not even exist, since exp(sigma^2 / 2) outgrows the tail of sigma's prior.
---@param sum Summation
---@param totals Array
---@param medians Array
---@param drawn Array a row for each
function cautions.heavy_total(sum, totals, medians, drawn)
  local is_heavy = array.combine(">", totals, HEAVY * medians)
    * array.combine(">", sampled.quantile(drawn, 0.01), 0) * array.map("is_finite", totals)
  if array.max(is_heavy) == 0 then return end
  messages.warn("%s is over %d times its median, so it rests on the far tail of the posterior, and it and its sd mean "
    .. "little. Report the median and the interval.", sum.title(array.which(is_heavy):totable()), HEAVY)
end

---@param columns table<string, Array> of a prediction
---@param level number of its intervals
function cautions.heavy_means(columns, level)
  local count = level >= WIDE_LEVEL and #array.which(array.combine(">", columns.mean, columns.upper)
    * array.combine(">", columns.upper, 2 * columns.lower) * array.combine(">=", columns.lower, 0)) or 0
  if count == 0 then return end
  messages.warn("in %d of %d rows the mean lies above the interval, so it rests on the far tail of the posterior, and "
    .. "it and the sd mean little. Use quantiles = { 0.5 } for the median.", count, #columns.mean)
end

return cautions
