-- Maximum likelihood: where the search starts, how far it may go, and what it found.
local array = require "whittle.data.array"
local core = require "whittle.core"
local edges = require "whittle.family.edges"
local graphs = require "whittle.term.graph"
local iterative = require "whittle.engine.iterative"
local laplace = require "whittle.inference.laplace"
local messages = require "whittle.base.messages"
local parameters = require "whittle.term.parameter"
local posteriors = require "whittle.inference.posterior"
local sites = require "whittle.model.sites"
local surveys = require "whittle.inference.survey"

local estimate = {}

-- In log-likelihood. The step that promises less is still taken.
local TOLERANCE = 2e-5
-- CMA-ES need only find the hill that Newton's steps then climb.
local ROUGH_TOLERANCE = 0.02
-- The longest step in anything that exp, sin or cos is taken of.
local REACH = 1.5

---@class ModelSurvey: Survey
---@field starts Values
---@field residual_sd number
---@field level number the mean of the response, or of the guesses at its linear predictor
---@field noise_sd number
---@field exact boolean the covariates leave nothing to explain
---@field members? ModelSurvey[] one for each response of a joint model

---@param model Model
---@return ModelSurvey
function estimate.survey(model)
  local observed = model.observed
  local residuals = core.gaussian.least_squares_residuals(observed.matrix, observed.response)
  local size = array.max(array.map("abs", observed.response))
  local sd, floor = math.sqrt(array.mean(residuals ^ 2)), 1e-12 * (size > 0 and size or 1)
  local survey = { residual_sd = math.max(sd, floor), exact = sd <= floor, diameter = surveys.diameter(model,
    model.main) }
  survey.level = array.mean(observed.response + observed.offset)
  -- Responses that are all zero or all censored say nothing of any parameter, or of its scale.
  if observed.responses and #observed.responses == 1 and edges.degenerate(observed) then
    survey.residual_sd, survey.exact = 1, true
  end
  survey.sd = survey.residual_sd / math.sqrt(math.max(#model.components, 1))
  survey.members = model.members and {}
  for k, member in ipairs(model.members or {}) do survey.members[k] = estimate.survey(member) end
  for _, part in ipairs(model.latent.parts) do
    local times = part.timeline and part.timeline.times
    if times then survey.step = #times > 1 and (times[#times] - times[1]) / (#times - 1) or 1 end
    if model.latent.kernel then survey.step = sites.step(model.projector, #part.component.coords) end
    if part.component.time and not (survey.moments or survey.exact or part.component.covariate or model.members) then
      survey.moments = surveys.moments(model, part, residuals, survey.step)
    end
  end
  local share = survey.moments and survey.moments.share
  survey.noise_sd = survey.residual_sd * (share and math.sqrt((1 - share) / #model.components) or 1 / 3)
  survey.sd = survey.sd * math.sqrt(share or 1)
  -- A guess from one count or one time is mostly noise, and eta has no units.
  if observed.responses and observed.responses[1].family.link ~= "identity" then
    survey.sd = math.min(math.max(0.7 * survey.sd, 0.1), 1)
  end
  survey.starts = setmetatable({}, {
    __index = function(starts, term)
      if parameters.original(term) ~= term then return starts[parameters.original(term)] end
      local settings = parameters.settings(model.free or {}, term)
      -- A guess may lean on a term that holds the parameter itself.
      starts[term] = parameters.start({ lower = settings.lower, upper = settings.upper }, survey)
      starts[term] = parameters.start(settings, surveys.of_parameter(model, term, survey))
      return starts[term]
    end,
  })
  function survey.start(term) return array.mean(graphs.evaluate(term, survey.starts)) end
  return survey
end

---A direction that scales every variance alike, if the user left them all to be estimated.
---@param model Model
---@return Array?
local function scale_direction(model)
  local powers = {}
  if model.noise_omitted then
    powers[model.observed.noise] = 1
  elseif model.observed.noise ~= 0 then
    return nil
  end
  for _, component in ipairs(model.components) do
    local scale = component.process.scale
    if not scale then return nil end
    powers[scale.parameter] = scale.power
  end
  local direction = {}
  for k, term in ipairs(model.free) do direction[k] = powers[term] or 0 end
  return array.from(direction)
end

---@param graph Graph
---@param count integer
---@return number[]
local function reaches(graph, count)
  local list = {}
  for k = 1, count do list[k] = math.huge end
  for _, angle in ipairs(graph.angles) do
    local slopes = array.transpose(array.map("abs", graph:slopes(angle)))
    for k = 1, count do list[k] = math.min(list[k], REACH / array.max(array.column(slopes, k))) end
  end
  return list
end

---The model's likelihood as a function of its parameters, and where to start on the unbounded scale.
---@param model Model
---@param survey ModelSurvey
---@param restricted boolean
---@param engine string?
---@param settings IterativeSettings?
---@param unprofiled boolean? the common scale of the variances stays where it is put
---@return Posterior
---@return Array starts
function estimate.likelihood(model, survey, restricted, engine, settings, unprofiled)
  local starts, kinked = {}, {}
  for k, term in ipairs(model.free) do
    if parameters.settings(model.free, term).reach then kinked[#kinked + 1] = k end
    starts[k] = parameters.unbound(parameters.settings(model.free, term), survey.starts[term])
  end
  local graph = graphs.varying(model.free, starts)
  graph.values = survey.starts
  return posteriors.new {
    graph = graph, observed = model.observed, latent = model.latent, projector = model.projector,
    engine = engine, settings = settings, kinked = kinked, free = #model.free,
    restricted = restricted, scale_direction = not (survey.exact or unprofiled) and scale_direction(model) or nil,
  }, array.from(starts)
end

---@param model Model
---@param options table of model:fit
---@return IterativeSettings
function estimate.settings(model, options)
  local solving = iterative.settings(options)
  solving.neighbours = options.neighbours
  if options.neighbours and not model.latent.kernel then
    messages.fail("model:fit: neighbours applies to w.gneiting alone. Leave it out.")
  end
  return solving
end

---@param model Model
---@param survey ModelSurvey
---@param graph Graph
---@param starts Array
---@return Array limits a row for each parameter: lowest, highest and reach
function estimate.limits(model, survey, graph, starts)
  local lowest, highest, reach = {}, {}, reaches(graph, #starts)
  for k, term in ipairs(model.free) do
    local settings = parameters.settings(model.free, term)
    lowest[k], highest[k] = parameters.limits(settings, starts[k],
      model.members and surveys.of_parameter(model, term, survey) or survey)
    if settings.reach and not (settings.lower or settings.upper) then
      reach[k] = math.min(reach[k], settings.reach(surveys.of_parameter(model, term, survey)))
    end
  end
  return array.beside { array.from(lowest), array.from(highest), array.from(reach) }
end

---@param model Model
---@param survey ModelSurvey
---@param options table of model:fit
---@return Posterior
---@return table result of the search
function estimate.run(model, survey, options)
  local engine = options.engine == "auto" and options.optimiser == "cma-es" and "exact" or options.engine
  local solving = estimate.settings(model, options)
  local posterior, starts = estimate.likelihood(model, survey, options.method == "reml", engine, solving)
  local limits = estimate.limits(model, survey, posterior.graph, starts)
  -- With nothing left to explain, the likelihood grows without end as the variances shrink.
  local iterations, evaluations = survey.exact and 0 or options.iterations, 0
  if options.optimiser == "cma-es" then
    if posterior.form == "iterative" then
      messages.fail('the iterative engine searches by gradients alone. Leave out optimiser = "cma-es".')
    end
    local search = array.beside { starts, limits }
    if model.observed.responses then search = laplace.whole_search(posterior, search) end
    local best, spent = core.gaussian.evolve(posterior.likelihood, search, iterations, ROUGH_TOLERANCE,
      array.seed(options.seed))
    starts, evaluations = array.take(best, array.range(1, #starts)), spent
  end
  local result = posterior:maximise(array.beside { starts, limits }, iterations, TOLERANCE)
  result.evaluations = result.evaluations + evaluations
  result.converged = result.converged or survey.exact
  local graph <close> = graphs.varying(model.free, result.parameters)
  posterior.values = {}
  for _, term in ipairs(model.free) do posterior.values[term] = graph:value(term)[1] end
  return posterior, result
end

---@param model Model
---@param options table of model:fit
function estimate.check_not_bayesian(model, options)
  if options.integration then
    messages.fail('model:fit: integration applies to method = "bayes" alone. Leave it out.')
  end
  for _, term in ipairs(model.free) do
    if parameters.settings(model.free, term).prior then
      return messages.warn('method = "%s" ignores priors. Fit with method = "bayes" to use them.', options.method)
    end
  end
end

return estimate
