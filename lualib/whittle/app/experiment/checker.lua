-- Checks an experiment's values, calls, files and columns, and collects the faults by key.
local calls = require "whittle.app.experiment.calls"
local core = require "whittle.core"
local data = require "whittle.app.experiment.data"
local expressions = require "whittle.app.experiment.expression"
local kinds = require "whittle.base.kinds"
local messages = require "whittle.base.messages"
local schema = require "whittle.app.experiment.schema"
local source = require "whittle.app.experiment.source"
local sweep = require "whittle.app.experiment.sweep"
local tables = require "whittle.data.table"
local w = require "whittle"

-- What the check makes in full.
local QUICK = { prior = true, parameter = true, operator = true, sparse = true, table = true }

---@class CheckerScope
---@field definitions Definitions
---@field text string their source
---@field is_faulty? boolean the faults have been noted, and would only recur at each use

---@class Checker
---@field folder string
---@field faults table<string, true>
---@field count integer of faults met, repeats included
---@field inputs table<string, true>
---@field known table<string, table> the outcomes of slow checks
---@field shallow boolean? it reads no data
---@field scope? CheckerScope where text may be an expression
---@field defined table<string, string> the name of each definition, by key
---@field used table<string, true> the words of the expressions
local Checker = {}
Checker.__index = Checker

---@param key string
---@param format string
---@param ... any
function Checker:fault(key, format, ...)
  self.faults[key .. ": " .. format:format(...)], self.count = true, self.count + 1
end

---@param action function
---@param ... any
---@return boolean ok
---@return any result or the message without its line
local function quietly(action, ...)
  local original = warn
  rawset(_G, "warn", function() end)
  local ok, result = pcall(action, ...)
  rawset(_G, "warn", original)
  local line = core.messages.script_line()
  if not ok and result:sub(1, #line) == line then result = result:sub(#line + 1) end
  return ok, result
end

---Runs a slow check once for each `subject`.
---@param key string
---@param subject table all that the outcome depends on
---@param action function
---@return any result nil if it failed
function Checker:try(key, subject, action)
  if self.shallow then return nil end
  local name = source(subject, true)
  self.known[name] = self.known[name] or { quietly(action) }
  local ok, result = table.unpack(self.known[name])
  if ok then return result end
  self:fault(key, "%s", result)
end

---@param key string
---@param path any
---@return string? resolved if it can be read
function Checker:file(key, path)
  if type(path) ~= "string" then return self:fault(key, "must be a file name, not %s", messages.show(path)) end
  path = calls.resolve(self.folder, path)
  self.inputs[path] = true
  local stream <close>, problem = io.open(path, "rb")
  local reason = stream and select(2, stream:read(0))
  if stream and not reason then return path end
  self:fault(key, "cannot read %s", problem or path .. ": " .. reason)
end

---@param value any
---@return boolean
function Checker:is_expression(value)
  return self.scope ~= nil and expressions.is(value)
end

---@param value any
---@return boolean whether it is, or holds, a call or an expression
function Checker:holds_making(value)
  if type(value) ~= "table" then return self:is_expression(value) end
  for key, item in pairs(value) do
    if key == "type" or self:holds_making(item) then return true end
  end
  return false
end

---Checks what is made with the definitions that are in scope.
---@param key string
---@param subject table all else that the outcome depends on
---@param action fun(scene: Scene)
function Checker:try_making(key, subject, action)
  local scope = self.scope or {}
  if scope.is_faulty then return end
  self:try(key, { subject, scope.text }, function()
    action { folder = self.folder, definitions = scope.definitions }
  end)
end

---@param key string
---@param text string
---@param kind Kind
function Checker:expression(key, text, kind)
  for word in text:gmatch("[%a_][%w_]*") do self.used[word] = true end
  self:try_making(key, { "expression", text, kind }, function(scene)
    kinds.check(kind, calls.build(text, scene), "the expression")
  end)
end

---Checks definitions, and puts them in scope for an action.
---@param config table
---@param holder_key string of a model or the simulation
---@param holder any
---@param action function
function Checker:defining(config, holder_key, holder, action)
  local before, keys, defines, sound = self.count, { "define", holder_key .. ".define" }, { config.define }, {}
  if type(holder) == "table" then defines[2] = holder.define end
  self.scope = { is_faulty = true } -- nothing is made until every definition has a sound form
  for k, key in ipairs(keys) do
    sound[k] = {}
    if defines[k] ~= nil and type(defines[k]) ~= "table" then
      self:fault(key, 'must be a table, as in { kappa = { type = "param" } }, not %s', messages.show(defines[k]))
    end
    for name, spec in pairs(type(defines[k]) == "table" and defines[k] or {}) do
      if type(name) == "string" and name:find("^[%a_][%w_]*$") then
        self:value(key .. "." .. name, spec, schema.DEFINITION)
        sound[k][name], self.defined[key .. "." .. name] = spec, name
      else
        self:fault(key .. "." .. name, "needs a name of letters, digits and _, which starts with no digit")
      end
    end
  end
  local scope = { definitions = calls.definitions(self.folder, sound[1], sound[2]), text = source(sound, true),
    is_faulty = self.count > before }
  self.scope = scope
  for _, name in ipairs(messages.sorted_keys(scope.definitions.specs)) do
    local key = keys[sound[2][name] == nil and 1 or 2] .. "." .. name
    self:try_making(key, { "definition", name }, function() scope.definitions.value(name) end)
  end
  scope.is_faulty = self.count > before
  action()
  self.scope = nil
end

---@param key string
---@param value any
---@param kind Kind
function Checker:value(key, value, kind)
  if kind == "section" or kind == "any" and not self:holds_making(value) then return end
  if self:is_expression(value) then return self:expression(key, value, kind) end
  if kind == "mesh" or kind == "process" or type(value) == "table" and value.type ~= nil then
    return self:call(key, value, kind)
  elseif self:holds_making(value) then
    for name, item in pairs(value) do self:value(key .. "." .. name, item, "any") end
    return
  end
  local ok, problem = quietly(kinds.check, kind, value, "")
  if not ok then
    local may_compute = type(value) == "string" and type(kind) == "string" and kind:find("parameter")
    return self:fault(key, "%s%s", problem:gsub("^:? ", ""), may_compute and ". Start an expression with =." or "")
  end
  if kind == "path" then self:file(key, value) end
end

---@param key string "" for the whole experiment
---@param given any
---@param declared Option[]
---@return boolean sound
function Checker:options(key, given, declared)
  local before, names, kind_of, prefix = self.count, {}, {}, key == "" and "" or key .. "."
  if type(given) ~= "table" then
    self:fault(key, "must be a table, not %s", messages.show(given))
    return false
  end
  for i, option in ipairs(declared) do
    names[i], kind_of[option[1]] = option[1], option[2]
    if option.required and given[option[1]] == nil and option[1] ~= "mesh" then
      self:fault(prefix .. option[1], "is needed: %s", option[3])
    end
  end
  for name, value in pairs(given) do
    if kind_of[name] then
      self:value(prefix .. name, value, kind_of[name])
    elseif type(name) == "string" then
      self:fault(prefix .. name, "is not a key here. %s", messages.suggest(name, names))
    else
      self:fault(prefix .. name, "%s has no name. Write name = value.", messages.show(value))
    end
  end
  return self.count == before
end

---Tables within a process's options, such as anisotropy, are declared only where they are used. Making the process on a
---mesh of four vertices shows their unknown keys; if it took that mesh, its other errors may be the mesh's fault.
---@param key string
---@param spec table
---@param is_truth boolean? it must have nothing to estimate, and times if it evolves
function Checker:nested_keys(key, spec, is_truth)
  self:try_making(key, { "process", spec, is_truth }, function(scene)
    local trial, is_real = sweep.copy(spec), true
    trial.mesh = nil
    function scene.mesh()
      is_real = false
      return w.mesh.grid { x = { 0, 1 }, y = { 0, 1 }, nx = 2, ny = 2 }
    end
    function scene.points() return scene.mesh():vertices() end
    local ok, made = quietly(calls.build, trial, scene)
    if not ok and (is_real or made:find("has no option", 1, true)) then error(made, 0) end
    if not (ok and is_truth) then return end
    local drawn, problem = quietly(made.sample, made,
      spec.type == "gneiting" and { points = { { 0, 0 } }, times = { 1 }, waves = 1, seed = 1 } or { seed = 1 })
    if drawn then return end
    if problem:find("needs the times", 1, true) then error("it evolves, so it needs times to simulate", 0) end
    if problem:find("needs a number", 1, true) then error(problem, 0) end
  end)
end

---@param key string
---@param spec any
---@param kind Kind
function Checker:call(key, spec, kind)
  local function accepts(made)
    if kind == "any" or kind == "polygons" or kind == "lines" or kind == "points" then return true end
    return type(kind) == "string" and ("|" .. kind .. "|"):find("|" .. made .. "|", 1, true) ~= nil
  end
  local made = type(spec) == "table" and calls.makes(spec.type)
  if not (made and accepts(made)) then
    local types = calls.types(accepts)
    if #types == 0 then return self:fault(key, "must be %s, not a table with a type", kinds.phrase(kind)) end
    if type(spec) ~= "table" or spec.type == nil then
      return self:fault(key, "must be a table with a type, which is one of %s", messages.list(types))
    end
    return self:fault(key .. ".type", "cannot be %s. %s", messages.show(spec.type), messages.suggest(spec.type, types))
  end
  if not self:options(key, spec, { { "type", "string" }, table.unpack(calls.keys(spec.type)) }) then return end
  if made == "process" then self:nested_keys(key, spec) end
  if QUICK[made] then self:try_making(key, { "call", spec }, function(scene) calls.build(spec, scene) end) end
end

---@param key string
---@param spec any
---@return userdata? rows
function Checker:table(key, spec)
  local before, scope = self.count, self.scope
  self.scope = nil
  if type(spec) ~= "table" then
    self:file(key, spec)
  elseif spec.type then
    self:call(key, spec, "table")
  else
    self:options(key, spec, schema.table())
  end
  self.scope = scope
  if self.count == before then
    return self:try(key, { "table", spec }, function() return data.read(spec, self.folder) end)
  end
end

---@param key string
---@param rows userdata?
---@param names any
function Checker:columns(key, rows, names)
  for _, name in ipairs(rows and (type(names) == "table" and names or { names }) or {}) do
    if type(name) == "string" and not self:is_expression(name) and not tables.has(rows, name) then
      self:fault(key, "the table has no column '%s'. %s", name, messages.suggest(name, rows:names()))
    end
  end
end

return Checker
