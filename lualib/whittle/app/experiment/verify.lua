-- whittle verify: checks a folder's hashes, runs its experiment again elsewhere, and says what differs.
local across = require "whittle.app.experiment.across_versions"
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
---@param version string? that wrote the folder, if it is another
---@return integer differences
local function compare_runs(path, again, version)
  local is_foreign = version ~= nil
  local rules, results, files, remarks, count, failed = is_foreign and across or compare, {}, {}, {}, 0, 0
  local function add(lines, prefix, differences, more_remarks)
    for _, line in ipairs(differences) do lines[#lines + 1] = prefix .. line end
    for _, line in ipairs(more_remarks or {}) do remarks[#remarks + 1] = prefix .. line end
  end
  for _, entry in ipairs(again:entries()) do
    local place, after = "runs/" .. entry.run.id, entry.outcome
    local before = outcomes.read(path .. "/" .. place)
    local is_corrected = across.is_corrected(version, entry.run)
    add(results, entry.run.id .. ": ", rules.results(before, after, is_corrected))
    add(files, place .. "/", rules.files(before, after, path .. "/" .. place, again:place(entry.run), is_corrected))
    count, failed = count + #(before or after).rows, failed + (after.failure and 1 or 0)
  end
  local same = ("the same to %s (%d in %d runs%s)"):format(is_foreign and "1%" or "1e-8", count, #again.runs,
    failed > 0 and (", of which %d failed both times"):format(failed) or "")
  local same_files = remarks[1] and "the same, but for pictures" or "the same"
  local heading = "Pictures of the rerun, which depend on fonts and do not count"
  if is_foreign then same_files, heading = "any tables are the same to 1%", "What does not count between versions" end
  local differences = section("Results of the rerun", results, same) + section("Files of the rerun", files, same_files)
  if remarks[1] then section(heading, remarks, "") end
  return differences
end

---@param request Request
---@param source string
---@param version string? that wrote the folder, if it is another
---@return integer differences
local function rerun(request, source, version)
  local scratch <close> = disk.scratch()
  -- This version's check may foresee the failure of one run, which must not keep the others from being compared.
  local config = file.read(request.path .. "/" .. folders.CONFIG, { ("folder=%q"):format(source) }, version ~= nil)
  local again = folders.join(config, scratch.path)
  schedule.local_workers(again, again.runs, { jobs = request.jobs, mute = true })
  return compare_runs(request.path, again, version)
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
  local other, own = manifests.other_version(manifest)
  if other then
    print(("whittle %s wrote %s, and this is %s. Its hashes must match exactly, but the rerun only to 1%%.")
      :format(other, path, own))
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
  count = count + rerun(request, source, other)
  if count > 0 then messages.fail("%s is not verified: %d difference%s.", path, count, count > 1 and "s" or "") end
  print(path .. (other and " is verified to 1%." or " is verified."))
end

return verify
