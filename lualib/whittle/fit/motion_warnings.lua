-- What may be wrong with a fitted equation in time.
local core = require "whittle.core"
local flow_warnings = require "whittle.process.spacetime.warnings"
local graphs = require "whittle.term.graph"

local motion_warnings = {}

---@param fit Fit
---@param part LatentPart with a flow
---@return string?
local function doubtful_drift(fit, part)
  local process, timeline = part.effect.process, assert(part.timeline)
  if not process.waves or #timeline.times == 1 or #graphs.parameters_of(process.motion.velocity) == 0 then
    return nil
  end
  local graph <close> = graphs.varying(fit.model.free, fit.result.parameters)
  local correlation = flow_warnings.persistence(process.waves, timeline)
  return flow_warnings.doubtful_drift(graph:value(correlation)[1],
    core.gaussian.standard_errors(fit.result.information, graph:slopes(correlation))[1])
end

---@param fit Fit
---@param part LatentPart whose process has a motion
---@param projector Sparse from its vertices to the observations that anchor it
---@param warnings string[]
function motion_warnings.add(fit, part, projector, warnings)
  local effect, timeline, values = part.effect, assert(part.timeline), fit.points[1].values
  local process, k = effect.process, fit.model.anchors[effect]
  local motion, prefix = assert(process.motion), effect.name and effect.name .. ": " or ""
  local function add(warning) warnings[#warnings + 1] = warning and prefix .. warning or nil end
  add(process.waves and not process.spectral and flow_warnings.long_steps(process.waves, values, timeline))
  if not motion.velocity then return end
  add(flow_warnings.upstream(motion, values, projector, assert(effect.coords)))
  add(flow_warnings.wiggles(motion, values))
  add(flow_warnings.biased_velocity(motion, values, projector, fit.survey.responses[k]))
  add(flow_warnings.mistaken_wind(motion, values))
  add(flow_warnings.sweeping(motion, values, timeline, fit.survey.responses[k].diameter))
  add(doubtful_drift(fit, part))
  add(flow_warnings.outruns(process, values, timeline) and part.caveat(fit.model.observed.samples[k].data, values))
end

return motion_warnings
