-- Predictions of the mean response over regions. The mean is exact, and the rest comes from joint draws.
local array = require "whittle.data.array"
local draws = require "whittle.fit.draws"
local questions = require "whittle.fit.question"
local sampled = require "whittle.fit.sampled"

local regional = {}

---@type Option
regional.COUNT = { "count", "count", "the number of draws, for the mean response over regions", default = 1000 }
---@type Option
regional.SEED = { "seed", "seed", "of those draws", default = 1 }

---@param question Question with nodes
---@param options { count: integer, seed: integer }
---@param owner string
---@return Prediction
local function prediction_of(question, options, owner)
  sampled.check_count(options.count, question.count, "region", owner)
  local scatter ---@type Array|number|nil
  scatter = 0
  local signal = draws.of(question, options.seed, options.count, function(_, drawn)
    local own = draws.scatter(question, drawn)
    scatter = own and scatter + array.row_sums(own) / options.count
    return draws.signal(question, drawn)
  end)
  local function mean() return sampled.overflowed(questions.mean(question)) end
  return {
    mean = mean,
    moments = function() return mean(), sampled.sd(signal) ^ 2 end,
    observed = function() return scatter and sampled.overflowed(sampled.sd(signal) ^ 2 + scatter) end,
    interval = function(level)
      return sampled.quantile(signal, (1 - level) / 2), sampled.quantile(signal, (1 + level) / 2)
    end,
    above = function(threshold) return 1 - array.row_sums(array.combine("<=", signal, threshold)) / options.count end,
  }
end

---As questions.columns. Rows that are points keep their exact laws.
---@param question Question with nodes
---@param options { count: integer, seed: integer }
---@param owner string
---@param compute fun(prediction: Prediction, rows: Array?): table<string, Array>
---@return table<string, Array>
function regional.columns(question, options, owner, compute)
  local found, rows = compute(prediction_of(question, options, owner)), question.nodes.regional
  for name, exact in pairs(#rows < question.count and questions.columns(question, compute) or {}) do
    found[name] = array.scatter(exact, rows, array.take(found[name], rows))
  end
  return found
end

return regional
