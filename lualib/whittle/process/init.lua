-- What every process has: a law, and draws, variances and covariances that follow from it.
local api = require "whittle.api"
local array = require "whittle.array"
local class = require "whittle.class"
local core = require "whittle.core"
local expression = require "whittle.expression"
local fields = require "whittle.field"
local graphs = require "whittle.graph"
local laws = require "whittle.law"
local meshes = require "whittle.mesh"
local messages = require "whittle.messages"
local parameters = require "whittle.parameter"
local resolution = require "whittle.process.resolution"
local sparse = require "whittle.sparse"

local processes = {}

---@class Quantity something that a fit reports
---@field name string
---@field term Term
---@field role? Role the values it may take
---@field listed? boolean its values are a list, such as a vector's components, and not a field
---@field derived? boolean it follows from the others, and is left out of printing

---@class Binding
---@field law Law
---@field covers fun(data: userdata): boolean whether these unknowns are enough for a table's rows
---@field project fun(data: userdata, noun: string): Sparse a row for each row, a column for each unknown

---@class Direct how to compute a process that has no sparse precision; no model can hold one
---@field size integer of the noise
---@field colour fun(noise: Array): Array from standard normals to values at the vertices, a draw in each column
---@field covariance fun(weights: Array): Array the covariance matrix of the vertices times a vector
---@field variance fun(): Array

---@class Process
---@field title string
---@field mesh? Mesh
---@field law? Law of the unknowns, for a process on a mesh
---@field direct? Direct instead of a law
---@field basis? Term from the unknowns to the values at the vertices, where those differ
---@field indirect? boolean the unknowns are not themselves values of the process
---@field reflects? boolean false if its boundary does not raise the variance
---@field bind? fun(sources: userdata[], whole: userdata): Binding instead of a mesh: the unknowns for the rows of
---these tables, in a model whose observations are `whole`
---@field stepper? fun(time: number, dt: number, shortest: number): Transition instead of a law: the step to a time
---@field initial? fun(time: number): Law with a stepper, the law of the first slice
---@field timeline? Timeline with a stepper, the times that the user gave
---@field any_times? boolean its steps are exact, so it takes a slice at every time that is asked for
---@field column? string the column that `bind` reads
---@field rows? integer how many rows the data must have, if `column` numbers them
---@field left_out? fun(data: userdata): table<string, Array> by name, what constraints leave to the formula
---@field quantities Quantity[]
---@field hints? userdata[] further uses of its parameters, which lend them starts and bounds
---@field range? Term
---@field sigma? Term
---@field scale? { parameter: userdata, power: integer } the sd goes as this power of a parameter with no other use

---@param process Process
---@return userdata[]
function processes.parameters_of(process)
  local terms = { process.law and process.law.precision or 0, process.basis }
  for _, quantity in ipairs(process.quantities) do terms[#terms + 1] = quantity.term end
  return graphs.parameters_of(terms)
end

---@param process Process
---@param free Free a model's parameters, which take the starts and bounds that the process has for them
function processes.lend_hints(process, free)
  for _, hint in ipairs(process.hints or {}) do
    if free.settings[parameters.original(hint)] then parameters.enlist(free, hint) end
  end
end

---An option that is one value, or one for each vertex.
---@param given any
---@param role Role
---@param mesh Mesh
---@param owner string
---@return Term
function processes.coefficient(given, role, mesh, owner)
  if type(given) == "function" then given = fields.from(mesh, given, ("%s: %s"):format(owner, role.name)) end
  if (expression.mesh_of(given) or mesh) ~= mesh then
    messages.fail("%s: %s is a field of another mesh. Move it with mesh:field(other:at(mesh:vertices())).", owner,
      role.name)
  end
  local term = parameters.adopt(given, role, owner)
  local count, vertices = expression.shape(term), meshes.describe(mesh).vertices
  if count ~= 1 and count ~= vertices then
    messages.fail("%s: %s has %d values. Give one, or one for each of the %d vertices.", owner, role.name, count,
      vertices)
  end
  return term
end

---The kinds that processes.coefficient takes.
processes.COEFFICIENT = "number|parameter|field|finite_array|function"

---@param self userdata
---@return string
local function show(self)
  local process, lines = class.state(self), {}
  for _, quantity in ipairs(process.quantities) do
    if not quantity.derived then
      local text = "to be estimated"
      if #graphs.parameters_of { quantity.term } == 0 then
        local values = graphs.evaluate(quantity.term, {})
        text = #values == 1 and ("%.6g"):format(values[1])
          or ("%.6g to %.6g"):format(array.min(values), array.max(values))
      end
      lines[#lines + 1] = ("\n  %-9s %s"):format(quantity.name, text)
    end
  end
  return process.title .. table.concat(lines)
end

local Process = class.define { name = "process", show = show }

---@param process Process
---@return userdata
function processes.new(process)
  return class.new(Process, process)
end

---A graph for a process whose parameters are all given.
---@param self userdata
---@param method string
---@return Graph
---@return Process
local function fixed(self, method)
  local process, names = class.state(self), {}
  if not (process.mesh or process.law and method == "precision") then
    messages.fail("process:%s needs a process on a mesh. Put this one in a model, and use fit:predict or fit:simulate.",
      method)
  end
  if not process.mesh then
    messages.fail("process:%s needs a process on a mesh, and this one takes its values from a model's data. "
      .. "Fit a model, and use fit:predict or fit:simulate.", method)
  end
  local free = processes.parameters_of(process)
  for i, term in ipairs(free) do
    local settings = parameters.settings(free, term)
    names[i] = settings.name or settings.role or "a w.param"
  end
  if #names > 0 then
    messages.fail("process:%s needs a number for %s. Give %s, or fit a model and use the fit.", method,
      table.concat(names, " and "), #names == 1 and "it" or "them")
  end
  local warning = process.range and resolution.warning(graphs.evaluate(process.range, {}), meshes.spacing(process.mesh))
  if warning and not process.warned then messages.warn("%s", warning) end
  process.warned = true
  return graphs.new {}, process
end

---@param process Process
---@param graph Graph
---@return Sparse basis from the unknowns to the vertices
local function basis_of(process, graph)
  return process.basis and graph:value(process.basis) or sparse.identity(process.law.size)
end

function processes.fail_to_compute()
  messages.fail("this process cannot be computed: its parameters are too large or too small for the mesh. "
    .. "Rescale the coordinates or the values, or try a shorter range, a coarser mesh or a lower alpha.")
end

---Gives the values from a computation that factors the process's matrices, or explains why there are none.
---@param compute fun(...): Array
---@param ... any
---@return Array
local function computed(compute, ...)
  local ok, values = pcall(compute, ...)
  if not ok and not tostring(values):find("not positive definite", 1, true) then error(values, 0) end
  if not ok or array.first_nonfinite(values) or array.min(values) == 0 and array.max(values) == 0 then
    processes.fail_to_compute()
  end
  return values
end

api.method(Process, {
  name = "process:sample",
  summary = "Draws from the process.",
  options = {
    { "seed", "seed", "the same seed gives the same draws; a fresh one by default" },
    { "count", "count", "asks for a list of this many fields" },
  },
  returns = "a field, or a list of them if count is given",
  example = [[
local mesh = w.mesh.grid{ x = { 0, 1 }, y = { 0, 1 }, nx = 30, ny = 30 }
print(w.matern{ mesh = mesh, range = 0.3, sigma = 1 }:sample{ seed = 1 })]],
}, function(self, options)
  local graph <close>, process = fixed(self, "sample")
  local noise = array.normals((process.direct or process.law).size, options.count or 1, array.seed(options.seed))
  local draws, list = process.direct and computed(process.direct.colour, noise)
    or computed(core.law.colour, graph.native, laws.compile(process.law, graph), noise), {}
  if process.basis and not process.direct then draws = basis_of(process, graph) * draws end
  for k = 1, options.count or 1 do list[k] = fields.new(process.mesh, array.column(draws, k), "sample") end
  return options.count and list or list[1]
end)

api.method(Process, {
  name = "process:covariance",
  summary = "The covariance of the process at one point with the process everywhere.",
  options = { { "from", "any", "the point", required = true } },
  returns = "a field",
  example = [[
local mesh = w.mesh.interval{ x = { 0, 10 }, n = 101 }
print(w.matern{ mesh = mesh, range = 2, sigma = 1 }:covariance{ from = { 5 } }:at{ 5, 6, 7 })]],
}, function(self, options)
  local graph <close>, process = fixed(self, "covariance")
  local projector = meshes.projector(process.mesh, type(options.from) == "number" and { options.from } or options.from)
  if sparse.size(projector) ~= 1 then
    messages.fail("process:covariance: from must be one point, not %d", (sparse.size(projector)))
  end
  if process.direct then
    return fields.new(process.mesh, computed(process.direct.covariance, projector:t() * { 1 }), "covariance")
  end
  local law, basis = laws.compile(process.law, graph), basis_of(process, graph)
  local covariance = basis * computed(core.law.covariance, graph.native, law, (projector * basis):t() * { 1 })
  return fields.new(process.mesh, covariance, "covariance")
end)

api.method(Process, {
  name = "process:variance",
  summary = "The exact variance of the process at each vertex.",
  details = "It exceeds sigma^2 near the boundary: twice along a straight side, and four times in a square corner.",
  returns = "a field",
  example = [[
local mesh = w.mesh.grid{ x = { 0, 1 }, y = { 0, 1 }, nx = 40, ny = 40 }
print(w.matern{ mesh = mesh, range = 0.2, sigma = 1 }:variance():at{ 0.5, 0.5 })]],
}, function(self)
  local graph <close>, process = fixed(self, "variance")
  if process.direct then return fields.new(process.mesh, computed(process.direct.variance), "variance") end
  local factor = graph:node(expression.logdet(laws.precision(process.law), process.law.places, process.law.constraints))
  local variance = computed(core.graph.inverse_forms, graph.native, factor, basis_of(process, graph):t())
  return fields.new(process.mesh, variance, "variance")
end)

api.method(Process, {
  name = "process:precision",
  summary = "The precision matrix of the values at the vertices.",
  details = "Where a boundary holds vertices at zero or joins them, it has a row for each free value, in the order of "
    .. "the vertices. It is singular for an intrinsic field. Fractional orders and operators that divide have none.",
  returns = "a sparse matrix",
  example = "print(w.matern{ mesh = w.mesh.interval{ x = { 0, 4 }, n = 5 }, kappa = 0.5, tau = 1 }:precision())",
}, function(self)
  local graph <close>, process = fixed(self, "precision")
  if process.direct or process.indirect then
    messages.fail("process:precision: the values of this process have no sparse precision. "
      .. "Use process:covariance or process:variance.")
  end
  local precision = laws.precision(process.law)
  local diagonal = graph:value(expression.diagonal_of(precision))
  if array.first_nonfinite(diagonal) or array.min(diagonal) <= 0 then processes.fail_to_compute() end
  return graph:value(precision)
end)

return processes
