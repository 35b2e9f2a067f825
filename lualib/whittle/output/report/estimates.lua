-- A fit's estimates, and a Bayesian fit's priors and marginals.
local array = require "whittle.data.array"
local attempt = require "whittle.output.report.attempt"
local bayes = require "whittle.fit.posterior_summary"
local html = require "whittle.output.report.html"
local marginals = require "whittle.inference.bayes.marginal"
local parameters = require "whittle.term.parameter"
local pictures = require "whittle.output.report.pictures"
local summary = require "whittle.fit.summary"
local traces = require "whittle.fit.traces"

local estimates = {}

local MOST_MARGINALS = 18

---The prior of each parameter that is estimated as it stands, by the name of its marginal.
---A loaded fit knows only the titles of its priors.
---@param fit Fit
---@return table<string, fun(x: number): number>
local function prior_densities(fit)
  local free, densities = fit.model.free, {}
  for _, estimate in ipairs(fit.parameters) do
    for k, factor in ipairs(fit.integration.factors) do
      if parameters.original(estimate.term) == free[k] and factor.log_density and not factor.through then
        local bounds = free.settings[free[k]]
        densities[(estimate.owner and estimate.owner .. "." or "") .. estimate.name] = function(x)
          local u = parameters.unbound(bounds, x)
          return math.exp(factor.log_density(u) - select(2, parameters.bound_number(bounds, u)))
        end
      end
    end
  end
  return densities
end

---@param fit Fit
---@param name string
---@param prior? fun(x: number): number
---@return Markup
local function marginal(fit, name, prior)
  local curve = marginals.subject(bayes.marginal(fit, name)).series[1]
  local thing = { { x = curve.x, y = curve.frames[1], label = prior and "posterior" }, x_label = name,
    y_label = "density" }
  if prior then
    local heights = curve.x:totable()
    for i, x in ipairs(heights) do heights[i] = prior(x) end
    thing[2] = { x = curve.x, y = heights, label = "prior", style = "dashed" }
    thing.y = { 0, 1.1 * array.max(curve.frames[1]) }
  end
  return pictures.still(thing, "The posterior of " .. name)
end

---@param fit Fit Bayesian
---@return Markup?
function estimates.marginals(fit)
  local names, figures, priors = {}, {}, prior_densities(fit)
  for i, entry in ipairs(bayes.estimated(fit)) do names[i] = entry.name end
  for i = 1, math.min(#names, MOST_MARGINALS) do
    local figure, reason = attempt(marginal, fit, names[i], priors[names[i]])
    figures[i] = figure or html.note("Left out for %s: %s", names[i], reason)
  end
  return figures[1] and html.row(figures, "small")
    .. (#names > #figures and html.note("%d more are left out. Use fit:marginal.", #names - #figures) or "")
end

---@param fit Fit by MCMC
---@return Markup?
function estimates.traces(fit)
  local figures = {}
  for i, entry in ipairs(traces.entries(fit)) do
    if i > MOST_MARGINALS then break end
    local thing = { x_label = "draw", y_label = entry.name }
    for k, values in ipairs(traces.by_chain(fit, entry)) do thing[k] = { y = values } end
    figures[i] = pictures.still(thing, "The draws of " .. entry.name)
  end
  return figures[1] and html.row(figures, "small") .. html.note("%s", table.remove(bayes.notes(fit)):sub(3))
end

---@param fit Fit Bayesian
---@return Markup
local function priors(fit)
  local rows, seen = { { "parameter", "prior", "source" } }, {}
  for _, factor in ipairs(fit.integration.factors) do
    local key = factor.name .. "\0" .. factor.title
    rows[#rows + 1] = not seen[key] and { factor.name, factor.title, factor.default and "default" or "given" } or nil
    seen[key] = true
  end
  return rows[2] and html.table("Priors", rows, { [2] = true, [3] = true }) or ""
end

---@param fit Fit
---@return Markup
function estimates.section(fit)
  local rows = fit.entries and bayes.rows(fit) or summary.estimate_rows(fit)
  rows[1] = { "name", table.unpack(rows[1], 2) }
  if not fit.entries then
    return html.table("Coefficients and parameters", rows) .. html.element("p", summary.likelihood(fit))
  end
  local notes = bayes.notes(fit)
  local integration = #fit.integration.factors > 0 and ";" .. notes[#notes]:sub(2) or ""
  return html.table("Posterior means, sds and 95% intervals", rows) .. priors(fit)
    .. html.element("p", ("log evidence %.3f%s"):format(bayes.log_evidence(fit), integration))
end

return estimates
