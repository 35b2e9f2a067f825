-- Proposals for the parameters: Crank and Nicolson's steps of a Langevin diffusion whose law is a Student's t, fitted
-- to the posterior. The longest step is an independent draw of that law, which suits a posterior that is close to it.
local array = require "whittle.data.array"
local core = require "whittle.core"
local sparse = require "whittle.data.sparse"

local proposals = {}

-- Tails this heavy cover those of a penalised-complexity prior on the log scale.
local FREEDOM = 6
-- In a new fit, the old one counts as this many draws for each parameter.
local INERTIA = 15

---@class Proposal
---@field centre Array
---@field scatter Array
---@field whitening Array W, with W' W the inverse of the scatter
---@field colouring Array the inverse of W
local Proposal = {}
Proposal.__index = Proposal

---@param centre Array
---@param scatter Array
---@return Proposal
local function new(centre, scatter)
  local axes = core.bayes.axes(scatter)
  return setmetatable({ centre = centre, scatter = scatter, whitening = array.transpose(axes),
    colouring = array.product(scatter, axes) }, Proposal)
end

---@param count integer of parameters
---@return Proposal for a standard normal
function proposals.standard(count)
  return new(array.new(count, 1, 0), sparse.identity(count):dense())
end

---@param draws Array a column each
---@return Proposal
function Proposal:fitted_to(draws)
  local count, inertia = select(2, array.size(draws)), INERTIA * #self.centre
  local centre = (array.row_sums(draws) + inertia * self.centre) / (count + inertia)
  local apart = draws - centre
  return new(centre, (array.product(apart, array.transpose(apart)) + inertia * self.scatter) / (count + inertia))
end

---@param columns Array
---@return Array squares of their lengths
local function squared_lengths(columns)
  return array.row_sums(array.transpose(columns ^ 2))
end

---@param columns Array
---@param factors Array one for each
---@return Array
local function scaled(columns, factors)
  return array.transpose(array.transpose(columns) * factors)
end

---@param from Array a column for each chain
---@param steps Array for each, from 0 to 1
---@param seed integer
---@return Array to
---@return Array log_ratios of the density of each way back, over that of the way there
function Proposal:draw(from, steps, seed)
  local size, chains = array.size(from)
  local white = array.product(self.whitening, from - self.centre)
  local noise = array.normals(2 * size + FREEDOM, chains, seed)
  -- Given the place, the t is a normal of this variance.
  local spread = FREEDOM + squared_lengths(white)
  local variance = spread / squared_lengths(array.take(noise, array.range(size + 1, 2 * size + FREEDOM)))
  local moved = scaled(white, (1 - steps ^ 2) ^ 0.5)
    + scaled(array.take(noise, array.range(1, size)), steps * variance ^ 0.5)
  return array.product(self.colouring, moved) + self.centre,
    (FREEDOM + size) / 2 * array.map("log", (FREEDOM + squared_lengths(moved)) / spread)
end

return proposals
