-- Reads an experiment file: evaluates it in a sandbox, applies --set, and checks the whole.
local calls = require "whittle.app.experiment.calls"
local check = require "whittle.app.experiment.check"
local core = require "whittle.core"
local guest = require "whittle.app.experiment.guest"
local messages = require "whittle.base.messages"
local source = require "whittle.app.experiment.source"
local sweep = require "whittle.app.experiment.sweep"

local file = { SECONDS = 2 }

local MEGABYTES, LONGEST = 64, 1 << 20

---@param format string
---@param ... any
local function fail(format, ...)
  error(format:format(...), 0)
end

---@param text string
---@param name string of the chunk
---@param label string what errors call it
---@return any
local function evaluate(text, name, label)
  local status, result = core.sandbox.run(file.SECONDS, MEGABYTES << 20, string.dump(guest, true),
    string.dump(source, true), text, name)
  if status == "time" or status == "memory" then
    fail("%s needs more than %s to evaluate. Look for an endless loop, or move the work to a script.", label,
      status == "time" and file.SECONDS .. " s" or MEGABYTES .. " MB")
  elseif status == "error" then
    local line, rest = result:sub(1, 500):match("^" .. name:sub(2):gsub("%p", "%%%0") .. "(:%d+): (.*)$")
    rest = rest or result:sub(1, 500):gsub("^%?:[-?%d]*:? ", "")
    fail("%s%s: %s", label, name ~= "=--set" and line or "", rest == "" and "it raised an error" or rest)
  elseif #result > LONGEST then
    fail("%s holds more than 1 MB of settings. Keep data in files of their own.", label)
  end
  return load("return " .. result, name, "t", {})()
end

---@param path string
---@return string
local function read_text(path)
  local stream <close>, problem = io.open(path, "rb")
  if not stream then fail("cannot read the experiment %s", problem) end
  local text, reason = stream:read(LONGEST + 1)
  if reason then fail("cannot read the experiment %s: %s", path, reason) end
  text = (text or ""):gsub("^\xEF\xBB\xBF", "")
  if #text > LONGEST then fail("%s is over 1 MB. Keep data in files of their own.", path) end
  if text:find("^\xFF\xFE") or text:find("^\xFE\xFF") then text = core.sandbox.decoded_text(path) end
  if text:find("^\27") or text:find("\0", 1, true) then fail("%s is not text. Give the experiment's source.", path) end
  return text
end

---Comments may be in any code page, but a title or a column's name must be UTF-8.
---@param path string
---@param text string
---@param config table
local function warn_of_encoding(path, text, config)
  local _, at = utf8.len(text)
  if not at or utf8.len(source(config, true)) then return end
  messages.warn("%s is not UTF-8 (first at line %d), so its accented letters will be garbled and match no column. "
    .. "Save it as UTF-8.", path, select(2, text:sub(1, at):gsub("\n", "")) + 1)
end

---A number, true, false, nil, a quoted string or a table; anything else is text.
---@param text string
---@param label string
---@return any
local function read_value(text, label)
  if text:find("^[{\"']") or text == "true" or text == "false" or text == "nil" then
    return evaluate(text, "=--set", label)
  end
  return tonumber(text) or text
end

---Sets a key in each table that a sweep offers. If that leaves them all alike, the sweep ends.
---@param config table
---@param swept string
---@param key string under `swept`
---@param value any
local function set_in_each(config, swept, key, value)
  local last, alike = nil, true
  for _, choice in pairs(type(config.sweep[swept]) == "table" and config.sweep[swept] or {}) do
    local fault = type(choice) == "table" and sweep.assign(choice, key:sub(#swept + 2), value)
    if fault then fail("--set %s: %s", key, fault) end
    last, alike = choice, alike and (last == nil or source(last) == source(choice))
  end
  if last and alike and not sweep.assign(config, swept, last) then config.sweep[swept] = nil end
end

---Setting a key ends any sweep of it, or of what it holds.
---@param config table
---@param set string key=value
local function apply(config, set)
  local key, text = set:match("^([^=]+)=(.*)$")
  if not key then fail("--set takes key=value, as in mesh.max_edge=50, not %s", messages.show(set)) end
  local value, swept = read_value(text, "--set " .. key), key:match("^sweep%.(.+)$")
  if swept then
    config.sweep = type(config.sweep) == "table" and config.sweep or {}
    config.sweep[swept] = value
    return
  end
  for other in pairs(type(config.sweep) == "table" and config.sweep or {}) do
    if (other .. "."):sub(1, #key + 1) == key .. "." then
      config.sweep[other] = nil
    elseif key:sub(1, #tostring(other) + 1) == other .. "." then
      set_in_each(config, other, key, value)
    end
  end
  local fault = sweep.assign(config, key, value)
  if fault then fail("--set %s: %s", key, fault) end
end

---@param path string
---@param sets string[]? each key=value
---@param shallow boolean? the check reads no data
---@return table config plain data, whose paths resolve against config.folder
function file.read(path, sets, shallow)
  local text = read_text(path)
  local config = evaluate(text, "=experiment", path)
  if type(config) ~= "table" then
    fail("%s gives %s. End it with: return { data = ..., models = ... }", path, messages.show(config))
  end
  warn_of_encoding(path, text, config)
  for _, set in ipairs(sets or {}) do apply(config, set) end
  if config.folder == nil or type(config.folder) == "string" then
    local folder = calls.resolve(path:match("^(.*)/") or ".", config.folder or ".")
    config.folder = core.sandbox.real_path(folder) or folder
  end
  local faults = check.experiment(config, shallow)
  if #faults > 0 then
    fail("%s has %d fault%s:\n  %s", path, #faults, #faults == 1 and "" or "s", table.concat(faults, "\n  "))
  end
  return config
end

---@param config table
---@return string[] paths of every data file and script, sorted
function file.inputs(config)
  return select(2, check.experiment(config, true))
end

---@param value any
---@return string source an expression, which file.read takes with or without `return`
function file.show(value)
  return source(value)
end

return file
