-- Checks an experiment's values, calls, files and columns, and collects the faults by key.
local calls = require "whittle.app.experiment.calls"
local core = require "whittle.core"
local data = require "whittle.app.experiment.data"
local kinds = require "whittle.base.kinds"
local messages = require "whittle.base.messages"
local schema = require "whittle.app.experiment.schema"
local source = require "whittle.app.experiment.source"
local sweep = require "whittle.app.experiment.sweep"
local w = require "whittle"

---@class Checker
---@field folder string
---@field faults table<string, true>
---@field count integer of faults met, repeats included
---@field inputs table<string, true>
---@field known table<string, table> the outcomes of slow checks
---@field shallow boolean? it reads no data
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
local function holds_call(value)
  if type(value) ~= "table" then return false end
  for key, item in pairs(value) do
    if key == "type" or holds_call(item) then return true end
  end
  return false
end

---@param key string
---@param value any
---@param kind Kind
function Checker:value(key, value, kind)
  if kind == "section" or kind == "any" and not holds_call(value) then return end
  if kind == "mesh" or kind == "process" or type(value) == "table" and value.type ~= nil then
    return self:call(key, value, kind)
  elseif holds_call(value) then
    for name, item in pairs(value) do self:value(key .. "." .. name, item, "any") end
    return
  end
  local ok, problem = quietly(kinds.check, kind, value, "")
  if not ok then return self:fault(key, "%s", problem:gsub("^:? ", "")) end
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
---mesh of four vertices shows their unknown keys; its other errors may be that mesh's fault.
---@param key string
---@param spec table
---@param is_truth boolean? it must have nothing to estimate
function Checker:nested_keys(key, spec, is_truth)
  self:try(key, { "process", spec, is_truth }, function()
    local trial = sweep.copy(spec)
    trial.mesh = nil
    local ok, made = quietly(calls.build, trial, { folder = self.folder,
      mesh = function() return w.mesh.grid { x = { 0, 1 }, y = { 0, 1 }, nx = 2, ny = 2 } end })
    if not ok and (spec.type == "gneiting" or made:find("has no option", 1, true)) then error(made, 0) end
    if not (ok and is_truth) then return end
    local drawn, problem = quietly(made.sample, made,
      spec.type == "gneiting" and { points = { { 0, 0 } }, times = { 1 }, waves = 1, seed = 1 } or { seed = 1 })
    if not drawn and problem:find("needs a number", 1, true) then error(problem, 0) end
  end)
end

---@param key string
---@param spec any
---@param kind Kind
function Checker:call(key, spec, kind)
  local types = {}
  for name in (type(kind) == "string" and kind or ""):gmatch("[^|]+") do
    for _, choice in ipairs(calls.TYPES[name] or {}) do types[#types + 1] = choice end
  end
  if kind == "any" or kind == "polygons" or kind == "points" then types = messages.sorted_keys(calls.makes) end
  if #types == 0 then return self:fault(key, "must be %s, not a table with a type", kinds.phrase(kind)) end
  if type(spec) ~= "table" or spec.type == nil then
    return self:fault(key, "must be a table with a type, which is one of %s", messages.list(types))
  end
  local before = self.count
  self:value(key .. ".type", spec.type, types)
  if self.count > before then return end
  local sound = self:options(key, spec, { { "type", "string" }, table.unpack(calls.keys(spec.type)) })
  if sound and calls.makes[spec.type] == "process" then self:nested_keys(key, spec) end
  if sound and (calls.makes[spec.type] == "prior" or spec.type == "param" or spec.type == "read_table") then
    self:try(key, { "call", spec }, function() calls.build(spec, { folder = self.folder }) end)
  end
end

---@param key string
---@param spec any
---@return userdata? rows
function Checker:table(key, spec)
  local sound
  if type(spec) == "table" then sound = self:options(key, spec, schema.table()) else sound = self:file(key, spec) end
  if sound then return self:try(key, { "table", spec }, function() return data.read(spec, self.folder) end) end
end

---@param key string
---@param rows userdata?
---@param names any
function Checker:columns(key, rows, names)
  for _, name in ipairs(rows and (type(names) == "table" and names or { names }) or {}) do
    if type(name) == "string" and not require("whittle.data.table").has(rows, name) then
      self:fault(key, "the table has no column '%s'. %s", name, messages.suggest(name, rows:names()))
    end
  end
end

return Checker
