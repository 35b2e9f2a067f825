-- The processes of a model, each with the columns through which the rows of a table see it.
local api = require "whittle.api"
local class = require "whittle.class"
local meshes = require "whittle.mesh"
local messages = require "whittle.messages"
local tables = require "whittle.table"

local components = {}

---@class Component
---@field name? string given where there are several
---@field process Process
---@field coords? string[] for a process on a mesh
---@field replicate? string
---@field covariate? string the process is this column's coefficient

local OPTIONS = {
  { "covariate", "string", "a column that the process multiplies" },
  { "replicate", "string|boolean", "a column, or false; the model's by default" },
  { "coords", "names", "the model's by default" },
}

---@param data userdata
---@param mesh Mesh
---@param given string[]?
---@return string[]
local function coordinates(data, mesh, given)
  local info = meshes.describe(mesh)
  local names = given or info.sphere and { "lon", "lat" } or table.move({ "x", "y", "z" }, 1, info.ambient, 1, {})
  if #names ~= info.ambient and not (meshes.chart(mesh) and #names == 2) then
    messages.fail("w.model: coords names %d column%s, but the mesh has %d coordinate%s", #names,
      #names == 1 and "" or "s", info.ambient, info.ambient == 1 and "" or "s")
  end
  local seen = {}
  for _, name in ipairs(names) do
    if seen[name] then messages.fail("w.model: coords names '%s' twice. Give a column for each coordinate.", name) end
    seen[name] = true
    if not given and not tables.has(data, name) then
      messages.fail("w.model needs coords, the names of the coordinate columns. The columns are %s.",
        messages.list(tables.names(data)))
    end
  end
  return table.move(names, 1, #names, 1, {})
end

---@param given any a process, or a table of one with its options
---@param name string?
---@param options table of w.model
---@return Component
local function component_of(given, name, options)
  local label = name and "w.model: processes." .. name or "w.model: process"
  local own = api.check_options(label, OPTIONS, type(given) == "table" and given or { given }, { "item", "process" })
  if #own ~= 1 then messages.fail("%s must hold one process, as in { w.matern{ ... }, covariate = 'depth' }", label) end
  if own.replicate == true then messages.fail("%s: replicate must be a column's name, or false", label) end
  local process = class.state(own[1])
  if process.direct then
    messages.fail("%s has no sparse precision, so it can be sampled but not fitted. Write its operator with "
      .. "polynomials of the Laplacian, or use w.matern with a fractional alpha.", label)
  end
  local component = { name = name, process = process, covariate = own.covariate, replicate = own.replicate or nil }
  if process.mesh then
    component.coords = coordinates(options.data, process.mesh, own.coords or options.coords)
    if own.replicate == nil then component.replicate = options.replicate end
  end
  return component
end

---@param options table of w.model
---@return Component[] components in the order of their names
function components.of(options)
  if (options.process == nil) == (options.processes == nil) then
    messages.fail("w.model needs the option 'process', or else 'processes' = { name = process, ... } for several")
  end
  if options.process then return { component_of(options.process, nil, options) } end
  for name in pairs(options.processes) do
    if type(name) ~= "string" or name == "noise" then
      messages.fail("w.model: each of processes needs a name other than noise, as in { broad = ..., fine = ... }")
    end
  end
  local list = {}
  for i, name in ipairs(messages.sorted_keys(options.processes)) do
    list[i] = component_of(options.processes[name], name, options)
  end
  if #list == 0 then messages.fail("w.model: processes is empty. Give { name = process, ... }.") end
  return list
end

---The component with the most vertices, of those that add to the intercept if there are any.
---@param list Component[]
---@return Component?
function components.main(list)
  local main, most = nil, 0
  for _, component in ipairs(list) do
    local mesh = component.process.mesh
    local size = mesh and meshes.describe(mesh).vertices * (component.covariate and 1e-9 or 1) or 0
    if size > most then main, most = component, size end
  end
  return main
end

return components
