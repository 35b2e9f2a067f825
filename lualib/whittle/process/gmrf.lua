-- w.gmrf: a process from any sparse precision.
local api = require "whittle.base.api"
local array = require "whittle.data.array"
local class = require "whittle.base.class"
local core = require "whittle.core"
local expression = require "whittle.term.expression"
local graphs = require "whittle.term.graph"
local intrinsic = require "whittle.law.intrinsic"
local laws = require "whittle.law"
local levels = require "whittle.data.levels"
local meshes = require "whittle.mesh"
local messages = require "whittle.base.messages"
local parameters = require "whittle.term.parameter"
local processes = require "whittle.process"
local sparse = require "whittle.data.sparse"
local tables = require "whittle.data.table"

local gmrf = { public = {} }

-- Relative to the sizes of the entries: what rounding explains.
local ASYMMETRY, NULL_RESIDUAL, SINGULAR = 1e-10, 1e-8, 1e-15

---@param term Term
---@param parameter userdata
---@return number? degree if the term is that power of the parameter, times what does not hold it
local function degree_in(term, parameter)
  if parameters.original(term) == parameter then return 1 end
  if not expression.is(term) then return 0 end
  local step, degrees, alike = class.state(term), {}, true
  for i, input in ipairs(step.inputs) do
    degrees[i] = degree_in(input, parameter)
    if not degrees[i] then return nil end
    alike = alike and degrees[i] == degrees[1]
  end
  local operation = step.operation == "binary" and step.detail or step.operation
  if operation == "*" or operation == "scale" or operation == "product" then return degrees[1] + degrees[2] end
  if operation == "/" then return degrees[1] - degrees[2] end
  if operation == "^" and type(step.inputs[2]) == "number" then return degrees[1] * step.inputs[2] end
  local adds = operation == "blocks" or operation == "+" or operation == "-"
  return alike and (adds or (degrees[1] or 0) == 0) and (degrees[1] or 0) or nil
end

---Finds a parameter whose power multiplies the whole precision, keeps it positive and starts it from the data.
---@param precision Term
---@param sd Term
---@return { parameter: userdata, power: number }?
---@return Term? use which stands for it, with that bound and start
local function find_scale(precision, sd)
  local free = graphs.parameters_of { precision }
  for _, term in ipairs(free) do
    local state, degree = parameters.settings(free, term), degree_in(precision, term)
    if degree and degree ~= 0 and (state.lower or 0) == 0 and not state.upper and (state.start or 1) > 0 then
      local function guess(survey) return survey.start(term) * (survey.sd / survey.start(sd)) ^ (-2 / degree) end
      local role = { name = state.role or "the precision's scale", within = true, lower = 0, guess = guess }
      return { parameter = term, power = -2 / degree }, parameters.adopt(term, role, "w.gmrf")
    end
  end
end

---@param precision Term
---@param nudge number on the unbounded scale, away from starts that may hide a term
---@return Values
local function trial_values(precision, nudge)
  local values, free = {}, graphs.parameters_of { precision }
  for k, term in ipairs(free) do
    local state = parameters.settings(free, term)
    local start = parameters.start({ start = state.start, lower = state.lower, upper = state.upper })
    values[term] = parameters.bound(state, parameters.unbound(state, start) + nudge / math.sqrt(k + 1))
    values[term] = graphs.evaluate(values[term], {})[1]
  end
  return values
end

---@param precision Term
---@param null Array?
local function check_structure(precision, null)
  local matrix = graphs.evaluate(precision, trial_values(precision, 0.01))
  local function sizes(of, columns) return (core.sparse.squared_entries(of) * columns ^ 2) ^ 0.5 end
  local ones = array.new(sparse.size(matrix), 1, 1)
  local row = array.which(array.combine(">", sizes(matrix - matrix:t(), ones), ASYMMETRY * sizes(matrix, ones)))[1]
  if row then
    messages.fail("w.gmrf: the precision is not symmetric: row %d differs from column %d. Give both triangles.", row,
      row)
  end
  for j = 1, null and select(2, array.size(null)) or 0 do
    local vector = array.column(null, j)
    if array.max(array.map("abs", matrix * vector)) > NULL_RESIDUAL * array.max(sizes(matrix, vector)) then
      messages.fail("w.gmrf: the precision times null vector %d is not zero. Give only vectors that it takes to zero, "
        .. "whatever its parameters.", j)
    end
  end
end

---A singular matrix may factor by luck of rounding, but then a solve is all null vector.
---@param law Law
local function check_definite(law)
  local values = trial_values(law.precision, 0)
  local graph <close> = graphs.new(values)
  local ok, x = pcall(core.law.covariance, graph.native, laws.compile(law, graph), array.normals(law.size, 1, 1))
  if not ok and not tostring(x):find("positive definite", 1, true) then error(x, 0) end
  local matrix = graph:value(law.precision)
  if ok and array.sum(x * (matrix * x)) > SINGULAR * array.sum(x ^ 2 * matrix:diagonal()) then return end
  messages.fail("w.gmrf: the precision is not positive definite%s. Check its signs; if it is singular, give all of its "
    .. "null space as null.", next(values) and " at its parameters' starts, which w.param{ start } sets" or "")
end

---@param options table
---@return Term precision
---@return integer size
local function checked_precision(options)
  local precision = expression.lift(options.precision, "w.gmrf: precision")
  local size, columns = expression.shape(precision)
  if size ~= columns or size < 2 then
    messages.fail("w.gmrf: precision must be a square sparse matrix of 2 rows or more, not %d x %d", size, columns or 1)
  end
  if (options.mesh and 1 or 0) + (options.projector and 1 or 0) + (options.by and 1 or 0) ~= 1 then
    messages.fail("w.gmrf needs exactly one of projector, mesh and by, to tie its unknowns to the data")
  end
  if options.mesh and meshes.describe(options.mesh).vertices ~= size then
    messages.fail("w.gmrf: the precision has %d rows, but the mesh has %d vertices", size,
      meshes.describe(options.mesh).vertices)
  end
  if options.null and #options.null ~= size then
    messages.fail("w.gmrf: null has %d rows, but the precision has %d. Give a column for each null vector.",
      #options.null, size)
  end
  return precision, size
end

---@param projector any
---@param rows integer
---@param size integer
---@return Sparse copy
local function checked_projector(projector, rows, size)
  if class.name(projector) ~= "sparse" then
    messages.fail("w.gmrf: the projector function must give a sparse matrix, not %s", messages.show(projector))
  end
  local height, width = sparse.size(projector)
  if height ~= rows or width ~= size then
    messages.fail("w.gmrf: the projector is %d x %d, but must be %d x %d: a row for each row of the table, and a "
      .. "column for each unknown", height, width, rows, size)
  end
  return projector * 1
end

---@param process Process
---@param options table
---@return fun(data: userdata): Sparse
local function projection(process, options)
  local size, given = process.law.size, options.projector
  if type(given) == "function" then return function(data) return checked_projector(given(data), #data, size) end end
  if options.by then
    return function(data)
      levels.complete_column(data, options.by, "column")
      return sparse.selector(levels.positions(data, options.by, size, "a row of the precision"), size)
    end
  end
  process.column, process.rows = levels.ROW, sparse.size(given)
  given = checked_projector(given, process.rows, size)
  return function(data)
    if not tables.has(data, levels.ROW) then
      messages.fail("the projector of w.gmrf is a matrix, so it knows only the model's own rows. Call fit:predict() "
        .. "with no table, or give the projector as a function of a table.")
    end
    return sparse.selector(tables.numbers(data, levels.ROW), process.rows) * given
  end
end

---@param null Array
---@return boolean
local function holds_constants(null)
  local residuals = core.gaussian.least_squares_residuals(array.as_matrix(null), array.new(#null, 1, 1))
  return array.max(array.map("abs", residuals)) < NULL_RESIDUAL
end

---@param options table
---@return userdata
local function new(options)
  local given, size = checked_precision(options)
  local mesh, null = options.mesh, options.null
  local sd = (expression.total(expression.diagonal_of(given)) / size) ^ -0.5
  local scale, use = find_scale(given, sd)
  -- A factor needs both triangles and the diagonal stored. The zeros also carry the scale's bound and start.
  given = expression.sum(given, array.new(size, 1, 0) * (use or 1))
  check_structure(given, null)
  local precision = expression.sum(0.5 * given, expression.transpose(0.5 * given))
  local places = mesh and meshes.vertices(mesh)
  local law = null and intrinsic.law({ matrix = precision, null = null, places = places,
    mass = mesh and meshes.mass(mesh) or array.new(size, 1, 1) }, 1) or laws.with_precision(precision, places)
  check_definite(law)
  local process = { title = ("Gaussian Markov random field of %d unknowns"):format(size), mesh = mesh, law = law,
    scale = scale, quantities = { { name = "conditional_sd", term = sd, derived = true } } }
  if not mesh then
    local binding = { law = law, covers = function() return true end, project = projection(process, options) }
    function process.bind() return binding end
  end
  if null and not options.projector and holds_constants(null) then
    function process.left_out(data) return { ["the intercept"] = array.new(#data, 1, 1) } end
  end
  return processes.new(process)
end

gmrf.public.gmrf = api.define({
  name = "w.gmrf",
  makes = "process",
  summary = "A process with any sparse precision, which may hold parameters.",
  details = "Give one of projector, mesh and by. A parameter whose power multiplies the whole precision is kept "
    .. "positive and starts from the data; others start as w.param says. With null, the unknowns are constrained to be "
    .. "orthogonal to each of its columns (at most 1000), weighted by the mass on a mesh.",
  options = {
    { "precision", "sparse|parameter", "symmetric and positive definite, apart from null", required = true },
    { "projector", "sparse|function", "a row for each row of the data, or a function that gives that for any table" },
    { "mesh", "mesh", "the unknowns are the values at its vertices" },
    { "by", "string", "a column with the number of each row's unknown" },
    { "null", "finite_array", "the null space of a singular precision: a vector, or one in each column" },
  },
  returns = "a process",
  example = [[
local links = w.sparse{ i = { 1, 1, 2, 2 }, j = { 1, 2, 2, 3 }, x = { 1, -1, 1, -1 } }
local tau = w.param{ name = "tau" }
local districts = w.gmrf{ precision = tau * (links:t() * links), by = "district", null = { 1, 1, 1 } }
local data = w.table{ district = { 1, 1, 2, 2, 3, 3 }, value = { 1.1, 0.8, 2.2, 1.9, 3.1, 3.4 } }
print(w.model{ data = data, formula = "value ~ 1", process = districts }:fit())]],
}, new)

return gmrf
