-- Keeps what each point needs to predict some targets, so that their chunks do not each visit every point.
local array = require "whittle.data.array"
local core = require "whittle.core"
local points = require "whittle.inference.points"

local snapshots = {}

-- Numbers kept for all the points together.
local MOST_KEPT = 1 << 24
-- Past this, the pairs' variances cost more than the targets' own.
local MOST_PAIRS_PER_TARGET = 8

---@class Snapshots
---@field pairs Sparse of the unknowns that share a target
---@field terms integer
---@field table Array a row for each point

---@param projectors Sparse[]
---@return Sparse? pairs
local function pairs_of(projectors)
  local union
  for _, projector in ipairs(projectors) do
    local own = core.snapshots.pairs(projector)
    if not own then return nil end
    union = union and union + own or own
  end
  return union
end

---@param fit Fit
---@param posterior Posterior
---@param projectors Sparse[] which hold at every point
---@return Snapshots? snapshots unless they would be too large
function snapshots.take(fit, posterior, projectors)
  local kept = not (posterior.engine.pointwise or posterior:is_drawn()) and pairs_of(projectors)
  if not kept then return nil end
  local terms, targets = #fit.model.names, core.sparse.size(projectors[1])
  local size, count = core.snapshots.size(kept, terms)
  if size * #fit.points > MOST_KEPT or count > MOST_PAIRS_PER_TARGET * targets then return nil end
  local self = { pairs = kept, terms = terms, table = array.new(#fit.points, size, 0) }
  points.visit(fit.points, posterior, function(_, row)
    local means = array.stack { core.snapshots.mode(posterior:conditioned().native) }
    core.snapshots.take(kept, terms, self.table, row, posterior:serving("variance", projectors[1]).native, means)
  end)
  return self
end

---@param taken Snapshots that cover the targets
---@param list Point[]
---@param targets Targets
---@return Mixture
function snapshots.mixture(taken, list, targets)
  local mixture = core.snapshots.predict(taken.pairs, taken.terms, taken.table, targets.matrix, targets.projector,
    array.new(#targets.matrix, 1, 0) + targets.offset)
  for k, point in ipairs(list) do mixture[k].weight, mixture[k].values = point.weight, point.values end
  return mixture
end

return snapshots
