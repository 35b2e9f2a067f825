-- Tables that stand for calls: { type = "matern", range = 2 } is w.matern{ range = 2 }.
local api = require "whittle.base.api"
local w = require "whittle"

local calls = {}

---The types, by what they make.
calls.TYPES = {
  mesh = { "box", "cylinder", "grid", "interval", "new", "plane", "read", "sphere", "torus" },
  process = { "advection_diffusion", "ar1", "gneiting", "iid", "matern", "oscillating", "random_walk", "separable",
    "spline" },
  prior = { "gamma", "lognormal", "normal", "pc_range", "pc_sd" },
  parameter = { "param" },
  polygons = { "read_polygons" },
  table = { "read_table" },
}

---@type table<string, string>
calls.makes = {}
for made, types in pairs(calls.TYPES) do
  for _, name in ipairs(types) do calls.makes[name] = made end
end

---@param name string a type
---@return function
local function public(name)
  local made = calls.makes[name]
  return ((made == "mesh" or made == "prior") and w[made] or w)[name]
end

---@param callee function|string a public function, or a type
---@return Option[] its arguments and options alike
function calls.keys(callee)
  local declaration, keys = api.declaration_of[type(callee) == "string" and public(callee) or callee], {}
  for i, argument in ipairs(declaration.arguments or {}) do
    keys[i] = { argument[1], argument[2], argument[3], required = not argument.optional and argument.default == nil }
  end
  for _, option in ipairs(declaration.options or {}) do keys[#keys + 1] = option end
  return keys
end

---@param folder string
---@param path string
---@return string
function calls.resolve(folder, path)
  return path:find("^/") and path or folder .. "/" .. path
end

---@class Scene what a call may leave out
---@field folder string
---@field mesh? fun(): userdata
---@field points? fun(): userdata

---@param spec table
---@return boolean
function calls.needs_points(spec)
  return not (spec.points or spec.boundary) and (spec.type == "plane" or spec.type == "sphere" and spec.max_edge ~= nil)
end

---A value with each call in it made.
---@param spec any
---@param scene Scene
---@return any
function calls.build(spec, scene)
  if type(spec) ~= "table" then return spec end
  local given = {}
  for i, item in ipairs(spec) do given[i] = calls.build(item, scene) end
  local names = {}
  for key in pairs(spec) do names[#names + 1] = type(key) == "string" and key or nil end
  table.sort(names)
  for _, key in ipairs(names) do given[key] = calls.build(spec[key], scene) end
  if not calls.makes[spec.type] then return given end
  for _, key in ipairs(calls.keys(spec.type)) do
    local name = key[1]
    if key[2] == "path" and given[name] then given[name] = calls.resolve(scene.folder, given[name]) end
    if name == "mesh" and key.required then given.mesh = given.mesh or scene.mesh() end
  end
  if calls.needs_points(spec) then given.points = scene.points() end
  local callee, arguments = public(spec.type), {}
  local declaration = api.declaration_of[callee]
  local count = #(declaration.arguments or {})
  for i = 1, count do
    local name = declaration.arguments[i][1]
    arguments[i], given[name] = given[name], nil
  end
  given.type, arguments[count + 1] = nil, declaration.options and given
  return (callee(table.unpack(arguments, 1, count + 1)))
end

return calls
