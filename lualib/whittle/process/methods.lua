-- The draws, variances and covariances of a process whose parameters are all given.
local api = require "whittle.base.api"
local array = require "whittle.data.array"
local class = require "whittle.base.class"
local core = require "whittle.core"
local expression = require "whittle.term.expression"
local fields = require "whittle.mesh.field"
local graphs = require "whittle.term.graph"
local kinds = require "whittle.base.kinds"
local laws = require "whittle.law"
local meshes = require "whittle.mesh"
local messages = require "whittle.base.messages"
local outputs = require "whittle.process.output"
local parameters = require "whittle.term.parameter"
local processes = require "whittle.process"
local recursion = require "whittle.process.spacetime.recursion"
local resolution = require "whittle.process.resolution"
local solutions = require "whittle.process.solution"
local sparse = require "whittle.data.sparse"
local timelines = require "whittle.data.timeline"

local Process = class.named("process")

local MOST_DRAWN = 1000000000

---@param process Process
---@param term userdata a parameter
---@return string? name of the first quantity that holds it
local function holder_of(process, term)
  for _, quantity in ipairs(process.quantities) do
    if not quantity.derived and graphs.parameters_of({ quantity.term }).settings[term] then return quantity.name end
  end
end

---A graph for a process whose parameters are all given.
---@param self userdata
---@param method string
---@param needs? fun(process: Process): Free the parameters that must be given, if not all
---@return Graph
---@return Process
local function fixed(self, method, needs)
  local process, names = class.state(self), {}
  if process.gneiting then
    messages.fail("process:%s: a Gneiting process has none. Use process:covariance_at.", method)
  end
  if not (process.mesh or process.law and method == "precision") then
    messages.fail("process:%s needs a process on a mesh. Put this one in a model, and use fit:predict or fit:simulate.",
      method)
  end
  if not process.mesh then
    messages.fail("process:%s needs a process on a mesh, and this one takes its values from a model's data. "
      .. "Fit a model, and use fit:predict or fit:simulate.", method)
  end
  local free = (needs or processes.parameters_of)(process)
  for _, term in ipairs(free) do
    local settings = parameters.settings(free, term)
    local name = settings.name or settings.role or process.evolves and holder_of(process, term) or "a w.param"
    if name ~= names[#names] then names[#names + 1] = name end
  end
  if #names > 0 then
    messages.fail("process:%s needs a number for %s. Give %s, or fit a model and use the fit.", method,
      table.concat(names, " and "), #names == 1 and "it" or "them")
  end
  if needs then return graphs.new {}, process end
  if process.range and not process.warned then resolution.check(process) end
  process.warned = true
  return graphs.new {}, process
end

---@param process Process that evolves
---@param method string
---@return Timeline
local function own_times(process, method)
  return process.timeline or messages.fail("process:%s needs the times of the slices. Give %s times = { ... }.", method,
    method == "sample" and "it, or the process," or "the process")
end

---@param process Process whose parameters are all given
---@param timeline Timeline?
local function warn_of(process, timeline)
  local caveat = process.caveat and not (process.checked and process.checked.times == (timeline or {}).times)
    and process.caveat({}, timeline)
  if caveat then messages.warn("%s", caveat) end
  process.checked = timeline or {}
end

---@param process Process
---@param method string
---@param timeline Timeline? in place of its own
---@return Solution
---@return Timeline?
local function solved(process, method, timeline)
  timeline = process.evolves and (timeline or own_times(process, method)) or nil
  if process.start and method ~= "mean" and #assert(timeline).times == 1 then
    messages.fail("this process has one time, and its state then is given. Give it later times too.")
  end
  if #processes.parameters_of(process) == 0 then warn_of(process, timeline) end
  return solutions.of(process, timeline), timeline
end

---@param process Process
---@param options table with field
---@param method string
---@param make fun(name: string): any
---@return any result for the field that was chosen; or else a table of them by name, if there are several
local function each_field(process, options, method, make)
  if options.field or not process.fields then
    return make(outputs.chosen(process, options.field, "process:" .. method))
  end
  local all = {}
  for _, name in ipairs(process.fields) do all[name] = make(name) end
  return all
end

---@param process Process
---@param options table
---@param method string
---@param keys string[] options that only a process that evolves takes
local function refuse_if_spatial(process, options, method, keys)
  for _, key in ipairs(process.evolves and {} or keys) do
    if options[key] then
      messages.fail("process:%s: %s is for a process that evolves in time. Leave it out.", method, key)
    end
  end
end

local POINTS = { "points", "table|points", "for w.gneiting: the places, a row for each" }
local GRID = { "grid", "list", "or a grid of them, { x = { a, b }, y = { a, b }, nx, ny }" }
local FIELD = { "field", "string", "of a process that has several; or one of its inputs, such as \"source\"" }
local MESH = { "mesh", "mesh", "or the vertices of a mesh" }

---@param options table
---@param method string
---@param ... string further options that only a Gneiting process takes
local function refuse_places(options, method, ...)
  for _, key in ipairs { "points", "grid", "mesh", ... } do
    if options[key] then messages.fail("process:%s: %s is for a Gneiting process. Leave it out.", method, key) end
  end
end

---Runs a computation that factors the process's matrices, or explains why it fails.
---@param compute function
---@param ... any
---@return any
local function factoring(compute, ...)
  local ok, result = pcall(compute, ...)
  if ok then return result end
  if not tostring(result):find("not positive definite", 1, true) then error(result, 0) end
  processes.fail_to_compute()
end

---@param compute fun(...): Array
---@param ... any
---@return Array values finite, and not all zero
local function computed(compute, ...)
  local values = factoring(compute, ...)
  if array.first_nonfinite(values) or array.min(values) == 0 and array.max(values) == 0 then
    processes.fail_to_compute()
  end
  return values
end

---@param process Process that evolves
---@param timeline Timeline
---@param options table of process:sample
---@return Array? draws a column each, unless they went to a file
local function draw_in_time(process, timeline, options)
  local function produce(emit)
    factoring(recursion.draw, process, timeline, options.count or 1, array.seed(options.seed), function(values, k)
      if array.first_nonfinite(values) then processes.fail_to_compute() end
      core.messages.progress(("drawing slice %d of %d"):format(k, #timeline.times))
      emit(values, k)
    end)
  end
  local vertices, slices = meshes.describe(process.mesh).vertices, {}
  if options.file then
    if options.count then messages.fail("process:sample writes one draw to a file. Leave out count.") end
    return fields.write_slices(fields.new(process.mesh, array.new(vertices, 1), "sample"), timeline, options.file,
      produce)
  end
  if 1.0 * vertices * #timeline.times * (options.count or 1) > MOST_DRAWN then
    messages.fail("process:sample keeps at most %d values in memory. Give a file, or ask for fewer.", MOST_DRAWN)
  end
  produce(function(values, k) slices[k] = values end)
  return array.stack(slices)
end

---@param process Process
---@param graph Graph
---@param options table of process:sample
---@return Array draws a column each
local function draw_in_space(process, graph, options)
  local noise = array.normals((process.direct or process.law).size, options.count or 1, array.seed(options.seed))
  if process.direct then return computed(process.direct.colour, noise) end
  local draws = computed(core.law.colour, graph.native, laws.compile(process.law, graph), noise)
  return process.basis and graph:value(process.basis) * draws or draws
end

---@param values Array
---@return Array
local function finite(values)
  if array.first_nonfinite(values) then processes.fail_to_compute() end
  return values
end

---@param process Process
---@param timeline Timeline
---@param values Array at every slice
---@param path string
local function write_draw(process, timeline, values, path)
  local whole = fields.new(process.mesh, values, "sample", timeline)
  fields.write_slices(fields.slice(whole, 1), timeline, path, function(emit)
    for k = 1, #timeline.times do emit(fields.values(fields.slice(whole, k)), k) end
  end)
end

---Draws of a process that is more than one centred field, with all its slices at once.
---@param process Process
---@param graph Graph
---@param options table of process:sample
---@return any
local function draw_whole(process, graph, options)
  local count, solution, timeline = options.count or 1, solved(process, "sample", options.times)
  if 1.0 * solution.law.size * count > MOST_DRAWN then
    messages.fail("process:sample keeps at most %d values in memory. Ask for fewer.", MOST_DRAWN)
  end
  if options.file and options.count then messages.fail("process:sample writes one draw to a file. Leave out count.") end
  if options.file then outputs.chosen(process, options.field, "process:sample") end
  local unknowns, values, list = factoring(solutions.draws, solution, graph, count, array.seed(options.seed)), {}, {}
  for k = 1, count do
    list[k] = each_field(process, options, "sample", function(name)
      local output = solution.outputs[name]
      values[name] = values[name] or finite(factoring(solutions.values, output, graph, unknowns)
        + (output.mean and factoring(graph.value, graph, output.mean) or 0))
      if options.file then return write_draw(process, assert(timeline), values[name], options.file) end
      return fields.new(process.mesh, array.column(values[name], k), "sample", timeline)
    end)
  end
  return options.count and list or list[1]
end

api.method(Process, {
  name = "process:sample",
  summary = "Draws from the process.",
  options = {
    { "seed", "seed", "the same seed gives the same draws; a fresh one by default" },
    { "count", "count", "asks for a list of this many fields" },
    { "times", "any", "for a process that evolves: ascending numbers or dates of the slices, in place of its own; "
      .. "w.gneiting also takes a row for each, in a time of several dimensions" },
    { "file", "path", "for a process that evolves: a .nc or .csv file that takes each slice as it is drawn" },
    FIELD, POINTS, GRID, MESH,
    { "time", "any", "for w.gneiting, instead of times: one for each point, or the name of their column" },
    { "method", { "spectral", "substitution" }, "for w.gneiting: spectral by default, where the variogram allows it" },
    { "waves", "count", "for w.gneiting: how many cosines are summed; 5000 by default" },
  },
  returns = "a field, or for several a table of them by name; a list of those if count is given; nothing if file is",
  example = [[
local mesh = w.mesh.grid{ x = { 0, 1 }, y = { 0, 1 }, nx = 30, ny = 30 }
print(w.matern{ mesh = mesh, range = 0.3, sigma = 1 }:sample{ seed = 1 })]],
}, function(self, options)
  if class.state(self).gneiting then
    return require("whittle.process.gneiting.sample").draw(class.state(self), options)
  end
  refuse_places(options, "sample", "time", "method", "waves")
  if options.times ~= nil then options.times = kinds.check("times", options.times, "process:sample: times") end
  local graph <close>, process = fixed(self, "sample")
  refuse_if_spatial(process, options, "sample", { "times", "file" })
  if process.solve and not process.start then return draw_whole(process, graph, options) end
  outputs.chosen(process, options.field, "process:sample")
  local timeline, list = process.stepper and (options.times or own_times(process, "sample")), {}
  local draws = timeline and draw_in_time(process, timeline, options)
  if options.file then return end
  draws = draws or draw_in_space(process, graph, options)
  for k = 1, options.count or 1 do list[k] = fields.new(process.mesh, array.column(draws, k), "sample", timeline) end
  return options.count and list or list[1]
end)

api.method(Process, {
  name = "process:mean",
  summary = "The solution of the process's equation without its noise.",
  details = "It is zero unless there is a source, a boundary value, a flux or a given first slice. A process among "
    .. "those is taken at its own mean.",
  options = { FIELD, { "times", "times", "for a process that evolves: of the slices, in place of its own" } },
  returns = "a field, or for several a table of them by name",
  example = [[
local mesh = w.mesh.interval{ x = { 0, 1 }, n = 101 }
local rod = w.spde{ mesh = mesh, operator = -w.op.laplacian, source = 8, noise = 0, boundary = "dirichlet" }
print(rod:mean():at{ 0.5 })]],
}, function(self, options)
  local solution, timeline
  local graph <close>, process = fixed(self, "mean", function(own)
    local means = {}
    refuse_if_spatial(own, options, "mean", { "times" })
    timeline = own.evolves and (options.times or own_times(own, "mean")) or nil
    solution = own.solve and solved(own, "mean", timeline)
    for _, name in ipairs(messages.sorted_keys(solution and solution.outputs or {})) do
      means[#means + 1] = solution.outputs[name].mean
    end
    return graphs.parameters_of(means)
  end)
  local size = meshes.describe(process.mesh).vertices * (timeline and #timeline.times or 1)
  return each_field(process, options, "mean", function(name)
    local mean = solution and solution.outputs[name].mean
    local values = mean and finite(factoring(graph.value, graph, mean)) or array.new(size, 1, 0)
    return fields.new(process.mesh, values, "mean", timeline)
  end)
end)

api.method(Process, {
  name = "process:covariance",
  summary = "The covariance of the process at one point with the process everywhere.",
  options = {
    { "from", "any", "the point", required = true },
    { "time", "time", "of the point, for a process that evolves; the first slice's by default" },
    FIELD,
    { "from_field", "string", "the field at that point, for a cross-covariance; the same by default. The solution "
      .. 'of one equation is called "process"' },
    POINTS, GRID, MESH,
    { "times", "times", "for w.gneiting: of the slices; without them, the covariance is in space alone" },
  },
  returns = "a field, in time if the process evolves",
  example = [[
local mesh = w.mesh.interval{ x = { 0, 10 }, n = 101 }
print(w.matern{ mesh = mesh, range = 2, sigma = 1 }:covariance{ from = { 5 } }:at{ 5, 6, 7 })]],
}, function(self, options)
  if class.state(self).gneiting then
    return require("whittle.process.gneiting.covariance").field(class.state(self), options)
  end
  refuse_places(options, "covariance", "times")
  local graph <close>, process = fixed(self, "covariance")
  refuse_if_spatial(process, options, "covariance", { "time" })
  local projector = meshes.projector(process.mesh, type(options.from) == "number" and { options.from } or options.from)
  if sparse.size(projector) ~= 1 then
    messages.fail("process:covariance: from must be one point, not %d", (sparse.size(projector)))
  end
  local name = outputs.chosen(process, options.field, "process:covariance")
  local from = outputs.chosen(process, options.from_field or options.field, "process:covariance")
  if process.direct then
    if process.basis and array.max(array.map("abs", (projector * graph:value(process.basis)):t() * { 1 })) == 0 then
      return fields.new(process.mesh, array.new(select(2, sparse.size(projector)), 1, 0), "covariance")
    end
    return fields.new(process.mesh, computed(process.direct.covariance, projector:t() * { 1 }), "covariance")
  end
  local solution, timeline = solved(process, "covariance")
  if timeline then
    local time = options.time or { times = array.take(timeline.times, { 1 }), dated = timeline.dated }
    timelines.check_kind(timeline, time.dated, "process:covariance: time")
    local weights = timelines.weights(timeline, time.times, function() return "process:covariance" end)
    projector = core.sparse.row_kron(weights, projector)
  end
  local seen = outputs.at(solution.outputs[from], projector)
  local weights = seen and factoring(graph.value, graph, seen):t() * { 1 }
  -- A point may take its value from no unknown, as on a Dirichlet boundary or in a first slice that is given.
  local covariance = array.new(solution.outputs[name].size, 1, 0)
  if weights and array.max(array.map("abs", weights)) > 0 then
    covariance = solutions.values(solution.outputs[name], graph,
      computed(core.law.covariance, graph.native, laws.compile(solution.law, graph), weights))
  end
  return fields.new(process.mesh, covariance, "covariance", timeline)
end)

api.method(Process, {
  name = "process:covariance_at",
  summary = "The covariance of a Gneiting process between (x, t) and (x + h, t + u).",
  arguments = {
    { "h", "number|finite_array", "the lag in space, a number for each dimension; or a row for each of many lags. "
      .. "On a sphere, a distance along it or a list of them" },
    { "u", "number|finite_array", "the lag in time, or a list of them; in a time of several dimensions, a row for each",
      default = 0 },
  },
  options = { FIELD, { "from_field", "string", "the field at (x, t), for a cross-covariance; the same by default" } },
  returns = "a number for one lag, and otherwise an array",
  example = [[
local process = w.gneiting{ sigma = 1, space = { model = "gaussian", scale = 10 }, time = { model = "linear", b = 1 } }
print(process:covariance_at({ 3, 4 }, { 0, 1, 2 }))]],
}, function(self, h, u, options)
  if not class.state(self).gneiting then
    messages.fail("process:covariance_at is for a Gneiting process. For this one use process:covariance{ from = ... }.")
  end
  return require("whittle.process.gneiting.covariance").at(class.state(self), h, u, options)
end)

api.method(Process, {
  name = "process:variance",
  summary = "The exact variance of the process at each vertex.",
  details = "It exceeds sigma^2 near the boundary: twice along a straight side, and four times in a square corner.",
  options = { FIELD, POINTS, GRID, MESH },
  returns = "a field; a number for a Gneiting process that is given no places",
  example = [[
local mesh = w.mesh.grid{ x = { 0, 1 }, y = { 0, 1 }, nx = 40, ny = 40 }
print(w.matern{ mesh = mesh, range = 0.2, sigma = 1 }:variance():at{ 0.5, 0.5 })]],
}, function(self, options)
  if class.state(self).gneiting then
    return require("whittle.process.gneiting.covariance").variance(class.state(self), options)
  end
  refuse_places(options, "variance")
  local graph <close>, process = fixed(self, "variance")
  local name = outputs.chosen(process, options.field, "process:variance")
  if process.direct then return fields.new(process.mesh, computed(process.direct.variance), "variance") end
  local solution, timeline = solved(process, "variance")
  if process.steady_variance then
    local each = computed(process.steady_variance) + array.new(meshes.describe(process.mesh).vertices,
      #process.timeline.times, 0)
    return fields.new(process.mesh, array.reshape(each, #each * #process.timeline.times, 1), "variance",
      process.timeline)
  end
  local law, output = solution.law, solution.outputs[name]
  if laws.has_series(law) then
    messages.fail("process:variance needs a sparse precision, which this function of the Laplacian lacks. "
      .. "Use process:covariance at the points you need, or average the squares of samples.")
  end
  local seen = outputs.at(output, sparse.identity(output.size))
  local factor = seen and graph:node(expression.logdet(laws.precision(law), law.places, law.constraints))
  return fields.new(process.mesh, seen and computed(core.graph.inverse_forms, graph.native, factor,
    factoring(graph.value, graph, seen):t()) or array.new(output.size, 1, 0), "variance", timeline)
end)

api.method(Process, {
  name = "process:precision",
  summary = "The precision matrix of the values at the vertices.",
  details = "Where a boundary holds vertices at zero or joins them, it has a row for each free value, in the order of "
    .. "the vertices. It is singular for an intrinsic field. Fractional orders and operators that divide have none. "
    .. "In time it has a block for each slice, bar a first one that is given.",
  returns = "a sparse matrix",
  example = "print(w.matern{ mesh = w.mesh.interval{ x = { 0, 4 }, n = 5 }, kappa = 0.5, tau = 1 }:precision())",
}, function(self)
  local graph <close>, process = fixed(self, "precision")
  local law = process.mesh and not process.direct and solved(process, "precision").law or process.law
  if process.direct or process.indirect or process.lead_in or process.is_silent or laws.has_series(law) then
    messages.fail("process:precision: the values of this process have no sparse precision. "
      .. "Use process:covariance or process:variance.")
  end
  local precision = laws.precision(law)
  local diagonal = graph:value(expression.diagonal_of(precision))
  if array.first_nonfinite(diagonal) or array.min(diagonal) <= 0 then processes.fail_to_compute() end
  return graph:value(precision)
end)
