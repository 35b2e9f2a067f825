-- w.compare: the criteria and the validation scores of some fits, side by side.
local api = require "whittle.base.api"
local array = require "whittle.data.array"
local class = require "whittle.base.class"
local comparable = require "whittle.fit.comparable"
local EXAMPLE = require "whittle.model.example"
local kinds = require "whittle.base.kinds"
local messages = require "whittle.base.messages"
local pasts = require "whittle.model.past"
local tables = require "whittle.data.table"
local validate = require "whittle.fit.validate"

local compare = { public = {} }

local CRITERIA = { "parameters", "loglik", "loglik_error", "aic", "waic", "log_evidence" }
local SCORES = { "log_score", "behind", "behind_error", "mae", "rmse", "crps" }

---@class Rival
---@field name string
---@field object any the fit, as a user holds it
---@field fit Fit
---@field evidence Evidence[]
---@field cells table<string, number?>

---@param given table
---@return Rival[] rivals in the order of their names
local function rivals_of(given)
  for name, object in pairs(given) do
    if type(name) ~= "string" then
      messages.fail("w.compare: each fit needs a name, as in { plain = first, spatial = second }")
    end
    kinds.check("fit", object, "w.compare: " .. name)
  end
  local list = {}
  for k, name in ipairs(messages.sorted_keys(given)) do
    local fit = class.state(given[name])
    pasts.refuse(fit.model, "w.compare")
    list[k] = { name = name, object = given[name], fit = fit, evidence = comparable.evidence(fit), cells = {} }
  end
  if #list == 0 then messages.fail("w.compare needs fits, as in { plain = first, spatial = second }") end
  return list
end

---@param rival Rival
---@param name string?
---@return Evidence? evidence of its response of that name, or of its only one
local function evidence_named(rival, name)
  for _, own in ipairs(rival.evidence) do
    if own.name == name then return own end
  end
  return comparable.of_part(rival.fit, name) or #rival.evidence == 1 and rival.evidence[1] or nil
end

---Refuses fits that saw other observations of a response.
---@param rivals Rival[]
---@param response string?
---@return boolean whether their densities of it can be compared
local function check_response(rivals, response)
  local names, list, is_known = {}, {}, response == nil
  for k, rival in ipairs(rivals) do
    names[k], list[k] = rival.name, evidence_named(rival, response)
    if not list[k] then
      messages.fail("w.compare: %s has no response '%s'. Name one that all have.", rival.name, response)
    end
    local difference = comparable.difference(list[1], list[k])
    if difference then messages.fail("w.compare: %s and %s cannot be compared: %s.", names[1], names[k], difference) end
    is_known = is_known or list[k].name == response
  end
  if not is_known then messages.fail("w.compare: no fit has a response '%s'. Check it, or leave it out.", response) end
  return comparable.share_measure(names, list)
end

---@param rival Rival
---@param what string
---@param work fun(): any
---@return any result nil, with a warning, if the fit has none
local function attempt(rival, what, work)
  local result, failure = messages.attempt(work)
  if failure then messages.warn("w.compare: %s has no %s: %s", rival.name, what, failure) end
  return result
end

---Laplace's approximation may be several units off in the log-likelihood, which cancels only against itself.
---@param rivals Rival[]
---@param criterion string
local function warn_of_approximations(rivals, criterion)
  local named = {}
  for _, rival in ipairs(rivals) do
    local fit = rival.fit
    if rival.cells[criterion] and not fit.model.observed.normal and #fit.model.effects > 0 then
      named[fit.posterior.asked.approximation or "laplace"] = rival.name
    end
  end
  if not (named.laplace and named.ep) then return end
  messages.warn("w.compare: the %s of %s is by Laplace's approximation, and that of %s by expectation propagation. "
    .. "Give both fits one approximation, or compare the scores.", criterion, named.laplace, named.ep)
end

---@param rivals Rival[] of the same observations
local function add_criteria(rivals)
  local maxima, restricted = {}, {}
  for _, rival in ipairs(rivals) do maxima[#maxima + 1] = not rival.fit.integration and rival.fit or nil end
  local has_same_contrasts = comparable.share_contrasts(maxima)
  for _, rival in ipairs(rivals) do
    local fit, object, cells = rival.fit, rival.object, rival.cells
    if not fit.result.converged then
      messages.warn("w.compare: %s did not converge, so its criteria are left out. See its warnings.", rival.name)
    elseif fit.integration then
      cells.log_evidence = fit.integration.log_evidence
      cells.waic = not rival.evidence[1].area and attempt(rival, "WAIC", function() return object.waic end) or nil
    elseif fit.method == "reml" and not has_same_contrasts then
      restricted[#restricted + 1] = rival.name
    elseif fit.searched and #fit.model.free > 0 then
      messages.warn("w.compare: %s was updated, so its likelihood is not at its maximum, and is left out. Fit all the "
        .. "rows afresh.", rival.name)
    else
      cells.loglik, cells.aic = object.loglik, object.aic
      cells.loglik_error = object.loglik_error > 0 and object.loglik_error or nil
    end
  end
  warn_of_approximations(rivals, "loglik")
  warn_of_approximations(rivals, "log_evidence")
  if #restricted == 0 then return end
  messages.warn("w.compare: the likelihood and AIC of %s are left out, since REML's compare only among REML fits with "
    .. 'one formula. Fit with method = "ml", or compare the scores.', messages.list(restricted))
end

---@param rivals Rival[]
---@param response string?
---@param prefix string of the columns
---@param has_densities boolean
---@param options table of fit:cross_validate
local function add_scores(rivals, response, prefix, has_densities, options)
  local states, best = {}, nil
  for _, rival in ipairs(rivals) do
    options.response = evidence_named(rival, response).name
    local function run() return validate.run(rival.object, options) end
    -- What was asked for by name must not be missing.
    local found = (options.folds or options.by or options.refit) and run() or attempt(rival, "scores", run)
    if found then
      local state, cells = class.state(found), rival.cells
      if found.count > 0 then cells[prefix .. "mae"], cells[prefix .. "rmse"] = found.mae, found.rmse end
      cells[prefix .. "crps"] = state.normal and found.crps or nil
      states[rival] = state
      if not best or state.log_score < best.log_score then best = state end
    end
  end
  for rival, state in pairs(has_densities and states or {}) do
    local gaps = assert(best).log_density - state.log_density
    rival.cells[prefix .. "log_score"], rival.cells[prefix .. "behind"] = state.log_score, array.mean(gaps)
    rival.cells[prefix .. "behind_error"] = #gaps > 1 and gaps:sd() / math.sqrt(#gaps) or nil
  end
end

---@param rivals Rival[]
---@param wanted string[] columns, of which those that no fit has are left out
---@return userdata table
local function tabulate(rivals, wanted)
  local names, columns = { "name", "method" }, { {}, {} }
  for row, rival in ipairs(rivals) do columns[1][row], columns[2][row] = rival.name, rival.fit.method end
  for _, name in ipairs(wanted) do
    local column, is_known = {}, false
    for row, rival in ipairs(rivals) do
      column[row], is_known = rival.cells[name] or (0 / 0), is_known or rival.cells[name] ~= nil
    end
    if is_known then names[#names + 1], columns[#columns + 1] = name, column end
  end
  return tables.new(names, columns)
end

---@param given table
---@param options table
---@return userdata
local function run(given, options)
  local rivals, responses, wanted = rivals_of(given), {}, { table.unpack(CRITERIA) }
  local chosen, is_whole = options.response, true
  for _, rival in ipairs(rivals) do
    rival.cells.parameters = #rival.fit.model.names + #rival.fit.model.free
    is_whole = is_whole and #rival.evidence == (chosen and 1 or #rivals[1].evidence)
      and not comparable.of_part(rival.fit, chosen)
  end
  if not (is_whole or chosen) then
    messages.fail("w.compare: these fits have different numbers of responses. Name one that all have, as in "
      .. "w.compare(fits, { response = ... }).")
  end
  for k, own in ipairs(chosen and { { name = chosen } } or rivals[1].evidence) do
    responses[k] = { name = own.name, has_densities = check_response(rivals, own.name) }
    is_whole = is_whole and responses[k].has_densities
  end
  if is_whole then add_criteria(rivals) end
  options.seed = array.seed(options.seed)
  for _, response in ipairs(responses) do
    local prefix = responses[2] and response.name .. "_" or ""
    -- A point process has no rows to leave out, which only a request for folds needs to be told.
    if options.folds or options.by or options.refit or not evidence_named(rivals[1], response.name).area then
      add_scores(rivals, response.name, prefix, response.has_densities, options)
    end
    for _, name in ipairs(SCORES) do wanted[#wanted + 1] = prefix .. name end
  end
  return tabulate(rivals, wanted)
end

compare.public.compare = api.define({
  name = "w.compare",
  summary = "One table of the criteria and the validation scores of some fits to the same observations.",
  details = "ML and REML fits have loglik and aic, and Bayesian fits waic and log_evidence. The scores are those of "
    .. "fit:cross_validate, with the same folds for all. behind is log_score less the best, and behind_error is the "
    .. "standard error of that. Fits to other observations are refused. What cannot be compared, such as REML "
    .. "likelihoods with other formulas, or probabilities with densities, is left out with a warning.",
  arguments = { { "fits", "list", "{ name = fit, ... }" } },
  options = validate.OPTIONS,
  returns = "a table with a row for each fit, in the order of their names",
  example = EXAMPLE .. 'local plain = w.model{ data = data, formula = "value ~ 1" }:fit()\n'
    .. "print(w.compare{ plain = plain, spatial = model:fit() })",
}, run)

return compare
