-- The valid calls to spoil: every declaration's example, and those of models and fits again for other kinds of model.
local api = require "whittle.base.api"
local entry = require "whittle.app.help.entry"
local PLAIN = require "whittle.model.example"
require("whittle.app.help.topics").public_names()

local DATA = [[
local mesh = w.mesh.interval{ x = { -5, 15 }, n = 21 }
local x = w.mesh.interval{ x = { 0, 10 }, n = 24 }:vertices():column(1)
local data = w.table{ x = x, value = w.sin(x) + 0.2 * w.sin(40 * x ^ 2) }:with{
  count = function(row) return math.floor(math.exp(1 + 1.5 * row.value)) end, t = function(_, i) return i % 3 end }
local process = w.matern{ mesh = mesh, range = 3 }
local model = w.model{ data = data, coords = "x", ]]

local MODELS = {
  { "bayes", 'formula = "value ~ 1", process = w.matern{ mesh = mesh }', fit = 'method = "bayes"' },
  { "iterative", 'formula = "value ~ 1", process = process', fit = 'engine = "iterative", probes = 4, seed = 1' },
  { "counts", 'formula = "count ~ 1", family = "negative_binomial", process = process' },
  { "hurdle", 'formula = "count ~ 1", family = "gamma", hurdle = true, process = process' },
  { "bayes-counts", 'formula = "count ~ 1", family = "poisson", process = process', fit = 'method = "bayes"' },
  { "events", 'formula = "~ 1", family = "point_process", process = process' },
  { "joint", 'processes = { a = process }, responses = { one = { formula = "value ~ 1" }, '
    .. 'two = { formula = "count ~ 1", family = "poisson" } }', asks = 'response = "two"' },
  { "evolving", 'formula = "value ~ 1", time = "t", process = w.separable{ space = process, rho = 0.5 }' },
  { "gneiting", 'formula = "value ~ 1", time = "t", process = w.gneiting{ dimension = 1, '
    .. 'space = { model = "exponential", scale = 2 }, time = { model = "linear", b = 1 } }' },
}

local function retold(example, model)
  local rest = example:sub(#PLAIN + 1):gsub("w.table{ x = ({.-}) }", "%0:with{ t = 1, count = 1 }")
  if model.fit then rest = rest:gsub("model:fit%(%)", "model:fit{ " .. model.fit .. " }") end
  if model.asks then rest = rest:gsub("fit:[%l_]+{", "%0 " .. model.asks .. ","):gsub("(fit:predict%b())",
    function(call)
    return call:sub(1, -2) .. ", { " .. model.asks .. " })"
  end) end
  return DATA .. model[2] .. " }\n" .. rest
end

local GNEITING = [[local process = w.gneiting{ sigma = 1, space = { model = "matern", scale = 2, nu = 1 },
  time = { model = "cauchy", a = 1, alpha = 1, beta = 0.5 } }
]]
local SQUARE = [[local mesh = w.mesh.grid{ x = { 0, 1 }, y = { 0, 1 }, nx = 5, ny = 5 }
local ring = { { 0.2, 0.2 }, { 0.6, 0.2 }, { 0.6, 0.6 } }
]]

-- Calls with options that the examples leave out.
local FURTHER = {
  ["process:sample"] = {
    GNEITING .. "process:sample{ grid = { x = { 0, 1 }, y = { 0, 1 }, nx = 3, ny = 3 }, times = { 0, 1 }, waves = 9 }",
    GNEITING .. 'process:sample{ points = { { 0, 1 } }, times = { 0, 1 }, waves = 9, method = "substitution" }',
    SQUARE .. "w.advection_diffusion{ mesh = mesh, times = { 0, 1 }, kappa = 3, c = 1, sigma = 1, velocity = { 1, 0 } }"
      .. ":sample{ seed = 1 }",
  },
  ["w.gneiting"] = { GNEITING, [[w.gneiting{ sigma = 1, anisotropy = { angle = 1, ratio = 2 }, drift = { 1, 0 },
    space = { model = "gaussian", scale = 2 }, time = { model = "logarithmic", a = 1 } }]] },
  ["w.matern"] = {
    SQUARE .. "w.matern{ mesh = mesh, alpha = 1.5, kappa = 3, tau = 1, anisotropy = { angle = 1, ratio = 2 } }",
    SQUARE .. "w.matern{ mesh = mesh, range = 1, sigma = 1, barrier = ring }",
  },
  ["w.model"] = {
    DATA .. 'formula = "count ~ x", family = "tweedie", power = 1.5, dispersion = 1 }',
    DATA .. 'formula = "value ~ x", family = "student", freedom = 4, '
      .. 'processes = { a = { process, covariate = "x" } } }',
    DATA .. 'formula = "x + 1 ~ 1", family = "weibull", shape = 2 }',
    DATA .. 'formula = "~ z", family = "point_process", mesh = mesh, boundary = { 0, 10 }, '
      .. 'covariates = { z = math.sin } }',
    DATA .. [[processes = { a = process }, responses = { one = { formula = "value ~ 1", processes = { a = 1 } },
      two = { formula = "count ~ 1", family = "poisson", processes = { a = w.param{ start = 1 } } } } }]],
  },
  ["w.load"] = { DATA .. 'formula = "value ~ 1", process = process }\n'
    .. 'model:fit{ method = "bayes" }:save("fit") w.load("fit")' },
  ["w.plot"] = { DATA .. 'formula = "value ~ 1", process = process }\n'
    .. 'w.plot{ model:fit{ method = "bayes" }:marginal("sigma"), file = "marginal.svg" }' },
}

-- The case without a declaration stands for arithmetic and indexing.
local cases = { { name = "operators" } }
local function add(name, declaration, example, optional)
  cases[#cases + 1] = { name = name, declaration = declaration, example = example, optional = optional }
end

for _, declaration in ipairs(api.declarations) do
  local example = entry.trimmed(declaration.example)
  if not declaration.constant then add(declaration.name, declaration, example) end
  for i, further in ipairs(FURTHER[declaration.name] or {}) do
    add(declaration.name .. "/" .. i, declaration, further)
  end
  for _, model in ipairs(example:sub(1, #PLAIN) == PLAIN and MODELS or {}) do
    -- Not every kind of fit answers every question.
    add(declaration.name .. "/" .. model[1], declaration, retold(example, model), true)
  end
end
table.sort(cases, function(a, b) return a.name < b.name end)
return cases
