-- What a Bayesian fit says of its parameters and coefficients.
local array = require "whittle.data.array"
local core = require "whittle.core"
local expression = require "whittle.term.expression"
local graphs = require "whittle.term.graph"
local marginals = require "whittle.inference.bayes.marginal"
local messages = require "whittle.base.messages"
local parameters = require "whittle.term.parameter"
local quantities = require "whittle.model.quantities"

local report = {}

local RULES = { grid = "on a grid of %d points", ccd = "on a central composite design of %d points" }

---@class Entry one number of a Bayesian fit
---@field name string
---@field mean number
---@field sd? number nil if it is fixed
---@field derived? boolean
---@field varies? boolean it is estimated, though it has no sd
---@field span? string stands for the many values of a field
---@field drawn? fun(): Array its value in each draw or each member of the cloud
---@field tabulate? fun(): Marginal
---@field marginal? Marginal once it has been asked for

---@param fit Fit
---@param term Term one number
---@return Array values over the cloud
local function over_cloud(fit, term)
  local graph <close> = graphs.varying(fit.model.free, fit.result.parameters)
  return core.bayes.values(graph.native, graph:node(term), fit.integration.cloud)
end

---@param fit Fit
---@param name string
---@param term Term one number
---@param axis number? the angle at the mode, if this is the angle of an ellipse, which repeats every half turn
---@return Entry
local function of_term(fit, name, term, axis)
  local function cloud()
    local values, weights = over_cloud(fit, term), fit.integration.weights
    local finite = array.which(array.map("is_finite", values))
    values, weights = array.take(values, finite), array.take(weights, finite)
    if axis then values = values - math.pi * array.map("floor", (values - axis) / math.pi + 0.5) end
    return values, weights / array.sum(weights)
  end
  local values, weights = cloud()
  local mean, sd = marginals.moments(values, weights)
  if sd <= 1e-13 * math.abs(mean) then return { name = name, mean = mean } end
  local bounds = fit.model.free.settings[parameters.original(term)] or { lower = not axis and array.min(values) > 0
    and 0
    or nil }
  return { name = name, mean = mean, sd = sd, drawn = function() return over_cloud(fit, term) end, tabulate = function()
    local points, shares = cloud()
    return marginals.of_cloud(name, points, shares, { lower = bounds.lower, upper = bounds.upper })
  end }
end

---@param fit Fit
---@param estimate Estimate a vector of parameters
---@param name string
---@param entries Entry[]
local function add_vector(fit, estimate, name, entries)
  local means, sds = {}, {}
  for i = 1, #estimate.values do
    local label, term = ("%s[%d]"):format(name, i), estimate.term[i]
    local entry = fit.model.free.settings[graphs.parameters_of({ term })[1]] and of_term(fit, label, term)
      or { name = label, mean = estimate.values[i] }
    entry.derived = estimate.derived
    entries[#entries + 1], means[i], sds[i] = entry, entry.mean, entry.sd or math.huge
  end
  estimate.values, estimate.errors = array.from(means), array.from(sds)
end

---@param fit Fit
---@param term Term
---@return Array
local function mean_over_points(fit, term)
  local mean = 0
  for _, node in ipairs(fit.points) do
    mean = mean + node.weight * graphs.evaluate(term, setmetatable({}, { __index = function(_, key)
      return node.values[key] or fit.survey.starts[key]
    end }))
  end
  return mean
end

---@param fit Fit
---@param estimate Estimate
---@param entries Entry[]
local function add_parameter(fit, estimate, entries)
  local name, term = quantities.title(estimate), estimate.term
  if estimate.errors then return add_vector(fit, estimate, name, entries) end
  local entry
  if estimate.estimated and expression.is_number(term) then
    entry = of_term(fit, name, term, estimate.name == "angle" and not parameters.is_bare(term) and estimate.values[1]
      or nil)
    estimate.values, estimate.error = array.new(1, 1, entry.mean), entry.sd or 0
  else
    local values = estimate.estimated and mean_over_points(fit, term) or estimate.values
    entry = { name = name, mean = values[1], varies = estimate.estimated,
      span = #values > 1 and ("%.3g to %.3g"):format(array.min(values), array.max(values)) or nil }
    estimate.values = values
  end
  entries[#entries + 1], entry.derived = entry, estimate.derived
end

---@param fit Fit
---@param j integer
---@param name string
---@return Entry
local function of_drawn_coefficient(fit, j, name)
  local list, weights = {}, fit.integration.weights
  for _, point in ipairs(fit.points) do list[point.number] = point.coefficients[j] end
  local values = array.from(list)
  local mean, sd = marginals.moments(values, weights)
  return { name = name, mean = mean, sd = sd, drawn = function() return values end,
    tabulate = function() return marginals.of_cloud(name, values, weights, {}) end }
end

---@param fit Fit
---@param j integer
---@param name string
---@return Entry
local function of_coefficient(fit, j, name)
  if fit.points[1].unknowns then return of_drawn_coefficient(fit, j, name) end
  local skewness = fit.integration.skewness and fit.integration.skewness[j] or 0
  local weights, means, sds = {}, {}, {}
  for k, node in ipairs(fit.points) do
    weights[k], means[k] = node.weight, node.coefficients[j]
    sds[k] = math.sqrt(array.sum(array.take(node.root, { j }) ^ 2))
  end
  weights, means, sds = array.from(weights), array.from(means), array.from(sds)
  local mean, between = marginals.moments(means, weights)
  return { name = name, mean = mean, sd = math.sqrt(between ^ 2 + array.sum(weights * sds ^ 2)),
    tabulate = function() return marginals.of_mixture(name, weights, means, sds, skewness) end }
end

---Replaces the parameters at the mode by posterior means and sds, sets fit.entries, and adds the rule's warnings.
---@param fit Fit
function report.summarise(fit)
  local own, taken = {}, {}
  for _, estimate in ipairs(fit.parameters) do
    add_parameter(fit, estimate, own)
    taken[estimate.owner or estimate.name] = true
  end
  fit.entries = {}
  table.move(fit.integration.warnings, 1, #fit.integration.warnings, #fit.warnings + 1, fit.warnings)
  for j, estimate in ipairs(fit.coefficients) do
    local name = quantities.title(estimate)
    local entry = of_coefficient(fit, j, (taken[name] and "coefficient " or "") .. name)
    fit.entries[j] = entry
  end
  table.move(own, 1, #own, #fit.entries + 1, fit.entries)
end

---@param fit Fit
---@return Entry[] entries that are printed with an sd: the parameters, which matter more in pictures, come first
function report.estimated(fit)
  local list = {}
  for i = 1, #fit.entries do
    local entry = fit.entries[(i - 1 + #fit.coefficients) % #fit.entries + 1]
    list[#list + 1] = entry.sd and not entry.derived and entry or nil
  end
  return list
end

---@param entry Entry
---@return Marginal
local function marginal_of(entry)
  entry.marginal = entry.marginal or entry.tabulate()
  return entry.marginal
end

---@param fit Fit
---@param what string
local function check_bayesian(fit, what)
  if not fit.integration then messages.fail('%s needs a Bayesian fit. Use model:fit{ method = "bayes" }.', what) end
end

---@param fit Fit
---@param name string
---@return userdata
function report.marginal(fit, name)
  check_bayesian(fit, "fit:marginal")
  local names = {}
  for _, entry in ipairs(fit.entries) do
    if entry.name == name and entry.sd then return marginals.wrap(marginal_of(entry)) end
    if entry.name == name then
      messages.fail("fit:marginal: %s %s, so it has no marginal. Ask for one number that is estimated.", name,
        entry.span and "has many values" or "is fixed")
    end
    names[#names + 1] = entry.sd and entry.name or nil
  end
  messages.fail("fit:marginal: this fit has no %s. %s", messages.show(name), messages.suggest(name, names))
end

---@param fit Fit
---@return number
function report.log_evidence(fit)
  check_bayesian(fit, "fit.log_evidence")
  return fit.integration.log_evidence
end

---@param fit Fit
---@return string[][] rows of the printed table
function report.rows(fit)
  local rows = { { "", "mean", "sd", "2.5%", "97.5%" } }
  for _, entry in ipairs(fit.entries) do
    local row = { entry.name, entry.span or ("%.5g"):format(entry.mean), entry.varies and "" or "fixed" }
    if entry.sd and not entry.derived then
      row[3] = ("%.3g"):format(entry.sd)
      for k, p in ipairs { 0.025, 0.975 } do row[3 + k] = ("%.4g"):format(marginals.quantile(marginal_of(entry), p)) end
    end
    rows[#rows + 1] = not entry.derived and row or nil
  end
  return rows
end

---@param fit Fit
---@return string[] lines on the priors, the evidence and the integration
function report.notes(fit)
  local lines, integration, width, seen = { "" }, fit.integration, 0, {}
  local chains = integration.chains
  for _, factor in ipairs(integration.factors) do width = math.max(width, utf8.len(factor.name) or #factor.name) end
  for _, factor in ipairs(integration.factors) do
    local line = ("%s%s  %s%s"):format(factor.name, (" "):rep(width - (utf8.len(factor.name) or #factor.name)),
      factor.title, factor.default and ", by default" or "")
    lines[#lines + 1], seen[line] = not seen[line] and (#lines == 1 and "  priors  " or "          ") .. line
      or nil, true
  end
  lines[#lines + 1] = ("%s  log evidence %.3f%s"):format(#lines > 1 and "\n" or "", integration.log_evidence,
    chains and ", by integration" or "")
  if chains then
    lines[#lines + 1] = ("  %s of %d draws, after %d to warm up: R-hat at most %.3f, effective size at least %.0f%s")
      :format(messages.counted(chains.count, "chain"), chains.draws, chains.warm_up, chains.rhat, chains.ess,
      chains.variances and "" or ("; predictions mix %d of them"):format(#fit.points))
  elseif #integration.factors > 0 then
    lines[#lines + 1] = RULES[integration.rule] and "  integrated " .. RULES[integration.rule]:format(#fit.points)
      or "  not integrated: the parameters are normal about their mode, and the rest is at that mode"
  end
  return lines
end

return report
