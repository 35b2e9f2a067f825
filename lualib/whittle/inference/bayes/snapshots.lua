-- Keeps what each node needs to predict some targets, so that their chunks do not each visit every node.
local array = require "whittle.data.array"
local core = require "whittle.core"
local nodes = require "whittle.inference.bayes.nodes"

local snapshots = {}

-- Numbers kept for all the nodes together.
local MOST_KEPT = 1 << 24
-- Past this, the pairs' variances cost more than the targets' own.
local MOST_PAIRS_PER_TARGET = 8

---@class Snapshots
---@field pairs Sparse of the unknowns that share a target
---@field terms integer
---@field table Array a row for each node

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

---@param posterior Posterior at the node
---@param node Node
---@return Array means of the unknowns, then of the coefficients
local function means_at(posterior, node)
  local mode = array.stack { core.snapshots.mode(posterior.likelihood) }
  return node.push and mode + array.stack { core.correction.shift(posterior.likelihood, node.push) } or mode
end

---@param fit Fit
---@param posterior Posterior
---@param projectors Sparse[] which hold at every node
---@return Snapshots? snapshots unless they would be too large
function snapshots.take(fit, posterior, projectors)
  local kept = not posterior.latent.kernel and pairs_of(projectors)
  if not kept then return nil end
  local terms, targets = #fit.nodes[1].coefficients, core.sparse.size(projectors[1])
  local size, count = core.snapshots.size(kept, terms)
  if size * #fit.nodes > MOST_KEPT or count > MOST_PAIRS_PER_TARGET * targets then return nil end
  local self, row = { pairs = kept, terms = terms, table = array.new(#fit.nodes, size, 0) }, 0
  nodes.visit(fit, posterior, function(placed, _, node)
    row = row + 1
    local means = means_at(placed, node)
    core.snapshots.take(kept, terms, self.table, row, placed:for_variances(count).likelihood, means)
  end)
  return self
end

---@param fit Fit
---@param targets Targets with `snapshots` that cover them
---@return Mixture
function snapshots.mixture(fit, targets)
  local self = targets.snapshots
  local mixture = core.snapshots.predict(self.pairs, self.terms, self.table, targets.matrix, targets.projector,
    array.new(#targets.matrix, 1, 0) + targets.offset)
  for k, node in ipairs(fit.nodes) do mixture[k].weight, mixture[k].values = node.weight, node.values end
  return mixture
end

return snapshots
