-- A first look at the data, from which the parameters' starts, limits and default priors are guessed.
local array = require "whittle.data.array"
local assembly = require "whittle.model.assemble"
local core = require "whittle.core"
local effects = require "whittle.model.effects"
local graphs = require "whittle.term.graph"
local levels = require "whittle.data.levels"
local meshes = require "whittle.mesh"
local outliers = require "whittle.inference.outliers"
local parameters = require "whittle.term.parameter"
local places = require "whittle.model.places"
local points = require "whittle.data.points"
local samples = require "whittle.model.sample"
local sites = require "whittle.model.sites"
local starts = require "whittle.process.spacetime.starts"
local tables = require "whittle.data.table"
local timelines = require "whittle.data.timeline"

local surveys = {}

-- Processes that start alike sit on a saddle, so each starts this many times shorter than the one before.
local SCALE_RATIO = 4
-- A process that is to follow single rows starts this many times shorter.
local ROUGHER = 10
-- One that must not starts this many times longer, beside a family that starts with this many times the scatter.
local SMOOTHER, NOISIER = 3, 5
-- Responses are sparse if this share of them are zeros, or otherwise only bounds.
local SPARSE = 0.8
-- An equation in time is tried at this many slower rates, and as many faster ones.
local TEMPOS = 8

---@class ResponseSurvey: Survey
---@field data userdata the observations
---@field starts Values of the whole model
---@field residual_sd number
---@field level number the mean of the response, or of the guesses at its linear predictor
---@field noise_sd number
---@field exact boolean the covariates leave nothing to explain
---@field has_outliers boolean
---@field is_sparse boolean
---@field shortening number of its processes' ranges
---@field tempo number by which an equation's rates in time are multiplied
---@field field? string that it sees
---@field timeline? Timeline of the process whose parameter is being guessed

---What is to explain any outliers: the family's tails, its noise, or the processes. With "family", the processes are
---also kept smooth, and that applies to sparse responses too.
---@alias Blame "tails"|"noise"|"process"|"family"

---@class ModelSurvey
---@field responses ResponseSurvey[]
---@field starts Values
---@field rivals Values[] other starts, where outliers may give the likelihood several hills
---@field tempos Values[] other starts, of which the best is a rival too
---@field fallback? Values starts for a search that ran to a limit, if a few rows may have drawn it there
---@field resumed? Values where the search begins instead; default priors still go by the starts
---@field exact boolean in every response

---@param effect Effect with coordinates
---@param data userdata
---@return Array places of the rows, between which distances are straight
local function embedded(effect, data)
  local process, at = effect.process, places.of(effect, data, effect.areas)
  if process.mesh then return array.as_matrix(meshes.embed(process.mesh, at)) end
  return process.embed and process.embed(at, "w.model") or at
end

---@param sample Sample
---@param effect Effect?
---@return number diameter of the observed places, or of the mesh if they are one place
function surveys.diameter(sample, effect)
  if not (effect and effect.coords) then return 1 end
  local mesh, bounds, squares = effect.process.mesh, points.bounds(embedded(effect, sample.data)), 0
  for k, low in ipairs(bounds.low) do squares = squares + (bounds.high[k] - low) ^ 2 end
  if squares > 0 then return math.sqrt(squares) end
  return mesh and meshes.describe(mesh).diameter or 1
end

---@param sample Sample
---@param effect Effect
---@return number size the root mean square of what multiplies the process
function surveys.covariate_size(sample, effect)
  local squares = effect.covariate and array.mean(tables.numbers(sample.data, effect.covariate) ^ 2) or 0
  return squares > 0 and math.sqrt(squares) or 1
end

---Among processes that the rows see alike, the finer mesh, or else the later name, starts shorter.
---@param list Effect[]
---@param effect Effect with coordinates
---@return number factor
local function stretch(list, effect)
  local function edge(of) return of.process.mesh and array.quantile(meshes.spacing(of.process.mesh), 0.5) or 0 end
  local power, is_later = 0, false
  for _, other in ipairs(list) do
    if other == effect then
      is_later = true
    elseif other.coords and effects.share_space(other, effect) and other.covariate == effect.covariate
      and other.group == effect.group then
      local is_shorter = edge(other) < edge(effect) or edge(other) == edge(effect) and is_later
      power = power + (is_shorter and 0.5 or -0.5)
    end
  end
  return SCALE_RATIO ^ power
end

---@param sample Sample
---@param part LatentPart that evolves
---@return number step the usual time between slices
local function step_of(sample, part)
  if not part.timeline then return sites.step(timelines.read(sample.data, part.effect.time), #part.effect.coords) end
  local times = part.timeline.times
  return #times > 1 and (times[#times] - times[1]) / (#times - 1) or 1
end

---@param sample Sample
---@param part LatentPart that evolves
---@param residuals Array
---@param step number
---@return Moments
local function moments_of(sample, part, residuals, step)
  local effect, data = part.effect, sample.data
  local mesh = effect.process.mesh
  local info = mesh and meshes.describe(mesh)
  return starts.moments {
    places = embedded(effect, data),
    times = timelines.read(data, effect.time),
    replicates = part.groups and levels.codes(part.groups, data),
    values = residuals, step = step, diameter = surveys.diameter(sample, effect),
    flat = not effect.process.embed and (not info or info.dimension == info.ambient),
  }
end

---@param model Model
---@param sample Sample
---@param blame Blame? by default, the tails of a family on the data's own scale, unless it is normal
---@return ResponseSurvey survey short of its starts
local function of_response(model, sample, blame)
  local working, seen = samples.working_response(sample), sample.predictor.effects
  local mean = model.latent:mean_of(sample)
  if mean and #graphs.parameters_of { mean } == 0 then working = working - graphs.evaluate(mean, {}) end
  local residuals = core.gaussian.least_squares_residuals(sample.matrix, working)
  local size = array.max(array.map("abs", working))
  local sd, floor = math.sqrt(array.mean(residuals ^ 2)), 1e-12 * (size > 0 and size or 1)
  local family, tamed, tamed_sd = sample.response.family, outliers.tamed(sample, residuals)
  if not (tamed and tamed_sd > floor) then tamed = nil end
  local is_sparse = family.link.name == "log" and array.mean(array.map("abs", samples.sides(sample))) > SPARSE
  if not (tamed or is_sparse and blame == "family") then
    blame = "noise"
  elseif not blame then
    blame = family.link.has_units and not family.normal and "tails" or "noise"
  end
  if tamed and blame == "tails" then residuals, sd = tamed, tamed_sd end
  local survey = { residual_sd = math.max(sd, floor), exact = sd <= floor, data = sample.data,
    has_outliers = tamed ~= nil, is_sparse = is_sparse, shortening = 1, field = sample.predictor.field,
    diameter = surveys.diameter(sample, effects.in_space(seen)), level = array.mean(working + sample.offset) }
  -- Responses that are all zero or all censored say nothing of any parameter, or of its scale.
  if samples.edge(sample) then survey.residual_sd, survey.exact = 1, true end
  for _, part in ipairs(model.latent.parts) do
    if part.effect.time and sample.predictor.loadings[part.effect] then
      survey.step = step_of(sample, part)
      if not (survey.moments or survey.exact or part.effect.covariate) then
        survey.moments = moments_of(sample, part, residuals, survey.step)
      end
    end
  end
  local share = survey.moments and survey.moments.share
  survey.sd = survey.residual_sd / math.sqrt(math.max(#seen, 1)) * math.sqrt(share or 1)
  if model.observed.normal then
    survey.noise_sd = survey.residual_sd * (share and math.sqrt((1 - share) / #seen) or 1 / 3)
  else
    survey.noise_sd = 0.7 * survey.residual_sd
  end
  -- A guess from one count or one time is mostly noise, and eta has no units.
  if not family.link.has_units then survey.sd = math.min(math.max(0.7 * survey.sd, 0.1), 1) end
  if blame == "process" then
    survey.sd, survey.noise_sd, survey.residual_sd = 3 * sd, survey.noise_sd * tamed_sd / sd, tamed_sd
    survey.shortening = ROUGHER
  elseif blame == "family" then
    survey.shortening, survey.residual_sd = 1 / SMOOTHER, NOISIER * survey.residual_sd
    if not family.link.has_units then survey.sd = 1 end
  end
  return survey
end

---@class Home where a parameter is first used
---@field response integer the one that its guesses go by
---@field effect? Effect whose process holds it
---@field loading number of that effect in that response, or 1 if it is estimated

---@param model Model
---@param term userdata a parameter
---@return Home
function surveys.home(model, term)
  local effect, list = effects.holding(model.effects, term), model.observed.samples
  if effect then
    local anchor, field = model.anchors[effect], parameters.settings(model.free, term).field
    for k, sample in ipairs(field and list or {}) do
      if sample.predictor.field == field and sample.predictor.loadings[effect] then anchor = k end
    end
    local loading = list[anchor].predictor.loadings[effect]
    return { response = anchor, effect = effect, loading = type(loading) == "number" and loading or 1 }
  end
  for k, sample in ipairs(list) do
    if graphs.parameters_of(assembly.family_terms(sample)).settings[term] then return { response = k, loading = 1 } end
  end
  return { response = 1, loading = 1 }
end

---@param model Model
---@param survey ModelSurvey
---@param term userdata a parameter
---@return ResponseSurvey survey a copy, in the units of the process that holds the parameter
function surveys.of_parameter(model, survey, term)
  local home, own = surveys.home(model, term), {}
  for key, value in pairs(survey.responses[home.response]) do own[key] = value end
  local sample, effect = model.observed.samples[home.response], home.effect
  if not effect and sample.response.family.own_guess then
    -- A family's parameters go by its own link.
    local guess = sample.response.family.own_guess(sample.y, sample.outcome.extra --[[@as Array]])
    own.level, own.residual_sd = array.mean(guess),
      math.max(math.sqrt(array.mean(core.gaussian.least_squares_residuals(sample.matrix, guess) ^ 2)), 1e-100)
    own.noise_sd = 0.7 * own.residual_sd
  end
  if not effect then return own end
  for _, part in ipairs(model.latent.parts) do
    if part.effect == effect then own.timeline = part.timeline end
  end
  own.sd = own.sd / math.abs(home.loading) / surveys.covariate_size(sample, effect)
  if effect.coords and #sample.predictor.effects > 1 then
    own.diameter = surveys.diameter(sample, effect) * stretch(sample.predictor.effects, effect)
  end
  -- A range starts at a fifth of the diameter.
  if effect.time and own.moments and own.moments.range then own.diameter = 5 * own.moments.range end
  own.diameter = own.diameter / own.shortening
  return own
end

---The sd against which a response's processes are judged: a link other than the identity has no units.
---@param model Model
---@param survey ModelSurvey
---@param k integer
---@return number
function surveys.scale(model, survey, k)
  return model.responses[k].family.link.has_units and survey.responses[k].residual_sd or 1
end

---A process's loading in one response carries that response's units, over those of the response that anchors it.
---@param model Model
---@param survey ModelSurvey
---@param term userdata
---@return number scale infinite for any other parameter
function surveys.loading_scale(model, survey, term)
  for _, effect in ipairs(model.effects) do
    for k, sample in ipairs(model.observed.samples) do
      if parameters.original(sample.predictor.loadings[effect]) == term then
        return surveys.scale(model, survey, k) / surveys.scale(model, survey, model.anchors[effect])
      end
    end
  end
  return math.huge
end

---@param model Model
---@param blame Blame?
---@param tempo number?
---@return ModelSurvey
local function survey_of(model, blame, tempo)
  local survey = { responses = {}, rivals = {}, tempos = {}, exact = true }
  survey.starts = setmetatable({}, {
    __index = function(known, term)
      if parameters.original(term) ~= term then return known[parameters.original(term)] end
      local settings = parameters.settings(model.free, term)
      -- A guess may lean on a term that holds the parameter itself.
      local bounds = { lower = settings.lower, upper = settings.upper } ---@type any
      known[term] = parameters.start(bounds, survey.responses[1])
      known[term] = parameters.start(settings, surveys.of_parameter(model, survey, term))
      return known[term]
    end,
  })
  local function start(term) return array.mean(graphs.evaluate(term, survey.starts)) end
  for k, sample in ipairs(model.observed.samples) do
    local own = of_response(model, sample, blame)
    survey.responses[k], own.starts, own.start, own.tempo = own, survey.starts, start, tempo or 1
    survey.exact = survey.exact and own.exact
  end
  return survey
end

---@param model Model
---@return ModelSurvey
function surveys.of(model)
  local survey, has_outliers, is_sparse = survey_of(model), false, false
  for _, own in ipairs(survey.responses) do
    has_outliers, is_sparse = has_outliers or own.has_outliers, is_sparse or own.is_sparse
  end
  if has_outliers or is_sparse then survey.fallback = survey_of(model, "family").starts end
  for k, blame in ipairs(has_outliers and { "tails", "noise", "process" } or {}) do
    survey.rivals[k] = survey_of(model, blame).starts
  end
  local ratio
  for _, effect in ipairs(model.effects) do ratio = ratio or effect.process.tempo_ratio end
  for k = -TEMPOS, ratio and TEMPOS or -math.huge do
    table.insert(survey.tempos, survey_of(model, nil, ratio ^ k).starts)
  end
  return survey
end

return surveys
