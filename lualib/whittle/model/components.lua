-- The processes of a model, each with the columns through which the rows of a table see it.
local api = require "whittle.base.api"
local array = require "whittle.data.array"
local class = require "whittle.base.class"
local levels = require "whittle.data.levels"
local meshes = require "whittle.mesh"
local messages = require "whittle.base.messages"
local processes = require "whittle.process"
local tables = require "whittle.data.table"

local components = {}

---@class Component
---@field name? string given where there are several
---@field process Process
---@field coords? string[] for a process on a mesh
---@field time? string for a process that evolves
---@field replicate? string
---@field covariate? string the process is this column's coefficient
---@field areas? Areas the regions that the model's rows average over
---@field weights? table<integer, Term> in a joint model, in each response that sees it
---@field anchor? integer the first of those whose weight is fixed, or else the first

local OPTIONS = {
  { "covariate", "string", "a column that the process multiplies" },
  { "replicate", "string|boolean", "a column, or false; the model's by default" },
  { "coords", "names", "the model's by default" },
}

---@param data userdata
---@param info { ambient: integer, sphere: any }
---@param needed boolean some row is a point
---@return string[]
local function default_coordinates(data, info, needed)
  local choices, tried = { table.move({ "x", "y", "z" }, 1, info.ambient, 1, {}) }, {}
  if info.sphere then table.insert(choices, 1, { "lon", "lat" }) end
  for i, names in ipairs(choices) do
    local found = true
    for _, name in ipairs(names) do found = found and tables.has(data, name) end
    if found then return names end
    tried[i] = table.concat(names, ", ")
  end
  return not needed and choices[1]
    or messages.fail("w.model needs coords, the names of the coordinate columns. It looked for %s, but the columns "
      .. "are %s.", table.concat(tried, " and then "), messages.list(tables.names(data)))
end

---@param data userdata
---@param process Process on a mesh, or a covariance function
---@param given string[]?
---@param needed boolean some row is a point
---@return string[]
function components.coordinates(data, process, given, needed)
  local mesh = process.mesh
  local info = mesh and meshes.describe(mesh) or { ambient = process.gneiting.dimension }
  local names = given or default_coordinates(data, info, needed)
  if #names ~= info.ambient and not (mesh and meshes.chart(mesh) and #names == 2) then
    messages.fail("w.model: coords names %d column%s, but the %s has %d coordinate%s", #names,
      #names == 1 and "" or "s", mesh and "mesh" or "process", info.ambient, info.ambient == 1 and "" or "s")
  end
  local seen = {}
  for _, name in ipairs(names) do
    if seen[name] then messages.fail("w.model: coords names '%s' twice. Give a column for each coordinate.", name) end
    seen[name] = true
  end
  return table.move(names, 1, #names, 1, {})
end

---@param component Component whose process is a covariance function
---@param options table of w.model
---@param label string
local function check_kernel(component, options, label)
  local model = component.process.gneiting
  if model.space == "custom" or model.time == "custom" then
    messages.fail("%s has a custom model, which can be sampled but not fitted. Choose a named model.", label)
  end
  if component.covariate or options.processes and #messages.sorted_keys(options.processes) > 1 then
    messages.fail("%s: w.gneiting must be the model's only process, and takes no covariate. Put other effects in the "
      .. "formula, or use w.advection_diffusion.", label)
  end
end

---@param given any a process, or a table of one with its options
---@param name string?
---@param options table of w.model
---@param areas Areas?
---@return Component
local function component_of(given, name, options, areas)
  local label = name and "w.model: processes." .. name or "w.model: process"
  local own = api.check_options(label, OPTIONS, type(given) == "table" and given or { given }, { "item", "process" })
  if #own ~= 1 then messages.fail("%s must hold one process, as in { w.matern{ ... }, covariate = 'depth' }", label) end
  if own.replicate == true then messages.fail("%s: replicate must be a column's name, or false", label) end
  local process = class.state(own[1])
  if process.direct and not process.law then
    messages.fail("%s has no sparse precision, so it can be sampled but not fitted. Write its operator with "
      .. "polynomials of the Laplacian, or use w.matern with a fractional alpha.", label)
  end
  local component = { name = name, process = process, covariate = own.covariate, replicate = own.replicate or nil }
  if process.gneiting then check_kernel(component, options, label) end
  if process.mesh or process.gneiting then
    component.coords = components.coordinates(options.data, process, own.coords or options.coords, not areas)
    component.areas = areas
    if own.replicate == nil then component.replicate = options.replicate end
  end
  if process.stepper or process.gneiting then
    component.time = options.time
      or messages.fail("%s evolves in time, so w.model needs time, the name of the column of times", label)
  end
  if own.coords and not component.coords then messages.fail("%s has no mesh, so it takes no coords", label) end
  if process.column == levels.ROW and process.rows ~= #options.data then
    messages.fail("%s: the projector has %d rows, but the data have %d. Give a row for each, with or without a "
      .. "response.", label, process.rows, #options.data)
  end
  return component
end

---A parameter that another process also uses does more than scale the variances.
---@param list Component[]
local function forget_shared_scales(list)
  local owner, shared = {}, {}
  for _, component in ipairs(list) do
    for _, term in ipairs(processes.parameters_of(component.process)) do
      shared[term] = shared[term] or owner[term] and owner[term] ~= component.process
      owner[term] = component.process
    end
  end
  for _, component in ipairs(list) do
    if component.process.scale and shared[component.process.scale.parameter] then
      component.process = setmetatable({ scale = false }, { __index = component.process })
    end
  end
end

---@param options table of w.model
---@param areas Areas?
---@return Component[] components in the order of their names
function components.of(options, areas)
  if options.process and options.processes then
    messages.fail("w.model takes process or processes, not both. Put them all in processes = { name = process, ... }.")
  end
  if not options.processes then return { options.process and component_of(options.process, nil, options, areas) } end
  for name in pairs(options.processes) do
    if type(name) ~= "string" or name == "noise" then
      messages.fail("w.model: each of processes needs a name other than noise, as in { broad = ..., fine = ... }")
    end
  end
  local list = {}
  for i, name in ipairs(messages.sorted_keys(options.processes)) do
    list[i] = component_of(options.processes[name], name, options, areas)
  end
  if #list == 0 then messages.fail("w.model: processes is empty. Give { name = process, ... }.") end
  forget_shared_scales(list)
  return list
end

---@param list Component[]
---@param name string
---@return Component
function components.named(list, name)
  local names = {}
  for _, component in ipairs(list) do
    if component.name == name then return component end
    names[#names + 1] = component.name
  end
  messages.fail("this model has no process '%s'. %s", name, #names > 0 and messages.suggest(name, names)
    or "Name each in processes = { name = process, ... }.")
end

---The rows of a table whose responses see a process.
---@param component Component
---@param data userdata?
---@return userdata? rows nil if there are none
function components.seen(component, data)
  if not (data and component.weights and tables.has(data, levels.RESPONSE)) then return data end
  local kind, sees = tables.numbers(data, levels.RESPONSE), 0
  for k in pairs(component.weights) do sees = sees + array.combine("==", kind, k) end
  local rows = array.which(sees)
  return #rows > 0 and tables.take(data, rows) or nil
end

---Whether two processes on meshes are functions of the same columns.
---@param a Component
---@param b Component
---@return boolean
function components.share_space(a, b)
  return table.concat(a.coords, "\0") == table.concat(b.coords, "\0")
end

---@param list Component[]
---@return Component? component the first that evolves in time
function components.evolving(list)
  for _, component in ipairs(list) do
    if component.time then return component end
  end
end

---The component of the highest dimension and then the most vertices, of those that add to the intercept if any do.
---@param list Component[]
---@return Component?
function components.main(list)
  local main, most = nil, 0
  for _, component in ipairs(list) do
    local mesh = component.process.mesh
    local info = mesh and meshes.describe(mesh)
    local size = info and info.vertices + 1e9 * (info.dimension + (component.covariate and 0 or 3)) or 0
    if size > most then main, most = component, size end
  end
  return main
end

return components
