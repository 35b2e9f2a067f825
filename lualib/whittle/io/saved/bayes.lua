-- The part of a saved fit that only a Bayesian one has: its nodes, and the cloud behind its marginals.
local api = require "whittle.base.api"
local array = require "whittle.data.array"
local class = require "whittle.base.class"
local copy = require "whittle.base.copy"
local draws = require "whittle.inference.mcmc.draws"
local messages = require "whittle.base.messages"
local places = require "whittle.io.saved.places"
local points = require "whittle.inference.points"
local shaped = require "whittle.io.saved.shaped"

local saved = {}

local WHY = "it is part of every Bayesian fit"
local KEYS = {
  { "rule", { "grid", "ccd", "mode", "mcmc" }, WHY, required = true }, { "options", "list", WHY, required = true },
  { "priors", "list", WHY, required = true }, { "log_evidence", "number", WHY, required = true },
  { "nodes", "list", WHY, required = true }, { "weights", "finite_array", WHY, required = true },
  { "cloud", "array", "" }, { "skewness", "array", "" }, { "chains", "list", "" },
}
local CHAINS = {
  { "count", "count", WHY, required = true }, { "draws", "count", WHY, required = true },
  { "warm_up", "count", WHY, required = true }, { "rhat", "any", WHY, required = true },
  { "ess", "number", WHY, required = true }, { "variances", "array", "" }, { "unknowns", "array", "" },
  { "coefficients", "array", "" },
}
local PRIOR = {
  { "name", "string", WHY, required = true }, { "title", "string", WHY, required = true }, { "default", "boolean", "" },
}
local NODE = {
  { "weight", "nonnegative", WHY, required = true }, { "log_density", "number", "" },
  { "parameters", "array", "" }, { "coefficients", "array", "" }, { "root", "array", "" }, { "signal", "list", "" },
  -- Version 1 has this too, though the signal's sites say the same.
  { "push", "array", "" },
}
local SIGNAL = { "mean", "variance", "slope", "curvature", "push" }

---@param node Point
---@return table
local function describe_node(node)
  local tree = { weight = node.weight, log_density = node.log_density, parameters = node.parameters,
    coefficients = node.coefficients, root = node.root, signal = node.signal and {} }
  for _, key in ipairs(node.signal and SIGNAL or {}) do tree.signal[key] = node.signal[key] end
  return tree
end

---@param fit Fit by MCMC
---@return table
local function describe_chains(fit)
  local tree, unknowns, coefficients = copy(fit.integration.chains), {}, {}
  for _, point in ipairs(tree.variances and fit.points or {}) do
    unknowns[point.number], coefficients[point.number] = point.unknowns, point.coefficients
  end
  if tree.variances then tree.unknowns, tree.coefficients = array.beside(unknowns), array.beside(coefficients) end
  return tree
end

---@param fit Fit
---@return table
function saved.describe(fit)
  local integration, priors, list = fit.integration, {}, {}
  for k, factor in ipairs(integration.factors) do
    priors[k] = { name = factor.name, title = factor.title, default = factor.default and true or false }
  end
  for k, node in ipairs(fit.points[1].unknowns and {} or fit.points) do list[k] = describe_node(node) end
  return { rule = integration.rule, options = integration.options, priors = priors, nodes = list,
    log_evidence = integration.log_evidence, cloud = integration.cloud, weights = integration.weights,
    skewness = integration.skewness, chains = integration.chains and describe_chains(fit) }
end

---@param model Model
---@param given any
---@param order integer[]
---@return Point
local function read_node(model, given, order)
  local node, terms, rows = api.check_options("a node", NODE, given), #model.names, model.weighed.count
  node.parameters = places.reorder(shaped(node.parameters, #order, 1, "a node's parameters"), order)
  node.values = points.new(model.free, node.parameters).values
  node.coefficients = shaped(node.coefficients, terms, 1, "a node's coefficients")
  node.root = shaped(node.root, terms, terms, "a node's root")
  local signal = node.signal or {}
  node.signal, node.push = not model.observed.normal and {} or nil, nil
  for _, key in ipairs(node.signal and SIGNAL or {}) do
    if signal[key] or key ~= "push" then node.signal[key] = shaped(signal[key], rows, 1, "a node's " .. key) end
  end
  return node
end

---@param model Model
---@param chains table as it was saved, from which the draws are taken
---@param cloud Array?
---@return Point[]
local function read_draws(model, chains, cloud)
  local count, unknowns, coefficients = chains.count * chains.draws, {}, {}
  shaped(chains.unknowns, model.latent.law.size, count, "the draws of the unknowns")
  shaped(chains.coefficients, #model.names, count, "the draws of the coefficients")
  for k = 1, count do
    unknowns[k], coefficients[k] = array.column(chains.unknowns, k), array.column(chains.coefficients, k)
  end
  chains.unknowns, chains.coefficients = nil, nil
  return draws.points(model, cloud, unknowns, coefficients,
    shaped(chains.variances, model.weighed.count, 1, "the chains' variances"))
end

---@param model Model
---@param given table
---@param order integer[] the place of each parameter in the file
---@return Point[]
---@return Integration
function saved.restore(model, given, order)
  local tree, list, factors, total = api.check_options("bayes", KEYS, given), {}, {}, 0
  local cloud = #order > 0 and places.reorder(shaped(tree.cloud, #order, #tree.weights, "cloud"), order) or nil
  local chains = tree.rule == "mcmc" and api.check_options("chains", CHAINS, tree.chains) or nil
  if chains and (chains.count * chains.draws ~= #tree.weights or type(chains.rhat) ~= "number") then
    messages.fail("its chains and its draws disagree")
  end
  for k, node in ipairs(tree.nodes) do list[k] = read_node(model, node, order) end
  if chains and not model.observed.normal then list = read_draws(model, chains, cloud) end
  for _, point in ipairs(list) do total = total + point.weight end
  if math.abs(total - 1) + math.abs(array.sum(tree.weights) - 1) > 1e-6 then
    messages.fail("the weights of its posterior do not sum to 1")
  end
  for k, prior in ipairs(tree.priors) do factors[k] = api.check_options("a prior", PRIOR, prior) end
  local declaration = api.declaration_of[class.extended("model").methods.fit]
  return list, { rule = tree.rule, factors = factors, log_evidence = tree.log_evidence, warnings = {},
    options = api.check_options("options", declaration.options, tree.options), cloud = cloud, chains = chains,
    skewness = tree.skewness and shaped(tree.skewness, #model.names, 1, "skewness"),
    weights = shaped(tree.weights, #tree.weights, 1, "weights") }
end

return saved
