-- Observations that repeat at a few places, which the dense form of the covariance engine exploits.
local array = require "whittle.data.array"
local core = require "whittle.core"
local latents = require "whittle.model.latent"
local sparse = require "whittle.data.sparse"
local timelines = require "whittle.data.timeline"

local stations = {}

---@class Stations a Markov part's observations, as combinations of a few places at every time
---@field projector Sparse from the vertices to the places
---@field selection Sparse from the places at every time to the observations

---@param fingerprints Array
---@return Array firsts a row with each distinct value
---@return Array numbers for each row, which of those it equals
function stations.distinct(fingerprints)
  local order, all = array.order(fingerprints), array.range(1, #fingerprints)
  local sorted = array.take(fingerprints, order)
  local firsts = array.which(array.combine("~=", sorted, array.take(array.stack { array.new(1, 1, math.huge), sorted },
    all)))
  local merged = array.order(array.stack { firsts, all })
  return array.take(order, firsts), array.scatter(order, order, array.which(array.combine(">", merged, #firsts)) - all)
end

---@param part Part
---@param data userdata
---@return Stations? stations nil unless that view needs fewer columns than twice the observations
function stations.of(part, data)
  if part.law.kind ~= "markov" or #part.law.parts ~= 2 then return nil end
  local places, times = part.project(data, "observations"), timelines.weights_of_rows(part.timeline,
    part.component.time, data)
  local count = sparse.size(places)
  local firsts, numbers = stations.distinct(sparse.row_fingerprints(places))
  if #firsts * select(2, sparse.size(times)) > 2 * count then return nil end
  local selection = core.sparse.row_kron(times, sparse.selector(numbers, #firsts))
  return { projector = sparse.selector(firsts, count) * places,
    selection = latents.times_covariate(part, data, selection) }
end

return stations
