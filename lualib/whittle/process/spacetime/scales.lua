-- The scales of an advection-diffusion field, under the papers' names and in the data's own terms. Of each pair, the
-- one that is given or searched for sets the other.
local expression = require "whittle.term.expression"
local matern = require "whittle.process.matern"
local messages = require "whittle.base.messages"
local processes = require "whittle.process"
local starts = require "whittle.process.spacetime.starts"

local scales = {}

local PAIRS = { { "range", "kappa" }, { "memory", "c" }, { "sigma", "amplitude" }, { "drift", "velocity" } }

---@class Scaling what decides the scales
---@field options table of w.advection_diffusion
---@field owner string
---@field order number alpha + noise_alpha
---@field nu number
---@field physical boolean what is omitted is searched for in the data's terms, where the model is then the same
---@field steady boolean kappa and the medium do not change with time

---@alias Take fun(name: string, role: table): Term

---@param options table with its scheme settled
---@param dimension integer
---@param owner string
---@param steady boolean
---@return Scaling
function scales.new(options, dimension, owner, steady)
  local order = options.alpha + options.noise_alpha
  for _, pair in ipairs(PAIRS) do
    if options[pair[1]] ~= nil and options[pair[2]] ~= nil then
      messages.fail("%s takes %s or %s, not both", owner, pair[2], pair[1])
    end
  end
  for _, pair in ipairs(order <= dimension / 2 and { PAIRS[3], PAIRS[1] } or {}) do
    if options[pair[1]] then
      messages.fail("%s: with alpha + noise_alpha = %g on this mesh the field has no %s. Give %s.", owner, order,
        pair[1], pair[2])
    end
  end
  return { options = options, owner = owner, order = order, nu = order - dimension / 2, steady = steady,
    physical = options.scheme == "lagrangian" or (options.range or options.memory or options.drift) ~= nil }
end

---@param self Scaling
---@param take Take
---@return Term kappa
---@return Term? range
function scales.of_space(self, take)
  local options, reach = self.options, math.sqrt(8 * (self.nu > 0 and self.nu or 0.5))
  if self.order == 0 then return 1 end
  local by_range = options.range or self.physical and self.nu > 0 and not options.kappa
  local range = by_range and take("range", matern.range_role(options.mesh)) or nil
  local kappa = range and reach / range or take("kappa", matern.kappa_role(options.mesh, reach))
  if type(kappa) == "number" and (kappa ^ (2 * self.order) == 0 or kappa ^ (2 * self.order) == math.huge) then
    processes.fail_to_compute()
  end
  return kappa, range or self.nu > 0 and reach / kappa or nil
end

---@param self Scaling
---@param take Take
---@param kappa Term
---@return Term c
---@return Term memory
function scales.of_time(self, take, kappa)
  local options = self.options
  local rate = options.alpha == 0 and 1 or kappa ^ (2 * options.alpha)
  local is_uniform = expression.is_number(rate)
  if options.memory and not is_uniform then
    messages.fail("%s: where the range varies in space, so does the memory, c / kappa^(2 alpha). Give c, or leave "
      .. "both out.", self.owner)
  end
  local by_memory = options.memory or self.physical and not options.c and is_uniform and self.steady
  local given = by_memory and take("memory", { lower = 0, guess = starts.memory, sensible = starts.sensible_memories })
    or take("c", { lower = 0, guess = function(survey) return starts.memory(survey) * survey.start(rate) end })
  if not expression.is_number(given) then
    messages.fail("%s: %s must be one value. Let kappa vary instead.", self.owner, by_memory and "memory" or "c")
  end
  if by_memory then return given * rate, given end
  return given, given / rate
end

---@param geometry Geometry
---@param kappa Term
---@param order number
---@return Term sd for a unit amplitude and no flow; a guide only, if the field is too rough to have one
function scales.unit_sd(geometry, kappa, order)
  local dimension = geometry.info.dimension
  local nu = order - dimension / 2
  local gammas = expression.map("lgamma", nu > 0 and nu or 0.5)
    - expression.map("lgamma", nu > 0 and order or math.max(order, 1))
  return expression.map("exp", gammas / 2) / (math.sqrt(2) * (4 * math.pi) ^ (dimension / 4)) * kappa ^ -nu
    * geometry.spread ^ -0.5
end

---@param self Scaling
---@param take Take
---@param unit_sd Term
---@param kept Term the share of the sd that stabilisation leaves
---@return Term amplitude
---@return Term? sigma
---@return boolean by_sigma
function scales.of_values(self, take, unit_sd, kept)
  local options = self.options
  if options.sigma or self.physical and self.nu > 0 and not options.amplitude
    and (options.range or self.steady and expression.is_number(unit_sd)) then
    local sigma = take("sigma", { lower = 0, guess = function(survey) return survey.sd end })
    return sigma / (unit_sd * kept), sigma, true
  end
  local amplitude = take("amplitude", {
    lower = not (options.amplitude == 0 and options.initial) and 0 or nil,
    guess = function(survey) return survey.sd / survey.start(unit_sd) end,
  })
  return amplitude, self.nu > 0 and amplitude * unit_sd * kept or nil, false
end

return scales
