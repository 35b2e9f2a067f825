-- The names in sight at the prompt: its top-level locals, in front of the globals.
local scopes = {}

-- The library needs Lua's own names, so assigning to one at the prompt makes a local.
local standard = {}
for name, value in pairs(_G) do
  standard[name] = rawequal(value, package.loaded[name])
    or type(value) == "function" and debug.getinfo(value, "S").what == "C"
end

---@class Scope
---@field locals table<string, { value: any }>
---@field environment table the _ENV of what is typed

---@return Scope
function scopes.new()
  local locals, meta = {}, {}
  function meta.__index(_, name)
    if locals[name] then return locals[name].value end
    return _G[name]
  end
  function meta.__newindex(_, name, value)
    if locals[name] or standard[name] then locals[name] = { value = value } else _G[name] = value end
  end
  return { locals = locals, environment = setmetatable({}, meta) }
end

---@param scope Scope
---@param name string
---@param value any
function scopes.declare(scope, name, value)
  scope.locals[name] = { value = value }
end

---@param scope Scope
---@return string[]
function scopes.names(scope)
  local names = {}
  for name in pairs(scope.locals) do names[#names + 1] = name end
  for name in pairs(_G) do names[#names + 1] = name end
  return names
end

---The value of a path such as "w.mesh.grid" or "fit:predict", and nil if it has none.
---@param scope Scope
---@param path string
---@return any
function scopes.look_up(scope, path)
  if not path:find("^[%a_][%w_.:]*$") then return nil end
  local found, value = pcall(function()
    local value = scope.environment
    for name in path:gmatch("[%w_]+") do value = value[name] end
    return value
  end)
  if found then return value end
end

return scopes
