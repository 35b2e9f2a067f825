-- The effects that a formula holds: its smoothers, its random effects, and the coefficients of its wide terms.
local array = require "whittle.data.array"
local empty_levels = require "whittle.model.empty_levels"
local expression = require "whittle.term.expression"
local frames = require "whittle.formula.frame"
local laws = require "whittle.law"
local parameters = require "whittle.term.parameter"
local random_effects = require "whittle.model.random_effects"
local smoothers = require "whittle.formula.smoother"
local wide_terms = require "whittle.model.wide_terms"

local formula_effects = {}

---@param law Law
---@param predictor Predictor
---@param columns fun(frame: Frame): Sparse
---@return fun(): Binding bind for unknowns that are the same for every table
local function fixed_binding(law, predictor, columns)
  local binding = { law = law, covers = function() return true end }
  function binding.project(data)
    return empty_levels.sparse(predictor, data, function(rows)
      return columns(frames.new(predictor.recipe.text, rows))
    end)
  end
  return function() return binding end
end

---@param smoother Smoother
---@param curve integer
---@param predictor Predictor
---@return Process
local function of_curve(smoother, curve, predictor)
  local process = { quantities = {}, title = ("smoother of %d functions"):format(#smoother.penalised + #smoother.free),
    if_collapsed = "The data show no curve beyond what the smoother's coefficients give." }
  local role = { name = "sigma", lower = 0, guess = function(survey) return survey.sd / smoother.size end }
  local precisions = 0 * smoother.penalised
  for k, penalties in ipairs(smoother.penalties) do
    local sigma = parameters.adopt(nil, role, "w.model")
    process.quantities[k] = { name = smoother.penalties[2] and "sigma" .. k or "sigma", term = sigma, role = role }
    precisions = precisions + penalties / sigma ^ 2
  end
  if not smoother.penalties[2] then process.scale = { parameter = process.quantities[1].term, power = 1 } end
  local count = #smoother.penalised
  -- A vector of one would be taken for a number.
  if count == 1 then precisions = precisions * array.new(2, 1, 1) end
  process.bind = fixed_binding(laws.independent(precisions), predictor, function(frame)
    local products, multiple = smoothers.at(smoother, frame)
    local columns = { [2] = array.new(frame.count, 1, 0) }
    for j, index in ipairs(smoother.penalised:totable()) do columns[j] = products[index] end
    return expression.sparse_of(array.beside(columns) * multiple(curve))
  end)
  return process
end

---@param sample Sample whose predictor has just learnt its recipe
---@return Effect[]
function formula_effects.of(sample)
  local predictor, list, name = sample.predictor, {}, sample.response.name
  local recipe, data = predictor.recipe, sample.within and sample.within.data or sample.data
  local function add(title, process, facts)
    facts.name, facts.process, facts.view = name and name .. "." .. title or title, process, "levels"
    facts.scale, facts.of_formula, list[#list + 1] = process.scale, true, facts
  end
  for _, smoother in ipairs(recipe.smoothers) do
    for curve, title in ipairs(smoothers.titles(smoother)) do
      add(title, of_curve(smoother, curve, predictor), { fixed = true })
    end
  end
  for _, node in ipairs(recipe.apart.random) do
    for _, found in ipairs(random_effects.of(recipe.text, node, data)) do
      add(found.title, found.process, { aliases = { found.title, found.group }, slopes = found.recipe })
    end
  end
  local wide = wide_terms.of(sample, data)
  if wide then
    add(wide.title, { title = ("%d coefficients"):format(#wide.names), quantities = {},
      bind = fixed_binding(wide.law, predictor, wide.columns) }, { fixed = true, wide = wide })
  end
  return list
end

return formula_effects
