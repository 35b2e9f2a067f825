-- The likelihood of responses that are not Gaussian, by Laplace's approximation (host/inference/likelihood/laplace.h).
local array = require "whittle.data.array"
local core = require "whittle.core"
local expression = require "whittle.term.expression"
local responses = require "whittle.model.responses"

local laplace = {}

-- The longest step of the coefficients, as the rms change of the linear predictor.
local REACH = 2
-- Each column of the Hessian costs an evaluation. With more parameters, the information stands in for the rest.
local MOST_DIFFERENCED = 24

---The curvature of each observation's log density, which the approximation itself sets.
---@param observed Observed
---@return Term
function laplace.weights(observed)
  return expression.new { operation = "input", inputs = {}, detail = #observed.outcome, rows = #observed.outcome }
end

---About the linear predictor, less the offset, at the graph's present parameters.
---@param observed Observed
---@param graph Graph
---@return Array
local function first_guess(observed, graph)
  local guess = observed.response
  for k, response in ipairs(observed.responses) do
    local rows = response.family.drift and array.which(array.combine("==", observed.kind, k))
    if rows and #rows > 0 then
      local scale = graph:value(expression.join { response.quantities[1].term })[1]
      guess = array.scatter(guess, rows,
        scale * response.family.drift(array.take(observed.outcome, rows)) - array.take(observed.offset, rows))
    end
  end
  return guess
end

---@param posterior Posterior with its engine
---@return userdata
function laplace.new(posterior)
  local conditions, list = posterior.conditions, {}
  local observed = conditions.observed
  for k, response in ipairs(observed.responses) do
    local rows, terms = array.which(array.combine("==", observed.kind, k)),
      responses.terms { { quantities = response.quantities } }
    local family, y, extra = response.family, array.take(observed.outcome, rows), array.take(observed.extra, rows)
    list[#list + 1] = #rows > 0 and { family = family.native or family.callback(y, extra), y = y, extra = extra,
      drift = family.drift and family.drift(y), has_units = family.link == "identity",
      parameters = #terms > 0 and conditions.graph:node(expression.join(terms)) or nil } or nil
  end
  posterior.borrowed = list
  return core.laplace.new(posterior.engine, observed.matrix, observed.offset, first_guess(observed, conditions.graph),
    conditions.restricted, list)
end

---Standard errors from the Hessian, in which the coefficients and the parameters allow for each other.
---@param posterior Posterior
---@param result table
---@param count integer of the graph's parameters
local function find_errors(posterior, result, count)
  local all = #result.parameters
  result.information = core.laplace.hessian(posterior.likelihood, result.parameters, result.information,
    all <= MOST_DIFFERENCED and all or count <= MOST_DIFFERENCED and count or 0)
  if all == count then return end
  result.coefficient_errors = core.gaussian.standard_errors(result.information,
    core.laplace.coefficient_slopes(posterior.likelihood))
end

---Where the linear predictor has the response's units, the search finds a reach from the information.
---@param observed Observed
---@return number
local function reach(observed)
  for _, response in ipairs(observed.responses) do
    if response.family.link == "identity" then return math.huge end
  end
  return REACH
end

---The place in a search at which the coefficients have given values. Its own directions move the linear predictor
---at right angles to one another.
---@param posterior Posterior without REML
---@param place Array of the parameters
---@param coefficients Array
---@return Array
function laplace.with_coefficients(posterior, place, coefficients)
  local matrix, count, terms = posterior.conditions.observed.matrix, #place, #coefficients
  local function joined(own) return count > 0 and array.stack { place, own } or own end
  -- The first evaluation chooses its own place for the coefficients.
  local first, own = core.bayes.evaluate(posterior.likelihood, joined(array.new(terms, 1, 0))),
    array.range(count + 1, count + terms)
  if not first then return joined(array.new(terms, 1, 0)) end
  local slopes = array.take(array.as_matrix(core.laplace.coefficient_slopes(posterior.likelihood)), own)
  local moves = array.product(slopes, array.transpose(matrix))
  local wanted = array.product(matrix, coefficients - first.coefficients)
  return joined(array.take(first.parameters, own) + array.product(moves, wanted) / array.row_sums(moves ^ 2))
end

---Without REML, the coefficients are searched for along with the parameters, or alone if those are known.
---@param posterior Posterior
---@param search Array as for Posterior:maximise
---@return Array search with a further row for each such coefficient
function laplace.whole_search(posterior, search)
  local conditions = posterior.conditions
  local terms = conditions.restricted and 0 or select(2, array.size(conditions.observed.matrix))
  if terms == 0 then return search end
  local own = array.beside { array.new(terms, 1, 0), array.new(terms, 1, -math.huge), array.new(terms, 1, math.huge),
    array.new(terms, 1, reach(conditions.observed)) }
  return #search > 0 and array.stack { search, own } or own
end

---@param posterior Posterior
---@param search Array as for Posterior:maximise
---@param iterations integer
---@param tolerance number
---@return table? result its information has rows for the coefficients too
---@return string? cause
function laplace.maximise(posterior, search, iterations, tolerance)
  local count, conditions = #search, posterior.conditions
  search = laplace.whole_search(posterior, search)
  if count == 0 then iterations, tolerance = 100, 1e-7 end
  local result, cause = core.gaussian.maximise(posterior.likelihood, search, iterations, tolerance)
  if not result then return nil, cause end
  if conditions.free and iterations > 0 and #search > 0 then find_errors(posterior, result, count) end
  result.parameters = array.take(result.parameters, array.range(1, count))
  result.eta, result.factorisations = core.laplace.mode(posterior.likelihood)
  return result
end

return laplace
