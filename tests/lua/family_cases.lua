-- A case of each family, and data simulated from it.
local array = require "whittle.data.array"
local columns = require "whittle.family.columns"
local families = require "whittle.family"
local w = require "whittle"

local cases = {
  { family = "poisson", values = {}, exposure = "effort" },
  { family = "negative_binomial", values = { 2.5 } },
  { family = "binomial", values = {} },
  { family = "binomial", values = {}, trials = "extra" },
  { family = "gamma", values = { 3 }, exposure = "effort" },
  { family = "gamma", values = { 1.7 }, event = "extra" },
  { family = "lognormal", values = { 0.5 } },
  { family = "lognormal", values = { 0.7 }, event = "extra" },
  { family = "student", values = { 0.6, 5 } },
  { family = "tweedie", values = { 1.5, 1.4 } },
  { family = "weibull", values = { 1.6 }, event = "extra" },
}
for _, case in ipairs(cases) do
  case.title = case.family .. (case.trials and " with trials" or case.event and " with censoring" or "")
end

function cases.values(case)
  return #case.values > 0 and array.from(case.values) or nil
end

-- Places x, y in the unit square, a covariate z, a day, an effort, the extra column and the response, `value`.
-- Its linear predictor is 0.5 + 0.5 z + a smooth field.
function cases.data(case, count, seed)
  local uniforms = array.uniforms(count, 6, seed)
  local function uniform(j) return array.column(uniforms, j) end
  local x, y, z, effort = uniform(1), uniform(2), 2 * uniform(3) - 1, 0.5 + uniform(4)
  local eta = 0.5 + 0.5 * z + array.map("sin", 6 * x) * array.map("cos", 5 * y)
  local extra = case.trials and array.map("floor", 8 * uniform(5)) or array.new(count, 1, 1)
  local value = columns.draw(families.named[case.family], extra, case.exposure and eta + array.map("log", effort)
    or eta,
    cases.values(case), seed)
  if case.event then
    local limit = 4 * array.mean(value) * uniform(5)
    extra = array.combine("<=", value, limit)
    value = extra * value + (1 - extra) * limit
  end
  return w.table { x = x, y = y, z = z, effort = effort, extra = extra, value = value,
    day = 1 + array.map("floor", 3 * uniform(6)) }
end

-- The model of value ~ z, with further options. If `known`, the family's parameters are the true ones.
function cases.model(case, data, more, known)
  local options = { data = data, formula = "value ~ z", family = case.family, trials = case.trials, event = case.event,
    exposure = case.exposure }
  for j, role in ipairs(known and families.named[case.family].parameters or {}) do
    options[role.name] = case.values[j]
  end
  for key, value in pairs(more or {}) do options[key] = value end
  return w.model(options)
end

return cases
