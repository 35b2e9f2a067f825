-- Whether a point process's mesh is fine enough to integrate its intensity.
local array = require "whittle.data.array"
local meshes = require "whittle.mesh"
local predictive = require "whittle.fit.predictive"
local sparse = require "whittle.data.sparse"

local pattern_warnings = {}

local NOTABLE_EXCESS = 0.03
local MOST_DRAWS, MOST_ENTRIES = 16, 1 << 22

---@param pattern Pattern
---@return Array[] corners for each corner of a cell, its place among the nodes, in the cells that have only nodes
local function corners_of(pattern)
  local cells, info = pattern.mesh:cells(), meshes.describe(pattern.mesh)
  local places = array.scatter(array.new(info.vertices, 1, 0), pattern.nodes, array.range(1, #pattern.nodes))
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
  local eta = array.reshape(drawn - array.max(drawn), #pattern.nodes, count * #rows // #pattern.nodes)
  local corners, weights = corners_of(pattern), array.take(pattern.window.weights, pattern.nodes)
  if #corners[1] == 0 then return 0 end
  local centre, outer, size = 0, 0, 0 ---@type any, any, any
  for _, corner in ipairs(corners) do
    local own = sparse.selector(corner, #pattern.nodes) * eta
    centre, outer, size = centre + own / #corners, outer + array.map("exp", own) / #corners,
      size + array.take(weights, corner)
  end
  local summed, central = array.sum(size * outer), array.sum(size * array.map("exp", centre))
  return summed / (central + (summed - central) / (#corners + 1)) - 1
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
  end
end

return pattern_warnings
