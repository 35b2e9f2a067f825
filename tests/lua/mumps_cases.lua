-- What mumps_spec.lua runs in other processes: whittle mumps_cases.lua CASE... Each case prints "CASE ok".
local w = require "whittle"
local core = require "whittle.core"
local expression = require "whittle.term.expression"
local graphs = require "whittle.term.graph"
local modules = require "whittle.base.modules"
local mumps = require "whittle.engine.mumps"
local ranks = require "whittle.base.ranks"

-- The small meshes are too coarse and too tight.
warn("@off")

local function close(what, got, wanted, tolerance)
  got, wanted = type(got) == "number" and { got } or got, type(wanted) == "number" and { wanted } or wanted
  assert(#got == #wanted and #got > 0)
  for i = 1, #got do
    assert(math.abs(got[i] - wanted[i]) <= tolerance, ("%s %d is %.15g, not %.15g"):format(what, i, got[i], wanted[i]))
  end
end

local function fails(text, call)
  local succeeded, cause = pcall(call)
  assert(not succeeded and cause:find(text, 1, true), cause)
end

local function grid(side) return w.mesh.grid{ x = { -1, 11 }, y = { -1, 11 }, nx = side, ny = side } end

local function rows(count, seed)
  local columns = { x = {}, y = {}, t = {}, value = {}, catch = {} }
  math.randomseed(seed)
  for i = 1, count do
    local x, y, t = 10 * math.random(), 10 * math.random(), i % 4
    local value = math.sin(x - t / 2) + math.cos(y / 1.5) + math.random()
    columns.x[i], columns.y[i], columns.t[i], columns.value[i] = x, y, t, value
    columns.catch[i] = math.floor(4 * math.exp(value) * math.random())
  end
  return w.table(columns)
end

local function model_of(options)
  options.data, options.formula = rows(150, 1), options.formula or "value ~ x"
  return w.model(options)
end

local function compare(options, targets)
  local model = model_of(options)
  local spread, whole = model:fit{ engine = "mumps" }, model:fit{ engine = "cholesky" }
  assert(spread.engine == "mumps" and spread.converged)
  close("loglik", spread.loglik, whole.loglik, 1e-8)
  for name, value in pairs(whole.parameters) do close(name, spread.parameters[name], value, 1e-8) end
  for name, value in pairs(whole.coefficients) do close(name, spread.coefficients[name], value, 1e-8) end
  for _, given in ipairs { { rows(20, 2) }, targets } do
    local got, wanted = spread:predict(table.unpack(given)), whole:predict(table.unpack(given))
    close("mean", got.mean, wanted.mean, 1e-8)
    close("sd", got.sd, wanted.sd, 1e-8)
  end
  return spread
end

-- Five standard errors of the mean and of the sd.
local function check_draws(fit)
  local targets, count = rows(3, 3), 1000
  local draws, kriged = fit:simulate{ at = targets, count = count, seed = 1 }, fit:predict(targets)
  for i = 1, 3 do
    local scores = {}
    for k = 1, count do scores[k] = (draws[k]:values()[i] - kriged.mean[i]) / kriged.sd[i] end
    close("mean of draws", w.array(scores):mean(), 0, 5 / math.sqrt(count))
    close("sd of draws", w.array(scores):sd(), 1, 5 / math.sqrt(2 * count))
  end
end

local cases = {}

function cases.space()
  local square = w.polygons{ { { 1, 1 }, { 9, 1 }, { 9, 8 }, { 1, 8 } } }
  check_draws(compare({ process = w.matern{ mesh = grid(12) } }, { w.table{ x = { 5 } }, { regions = square } }))
end

function cases.space_time()
  compare { time = "t", process = w.advection_diffusion{ mesh = grid(7), kappa = 0.5, c = 1, velocity = { 1, 0 } } }
end

function cases.counts()
  compare { formula = "catch ~ 1", family = "poisson", process = w.matern{ mesh = grid(6), range = 5 } }
end

-- Its law needs a root, and its precision is singular.
function cases.constraints()
  check_draws(compare { formula = "value ~ 1", process = w.spline{ mesh = grid(8), amplitude = 1 } })
  check_draws(compare { process = w.matern{ mesh = grid(8), alpha = 3, range = 5, sigma = 1 }, noise = 0.4 })
end

-- A path's Laplacian has the eigenvalues 2 - 2 cos(k pi / n). The long one's inverse takes several requests.
function cases.closed_form()
  local n, diagonal = ranks.size == 1 and 9000 or 200, w.param{ start = 3 }
  local steps = w.mesh.interval{ x = { 0, n - 1 }, n = n }:stiffness()
  local identity = require("whittle.data.sparse").diagonal(require("whittle.data.array").new(n, 1, 1))
  local graph <close> = graphs.varying(graphs.parameters_of { diagonal }, { 0.7 })
  ranks.start_alone()
  modules.mumps.take_over(graph.native, n,
    mumps.team_size() > 1 and function() ranks.everywhere("whittle.engine.mumps", "obey") end or nil)
  local shift, slope = graph:value(diagonal)[1], graph:slopes(diagonal)[1]
  local logdet, trace = 0, 0
  for k = 0, n - 1 do
    local eigenvalue = shift + 2 - 2 * math.cos(k * math.pi / n)
    logdet, trace = logdet + math.log(eigenvalue), trace + 1 / eigenvalue
  end
  local term = expression.logdet(expression.sum(steps, diagonal * identity))
  close("logdet", graph:value(term)[1], logdet, 1e-8)
  close("slope", graph:slopes(term)[1], slope * trace, 1e-8)
  for _, bad in ipairs { -0.5, -5 } do
    fails("not positive definite", function() graph:value(expression.logdet(steps + bad * identity)) end)
  end
  fails("not finite", function() graph:value(expression.logdet(expression.map("log", -diagonal) * identity)) end)
  close("logdet after failures", graph:value(expression.logdet(steps + shift * identity))[1], logdet, 1e-8)
end

-- The ranks pretend to be on a node each, with too little memory for the whole factor.
function cases.plan()
  local data = rows(30000, 4)
  local model = w.model{ data = data, formula = "value ~ 1", time = "t",
    process = w.advection_diffusion{ mesh = grid(150), velocity = false } }
  local real_memory, real_survey, survey = core.system.available_memory, mumps.survey, mumps.survey()
  assert(survey.ranks == 2 and survey.beside_leader == 2 and survey.room < real_memory())
  local function plan_with(bytes)
    core.system.available_memory = function() return bytes end
    mumps.survey = function() return { ranks = 2, beside_leader = 1, room = bytes } end
    return model:plan()
  end
  local ample = plan_with(1e12)
  assert(ample.engine ~= "mumps" and ample.mumps.bytes < ample.cholesky.bytes and tostring(ample):find("\n%s*mumps"))
  assert(plan_with((ample.mumps.bytes + ample.cholesky.bytes) / 2).engine == "mumps")
  assert(plan_with(ample.mumps.bytes / 2).engine ~= "mumps")
  fails("the mumps engine would need about", function() model:fit{ engine = "mumps" } end)
  core.system.available_memory, mumps.survey = real_memory, real_survey
end

-- A run of an experiment has its rank to itself. The job is one that does nothing on the other rank.
function cases.within_job()
  local real = os.clock
  package.loaded.os.clock = cases.counts
  ranks.everywhere("os", "clock")
  package.loaded.os.clock = real
end

for _, name in ipairs(arg) do
  cases[name]()
  print(name .. " ok")
end
