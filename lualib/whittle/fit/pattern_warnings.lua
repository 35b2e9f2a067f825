-- Whether a point process's mesh is fine enough to integrate its intensity.
local array = require "whittle.data.array"
local meshes = require "whittle.mesh"
local messages = require "whittle.base.messages"
local point_process = require "whittle.model.point_process"
local predictive = require "whittle.fit.predictive"
local predictors = require "whittle.model.predictor"
local sparse = require "whittle.data.sparse"
local tables = require "whittle.data.table"

local pattern_warnings = {}

local NOTABLE_EXCESS, NOTABLE_IN_TIME = 0.03, 0.01
local MOST_DRAWS, MOST_ENTRIES = 16, 1 << 22

---@param pattern Pattern
---@return Array[] corners for each corner of a cell, its place among the nodes, in the cells that have only nodes
local function corners_of(pattern)
  local cells, info = pattern.mesh:cells(), meshes.describe(pattern.mesh)
  local places = array.scatter(array.new(info.vertices, 1, 0), pattern.rule.nodes, array.range(1, #pattern.rule.nodes))
  local corners, product = {}, 1
  for k = 1, info.dimension + 1 do
    corners[k] = array.take(places, array.column(cells, k))
    product = corners[k] * product
  end
  for k, corner in ipairs(corners) do corners[k] = array.take(corner, array.which(product --[[@as Array]])) end
  return corners
end

---The sum over vertices is too large, since the exponential is convex. To second order, the mean over a cell of d
---dimensions has 1 / (d + 2) of the weight on its corners, and the rest on its centre.
---@param fit Fit
---@param sample Sample of a point process
---@return number share by which the sum exceeds the integral, in draws of the posterior
local function excess(fit, sample)
  local pattern, posterior = sample.response.pattern --[[@as Pattern]], fit.posterior
  local rows = array.range(#sample.given + 1, #sample.y)
  local targets = predictive.take(posterior:at_data(), rows + fit.model.observed.before[sample])
  local count = math.max(math.min(MOST_DRAWS, MOST_ENTRIES // #rows), 1)
  local drawn = posterior:draws(targets, 1, count) + array.take(sample.offset, rows)
  local eta = array.reshape(drawn - array.max(drawn), #pattern.rule.nodes, count * #rows // #pattern.rule.nodes)
  local corners, weights = corners_of(pattern), array.take(pattern.window.weights, pattern.rule.nodes)
  if #corners[1] == 0 then return 0 end
  local centre, outer, size = 0, 0, 0 ---@type any, any, any
  for _, corner in ipairs(corners) do
    local own = sparse.selector(corner, #pattern.rule.nodes) * eta
    centre, outer, size = centre + own / #corners, outer + array.map("exp", own) / #corners,
      size + array.take(weights, corner)
  end
  local summed, central = array.sum(size * outer), array.sum(size * array.map("exp", centre))
  return summed / (central + (summed - central) / (#corners + 1)) - 1
end

---@param fit Fit
---@param sample Sample of a point process
---@return number? share by which shorter steps in time change the integral of the formula's part of the intensity
local function change_in_time(fit, sample)
  local rows, column = point_process.halved(sample)
  local predictor, coefficients = sample.predictor, {}
  if not rows then return nil end
  for j = 1, #predictor.names do coefficients[j] = fit.coefficients[predictor.before + j].values[1] end
  local function integral(data)
    local matrix, offset = predictors.fixed(predictor, data)
    local eta = coefficients[1] and array.product(matrix, array.from(coefficients)) or array.new(#data, 1, 0)
    return array.sum(tables.numbers(data, column) * array.map("exp", eta + offset))
  end
  return math.abs(integral(sample.all) / integral(rows) - 1)
end

---@param fit Fit
---@param warnings string[]
function pattern_warnings.add(fit, warnings)
  for _, sample in ipairs(fit.model.observed.samples) do
    local share = sample.response.pattern and #sample.predictor.effects > 0 and excess(fit, sample) or 0
    if share > NOTABLE_EXCESS then
      warnings[#warnings + 1] = ("the intensity varies too fast for the points that integrate it, so its maps are "
        .. "about %.0f%% too low. Give a finer mesh as the model's option mesh."):format(100 * share / (1 + share))
    end
    -- The finer rule may pass the limit on rows, or meet a level that the fit's never did.
    local change = sample.response.pattern and messages.attempt(function() return change_in_time(fit, sample) end)
    if change and change > NOTABLE_IN_TIME then
      warnings[#warnings + 1] = ("the intensity varies too fast in time for the steps that integrate it: shorter ones "
        .. "change the integral by %.2g%%. Give more with the option steps."):format(100 * change)
    end
  end
end

return pattern_warnings
