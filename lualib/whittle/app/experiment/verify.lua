-- whittle verify: checks a folder's hashes, runs its experiment again elsewhere, and says what differs.
local compare = require "whittle.app.experiment.compare"
local disk = require "whittle.app.experiment.disk"
local file = require "whittle.app.experiment.file"
local folders = require "whittle.app.experiment.folder"
local manifests = require "whittle.app.experiment.manifest"
local messages = require "whittle.base.messages"
local outcomes = require "whittle.app.experiment.outcome"
local record = require("whittle.base.modules").record
local schedule = require "whittle.app.experiment.schedule"

local verify = {}

---Prints the lines under a heading.
---@param heading string
---@param lines string[]
---@param otherwise string
---@return integer count
local function section(heading, lines, otherwise)
  print(heading .. ":" .. (lines[1] and "\n  " .. table.concat(lines, "\n  ") or " " .. otherwise))
  io.stdout:flush()
  return #lines
end

---@param folder string
---@param recorded table<string, string>
---@return table<string, string> the SHA-256 that those files have now
---@return integer missing
local function digests(folder, recorded)
  local found, missing = {}, 0
  for name in pairs(recorded) do
    found[name] = disk.digest(name:find("^/") and name or folder .. "/" .. name)
    if not found[name] then missing = missing + 1 end
  end
  return found, missing
end

---Looks where the inputs would be had they moved with the folder, then where they were.
---@param path string
---@param manifest table
---@return string source the folder against which the experiment's paths resolve
---@return string[] changes
---@return boolean is_runnable
local function find_inputs(path, manifest)
  local beside = path .. "/" .. manifest.source.relative
  local found, missing = digests(beside, manifest.inputs)
  local source = beside
  if missing > 0 then
    local there, missing_there = digests(manifest.source.absolute, manifest.inputs)
    if missing_there < missing then source, found, missing = manifest.source.absolute, there, missing_there end
  end
  if missing == 0 then source = disk.absolute(disk.kind(source, true) and source or path) end
  return source, manifests.compare(manifest.inputs, found, manifests.changed_file), missing == 0
end

---@param path string
---@param again Folder
---@return integer differences
local function compare_runs(path, again)
  local results, files, pictures, count, failed = {}, {}, {}, 0, 0
  local function add(lines, prefix, more)
    for _, line in ipairs(more) do lines[#lines + 1] = prefix .. line end
  end
  for _, entry in ipairs(again:entries()) do
    local place, after = "runs/" .. entry.run.id, entry.outcome
    local before = outcomes.read(path .. "/" .. place)
    local changed, redrawn = compare.files(before, after, path .. "/" .. place, again:place(entry.run))
    add(results, entry.run.id .. ": ", compare.results(before, after))
    add(files, place .. "/", changed)
    add(pictures, place .. "/", redrawn)
    count, failed = count + #after.rows, failed + (after.failure and 1 or 0)
  end
  local same = ("the same to 1e-8 (%d in %d runs%s)"):format(count, #again.runs,
    failed > 0 and (", of which %d failed both times"):format(failed) or "")
  local differences = section("Results of the rerun", results, same)
    + section("Files of the rerun", files, pictures[1] and "the same, but for pictures" or "the same")
  if pictures[1] then section("Pictures of the rerun, which depend on fonts and do not count", pictures, "") end
  return differences
end

---@param request Request
---@param source string
---@return integer differences
local function rerun(request, source)
  local scratch <close> = disk.scratch()
  local config = file.read(request.path .. "/" .. folders.CONFIG, { ("folder=%q"):format(source) })
  local again = folders.join(config, scratch.path)
  schedule.local_workers(again, again.runs, { jobs = request.jobs, mute = true })
  return compare_runs(request.path, again)
end

---@param request Request
function verify.command(request)
  local path = request.path
  local _ <close> = disk.kind(path .. "/" .. folders.LOCK) and folders.lock(path, true)
  local manifest = manifests.read(path)
    or messages.fail("%s has no manifest.json. Name a folder that whittle run has made.", path)
  if not manifest.complete then
    messages.fail("the experiment in %s has not finished. Resume it with whittle run.", path)
  end
  local source, inputs, is_runnable = find_inputs(path, manifest)
  local outputs = digests(path, manifest.outputs)
  local count = section("Inputs", inputs, "unchanged")
    + section("Outputs", manifests.compare(manifest.outputs, outputs, manifests.changed_file), "unchanged")
  section("Versions", manifests.compare(manifest.versions, record.versions(), manifests.changed_value), "the same")
  if not is_runnable then messages.fail("cannot rerun %s without its inputs. Put them in %s.", path, source) end
  if outputs[folders.CONFIG] ~= manifest.outputs[folders.CONFIG] then
    messages.fail("cannot rerun %s without its %s. Give its whittle run command again to restore it.", path,
      folders.CONFIG)
  end
  count = count + rerun(request, source)
  if count > 0 then messages.fail("%s is not verified: %d difference%s.", path, count, count > 1 and "s" or "") end
  print(path .. " is verified.")
end

return verify
