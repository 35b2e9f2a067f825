-- The methods of inference. Each gives the same thing: weighted points, and a posterior that can stand at any of them.
local messages = require "whittle.base.messages"

local inference = {}

---@class Inference
---@field posterior Posterior at the first point
---@field points Point[] the maximum or the mode first
---@field result SearchResult of the search for that
---@field integration? Integration of a Bayesian fit

---@class Method
---@field title string
---@field module string with check(model, options) and run(model, survey, options)
---@field restricted boolean the coefficients are integrated out

---@type table<string, Method>
inference.methods = {
  ml = { title = "maximum likelihood", module = "whittle.inference.maximum", restricted = false },
  reml = { title = "restricted maximum likelihood", module = "whittle.inference.maximum", restricted = true },
  bayes = { title = "Bayesian inference", module = "whittle.inference.bayes", restricted = true },
  mcmc = { title = "Markov chain Monte Carlo", module = "whittle.inference.mcmc", restricted = true },
}
inference.NAMES = { "ml", "reml", "bayes", "mcmc" }

---@param model Model
---@param options table of model:fit
function inference.check(model, options)
  local has_sites = false
  for _, part in ipairs(model.latent.parts) do has_sites = has_sites or part.sites ~= nil end
  if options.neighbours and not has_sites then
    messages.fail("model:fit: neighbours applies to w.gneiting alone. Leave it out.")
  end
  if options.approximation and model.observed.normal then
    messages.fail("model:fit: the likelihood of a Gaussian model is exact. Leave approximation out.")
  end
  if (options.draws or options.chains) and options.method ~= "mcmc" then
    messages.fail('model:fit: %s applies to method = "mcmc" alone. Leave it out.',
      options.draws and "draws" or "chains")
  end
  require(inference.methods[options.method].module).check(model, options)
end

---@param model Model
---@param survey ModelSurvey
---@param options table of model:fit, once they are checked
---@return Inference
function inference.run(model, survey, options)
  return require(inference.methods[options.method].module).run(model, survey, options)
end

return inference
