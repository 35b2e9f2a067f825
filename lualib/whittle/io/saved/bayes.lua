-- The part of a saved fit that only a Bayesian one has: its nodes, and the cloud behind its marginals.
local api = require "whittle.base.api"
local array = require "whittle.data.array"
local class = require "whittle.base.class"
local messages = require "whittle.base.messages"
local places = require "whittle.io.saved.places"
local points = require "whittle.inference.points"
local shaped = require "whittle.io.saved.shaped"

local saved = {}

local WHY = "it is part of every Bayesian fit"
local KEYS = {
  { "rule", { "grid", "ccd", "mode" }, WHY, required = true }, { "options", "list", WHY, required = true },
  { "priors", "list", WHY, required = true }, { "log_evidence", "number", WHY, required = true },
  { "nodes", "list", WHY, required = true }, { "weights", "finite_array", WHY, required = true },
  { "cloud", "array", "" },
}
local PRIOR = {
  { "name", "string", WHY, required = true }, { "title", "string", WHY, required = true }, { "default", "boolean", "" },
}
local NODE = {
  { "weight", "nonnegative", WHY, required = true }, { "log_density", "number", WHY, required = true },
  { "parameters", "array", "" }, { "coefficients", "array", "" }, { "root", "array", "" }, { "push", "array", "" },
  { "signal", "list", "" },
}
local SIGNAL = { "mean", "variance", "slope", "curvature" }

---@param fit Fit
---@return table
function saved.describe(fit)
  local integration, priors, list = fit.integration, {}, {}
  for k, factor in ipairs(integration.factors) do
    priors[k] = { name = factor.name, title = factor.title, default = factor.default and true or false }
  end
  for k, node in ipairs(fit.points) do
    list[k] = {}
    for _, key in ipairs(NODE) do list[k][key[1]] = node[key[1]] end
    list[k].signal = node.signal and {}
    for _, key in ipairs(node.signal and SIGNAL or {}) do list[k].signal[key] = node.signal[key] end
  end
  return { rule = integration.rule, options = integration.options, priors = priors, nodes = list,
    log_evidence = integration.log_evidence, cloud = integration.cloud, weights = integration.weights }
end

---@param model Model
---@param given any
---@param order integer[]
---@return Point
local function read_node(model, given, order)
  local node, terms, rows = api.check_options("a node", NODE, given), #model.names, model.observed.count
  node.parameters = places.reorder(shaped(node.parameters, #order, 1, "a node's parameters"), order)
  node.values = points.new(model.free, node.parameters).values
  node.coefficients = shaped(node.coefficients, terms, 1, "a node's coefficients")
  node.root = shaped(node.root, terms, terms, "a node's root")
  local signal, push = node.signal or {}, node.push
  node.signal, node.push = nil, nil
  if model.observed.normal then return node end
  node.signal, node.push = {}, shaped(push, rows, 1, "a node's push")
  for _, key in ipairs(SIGNAL) do node.signal[key] = shaped(signal[key], rows, 1, "a node's " .. key) end
  return node
end

---@param model Model
---@param given table
---@param order integer[] the place of each parameter in the file
---@return Point[]
---@return Integration
function saved.restore(model, given, order)
  local tree, list, factors, total = api.check_options("bayes", KEYS, given), {}, {}, 0
  for k, node in ipairs(tree.nodes) do
    list[k] = read_node(model, node, order)
    total = total + list[k].weight
  end
  if math.abs(total - 1) + math.abs(array.sum(tree.weights) - 1) > 1e-6 then
    messages.fail("the weights of its posterior do not sum to 1")
  end
  for k, prior in ipairs(tree.priors) do factors[k] = api.check_options("a prior", PRIOR, prior) end
  local declaration = api.declaration_of[class.extended("model").methods.fit]
  return list, { rule = tree.rule, factors = factors, log_evidence = tree.log_evidence, warnings = {},
    options = api.check_options("options", declaration.options, tree.options),
    cloud = #order > 0 and places.reorder(shaped(tree.cloud, #order, #tree.weights, "cloud"), order) or nil,
    weights = shaped(tree.weights, #tree.weights, 1, "weights") }
end

return saved
