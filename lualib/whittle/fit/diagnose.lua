-- What may be wrong with a fit, in words that a user can act on.
local array = require "whittle.data.array"
local core = require "whittle.core"
local edges = require "whittle.family.edges"
local family_warnings = require "whittle.fit.family_warnings"
local flow_warnings = require "whittle.process.spacetime.warnings"
local graphs = require "whittle.term.graph"
local latents = require "whittle.model.latent"
local meshes = require "whittle.mesh"
local messages = require "whittle.base.messages"
local point_process = require "whittle.model.point_process"
local processes = require "whittle.process"
local resolution = require "whittle.process.resolution"
local surveys = require "whittle.inference.survey"
local tables = require "whittle.data.table"
local views = require "whittle.fit.view"

local diagnose = {}

-- Pure noise gains more log-likelihood than this from two parameters once in a hundred times.
local CHANCE_GAIN = 4.6
-- A sd is collapsed below this share of the response's, if its standard error also dwarfs it.
local SMALL_SD = 0.05
-- A range past this share of the data's extent is seen less than twice.
local LONG_RANGE = 0.7
-- A range that varies is barely determined where it is longest, so it counts as at most this many times its median.
local RANGE_CAP = 2
local INTERCEPT = "the intercept"

---The log-likelihood with no process. A given noise may grow, since a process could stand in for more of it.
---@param fit Fit
---@return number
local function regression_loglik(fit)
  local observed = fit.model.observed
  local count = #observed.response
  if fit.model.noise_omitted then return -count / 2 * (math.log(2 * math.pi * fit.survey.residual_sd ^ 2) + 1) end
  local noise = graphs.evaluate(observed.noise, fit.posterior.values)
  if #noise == 1 then noise = array.new(count, 1, noise[1]) end
  local squares = array.mean(core.gaussian.least_squares_residuals(observed.matrix / noise,
    observed.response / noise) ^ 2)
  -- A noise so small that the squares overflow explains nothing.
  if squares - squares ~= 0 then return -math.huge end
  local scale = math.max(squares, 1)
  return -count / 2 * (math.log(2 * math.pi * scale) + squares / scale) - array.sum(array.map("log", noise))
end

---@param fit Fit
---@return number? gain in log-likelihood over plain regression, if it may be small
local function gain_of_processes(fit)
  local model, noise = fit.model, fit.model.observed.noise
  if not noise then return not fit.nodes and family_warnings.gain(fit) or nil end
  if noise == 0 or not (model.main or model.latent.kernel) then return nil end
  if #model.free == #graphs.parameters_of { noise } then return nil end
  return fit.result.full_loglik - regression_loglik(fit)
end

---@param fit Fit
---@return string?
local function no_signal(fit)
  local model, survey = fit.model, fit.survey
  if survey.exact and #model.free > 0 then
    return "no spatial signal was found: the response is constant, or the covariates explain it exactly. "
      .. "Check the formula."
  end
  local gain = gain_of_processes(fit)
  -- A great loss shows that the given noise is too small, and says nothing of the signal.
  if not gain or gain >= CHANCE_GAIN or not model.noise_omitted and gain <= -CHANCE_GAIN then return nil end
  return ("no spatial signal was found: the process adds only %.1f to the log-likelihood of plain regression, "
    .. "so its parameters mean little. Check the coordinates%s."):format(math.max(gain, 0),
      model.main and ", or try a finer mesh" or " and the times")
end

local collapse_cures = {
  noise = "The data show no error apart from the process. Fix noise at a known value, "
    .. "or lower alpha if the fit is rough.",
  sigma = "That process adds nothing: leave it out.",
}
collapse_cures.conditional_sd = collapse_cures.sigma
local kernel_cures = { sigma = collapse_cures.sigma,
  noise = "The data show no error apart from the process. Fix noise at a known value, or at 0." }

---@param fit Fit
---@param warnings string[]
---@return table<string, boolean> collapsed the processes, by name
local function collapses(fit, warnings)
  local collapsed, units, noises = {}, {}, {}
  for _, component in ipairs(fit.model.components) do
    units[component.name or ""] = surveys.covariate_size(fit.model, component)
      / views.anchoring(fit, component).survey.residual_sd
  end
  for k, member in ipairs(fit.model.members or {}) do noises[member.name] = 1 / fit.survey.members[k].residual_sd end
  for _, estimate in ipairs(fit.parameters) do
    local value, cure = estimate.values[1], (fit.model.latent.kernel and kernel_cures or collapse_cures)[estimate.name]
    local unit = (estimate.name == "noise" and noises or units)[estimate.owner or ""] or 1 / fit.survey.residual_sd
    if cure and estimate.error and unit * value < SMALL_SD and estimate.error > 3 * value then
      if estimate.owner and estimate.name ~= "noise" then collapsed[estimate.owner] = true end
      warnings[#warnings + 1] = ("%s%s collapsed towards zero (%.2g). %s"):format(
        estimate.owner and estimate.owner .. "." or "", estimate.name, value, cure)
    end
  end
  return collapsed
end

---@param fit Fit
---@param component Component
---@param warnings string[]
local function missing_terms(fit, component, warnings)
  local observed, coordinates, lacking = fit.model.observed, {}, {}
  local places = component.coords and latents.places(component, observed.data)
  for k, name in ipairs(component.coords or {}) do coordinates[name] = array.column(places, k) end
  local columns, matrix = component.process.left_out(observed.data, coordinates), observed.matrix
  for _, name in ipairs(messages.sorted_keys(columns)) do
    local values = columns[name] * (component.covariate and tables.numbers(observed.data, component.covariate) or 1)
    if array.sum(core.gaussian.least_squares_residuals(matrix, values) ^ 2) > 1e-12 * array.sum(values ^ 2) then
      lacking[#lacking + 1] = component.covariate and ("%s times %s"):format(name, component.covariate) or name
      -- The trends are centred, so they would seem to be missing with it.
      if name == INTERCEPT then matrix = array.beside { matrix, values } end
    end
  end
  for _, name in ipairs(lacking) do
    warnings[#warnings + 1] = ("%s leaves %s to the formula, which lacks it, so it is held at zero. Add it to the "
      .. "formula."):format(component.name or "the process", name)
  end
end

---@param fit Fit
---@param component Component
---@param warnings string[]
local function geometry(fit, component, warnings)
  local process, model = component.process, fit.model
  local projector = latents.locate(component, model.observed.data, "observations")
  local range = graphs.evaluate(process.range, fit.posterior.values)
  if #range > 1 then range = projector * range end
  local diameter = surveys.diameter(model, component)
  local typical = array.quantile(range, 0.5)
  local found = { resolution.warning(range, projector * meshes.spacing(process.mesh)) }
  if #processes.parameters_of(process) > 0 and typical > LONG_RANGE * diameter then
    found[#found + 1] = ("the range, %.3g, is near or past the size of the data's domain, %.3g, so range and sigma are "
      .. "poorly told apart. Predictions may still be good. Add a trend to the formula, or fix the range.")
      :format(typical, diameter)
  end
  local distance = process.reflects ~= false and meshes.boundary_distance(process.mesh)
  local shortfall = distance and (#range > 1 and array.combine("min", range, RANGE_CAP * typical) or typical)
    - projector * distance
  local near = shortfall and #array.which(array.combine(">", shortfall, 0)) or 0
  if near > 0 then
    local which = point_process.share(model, array.combine(">", shortfall, 0))
      or ("%d of %d observations lie"):format(near, #shortfall)
    found[#found + 1] = ("%s within a range (%.3g) of the mesh's boundary, where the variance is too large. "
      .. "Extend the mesh by %.2g or more."):format(which, typical, array.max(shortfall) * 1.05)
  end
  for _, warning in ipairs(found) do
    warnings[#warnings + 1] = (component.name and component.name .. ": " or "") .. warning
  end
end

---@param fit Fit
---@param component Component that evolves with a velocity
---@param warnings string[]
local function flow(fit, component, warnings)
  local motion, values = component.process.motion, fit.posterior.values
  local prefix = component.name and component.name .. ": " or ""
  local upstream = flow_warnings.upstream(motion, values, latents.locate(component, fit.model.observed.data,
    "observations"), component.coords)
  local wiggles = flow_warnings.wiggles(motion, values)
  warnings[#warnings + 1] = upstream and prefix .. upstream
  warnings[#warnings + 1] = wiggles and prefix .. wiggles
  local biased = flow_warnings.biased_velocity(motion, values)
  warnings[#warnings + 1] = biased and prefix .. biased
end

---@param fit Fit
---@return string?
local function separation(fit)
  if not fit.model.members then return family_warnings.separation(fit) end
  for _, member in ipairs(fit.model.members) do
    local found = family_warnings.separation(views.new(fit, member))
    if found then return member.name .. ": " .. found end
  end
end

---@param fit Fit
---@return string[]
function diagnose.warnings(fit)
  local warnings, result, observed = {}, fit.result, fit.model.observed
  local cause = observed.responses and (edges.degenerate(observed) or separation(fit))
  if cause then return { cause } end
  if not result.converged then
    warnings[1] = ("the fit did not converge in %d evaluations: the log-likelihood may still rise by about %.2g. "
      .. "Raise iterations, give starts with w.param, or fix a parameter that the data cannot tell.")
      :format(result.evaluations, result.promise)
  end
  for _, component in ipairs(fit.model.components) do
    if component.process.left_out then missing_terms(views.anchoring(fit, component), component, warnings) end
  end
  if observed.responses then
    family_warnings.limits(fit, warnings)
    family_warnings.runaways(fit, warnings)
  end
  local empty = no_signal(fit)
  if empty then
    warnings[#warnings + 1] = empty
    if not (fit.model.noise_omitted or fit.survey.exact or observed.responses) then collapses(fit, warnings) end
    return warnings
  end
  local collapsed = collapses(fit, warnings)
  for _, component in ipairs(fit.model.components) do
    local own = views.anchoring(fit, component)
    if component.process.range and not collapsed[component.name] then geometry(own, component, warnings) end
    local motion = component.process.motion
    if motion and motion.velocity and not collapsed[component.name] then flow(own, component, warnings) end
  end
  return warnings
end

return diagnose
