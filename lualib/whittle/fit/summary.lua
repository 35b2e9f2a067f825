-- A fit as text.
local approximation_warnings = require "whittle.fit.approximation_warnings"
local array = require "whittle.data.array"
local describe = require "whittle.model.describe"
local estimates = require "whittle.fit.estimates"
local inference = require "whittle.inference"
local messages = require "whittle.base.messages"
local quantities = require "whittle.model.quantities"
local wide = require "whittle.fit.wide"

local summary = {}

-- The share of an sd past which its standard error is worth a note.
local UNCERTAIN = 0.2

---@param estimate Estimate
---@param sampled Fit? the fit, if the row has a Monte Carlo error
---@return string[]
local function row(estimate, sampled)
  local values = estimate.values
  return {
    quantities.title(estimate),
    #values == 1 and ("%.5g"):format(values[1]) or ("%.3g to %.3g"):format(array.min(values), array.max(values)),
    estimate.error == math.huge and "unknown" or estimate.error and ("%.3g"):format(estimate.error)
      or estimate.estimated and "" or "fixed",
    sampled and estimate.error and estimate.error < math.huge
      and ("%.2g"):format(estimates.monte_carlo_error(sampled, estimate.error)) or nil,
  }
end

---@param estimate Estimate
---@param rows string[][]
---@param sampled Fit? as for row
local function add_rows(estimate, rows, sampled)
  if not estimate.errors then rows[#rows + 1] = row(estimate, sampled) end
  for i = 1, estimate.errors and #estimate.errors or 0 do
    rows[#rows + 1] = row({ name = ("%s[%d]"):format(estimate.name, i), owner = estimate.owner,
      values = { estimate.values[i] }, error = estimate.estimated and estimate.errors[i] or nil }, sampled)
  end
end

---@param rows string[][]
---@param lines string[]
function summary.add_aligned(rows, lines)
  local widths = { 0, 0, 0, 0, 0 }
  for _, cells in ipairs(rows) do
    for k, cell in ipairs(cells) do widths[k] = math.max(widths[k], utf8.len(cell) or #cell) end
  end
  for _, cells in ipairs(rows) do
    local line = ""
    for k, cell in ipairs(cells) do
      local padding = (" "):rep(widths[k] - (utf8.len(cell) or #cell))
      line = line .. "  " .. (k == 1 and cell .. padding or " " .. padding .. cell)
    end
    lines[#lines + 1] = line:gsub(" +$", "")
  end
end

---@param fit Fit
---@return string[][] rows the headings first
function summary.estimate_rows(fit)
  local sampled = fit.result.probes and #fit.model.free > 0 and fit or nil
  local rows = { { "", "estimate", "std. error", sampled and "Monte Carlo error" } }
  for _, list in ipairs { fit.coefficients, fit.parameters } do
    for _, estimate in ipairs(list) do
      if not estimate.derived then add_rows(estimate, rows, list == fit.parameters and sampled or nil) end
    end
  end
  return rows
end

---@param fit Fit
---@return string
function summary.likelihood(fit)
  local loglik = estimates.loglik(fit)
  return ("%slog-likelihood %.3f%s, AIC %.2f"):format(fit.method == "reml" and "restricted " or "", loglik.value,
    fit.posterior.engine.stochastic and (" (Monte Carlo error %.3f)"):format(loglik.error) or "", estimates.aic(fit))
end

---@param fit Fit
---@param lines string[]
local function add_estimates(fit, lines)
  lines[#lines + 1] = ""
  summary.add_aligned(summary.estimate_rows(fit), lines)
  lines[#lines + 1] = "\n  " .. summary.likelihood(fit)
end

---@param fit Fit
---@param lines string[]
local function add_posterior(fit, lines)
  local report = require "whittle.fit.posterior_summary"
  lines[#lines + 1] = ""
  summary.add_aligned(report.rows(fit), lines)
  for _, note in ipairs(report.notes(fit)) do lines[#lines + 1] = note end
end

---@param fit Fit
---@return string? note if predictions leave out much by taking the parameters as known
local function uncertain_sd(fit)
  for _, estimate in ipairs(fit.integration and {} or fit.parameters) do
    if estimate.effect and estimate.name == "sigma" and (estimate.error or 0) > UNCERTAIN * estimate.values[1] then
      return 'sigma is uncertain, so the intervals of predictions may be too narrow; method = "bayes" allows for that'
    end
  end
  return nil
end

---@param fit Fit
---@param lines string[]
local function add_model_notes(fit, lines)
  local model, count = fit.model, wide.count(fit.model)
  if count > 0 then
    local has_others = false
    for _, effect in ipairs(model.effects) do has_others = has_others or not effect.wide end
    local how = fit.method ~= "ml" and "" or fit.posterior.asked.approximation == "ep" and "; they are integrated out"
      or has_others and not model.observed.normal and "; they are at their joint mode with the processes" or ""
    lines[#lines + 1] = ("fit.coefficients and fit:estimates() have %d more coefficients%s"):format(count, how)
  end
  for _, response in ipairs(model.responses) do
    local prefix = response.name and response.name .. ": " or ""
    if response.aggregate and #response.predictors[1].effects > 0 then
      lines[#lines + 1] = prefix .. "each region's sum is linearised about the posterior of the field within it"
    elseif response.predictors[1].recipe.breakpoints[1] then
      lines[#lines + 1] = prefix .. "errors and intervals take the model as linear about the breakpoint's estimate"
    end
    if next(response.priors) and not fit.integration then
      lines[#lines + 1] = prefix .. "the log-likelihood includes the log density of the coefficients' priors"
    end
  end
end

---@param fit Fit
---@return string[] notes on how the estimates were found
function summary.search_notes(fit)
  local result, engine, lines = fit.result, fit.posterior.engine.name, {}
  if fit.method == "mcmc" then
    lines[#lines + 1] = result.converged and "the chains have mixed" or "the chains have not mixed"
  elseif #fit.model.free > 0 then
    lines[#lines + 1] = ("%s after %d evaluations by the %s engine"):format(
      result.converged and "converged" or "not converged", result.evaluations, engine)
  else
    lines[#lines + 1] = ("computed by the %s engine, with no parameters to estimate"):format(engine)
  end
  lines[#lines + 1] = fit.posterior:note()
  lines[#lines + 1] = approximation_warnings.note(fit)
  lines[#lines + 1] = uncertain_sd(fit)
  add_model_notes(fit, lines)
  if result.has_hessian == false then
    lines[#lines + 1] = "the Hessian is not positive definite, so the average information stands in for it"
  end
  if fit.searched and #fit.model.free > 0 then
    lines[#lines + 1] = ("the parameters were estimated from the first %d observations"):format(fit.searched)
  end
  return lines
end

---@param fit Fit
---@return string
function summary.of_fit(fit)
  local lines = { describe.title(fit.model) .. ", fitted by " .. inference.methods[fit.method].title,
    table.unpack(describe.lines(fit.model)) }
  local add = fit.entries and add_posterior or add_estimates
  add(fit, lines)
  for _, note in ipairs(summary.search_notes(fit)) do lines[#lines + 1] = "  " .. note end
  local given = 0
  for _, warning in ipairs(fit.warnings) do
    if messages.has_warned(warning) then given = given + 1 else lines[#lines + 1] = "  warning: " .. warning end
  end
  if given > 0 then
    lines[#lines + 1] = ("  %s given earlier, and kept in fit.warnings"):format(messages.counted(given, "warning"))
  end
  return table.concat(lines, "\n")
end

return summary
