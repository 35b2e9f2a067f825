-- What may be wrong with a fit, in words that a user can act on.
local approximation_warnings = require "whittle.fit.approximation_warnings"
local array = require "whittle.data.array"
local assembly = require "whittle.model.assemble"
local barrier_warnings = require "whittle.fit.barrier_warnings"
local core = require "whittle.core"
local effects = require "whittle.model.effects"
local estimates = require "whittle.fit.estimates"
local expression = require "whittle.term.expression"
local family_warnings = require "whittle.fit.family_warnings"
local graphs = require "whittle.term.graph"
local mean_errors = require "whittle.inference.mean_errors"
local meshes = require "whittle.mesh"
local messages = require "whittle.base.messages"
local motion_warnings = require "whittle.fit.motion_warnings"
local observations = require "whittle.model.observed"
local outcomes = require "whittle.family.outcome"
local pattern_warnings = require "whittle.fit.pattern_warnings"
local places = require "whittle.model.places"
local quantities = require "whittle.model.quantities"
local resolution = require "whittle.process.resolution"
local rounding = require "whittle.fit.rounding"
local samples = require "whittle.model.sample"
local surveys = require "whittle.inference.survey"
local tables = require "whittle.data.table"
local timelines = require "whittle.data.timeline"

local diagnose = {}

-- Pure noise gains more log-likelihood than this from two parameters once in a hundred times.
local CHANCE_GAIN = 4.6
-- A sd is collapsed below this share of the response's, if its standard error also dwarfs it.
local SMALL_SD = 0.05
-- A range past this share of the data's extent is seen less than twice.
local LONG_RANGE = 0.7
-- Replicates or many times can still tell such a range, to within this share of itself.
local WELL_TOLD = 0.2
-- A range that varies is barely determined where it is longest, so it counts as at most this many times its median.
local RANGE_CAP = 2
-- A boundary that a flow has opened this far raises the variance by less than a fifth.
local OPEN = 0.8
-- So small a share of a window may lie near the boundary.
local SLIGHT = 0.01
local INTERCEPT = "the intercept"

---The log-likelihood with no process. A given noise may grow, since a process could stand in for more of it.
---@param fit Fit of one normal response
---@return number
local function regression_loglik(fit)
  local sample = fit.model.observed.samples[1]
  local count = #sample.y
  if sample.response.noise_omitted then
    return -count / 2 * (math.log(2 * math.pi * fit.survey.responses[1].residual_sd ^ 2) + 1)
  end
  local noise = graphs.evaluate(outcomes.noise(sample.outcome), fit.points[1].values)
  if #noise == 1 then noise = array.new(count, 1, noise[1]) end
  local squares = array.mean(core.gaussian.least_squares_residuals(sample.matrix / noise,
    samples.working_response(sample) / noise) ^ 2)
  -- A noise so small that the squares overflow explains nothing.
  if squares - squares ~= 0 then return -math.huge end
  local scale = math.max(squares, 1)
  return -count / 2 * (math.log(2 * math.pi * scale) + squares / scale) - array.sum(array.map("log", noise))
end

---@param fit Fit
---@return number? gain in log-likelihood over plain regression, if it may be small
local function gain_of_processes(fit)
  local model, sample = fit.model, fit.model.observed.samples[1]
  if #model.responses > 1 or samples.is_noiseless(sample) or not effects.in_space(model.effects)
    or #model.free == #graphs.parameters_of(assembly.family_terms(sample)) then
    return nil
  end
  if model.observed.normal then return estimates.loglik(fit).full - regression_loglik(fit) end
  return not fit.integration and family_warnings.gain(fit) or nil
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
  if not gain or gain >= CHANCE_GAIN or not model.responses[1].noise_omitted and gain <= -CHANCE_GAIN then
    return nil
  end
  return ("no spatial signal was found: the process adds only %.1f to the log-likelihood of plain regression, "
    .. "so its parameters mean little. Check the coordinates%s."):format(math.max(gain, 0),
      effects.main(model.effects) and ", or try a finer mesh" or " and the times")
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
---@param estimate Estimate of an sd
---@return number share of its response's residual sd that it explains
local function share_of_sd(fit, estimate)
  local model, effect, value = fit.model, estimate.effect, estimate.values[1]
  for k, sample in ipairs(model.observed.samples) do
    if sample == estimate.sample or model.anchors[effect] == k then
      return value * (effect and surveys.covariate_size(sample, effect) or 1) / fit.survey.responses[k].residual_sd
    end
  end
  return value / fit.survey.responses[1].residual_sd
end

---@param fit Fit
---@param warnings string[]
---@return table<Effect, boolean> collapsed
local function collapses(fit, warnings)
  local collapsed, cures = {}, fit.posterior.engine.pointwise and kernel_cures or collapse_cures
  for _, estimate in ipairs(fit.parameters) do
    local value, own = estimate.values[1], estimate.effect and estimate.effect.process.if_collapsed
    local cure = estimate.name == "sigma" and own or cures[estimate.name]
    if cure and estimate.error and estimate.error > 3 * value and share_of_sd(fit, estimate) < SMALL_SD then
      if estimate.effect and estimate.owner then collapsed[estimate.effect] = true end
      warnings[#warnings + 1] = ("%s collapsed towards zero (%.2g). %s"):format(quantities.title(estimate), value, cure)
    end
  end
  return collapsed
end

---@param sample Sample
---@param effect Effect
---@param warnings string[]
local function missing_terms(sample, effect, warnings)
  local coordinates, lacking = {}, {}
  local at = effect.coords and places.of(effect, sample.data, effect.areas)
  for k, name in ipairs(effect.coords or {}) do coordinates[name] = array.column(at, k) end
  local columns, matrix = effect.process.left_out(sample.data, coordinates), sample.matrix
  for _, name in ipairs(messages.sorted_keys(columns)) do
    local values = columns[name] * (effect.covariate and tables.numbers(sample.data, effect.covariate) or 1)
    if array.sum(core.gaussian.least_squares_residuals(matrix, values) ^ 2) > 1e-12 * array.sum(values ^ 2) then
      lacking[#lacking + 1] = effect.covariate and ("%s times %s"):format(name, effect.covariate) or name
      -- The trends are centred, so they would seem to be missing with it.
      if name == INTERCEPT then matrix = array.beside { matrix, values } end
    end
  end
  for _, name in ipairs(lacking) do
    warnings[#warnings + 1] = ("%s leaves %s to the formula, which lacks it, so it is held at zero. Add it to the "
      .. "formula."):format(effect.name or "the process", name)
  end
end

---@param sample Sample
---@param effect Effect on a mesh
---@return Sparse
local function locate(sample, effect)
  return places.locate(effect.process.mesh, effect.coords, sample.data, "observations", effect.areas)
end

---@param fit Fit
---@param range Term one value, or one for each vertex
---@return number share of their sum that its standard error is
local function relative_error(fit, range)
  if #graphs.parameters_of { range } == 0 then return 0 end
  local graph <close> = graphs.varying(fit.model.free, fit.result.parameters)
  local total = expression.total(range)
  return core.gaussian.standard_errors(fit.result.information, graph:slopes(total))[1] / graph:value(total)[1]
end

---@param fit Fit
---@param sample Sample
---@param effect Effect
---@param warnings string[]
local function geometry(fit, sample, effect, warnings)
  local process, projector, values = effect.process, locate(sample, effect), fit.points[1].values
  local range = graphs.evaluate(process.range, values)
  if #range > 1 then range = projector * range end
  local diameter = surveys.diameter(sample, effect)
  local typical = array.quantile(range, 0.5)
  local mesh, how = resolution.mesh(process, values)
  local spacing, note = projector * meshes.spacing(mesh), how and how.note
  local found = { resolution.warning(range, spacing, how) }
  if not found[1] and sample.response.family.normal and not (effect.areas or effect.covariate) then
    local noise = array.mean(outcomes.noise_variance(sample.outcome, values) + 0 * sample.y)
    found[1] = resolution.nugget(process, values, range, spacing, noise)
  end
  if typical > LONG_RANGE * diameter and relative_error(fit, process.range) > WELL_TOLD then
    found[#found + 1] = ("the range, %.3g, is near or past the size of the data's domain, %.3g, so range and sigma are "
      .. "poorly told apart. Predictions may still be good. Add a trend to the formula, or fix the range.")
      :format(typical, diameter)
  end
  local is_open = process.openness and graphs.evaluate(process.openness, values)[1] > OPEN
  local distance = process.reflects ~= false and not is_open and not meshes.describe(process.mesh).snap
    and meshes.boundary_distance(mesh)
  local shortfall = distance and (#range > 1 and array.combine("min", range, RANGE_CAP * typical) or typical)
    - projector * distance
  local near = shortfall and #array.which(array.combine(">", shortfall, 0)) or 0
  local weights = near > 0 and sample.response.pattern and sample.outcome.extra
  local share = weights and array.sum(array.combine(">", shortfall, 0) * weights) / array.sum(weights)
  if near > 0 and (share or 1) > SLIGHT then
    local which = share and ("%.3g%% of the window lies"):format(100 * share)
      or ("%d of %d observations lie"):format(near, #shortfall)
    found[#found + 1] = ("%s within a range (%.3g) of the mesh's boundary, where the variance is too large. "
      .. "Extend the mesh by %.2g or more.%s"):format(which, typical, array.max(shortfall) * 1.05, note or "")
  end
  for _, warning in ipairs(found) do
    warnings[#warnings + 1] = (effect.name and effect.name .. ": " or "") .. warning
  end
end

---@param values Values
---@param part LatentPart
---@return string?
local function lost_sign(values, part)
  local rho, timeline = part.effect.process.rho, part.timeline
  if not (rho and timeline) or graphs.evaluate(rho, values)[1] >= 0 or timelines.has_whole_steps(timeline) then
    return nil
  end
  return ("rho is negative, which has a meaning only over whole steps, and there are %s. The other steps take its size "
    .. "alone. Round the times to a step."):format(timelines.describe(timeline))
end

---@param sample Sample
---@param part LatentPart
---@param values Values
---@return string? caveat that its process has
local function own_caveat(sample, part, values)
  local caveat, timeline = part.effect.process.caveat, part.timeline
  if not caveat then return nil end
  -- A link has no units, and one count or presence says little.
  local variance = sample.response.family.normal and outcomes.noise_variance(sample.outcome, values) or 1
  return caveat(values, timeline, timeline and array.mean(variance + 0 * sample.y) * #timeline.times / #sample.y)
end

---@param fit Fit
---@return string[]
function diagnose.warnings(fit)
  local warnings, result, model, values = {}, fit.result, fit.model, fit.points[1].values
  local degenerate = family_warnings.degenerate(model)
  if degenerate then return { degenerate } end
  warnings[1] = family_warnings.separation(fit)
  local runaway = approximation_warnings.runaway(fit) or family_warnings.runaway(fit)
  if runaway then return { warnings[1] or runaway, warnings[1] and runaway } end
  pattern_warnings.add(fit, warnings)
  barrier_warnings.add(model, warnings)
  approximation_warnings.add(fit, warnings)
  if not (result.converged or fit.method == "mcmc") then
    warnings[#warnings + 1] = ("the fit did not converge in %d evaluations: the log-likelihood may still rise by "
      .. "about %.2g. Raise iterations, give starts with w.param, or fix a parameter that the data cannot tell.")
      :format(result.evaluations, result.promise)
  end
  if fit.posterior.engine.stochastic and observations.has_free_loadings(model.observed) then
    warnings[#warnings + 1] = "where weights are estimated, the iterative engine's standard errors and Monte Carlo "
      .. "errors can be several times too small. Compare the fits of a few seeds, and raise probes until they agree."
  end
  local function anchor(effect) return model.observed.samples[model.anchors[effect]] end
  for _, effect in ipairs(model.effects) do
    if effect.process.left_out then missing_terms(anchor(effect), effect, warnings) end
  end
  for _, part in ipairs(model.latent.parts) do warnings[#warnings + 1] = lost_sign(values, part) end
  for _, part in ipairs(model.latent.parts) do
    warnings[#warnings + 1] = own_caveat(anchor(part.effect), part, values)
    for _, driver in ipairs(part.effect.process.drivers or {}) do
      local own = driver.process
      local coarse = own.range and resolution.warning(graphs.evaluate(own.range, values), meshes.spacing(own.mesh))
      warnings[#warnings + 1] = coarse and ("%s: %s"):format(driver.name, coarse) or nil
    end
  end
  warnings[#warnings + 1] = rounding.warning(fit)
  warnings[#warnings + 1] = mean_errors.confounding(fit)
  family_warnings.limits(fit, warnings)
  local empty = no_signal(fit)
  if empty then
    warnings[#warnings + 1] = empty
    local has_given_noise = model.observed.normal and not model.responses[1].noise_omitted
    if has_given_noise and not fit.survey.exact then collapses(fit, warnings) end
    return warnings
  end
  local collapsed = collapses(fit, warnings)
  for _, part in ipairs(model.latent.parts) do
    local effect = part.effect
    if effect.process.range and not collapsed[effect] then geometry(fit, anchor(effect), effect, warnings) end
    if effect.process.motion and not collapsed[effect] then
      motion_warnings.add(fit, part, locate(anchor(effect), effect), warnings)
    end
  end
  return warnings
end

return diagnose
