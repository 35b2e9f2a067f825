-- Models and fits as text.
local array = require "whittle.data.array"
local estimates = require "whittle.fit.estimates"
local point_process = require "whittle.model.point_process"

local summary = {}

---@param model Model
---@return string
function summary.title(model)
  local list = model.observed.responses
  local title = not list and "Gaussian" or model.hurdle and "Hurdle" or #list > 1 and "Joint" or list[1].family.title
  return title:gsub("^%l", string.upper) .. " model"
end

---@param model Model
---@return string
local function of_data(model)
  if point_process.of(model) then return point_process.describe(point_process.of(model)) end
  local count, missing = #model.observed.response, #model.data - #model.design.rows
  local data = ("%d observation%s"):format(count, count == 1 and "" or "s")
  if missing > 0 then
    data = ("%s; %d row%s without a response left out"):format(data, missing, missing == 1 and "" or "s")
  end
  return data
end

---@param model Model
---@return string
local function formula_of(model)
  return (point_process.of(model) or model).formula
end

---@param member Member
---@param hurdle boolean?
---@return string
local function of_response(member, hurdle)
  local names = {}
  for i, component in ipairs(member.components) do names[i] = component.name or "process" end
  return ("%s, %s%s; %s"):format(member.observed.responses[1].family.title, formula_of(member),
    #names > 0 and ", with " .. table.concat(names, " and ") or "",
    hurdle and member.name == "amount" and #member.design.rows .. " of the observations are not zero"
      or of_data(member))
end

---@param model Model
---@return string[][] facts each a name and what it stands for
function summary.model_facts(model)
  local facts = model.members and {} or { { "formula", formula_of(model) }, { "data", of_data(model) } }
  for k, member in ipairs(model.members or {}) do facts[k] = { member.name, of_response(member, model.hurdle) } end
  for _, part in ipairs(model.latent.parts) do
    local component, replicates = part.component, part.replicates
    facts[#facts + 1] = { component.name or "process", ("%s%s%s"):format(component.process.title,
      replicates and (", in %d replicates by %s"):format(#replicates.list, replicates.column) or "",
      component.covariate and ", times " .. component.covariate or "") }
  end
  return facts
end

---@param model Model
---@return string[]
function summary.of_model(model)
  local lines, facts, width = {}, summary.model_facts(model), 8
  for _, fact in ipairs(facts) do width = math.max(width, utf8.len(fact[1]) or #fact[1]) end
  for k, fact in ipairs(facts) do
    lines[k] = ("  %s%s %s"):format(fact[1], (" "):rep(width - (utf8.len(fact[1]) or #fact[1])), fact[2])
  end
  return lines
end

---@param estimate Estimate
---@param sampled Fit? the fit, if the row has a Monte Carlo error
---@return string[]
local function row(estimate, sampled)
  local values = estimate.values
  return {
    (estimate.owner and estimate.owner .. "." or "") .. estimate.name,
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

summary.methods = { ml = "maximum likelihood", reml = "restricted maximum likelihood", bayes = "Bayesian inference" }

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
  local result = fit.result
  return ("%slog-likelihood %.3f%s, AIC %.2f"):format(fit.method == "reml" and "restricted " or "",
    result.loglik, fit.engine == "iterative" and (" (Monte Carlo error %.3f)"):format(result.loglik_error) or "",
    estimates.aic(fit))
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
  local report = require "whittle.inference.bayes.report"
  lines[#lines + 1] = ""
  summary.add_aligned(report.rows(fit), lines)
  for _, note in ipairs(report.notes(fit)) do lines[#lines + 1] = note end
end

---@param fit Fit
---@return string[] notes on how the estimates were found
function summary.search_notes(fit)
  local result, lines = fit.result, {}
  if #fit.model.free > 0 then
    lines[#lines + 1] = ("%s after %d evaluations by the %s engine"):format(
      result.converged and "converged" or "not converged", result.evaluations, fit.engine)
  else
    lines[#lines + 1] = ("computed by the %s engine, with no parameters to estimate"):format(fit.engine)
  end
  if fit.posterior.note then lines[#lines + 1] = fit.posterior.note end
  if fit.searched and #fit.model.free > 0 then
    lines[#lines + 1] = ("the parameters were estimated from the first %d observations"):format(fit.searched)
  end
  return lines
end

---@param fit Fit
---@return string
function summary.of_fit(fit)
  local lines = { summary.title(fit.model) .. ", fitted by " .. summary.methods[fit.method],
    table.unpack(summary.of_model(fit.model)) }
  local add = fit.entries and add_posterior or add_estimates
  add(fit, lines)
  for _, note in ipairs(summary.search_notes(fit)) do lines[#lines + 1] = "  " .. note end
  for _, warning in ipairs(fit.warnings) do lines[#lines + 1] = "  warning: " .. warning end
  return table.concat(lines, "\n")
end

return summary
