-- The folder of an experiment. The manifest claims it before anything else is written, and is completed last.
local core = require "whittle.core"
local digest = require "whittle.base.digest"
local disk = require "whittle.app.experiment.disk"
local file = require "whittle.app.experiment.file"
local manifests = require "whittle.app.experiment.manifest"
local messages = require "whittle.base.messages"
local outcomes = require "whittle.app.experiment.outcome"
local results = require "whittle.app.experiment.results"
local sweep = require "whittle.app.experiment.sweep"

local folders = { CONFIG = "config.lua", LOCK = ".lock" }

local GATHERED = { folders.CONFIG, "results.csv", "log.txt", "report.html" }
local MOST_DIFFERENCES = 10

---@class Folder
---@field path string
---@field config table
---@field text string the configuration, without the place of its inputs
---@field runs Run[]
---@field inputs table<string, string> SHA-256 by path
---@field jobs integer? how many runs went at a time; a scheduler sets it for the manifest
local Folder = {}
Folder.__index = Folder

function Folder:__close()
  if self.lock then self.lock:close() end
  self.lock = nil
end

---@param name string
---@return boolean whether a killed write of one of the folder's own files left it
local function is_leftover(name)
  local target = name:match("^(.*)%.%d+%.tmp$")
  for _, own in ipairs(GATHERED) do
    if target == own then return true end
  end
  return target == manifests.NAME
end

---@param path string
local function refuse_other_files(path)
  local others = {}
  for _, name in ipairs(disk.list(path)) do
    if name ~= folders.LOCK and not is_leftover(name) then others[#others + 1] = name end
  end
  if #others == 0 or manifests.read(path) then return end
  messages.fail("%s holds other files (%s), and no experiment. Name a new or empty folder with --out.", path,
    messages.list(others, 5))
end

---@param path string
---@param held table the folder's manifest
---@param wanted table
local function refuse_other_experiment(path, held, wanted)
  local lines = manifests.compare(held.configuration, wanted.configuration, manifests.changed_value)
  local inputs = manifests.compare(held.inputs, wanted.inputs, function(name, before, after)
    return "the input " .. (after and manifests.changed_file(name, before, after) or name .. " is no longer used")
  end)
  table.move(inputs, 1, #inputs, #lines + 1, lines)
  if #lines == 0 then return end
  local shown = table.concat(lines, "\n  ", 1, math.min(#lines, MOST_DIFFERENCES))
  messages.fail("%s holds another experiment:\n  %s%s\nName another folder with --out, or remove this one.", path,
    shown, #lines > MOST_DIFFERENCES and ("\n  and %d more"):format(#lines - MOST_DIFFERENCES) or "")
end

---@param path string
---@param shared boolean? for a command that only reads
---@return file*
function folders.lock(path, shared)
  return disk.lock(path .. "/" .. folders.LOCK, shared)
    or messages.fail("another whittle command is using %s. Wait for it to end.", path)
end

---The folder as a helping process sees it: enough for Folder:perform, while another process has it open.
---@param config table
---@param path string
---@return Folder
function folders.join(config, path)
  disk.survive_size_limit()
  local inputs = {}
  for _, input in ipairs(file.inputs(config)) do inputs[input] = digest.file(input) end
  return setmetatable({ path = path, config = config, inputs = inputs, runs = sweep.runs(config) }, Folder)
end

---One table of results never mixes two versions of whittle, and the runs of an earlier one cannot be made again.
---@param self Folder
---@param other string the version that wrote the folder
---@param own string
---@return boolean holds_results if not, this version may start afresh
local function keep_versions_apart(self, other, own)
  local holds_results = false
  for _, entry in ipairs(self:entries()) do holds_results = holds_results or not entry.outcome.failure end
  if not holds_results then return false end
  local left = #self:pending()
  if left > 0 then
    messages.fail("%s holds results of whittle %s, and this is %s, so its %s left to do would not be comparable. "
      .. "Nothing was changed. Name another folder with --out, or finish this one with whittle %s.", self.path, other,
      own, messages.counted(left, "run"), other)
  end
  messages.warn("%s holds the results of whittle %s, which are kept. To get those of %s, name another folder with "
    .. "--out.", self.path, other, own)
  return true
end

---@param self Folder
local function claim(self)
  local manifest, held, other, own = self.manifest, manifests.read(self.path), nil, nil
  local source = disk.absolute(self.config.folder)
  manifest.source = { absolute = source, relative = disk.relative(disk.absolute(self.path), source) }
  if held then
    refuse_other_experiment(self.path, held, manifest)
    other, own = manifests.other_version(held)
  end
  if other and not keep_versions_apart(self, other, own) then held = nil end
  manifest.started, self.held = held and held.started or outcomes.now(), held
  if not held then return manifests.write(self.path, manifest) end
  local changes = other and {} or manifests.compare(held.versions, manifest.versions, manifests.changed_value)
  if changes[1] then
    messages.warn("%s was started with other versions: %s.", self.path, table.concat(changes, "; "))
  end
  manifest.versions, manifest.resumed_with = held.versions, changes[1] and manifest.versions or held.resumed_with
end

---Creates the folder, or takes up the same experiment in it. It is locked until its <close> variable ends.
---@param config table
---@param path string
---@return Folder
function folders.open(config, path)
  local self = folders.join(config, path)
  self.text, self.manifest = file.show(manifests.placed(config, nil)), manifests.new(config, self.inputs)
  self.opened = core.system.seconds()
  disk.make_folder(path)
  refuse_other_files(path)
  self.lock = folders.lock(path)
  local guard <close> = setmetatable({ lock = self.lock }, Folder)
  claim(self)
  for _, name in ipairs(disk.list(path)) do
    if is_leftover(name) then disk.remove(path .. "/" .. name) end
  end
  local config_path = path .. "/" .. folders.CONFIG
  local text = "return " .. file.show(manifests.placed(config, self.manifest.source.relative)) .. "\n"
  if disk.read(config_path) ~= text then disk.write(config_path, text) end
  disk.make_folder(path .. "/runs")
  guard.lock = nil
  return self
end

---@param run Run
---@return string path of the run's own folder
function Folder:place(run)
  return self.path .. "/runs/" .. run.id
end

---The runs that have not finished. Those that failed get another try, since the cause may have passed.
---@return Run[]
function Folder:pending()
  local pending = {}
  for _, run in ipairs(self.runs) do
    if not outcomes.is_finished(self:place(run)) then pending[#pending + 1] = run end
  end
  self.is_unchanged = #pending == 0
  return pending
end

---Does one run in this process and records its result or its failure. Raises if it can record neither.
---@param run Run
function Folder:perform(run)
  outcomes.perform(run, self:place(run), self.inputs)
end

---@return Entry[] entries of the runs that have an outcome
function Folder:entries()
  local entries = {}
  for _, run in ipairs(self.runs) do
    local outcome = outcomes.read(self:place(run))
    if outcome then entries[#entries + 1] = { run = run, outcome = outcome } end
  end
  return entries
end

---@param entries Entry[]
function Folder:write_log(entries)
  disk.write(self.path .. "/log.txt", results.log(entries))
end

---@param self Folder
---@return boolean whether an earlier command left nothing to do
local function is_complete(self)
  if not (self.is_unchanged and self.held and self.held.complete) then return false end
  for name, sha256 in pairs(self.held.outputs) do
    if disk.digest(self.path .. "/" .. name) ~= sha256 then return false end
  end
  return true
end

---@param self Folder
---@param entries Entry[]
local function complete_manifest(self, entries)
  local manifest, outputs, runs = self.manifest, {}, {}
  for _, name in ipairs(GATHERED) do outputs[name] = digest.file(self.path .. "/" .. name) end
  for i, entry in ipairs(entries) do
    local run, outcome = entry.run, entry.outcome
    local prefix = "runs/" .. run.id .. "/"
    outputs[prefix .. outcomes.NAME] = digest.file(self:place(run) .. "/" .. outcomes.NAME)
    for name, sha256 in pairs(outcome.files) do outputs[prefix .. name] = sha256 end
    runs[i] = { id = run.id, label = run.label, repetition = run.repetition, seed = run.seed, failure = outcome.failure,
      started = outcome.started, seconds = outcome.seconds, threads = outcome.threads }
  end
  manifest.complete, manifest.outputs, manifest.runs, manifest.seed = true, outputs, runs, self.config.seed
  manifest.threads, manifest.jobs, manifest.finished = core.system.threads(), self.jobs or 1, outcomes.now()
  manifest.seconds = math.floor((core.system.seconds() - self.opened) * 1000) / 1000
  manifests.write(self.path, manifest)
end

---Gathers the runs into results.csv, the log, the report and the manifest.
---@return Entry[]
function Folder:finish()
  local entries = self:entries()
  if #entries < #self.runs then
    messages.fail("%d of the runs in %s left no outcome. Give the same command again to resume.",
      #self.runs - #entries, self.path)
  end
  if is_complete(self) then return entries end
  disk.write(self.path .. "/results.csv", results.csv(entries))
  self:write_log(entries)
  require("whittle.output.report.experiment").write(self.path .. "/report.html", results.report(self, entries))
  complete_manifest(self, entries)
  return entries
end

return folders
