-- Markov chains in step with one another, so that they tune themselves together during the warm-up.
local array = require "whittle.data.array"
local core = require "whittle.core"
local messages = require "whittle.base.messages"
local proposals = require "whittle.inference.mcmc.proposal"

local samplers = {}

-- The chances of acceptance that the warm-up aims for.
local PARAMETER_AIM, FIELD_AIM = 0.3, 0.8
-- A quarter turn takes a standard normal to an independent draw.
local QUARTER_TURN, SHORTEST_STEP = math.pi / 2, 0.02
local MOST_MOVES = 8
-- Odd, so that each use of the seed differs.
local SEED_STRIDE = 0xD1342543DE82EF95

---@class Target what the chains sample
---@field posteriors Posterior[] one for each chain
---@field guide? Guide unless the model is normal
---@field mode Array of the parameters
---@field axes Array the parameters are the mode plus these times their coordinates
---@field penalty fun(parameters: Array): number minus the log prior
---@field parallel boolean threads may share the chains

---@class Sampler
---@field target Target
---@field chains userdata[]
---@field coordinates Array a column for each chain
---@field penalties Array where they are
---@field proposal? Proposal if there are parameters
---@field parameter_step number
---@field field_step number
---@field seed integer
---@field proposed integer how many values of the parameters were tried
---@field failed integer and could not be computed
local Sampler = {}
Sampler.__index = Sampler

function Sampler:__close()
  for k, chain in ipairs(self.chains) do
    core.userdata.release(chain)
    self.target.posteriors[k]:__close()
  end
end

---@return integer
function Sampler:next_seed()
  self.seed = self.seed + SEED_STRIDE
  return self.seed
end

---@return Array one for each chain
function Sampler:uniforms()
  return array.uniforms(#self.chains, 1, self:next_seed())
end

---@param coordinates Array
---@return Array parameters a column for each chain
function Sampler:parameters(coordinates)
  return self.proposal and array.product(self.target.axes, coordinates) + self.target.mode or coordinates
end

---Each chain moves if its log posterior rises by more than its threshold.
---@param coordinates Array
---@param thresholds Array
---@return Array moved 1 or 0
function Sampler:try(coordinates, thresholds)
  local places, penalties = self:parameters(coordinates), {}
  for k = 1, #self.chains do penalties[k] = self.proposal and self.target.penalty(array.column(places, k)) or 0 end
  local needed = thresholds + penalties - self.penalties
  local rises = core.chains.propose(self.chains, self.target.parallel, places, coordinates, needed)
  local moved = array.combine(">", rises, needed)
  local which = array.which(moved)
  self.proposed, self.failed = self.proposed + #rises, self.failed + #array.which(array.combine("~=", rises, rises))
  self.penalties = array.scatter(self.penalties, which, array.take(penalties, which))
  self.coordinates = array.transpose(array.scatter(array.transpose(self.coordinates), which,
    array.take(array.transpose(coordinates), which)))
  return moved
end

---@return number share of the chains that moved
function Sampler:move_parameters()
  -- Steps of many lengths serve both the peak and a narrow tail.
  local steps = array.combine("min", 1, self.parameter_step * 3 ^ (2 * self:uniforms() - 1))
  local coordinates, log_ratios = self.proposal:draw(self.coordinates, steps, self:next_seed())
  return array.mean(self:try(coordinates, array.map("log", self:uniforms()) - log_ratios))
end

---@return number chance of acceptance
function Sampler:move_field()
  local steps = self.field_step * (0.4 + 0.8 * self:uniforms()[1])
  return array.mean(core.chains.flow(self.chains, self.target.parallel, array.new(#self.chains, 1, steps),
    QUARTER_TURN - steps / 2, self:next_seed()))
end

---One draw of every chain.
---@param gain number how far the steps are tuned, which is zero after the warm-up
function Sampler:advance(gain)
  local count = #self.target.mode
  for _ = 1, math.min(count, 1 + (count + 1) // 2, MOST_MOVES) do
    self.parameter_step = math.min(self.parameter_step * math.exp(gain * (self:move_parameters() - PARAMETER_AIM)), 3)
  end
  if not self.target.guide then return end
  local step = self.field_step * math.exp(gain * (self:move_field() - FIELD_AIM))
  self.field_step = math.max(math.min(step, 1), SHORTEST_STEP)
end

---The proposal is fitted to the second quarter of the warm-up, and again to the third.
---@param count integer of draws
---@param report fun(done: integer)
function Sampler:warm_up(count, report)
  local seen, quarter = {}, count // 4
  for k = 1, count do
    self:advance(math.min(2 / math.sqrt(k), 0.5))
    seen[#seen + 1] = k > quarter and self.coordinates or nil
    if self.proposal and (k == 2 * quarter or k == 3 * quarter) then
      self.proposal, seen = self.proposal:fitted_to(array.beside(seen)), {}
    end
    report(k)
  end
  self.proposed, self.failed = 0, 0
end

---The chains start apart, as far as the model can be computed there.
---@param target Target
---@param seed integer
---@return Sampler
function samplers.new(target, seed)
  local count, size, guide = #target.posteriors, #target.mode, target.guide or {}
  local self = setmetatable({ target = target, chains = {}, seed = seed, parameter_step = 0.5, field_step = 0.3,
    coordinates = array.new(size, count, 0), penalties = array.new(count, 1, 0), proposed = 0, failed = 0,
    proposal = size > 0 and proposals.standard(size) or nil }, Sampler)
  for k, posterior in ipairs(target.posteriors) do
    self.chains[k] = core.chains.new(posterior:build().native, guide.mean, guide.slope, guide.curvature,
      guide.slope_rates, guide.growth_rates)
  end
  local anywhere = array.new(count, 1, -1e300)
  if array.min(self:try(self.coordinates, anywhere)) == 0 then
    messages.fail("the chains cannot start at the posterior's mode. Give narrower priors with w.param.")
  end
  if size > 0 then self:try(1.5 * array.normals(size, count, self:next_seed()), anywhere) end
  return self
end

return samplers
