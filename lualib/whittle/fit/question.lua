-- A subject at some targets, and its marginal laws there: row by row, or by their means alone.
local array = require "whittle.data.array"
local mixtures = require "whittle.fit.mixture"
local originals = require "whittle.fit.original"
local outcomes = require "whittle.family.outcome"
local points = require "whittle.inference.points"
local predictions = require "whittle.fit.prediction"
local predictive = require "whittle.fit.predictive"
local products = require "whittle.fit.product"
local snapshots = require "whittle.fit.snapshots"

local questions = {}

-- Rows, and rows times components of a mixture, that are held at once.
local MOST_ROWS, MOST_ENTRIES = 1 << 18, 1 << 22

---@class Question
---@field fit Fit
---@field subject FitSubject
---@field posterior Posterior whose unknowns serve the targets
---@field count integer of rows
---@field targets Targets[] for each of the subject's responses
---@field outcomes Outcome[] likewise; none for one process of a response that is not normal
---@field data? userdata the table of the rows, or else
---@field mesh? Mesh
---@field areas? Areas
---@field timeline? Timeline if the rows are a field in time
---@field note? string what a map leaves out
---@field nodes? Nodes if some rows are regions, over which the subject is not linear
---@field within? Question at those nodes

---@param question Question
---@return boolean whether what is asked about is a linear predictor
function questions.is_linear(question)
  local subject = question.subject
  if not subject.on_response then return true end
  local family = question.outcomes[1].family
  return #question.targets == 1 and predictions.is_linear(family) and not (subject.transform and family.normal)
end

---@param question Question
---@return Question question at the nodes, if it has any
function questions.at_points(question)
  return question.within or question
end

---@param question Question
---@param targets Targets[]
---@return Targets whose marginal laws give the subject's
local function needed(question, targets)
  return targets[2] and products.targets(question.fit, targets[1], targets[2]) or targets[1]
end

---@param question Question
---@param mixture Mixture
---@param list Outcome[]
---@return Prediction
local function prediction_of(question, mixture, list)
  if list[2] then return products.prediction(question.fit, mixture, list[1], list[2]) end
  if question.subject.transform then return originals.prediction(mixture, list[1], question.subject.transform) end
  return (questions.is_linear(question) and predictions.of_link or predictions.of_response)(mixture, list[1])
end

---@param question Question
---@return integer size of the runs of rows
---@return Snapshots? snapshots that spare each run a visit to every point
local function plan_runs(question)
  local fit, count = question.fit, question.count
  -- Only a factor gives a few variances at a small share of the cost of all.
  if #fit.points == 1 and not question.posterior.engine.has_variances then return count, nil end
  local size = math.max(math.min(MOST_ROWS, MOST_ENTRIES // #fit.points // (question.targets[2] and 3 or 1)), 1)
  if #fit.points == 1 or count <= size then return size, nil end
  local projectors = {}
  for k, targets in ipairs(question.targets) do
    if targets.term or targets.mean then return size, nil end
    projectors[k] = targets.projector
  end
  if projectors[2] and products.are_coupled(fit.model) then projectors = { projectors[1] + projectors[2] } end
  local taken = snapshots.take(fit, question.posterior, projectors)
  return taken and math.max(size // 2, 1) or size, taken
end

---@param question Question
---@param size integer
---@param taken Snapshots?
---@param compute fun(prediction: Prediction, rows: Array?): table<string, Array>
---@param mean_only boolean?
---@return table<string, Array>
local function by_runs(question, size, taken, compute, mean_only)
  local fit = question.fit
  return mixtures.in_runs(question.count, size, function(rows)
    local targets, list = {}, {}
    for k, own in ipairs(question.targets) do targets[k] = rows and predictive.take(own, rows) or own end
    for k, own in ipairs(question.outcomes) do list[k] = rows and outcomes.take(own, rows) or own end
    local all = needed(question, targets)
    local mixture = taken and snapshots.mixture(taken, fit.points, all)
      or predictive.at(fit, question.posterior, all, mean_only)
    return compute(prediction_of(question, mixture, list), rows)
  end)
end

---Columns that are computed from the marginal laws, some rows at a time.
---@param question Question
---@param compute fun(prediction: Prediction, rows: Array?): table<string, Array> the rows are nil if they are all
---@return table<string, Array>
function questions.columns(question, compute)
  local size, taken = plan_runs(question)
  return by_runs(question, size, taken, compute)
end

---@param question Question
---@return Array
function questions.mean(question)
  if question.within then return question.nodes.averager * questions.mean(question.within) end
  local fit, mean_only, size, taken = question.fit, questions.is_linear(question), plan_runs(question)
  if taken or #fit.points == 1 or question.count <= size then
    return by_runs(question, size, taken, function(prediction) return { prediction.mean() } end, mean_only)[1]
  end
  -- The mean is an average over the points, so one visit serves with one point's rows held at a time.
  local all, sum = needed(question, question.targets), array.new(question.count, 1, 0)
  points.visit(fit.points, question.posterior, function(point)
    local component = predictive.component(question.posterior, all, mean_only)
    sum = sum + point.weight * prediction_of(question, { component }, question.outcomes).mean()
  end)
  return sum
end

return questions
