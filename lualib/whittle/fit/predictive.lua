-- The law of the linear predictor at targets, given the data: a mixture of Gaussians, and joint draws.
local array = require "whittle.data.array"
local core = require "whittle.core"
local expression = require "whittle.term.expression"
local graphs = require "whittle.term.graph"
local normal = require "whittle.data.normal"
local sparse = require "whittle.data.sparse"

local predictive = {}

-- Rows times components of a mixture that are held at once.
local MOST_ENTRIES = 1 << 22
local MOST_ROWS = 1 << 18

---The first component is at the mode. A weight is a column where each row has its own.
---@alias Mixture { weight: number|Array, mean: Array, variance: Array, values: Values }[]

---@param posterior Posterior
---@param matrix Array
---@param offset Array|number
---@param term Term of the projector, which is kept if it depends on the parameters
---@return Targets
function predictive.targets(posterior, matrix, offset, term)
  local projector = graphs.evaluate(term, posterior.values)
  return { matrix = matrix, offset = offset, projector = projector,
    term = #graphs.parameters_of { term } > 0 and term or projector }
end

---@param fit Fit
---@param posterior Posterior
---@param targets Targets
---@return Mixture
function predictive.at(fit, posterior, targets)
  if fit.mixture then return fit.mixture(posterior, targets) end
  local component = { weight = 1, mean = posterior:mean(targets), values = posterior.values }
  -- A map of the mean should not pay for variances.
  return { setmetatable(component, { __index = function(self, key)
    if key ~= "variance" then return nil end
    self.variance = posterior:variance(targets)
    return self.variance
  end }) }
end

---@param fit Fit
---@param posterior Posterior
---@param targets Targets
---@param seed integer
---@param count integer
---@return Array draws a column each
---@return Values[] values of the parameters behind each
function predictive.draws(fit, posterior, targets, seed, count)
  if fit.draws then return fit.draws(posterior, targets, seed, count) end
  local draws, values = posterior:draws(targets, seed, count), {}
  for k = 1, count do values[k] = posterior.values end
  return draws, values
end

---@param targets Targets
---@param rows Array
---@return Targets
function predictive.take(targets, rows)
  if targets.take then return targets.take(rows) end
  local selector = sparse.selector(rows, #targets.matrix)
  local projector, offset = selector * targets.projector, targets.offset
  return { matrix = array.take(targets.matrix, rows), projector = projector,
    offset = type(offset) == "number" and offset or array.take(offset, rows),
    term = expression.is(targets.term) and selector * targets.term or projector }
end

---@param fit Fit
---@param entries integer
---@param each integer? entries of a row at one node
---@return integer rows that have that many entries
local function rows_within(fit, entries, each)
  return math.max(math.min(MOST_ROWS, entries // (fit.nodes and #fit.nodes or 1) // (each or 1)), 1)
end

---@param fit Fit
---@return integer rows for which the nodes are visited together
local function rows_of_a_visit(fit)
  return rows_within(fit, MOST_ENTRIES, fit.factors and #fit.factors + 1)
end

---Visits a Bayesian fit's nodes once, if the targets would otherwise need several visits.
---@param fit Fit
---@param posterior Posterior
---@param targets Targets
---@return Snapshots?
function predictive.snapshots(fit, posterior, targets)
  return targets.snapshots
    or fit.nodes and #targets.matrix > rows_of_a_visit(fit) and fit.snapshots(posterior, targets) or nil
end

---@param count integer
---@param size integer
---@param visit fun(rows: Array)
local function in_runs(count, size, visit)
  for first = 1, count, size do visit(array.range(first, math.min(first + size - 1, count))) end
end

---Columns that are computed from the mixture, some rows at a time.
---@param fit Fit
---@param posterior Posterior
---@param targets Targets
---@param compute fun(mixture: Mixture, rows: Array): table<string, Array>
---@return table<string, Array>
function predictive.columns(fit, posterior, targets, compute)
  local count, snapshots, parts = #targets.matrix, predictive.snapshots(fit, posterior, targets), {}
  local size, slice = rows_of_a_visit(fit) // (snapshots and 2 or 1), rows_within(fit, MOST_ENTRIES, fit.points)
  -- The other engines would repeat a long computation for each chunk.
  if not fit.nodes and (fit.model.latent.kernel or posterior.engine_name ~= "cholesky") then size = count end
  if count <= size and (count <= slice or not fit.points) then
    return compute(predictive.at(fit, posterior, targets), array.range(1, count))
  end
  local function add(mixture, rows)
    for name, column in pairs(compute(mixture, rows)) do
      parts[name] = parts[name] or {}
      table.insert(parts[name], column)
    end
    collectgarbage()
  end
  in_runs(count, size, function(rows)
    local chunk = predictive.take(targets, rows)
    chunk.snapshots = snapshots
    local mixture = predictive.at(fit, posterior, chunk)
    if not fit.points then return add(mixture, rows) end
    -- A product's law grows many times over when it is used.
    in_runs(#rows, slice, function(within) add(mixture.take(within), array.take(rows, within)) end)
  end)
  for name, list in pairs(parts) do parts[name] = array.stack(list) end
  return parts
end

---@param mixture Mixture
---@param read fun(component: table): Array|number
---@return Array|number
function predictive.average(mixture, read)
  if #mixture == 1 then return read(mixture[1]) end
  local sum = 0
  for _, component in ipairs(mixture) do sum = sum + component.weight * read(component) end
  return sum
end

---@param mixture Mixture whose components need not be Gaussian
---@return Array
function predictive.mean(mixture)
  return predictive.average(mixture, function(component) return component.mean end)
end

---@param mixture Mixture whose components need not be Gaussian
---@return Array
function predictive.variance(mixture)
  if #mixture == 1 then return mixture[1].variance end
  local mean = predictive.mean(mixture)
  local variance = predictive.average(mixture, function(own) return own.variance + (own.mean - mean) ^ 2 end)
  return array.scatter(variance, array.which(array.combine("==", mean, math.huge)), math.huge)
end

---@param mixture Mixture
---@param level number
---@return Array lower
---@return Array upper
function predictive.interval(mixture, level)
  local mean = mixture[1].mean
  if #mixture > 1 then
    return core.normal_mixture.quantiles(mixture, #mean, (1 - level) / 2),
      core.normal_mixture.quantiles(mixture, #mean, (1 + level) / 2)
  end
  local half_width = normal.quantile((1 + level) / 2) * array.map("sqrt", mixture[1].variance)
  return mean - half_width, mean + half_width
end

---@param mixture Mixture
---@param threshold Array|number
---@return Array probability of a greater value
function predictive.above(mixture, threshold)
  return array.combine("min", 1, predictive.average(mixture, function(component)
    local z = (component.mean - threshold) / array.map("sqrt", component.variance)
    -- A value that is known to equal the threshold does not exceed it.
    return normal.cdf(array.scatter(z, array.which(array.combine("==", component.variance, 0)
      * array.combine("==", component.mean, threshold)), -math.huge))
  end))
end

return predictive
