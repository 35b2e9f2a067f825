-- The prior of a parameter that was given none: proper, and scaled to the data.
local class = require "whittle.base.class"
local parameters = require "whittle.term.parameter"
local priors = require "whittle.term.prior"

local defaults = {}

local TAIL = 0.05
-- A sd is large at this many times the response's, and a range short at this share of its usual start.
local LARGE, SHORT = 3, 0.1
-- The sd of the log of a positive parameter about which little is known.
local WEAK = 3

---@class Setting where a parameter is used
---@field settings Parameter
---@field guess number from the data, or else its start
---@field sd number of the response, in the units of its process
---@field dimension? integer of its process
---@field distance? Distance of its process, if that is a BYM2
---@field own_default? fun(): Prior that its family names
---@field reach number a long step, if it has no bounds; may be infinite

---@param at Setting
---@return Prior?
local function range(at)
  return at.dimension and priors.pc_range(SHORT * at.guess, TAIL).in_dimension(at.dimension)
end

---@param at Setting
---@return Prior
local function sd(at)
  return priors.pc_sd(LARGE * at.guess, TAIL)
end

---@param name string
---@param power number
---@param limit number
---@return Prior
local function complexity(name, power, limit)
  return priors.exponential_power(("PC, P(%s %s %.3g) = %g"):format(name, power > 0 and ">" or "<", limit, TAIL), power,
    limit, TAIL)
end

---Shrinks towards 1, at the distance sqrt(1 - rho), which is exponential with rate 1.
---@return Prior
local function correlation()
  local mass = 1 - math.exp(-math.sqrt(2))
  return { title = ("PC, P(rho > 0) = %.2f"):format((1 - math.exp(-1)) / mass),
    log_density = function(rho) return -math.sqrt(1 - rho) - math.log(2 * mass * math.sqrt(1 - rho)) end }
end

---@type table<string, fun(at: Setting): Prior?>
local by_role = {
  range = range,
  scale = range,
  sigma = sd,
  conditional_sd = sd,
  noise = function(at) return priors.pc_sd(LARGE * math.max(at.sd, at.guess), TAIL) end,
  kappa = function(at) return at.dimension and complexity("kappa", at.dimension / 2, at.guess / SHORT) end,
  freedom = function() return complexity("freedom", -1, 2) end,
  shape = function(at) return at.own_default and at.own_default() or complexity("shape", -0.5, LARGE ^ -2) end,
  phi = function(at) return at.distance and priors.pc_mixing(0.5, 0.5).along(at.distance) end,
  ratio = function() return priors.lognormal(0, 1) end,
}

---@param at Setting with one bound
---@return Prior
local function beyond_bound(at)
  local bound, sign = at.settings.lower or at.settings.upper, at.settings.lower and 1 or -1
  local distance = priors.lognormal(sign * parameters.unbound(at.settings, at.guess), WEAK)
  if bound == 0 and sign == 1 then return distance end
  return { title = ("%s %s %g"):format(distance.title, sign == 1 and "above" or "below", bound),
    log_density = function(x) return distance.log_density(sign * (x - bound)) end }
end

---@param at Setting
---@return Prior
local function weak(at)
  local settings = at.settings
  local lower, upper = settings.lower, settings.upper
  if lower and upper then
    return { title = ("uniform(%.3g, %.3g)"):format(lower, upper),
      log_density = function() return -math.log(upper - lower) end }
  end
  if lower or upper then return beyond_bound(at) end
  -- The entries of the log of an anisotropy.
  if settings.hidden and not (settings.role or settings.vector) then return priors.normal(0, 1) end
  local centre = settings.centre or at.guess
  return priors.normal(centre, math.abs(at.guess - centre)
    + (at.reach < math.huge and 5 * at.reach or 10 * math.max(1, math.abs(centre))))
end

---@param at Setting
---@return Prior
function defaults.of(at)
  local settings = at.settings
  local role = not (settings.vector and class.state(settings.vector).name) and settings.role
  if role == "rho" and settings.lower == -1 and settings.upper == 1 then return correlation() end
  if at.own_default and (settings.lower or -1) < 0 then return at.own_default() end
  local rule = settings.lower and settings.lower >= 0 and by_role[role]
  return rule and rule(at) or weak(at)
end

---@param scale number of the response
---@return Prior
function defaults.of_sd(scale)
  return priors.pc_sd(LARGE * scale, TAIL)
end

return defaults
