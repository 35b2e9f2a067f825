-- fit:update: further rows at the same parameters, with all the slices or only the last.
local array = require "whittle.data.array"
local breakpoints = require "whittle.inference.breakpoints"
local condense = require "whittle.fit.condense"
local construct = require "whittle.fit.construct"
local engines = require "whittle.engine"
local extension = require "whittle.model.extend"
local forget = require "whittle.model.forget"
local linearised = require "whittle.model.linearised"
local messages = require "whittle.base.messages"
local pasts = require "whittle.model.past"
local points = require "whittle.inference.points"
local posteriors = require "whittle.inference.posterior"

local update = {}

-- In standard errors: how far dropping rows may move the coefficients of an exact fit.
local MOST_MOVED = 1e-3

---@param fit Fit
---@param model Model
---@return Posterior at the fit's parameters
local function posterior_of(fit, model)
  local old = fit.posterior
  return posteriors.new(model, { parameters = old.point.parameters, values = old.point.values, weight = 1 },
    { settings = engines.settings(old:inherited(), { engine = model.past and "cholesky" }),
      restricted = old.problem.restricted }):ready()
end

---@param short Posterior
---@param condensed Condensed
---@return number distance of its coefficients and their errors from those of all the rows, in those errors
local function moved(short, condensed)
  local state = short.state --[[@as State]]
  local shift = array.product(condensed.whitening, state.coefficients - condensed.centre)
  local variances = array.row_sums(array.product(condensed.whitening, state.root) ^ 2)
  return math.max(array.max(array.map("abs", shift)), array.max(array.map("abs", variances - 1)))
end

---@param fit Fit
---@param model Model with all the rows
---@param split Split
---@return Model
---@return Posterior
local function shortened(fit, model, split)
  local concerned = condense.concerned(model, split, fit.posterior.point.values)
  local long <close> = posterior_of(fit, model)
  local condensed, loglik = condense.form(long, split, concerned), long:loglik()
  local listed = pasts.unknowns(split --[[@as Past]], model.latent.parts)
  local chosen = array.take(array.scatter(array.new(#split.stages, 1, 0), listed, array.range(1, #listed)), concerned)

  local past = condense.rows(condensed) --[[@as Past]]
  past.slices, past.levels, past.count, past.chosen = split.slices, split.levels, split.count, chosen
  past.loglik, past.loglik_error = 0, loglik.error
  local short = extension.with_past(model, past, split.tables)
  local posterior = posterior_of(fit, short)
  if condensed.whitening and model.weighed.normal and not long.engine.stochastic
    and moved(posterior, condensed) > MOST_MOVED then
    messages.fail("fit:update: keep would lose too many digits, since the noise is tiny beside the processes. Give the "
      .. "model a larger noise, or leave keep out.")
  end
  short.past.loglik = loglik.value - posterior:loglik().value
  return short, posterior
end

---A breakpoint is a coefficient, so further rows move it.
---@param fit Fit
---@param model Model
---@param keep integer?
---@return Model
local function with_breakpoints(fit, model, keep)
  local list, last = linearised.tangents(model), nil
  if not list then return model end
  if keep then
    messages.fail("fit:update: keep takes no breakpoint, whose place depends on all the rows. Leave keep out.")
  end
  model = breakpoints.settle(model, list, function(own)
    if last then last:__close() end
    last = posterior_of(fit, own)
    points.record(last.point, last.state --[[@as State]])
    return { posterior = last, points = { last.point }, result = fit.result }
  end)
  assert(last):__close()
  return model
end

---The rows all bear on a posterior of the parameters. A point estimate stays as it is.
---@param fit Fit
---@param rows any as fit:update takes them
---@param options { keep: integer?, fields: table? }
---@return Fit
function update.run(fit, rows, options)
  if options.keep and fit.integration then
    messages.fail('fit:update: keep takes no Bayesian fit, whose parameters depend on all the rows. Fit with method = '
      .. '"reml", or leave keep out.')
  end
  if options.keep then forget.check(fit.model) end
  local model, before = extension.with(fit.model, rows, options.fields), fit.result
  if fit.integration then return construct.fit(model, fit.integration.options) end
  model = with_breakpoints(fit, model, options.keep)
  local split = options.keep and forget.split(model, options.keep)
  local posterior
  if split then model, posterior = shortened(fit, model, split) else posterior = posterior_of(fit, model) end
  points.record(posterior.point, posterior.state --[[@as State]])
  local result = { parameters = before.parameters, information = before.information, converged = before.converged,
    evaluations = before.evaluations, probes = before.probes, has_hessian = before.has_hessian,
    adequacy = before.adequacy }
  return construct.new({ model = model, method = fit.method, survey = fit.survey, warnings = fit.warnings,
    searched = fit.searched or fit.model.observed.count },
    { posterior = posterior, points = { posterior.point }, result = result })
end

return update
