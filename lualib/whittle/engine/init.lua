-- The engines. Each record says what it cannot take, what it would cost, and how to build it.
local core = require "whittle.core"
local expression = require "whittle.term.expression"
local nodes = require "whittle.engine.nodes"
local weights = require "whittle.engine.weights"

local engines = {}

---@class Settings what model:fit was told of engines
---@field engine string a name, "auto", or "exact" for an exact engine whenever one fits
---@field probes integer
---@field seed integer
---@field tolerance number
---@field solver "auto"|"cg"|"trimr"
---@field neighbours? integer
---@field approximation? "laplace"|"ep" to a likelihood that is not Gaussian

---@class Problem the linear algebra of a model
---@field latent Latent
---@field observed Observed
---@field projector Term
---@field free integer how many parameters will be searched for
---@field settings Settings
---@field graph Graph absent while only costs are counted
---@field restricted? boolean the coefficients are integrated out
---@field targets? Sparse for an engine that must be built with its targets

---@class Solver an engine, built for a problem
---@field native userdata
---@field borrowed userdata[] what that needs, in the order in which to free them; the compiled law is last
---@field note? string on how the likelihood is computed
---@field chosen table<string, any> the settings that it chose for itself
---@field provisional? boolean it was built for the parameters at hand, and should be built again near the estimates
---@field volume? number what the log-likelihood gains as the prior of wide terms is made flat
---@field selection? Sparse picks the problem's targets among its unknowns
---@field precision? fun(columns: Array): Array V^-1 times the columns, and then the diagonal of V^-1

---@alias Purpose "mean"|"variance"|"draws"|"leave_one_out"

---@class Engine
---@field form string
---@field name string the option engine that asks for it; several forms may share one
---@field obstacle fun(problem: Problem): string? why it cannot serve
---@field cost fun(problem: Problem): Cost
---@field build fun(problem: Problem, weights: Term): Solver
---@field options? Option[] of model:fit that are its own
---@field check? fun(settings: Settings) refuses bad values of those
---@field subtracts? boolean a variance is the prior's less a correction, and so is rounded to the prior's size
---@field evaluations? integer of a typical search
---@field reweighs? boolean it takes weights of either sign, as Laplace's approximation needs
---@field stochastic? boolean its log-determinant, gradient and variances are estimates
---@field on_vertex? number how much more precise than the process it can take an observation without noise to be
---@field takes_series? boolean it needs no sparse precision
---@field takes_wide? boolean some unknowns may have the flat prior of model/wide_terms.lua
---@field takes_past? boolean it needs no law of the unknowns, only their precision, as model/past.lua gives it
---@field has_variances? boolean its factor gives any variance cheaply, so targets may come in chunks
---@field spread? boolean it works over several ranks
---@field is_offered? fun(): boolean
---@field exclusive? boolean where it can serve, the planner looks no further
---@field pointwise? boolean each target must be one unknown, and it is built anew for each set of them
---@field delegate? fun(problem: Problem, purpose: Purpose, targets: Sparse?): table? the settings of another engine
---that would serve that purpose better

---@type Engine[]
engines.all = {}
for k, name in ipairs { "cholesky", "dense", "kalman", "replicated", "kernel", "iterative", "mumps" } do
  engines.all[k] = require("whittle.engine." .. name)
end

---@type string[]
engines.NAMES = {}
for _, engine in ipairs(engines.all) do
  if engine.name ~= engines.NAMES[#engines.NAMES] then table.insert(engines.NAMES, engine.name) end
end

---The options of model:fit that only some engines take.
---@type Option[]
engines.OPTIONS = {}
for _, engine in ipairs(engines.all) do
  for _, option in ipairs(engine.options or {}) do table.insert(engines.OPTIONS, option) end
end

---@param options table with any of the settings
---@param changes table? that override them
---@return Settings
function engines.settings(options, changes)
  changes = changes or {}
  local settings = { engine = changes.engine or options.engine or "auto", seed = options.seed or 1,
    approximation = changes.approximation or options.approximation }
  for _, option in ipairs(engines.OPTIONS) do
    settings[option[1]] = changes[option[1]] or options[option[1]] or option.default
  end
  for _, engine in ipairs(engines.all) do
    if engine.check then engine.check(settings) end
  end
  return settings
end

---@param count integer
---@return Term weights that Laplace's approximation sets
local function input(count)
  return expression.new { operation = "input", inputs = {}, detail = count, rows = count }
end

---@param engine Engine
---@param problem Problem
---@return Solver
function engines.build(engine, problem)
  if problem.observed.normal then return engine.build(problem, weights.of(problem, engine.on_vertex)) end
  local magnitudes = input(problem.observed.count)
  local solver = engine.build(problem, magnitudes)
  if engine.reweighs then return solver end
  local given = nodes.of_model(problem, input(problem.observed.count))
  given.magnitudes = problem.graph:node(magnitudes)
  table.insert(solver.borrowed, 1, solver.native)
  solver.native = core.engine.reweighed(problem.graph.native, solver.borrowed[#solver.borrowed], given, solver.native)
  return solver
end

return engines
