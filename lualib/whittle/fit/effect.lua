-- fit:effect: predictions along one covariate, with the others held.
local array = require "whittle.data.array"
local cautions = require "whittle.fit.cautions"
local cells = require "whittle.data.table.cells"
local class = require "whittle.base.class"
local core = require "whittle.core"
local covariates = require "whittle.model.covariates"
local effects = require "whittle.model.effects"
local frame = require "whittle.data.table.frame"
local levels = require "whittle.data.levels"
local messages = require "whittle.base.messages"
local predict = require "whittle.fit.predict"
local subjects = require "whittle.fit.subject"
local syntax = require "whittle.formula.syntax"
local tables = require "whittle.data.table"
local targets = require "whittle.fit.targets"
local variables = require "whittle.formula.variables"

local curves = {}

local POINTS = 101

---@class Curve what a table from fit:effect keeps, for w.plot
---@field along string its covariate
---@field discrete boolean that has levels
---@field label string of the values
---@field note? string on the other covariates

---@class CurveColumn a column that a curve reads
---@field name string
---@field data userdata the observations that have it
---@field discrete boolean it takes only the values that they have

---@param effect Effect
---@return string? column the only one that it is a function of
local function argument_of(effect)
  if effect.coords then return #effect.coords == 1 and effect.coords[1] or nil end
  local keys = effects.keys(effect)
  return not keys[2] and keys[1] or nil
end

---@param subject FitSubject
---@return CurveColumn[] columns in the formula's order, and by name
local function columns_of(subject)
  local list = {}
  for _, sample in ipairs(subject.samples) do
    local recipe, data = sample.predictor.recipe, (sample.within or sample).data
    local function add(name, discrete)
      if not (name and tables.has(data, name)) then return end
      if not list[name] then
        list[name] = { name = name, data = #data > 0 and data or sample.predictor.first_rows }
        list[#list + 1] = list[name]
      end
      list[name].discrete = list[name].discrete or discrete == true or tables.kind(data, name) == "text"
    end
    local lists = { variables.of(recipe), recipe.offsets }
    for _, own in pairs(sample.response.varying) do
      table.move({ variables.of(own.recipe), own.recipe.offsets }, 1, 2, #lists + 1, lists)
    end
    for _, effect in ipairs(subject.effects) do
      lists[#lists + 1] = sample.predictor.loadings[effect] and effect.slopes and variables.of(effect.slopes) or nil
    end
    for _, nodes in ipairs(lists) do
      for _, node in ipairs(variables.names(nodes)) do add(node.value, node.known ~= nil) end
    end
    for _, effect in ipairs(subject.effects) do
      if sample.predictor.loadings[effect] then
        add(argument_of(effect), not effect.coords)
        add(effect.covariate)
        add(effect.group, true)
        add(effect.time, true)
      end
    end
  end
  return list
end

---@param column CurveColumn
---@return Cells cell the commonest level, or the median, which is the lower of two middle values
local function typical(column)
  local all = frame.cells(column.data, column.name)
  if not column.discrete then
    return cells.take(all, array.take(array.order(all.values), { (#cells.present(all.values) + 1) // 2 }))
  end
  local codes, list = tables.groups(column.data, column.name)
  return cells.take(all, array.new(1, 1, (select(2, levels.commonest(codes, #list)))))
end

---@param column CurveColumn
---@return Cells values its levels, or even steps through its range
local function span(column)
  local all = frame.cells(column.data, column.name)
  if column.discrete then
    local codes, list = tables.groups(column.data, column.name)
    return cells.take(all, array.scatter(array.new(#list, 1, 0), codes, array.range(1, #codes)))
  end
  local known = array.take(all.values, cells.present(all.values))
  local low, high, steps = array.min(known), array.max(known), array.range(0, POINTS - 1) / (POINTS - 1)
  local values = array.combine("min", low + (high - low) * steps, high)
  if all.kind == "number" then return cells.numbers(values) end
  -- Dates stay whole days.
  if array.max(known - array.map("floor", known)) == 0 then
    values = core.table.distinct(array.map("floor", values + 0.5))
  end
  return { kind = all.kind, values = values, styles = array.take(all.styles, { 1 }) }
end

---@param columns CurveColumn[]
---@param name string
---@return CurveColumn
local function named(columns, name)
  local names = {}
  for k, column in ipairs(columns) do
    if column.name == name then return column end
    names[k] = column.name
  end
  return messages.fail("fit:effect: %s is not a covariate of this model, nor the one column of a process. %s",
    messages.show(name), messages.suggest(name, names))
end

---@param columns CurveColumn[]
---@param along CurveColumn
---@param at table values by the column's name
---@return userdata rows
---@return string? note on what is held
local function rows_of(columns, along, at)
  local function given(name)
    local value = at[name]
    return value and cells.from((type(value) == "number" or type(value) == "string") and { value } or value, name)
  end
  local names, contents, held = { along.name }, { given(along.name) or span(along) }, {}
  for _, column in ipairs(columns) do
    if column ~= along then
      local cell = given(column.name) or typical(column)
      if #cell.values ~= 1 then
        messages.fail("fit:effect: at holds %s at one value. Ask for a curve for each.", column.name)
      end
      names[#names + 1], contents[#names + 1] = column.name, cells.take(cell, array.new(#contents[1].values, 1, 1))
      held[#held + 1] = ("%s = %s"):format(column.name,
        cell.kind == "number" and ("%.4g"):format(cell.values[1]) or cells.get(cell, 1))
    end
  end
  return covariates.settle(tables.new(names, contents)), held[1] and "at " .. messages.list(held)
end

---@param subject FitSubject
---@return string label
local function label_of(subject)
  local sample = subject.samples[1]
  local response, left = sample.response, sample.predictor.recipe.response
  local name = not subject.samples[2] and response.name or response.pattern and "intensity" or syntax.write(left)
  if subject.samples[2] and not response.part then name = response.name .. " × " .. subject.samples[2].response.name end
  if subject.transform then return subject.transform.variable end
  return (subject.on_response or response.family.link.name == "identity") and name or name .. ", on the link scale"
end

---@param self userdata the fit
---@param name string
---@param options table
---@return userdata
function curves.run(self, name, options)
  local fit, at = class.state(self), options.at or {}
  local whole = subjects.of(fit.model, options, "fit:effect")
  local all = columns_of(whole)
  named(all, name)
  for key in pairs(at) do named(all, key) end
  -- The other processes are at zero, unless `at` says where to read one.
  local without = {}
  for _, effect in ipairs(whole.effects) do
    local argument = argument_of(effect)
    if not (effect.fixed or argument == name or at[argument]) then without[#without + 1] = effects.title(effect) end
  end
  local subject = subjects.of(fit.model, { response = options.response, scale = options.scale, without = without },
    "fit:effect")
  local columns = columns_of(subject)
  for _, key in ipairs { name, table.unpack(messages.sorted_keys(at)) } do
    if not columns[key] then
      messages.fail("fit:effect: %s enters only through a process that the curve leaves out. Map that with fit:field "
        .. "or fit:predict.", key)
    end
  end
  local along = named(columns, name)
  local rows, note = rows_of(columns, along, at)
  local _, found = targets.columns(fit, subject, rows, {}, "fit:effect", function(prediction)
    local lower, upper = prediction.interval(options.level)
    local mean, variance = prediction.moments()
    return { mean = mean, sd = variance ^ 0.5, lower = lower, upper = upper }
  end)
  cautions.outside(fit.model, subject, rows)
  local result = predict.tabulate(rows, found)
  class.state(result).curve = { along = found[name] and name .. "_given" or name, discrete = along.discrete,
    label = label_of(subject), note = note }
  return result
end

return curves
