-- The likelihood of responses that are not all normal, by Laplace's approximation or expectation propagation
-- (host/inference/likelihood).
local array = require "whittle.data.array"
local core = require "whittle.core"
local expression = require "whittle.term.expression"
local implied = require "whittle.model.implied"
local links = require "whittle.family.links"
local observations = require "whittle.model.observed"
local outcomes = require "whittle.family.outcome"
local samples = require "whittle.model.sample"
local separations = require "whittle.inference.separation"

---@class LaplaceLikelihood: Likelihood
local laplace = {}

-- The longest step of the coefficients, as the rms change of the linear predictor.
local REACH = 2

---@param observed Observed
---@param sample Sample
---@param graph Graph
---@return table response as host/bind/laplace.c reads it
local function native_response(observed, sample, graph)
  local family, y, outcome = sample.response.family, sample.y, sample.outcome
  local terms, extra, bounds = outcome.parameters, outcome.extra, outcome.bounds
  if expression.is(extra) then terms, extra = { outcomes.noise(outcome) }, 1 end
  extra = array.new(#y, 1, 1) * extra
  local response = { family = family.native or family.callback(y, extra), y = bounds and array.column(bounds, 1) or y,
    upper = bounds and array.column(bounds, 2), extra = extra, weights = outcome.weights,
    has_units = family.link.has_units, drift = family.drift and family.drift(y),
    parameters = #terms > 0 and graph:node(expression.join(outcomes.alike(terms))) or nil }
  if implied.stand_for(sample) then
    response.weights = 0 * y
  elseif sample.implied == "sum" then
    response.poisson_link = true
  else
    response.tilt = separations.tilt(observed, sample)
  end
  return response
end

---@param sample Sample
---@param graph Graph
---@return Array guess at the linear predictor, less the offset
local function guess_of(sample, graph)
  local family, working = sample.response.family, samples.working_response(sample)
  -- A regression of the guesses might leave the link's domain, and a constant does not.
  if family.own_link and (family.link.has_units or family.own_link == links.logit and family.link == links.log) then
    return 0 * working + array.mean(working)
  end
  if not family.drift then return working end
  return graph:value(expression.join { sample.outcome.parameters[1] })[1] * family.drift(sample.y) - sample.offset
end

function laplace.new(problem, engine)
  local observed, graph, list = problem.observed, problem.graph, {}
  for _, sample in ipairs(observed.samples) do
    if #sample.y > 0 and sample.implied ~= "run" then list[#list + 1] = native_response(observed, sample, graph) end
  end
  local guess = observations.column(observed, function(sample) return guess_of(sample, graph) end)
  local offset, mean = observations.offsets(observed), problem.latent:mean_at_data(observed)
  if mean then guess = guess - graph:value(mean) end
  return core.laplace.new(engine, observed.matrix, offset, guess, problem.restricted, list,
    problem.settings.approximation == "ep", mean and graph:node(mean)), list
end

---Without REML, the coefficients are searched for along with the parameters, or alone if those are known.
function laplace.searched(problem)
  local terms, reach = problem.restricted and 0 or select(2, array.size(problem.observed.matrix)), REACH
  if terms == 0 then return nil end
  for _, sample in ipairs(problem.observed.samples) do
    -- The search then finds a reach from the information.
    if sample.response.family.link.has_units then reach = math.huge end
  end
  return array.beside { array.new(terms, 1, 0), array.new(terms, 1, -math.huge), array.new(terms, 1, math.huge),
    array.new(terms, 1, reach) }
end

---A search's own directions move the linear predictor at right angles to one another.
function laplace.place(posterior, parameters, coefficients)
  local matrix, count, terms = posterior.problem.observed.matrix, #parameters, #coefficients
  local function joined(own) return count > 0 and array.stack { parameters, own } or own end
  -- The first evaluation chooses its own place for the coefficients.
  local first, own = core.search.evaluate(posterior.native, nil, joined(array.new(terms, 1, 0))),
    array.range(count + 1, count + terms)
  if not first then return joined(array.new(terms, 1, 0)) end
  local slopes = array.take(array.as_matrix(core.laplace.coefficient_slopes(posterior.native)), own)
  local moves = array.product(slopes, array.transpose(matrix))
  local wanted = array.product(matrix, coefficients - first.coefficients)
  return joined(array.take(first.parameters, own) + array.product(moves, wanted) / array.row_sums(moves ^ 2))
end

---Standard errors from the Hessian, in which the coefficients and the parameters allow for each other.
function laplace.add_errors(posterior, result)
  local place, count = posterior.state.parameters, #result.parameters
  if #place == 0 then return end
  -- Without a process, the information of the coefficients is their Hessian already.
  local differenced = #posterior.problem.latent.parts > 0 and #place or count
  result.information, result.has_hessian = posterior:hessian(nil, place, result.information, differenced)
  if #place == count then return end
  result.coefficient_errors = core.gaussian.standard_errors(result.information,
    core.laplace.coefficient_slopes(posterior.native))
end

---A point keeps its sites, so that any later posterior of the same observations needs one factorisation.
function laplace.condition(posterior)
  local point = posterior.point
  local signal = point.signal or point.pinned and point.pinned()
  if signal then
    core.propagation.adopt(posterior:build().native, posterior.problem.varies and point.parameters or array.new(0, 1),
      signal.mean, signal.slope, signal.curvature, signal.push)
    return
  end
  local found, cause = core.propagation.approximate(posterior:ready().native, point.is_one_of_many)
  if not found then posterior:refuse("these parameters", cause) end
  point.signal = found
end

function laplace.cure(problem)
  for _, sample in ipairs(problem.observed.samples) do
    local family = sample.response.family
    if family.is_bounded then
      return ("Under the %s link, the best mean of some rows may lie on its bound, where Laplace's approximation "
        .. "fails. Use the %s link."):format(family.link.name, family.own_link.name)
    end
  end
  return (problem.settings.approximation == "ep" and 'Try approximation = "laplace". ' or "")
    .. "The linear predictor may be too far from the responses. Check the family, the offset and the scale of the "
    .. "covariates, or give sigma and the family's parameters other values with w.param."
end

return laplace
