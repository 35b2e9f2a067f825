-- What one run left in its folder. The outcome file is written last, so a run without one has not happened.
local core = require "whittle.core"
local digest = require "whittle.base.digest"
local disk = require "whittle.app.experiment.disk"
local json = require "whittle.app.experiment.json"
local workers = require("whittle.base.modules").record.workers

local outcomes = { NAME = "outcome.json" }

---@class Outcome
---@field failure? string
---@field rows { quantity: string, value: number, error: number? }[]
---@field warnings string[]
---@field files table<string, string> SHA-256 by name
---@field started string
---@field seconds number
---@field threads integer

---@return string
function outcomes.now()
  return os.date("!%Y-%m-%dT%H:%M:%SZ")
end

---@param folder string
---@param outcome table
local function write(folder, outcome)
  outcome.rows, outcome.warnings = outcome.rows or {}, outcome.warnings or {}
  outcome.files = json.object(outcome.files or {})
  disk.write(folder .. "/" .. outcomes.NAME, json.encode(outcome))
end

---@param folder string
local function empty(folder)
  disk.remove(folder .. "/" .. outcomes.NAME)
  disk.remove(folder)
  disk.make_folder(folder)
end

---@param folder string
---@return table<string, string> digests of its files, which are then on the disk
local function secure_files(folder)
  local files = {}
  for _, name in ipairs(disk.files(folder)) do
    local path = folder .. "/" .. name
    disk.sync(path)
    disk.sync(disk.parent(path))
    files[name] = digest.file(path)
  end
  files[outcomes.NAME] = nil
  return files
end

---Records a failure, in place of anything half written.
---@param folder string
---@param message string
---@param timing { started: string, seconds: number, threads: integer }
function outcomes.fail(folder, message, timing)
  empty(folder)
  write(folder, { failure = message, started = timing.started, seconds = timing.seconds, threads = timing.threads })
end

---Does a run and records its result or its failure.
---Ctrl-C, a full disk and an input that has changed are not the run's fault, and raise.
---@param run Run
---@param folder string
---@param inputs table<string, string> the SHA-256 that each path must still have
function outcomes.perform(run, folder, inputs)
  empty(folder)
  local outcome, start = { started = outcomes.now(), threads = core.system.threads() }, core.system.seconds()
  local succeeded, result = pcall(require("whittle.app.experiment.perform").run, run, folder)
  outcome.seconds = math.floor((core.system.seconds() - start) * 1000) / 1000
  if workers.cancelled() then error("interrupted", 0) end
  for path, sha256 in pairs(inputs) do
    if disk.digest(path) ~= sha256 then
      error(path .. " changed while the experiment ran. Put it back as it was.", 0)
    end
  end
  if not succeeded then
    local message = tostring(result)
    if disk.is_full(message) then error(message, 0) end
    return outcomes.fail(folder, message, outcome)
  end
  outcome.rows, outcome.warnings, outcome.files = result.rows, result.warnings, secure_files(folder)
  write(folder, outcome)
end

---@param list any
---@param is_valid fun(item: any): any
---@return boolean
local function all(list, is_valid)
  if type(list) ~= "table" then return false end
  for _, item in pairs(list) do
    if not is_valid(item) then return false end
  end
  return true
end

---@param value any
---@return boolean
local function is_text(value)
  return type(value) == "string"
end

---@param row any
---@return boolean
local function restore_row(row)
  if type(row) ~= "table" then return false end
  row.value, row.error = json.number(row.value), json.number(row.error)
  return is_text(row.quantity) and row.value ~= nil
end

---@param folder string
---@return Outcome? outcome nil if there is none, or it is damaged
function outcomes.read(folder)
  local outcome = json.decode(disk.read(folder .. "/" .. outcomes.NAME) or "")
  local is_whole = type(outcome) == "table" and all(outcome.rows, restore_row) and all(outcome.warnings, is_text)
    and all(outcome.files, is_text) and is_text(outcome.failure or "") and is_text(outcome.started)
    and type(outcome.seconds) == "number" and type(outcome.threads) == "number"
  return is_whole and outcome or nil
end

---@param folder string
---@return boolean whether the run succeeded, and its files are as it left them
function outcomes.is_finished(folder)
  local outcome = outcomes.read(folder)
  if not outcome or outcome.failure then return false end
  for name, sha256 in pairs(outcome.files) do
    if disk.digest(folder .. "/" .. name) ~= sha256 then return false end
  end
  return true
end

return outcomes
