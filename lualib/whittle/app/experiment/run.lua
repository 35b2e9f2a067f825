-- whittle run.
local disk = require "whittle.app.experiment.disk"
local file = require "whittle.app.experiment.file"
local folders = require "whittle.app.experiment.folder"
local messages = require "whittle.base.messages"
local ranks = require "whittle.base.ranks"
local schedule = require "whittle.app.experiment.schedule"
local workers = require("whittle.base.modules").record.workers

local run = {}

local MOST_FAILURES = 5

---@class Request
---@field path string
---@field sets string[]
---@field out? string
---@field jobs? integer

---@param request Request
---@return string
function run.out(request)
  if request.out then return request.out:match("^(.*[^/])/*$") or request.out end
  return request.path:match("[^/]*$"):gsub("%.lua$", "") .. "-results"
end

---Prints how the experiment went, and raises if any run failed.
---@param folder Folder
---@param entries Entry[]
---@param earlier integer the runs that an earlier command had finished
local function conclude(folder, entries, earlier)
  local failures, warned = {}, 0
  for _, entry in ipairs(entries) do
    local outcome = entry.outcome
    if outcome.failure then failures[#failures + 1] = ("%s: %s"):format(entry.run.id, outcome.failure) end
    if outcome.warnings[1] then warned = warned + 1 end
  end
  print(("%d of %d runs finished%s. The results are in %s."):format(#entries - #failures, #entries,
    earlier > 0 and (", %d of them earlier"):format(earlier) or "", folder.path))
  if warned > 0 then messages.warn("%d of %d runs gave warnings. See %s/log.txt.", warned, #entries, folder.path) end
  if #failures == 0 then return end
  error(("%d of %d runs failed. See %s/log.txt.\n  %s"):format(#failures, #entries, folder.path,
    table.concat(failures, "\n  ", 1, math.min(#failures, MOST_FAILURES))), 0)
end

---@param cause any
---@return string
local function with_cure(cause)
  cause = tostring(cause)
  local cure = disk.is_full(cause) and "Make room on the disk, then give" or "Give"
  return ("%s\nThe finished runs are kept. %s the same command again to resume."):format(cause, cure)
end

---Ctrl-C raises at the next Lua instruction, even if C code has already raised for it. Let that be here.
---@param cause any
---@return any
local function absorb_interrupt(cause)
  return cause
end

---Does what is left of an experiment.
---@param folder Folder
---@param perform_all fun(runs: Run[]) a scheduler
function run.complete(folder, perform_all)
  local pending = folder:pending()
  local succeeded, result = xpcall(function()
    -- An earlier failure must not pass for the outcome of a try that crashes.
    for _, each in ipairs(pending) do disk.remove(folder:place(each)) end
    perform_all(pending)
    return folder:finish()
  end, absorb_interrupt)
  if succeeded then return conclude(folder, result, #folder.runs - #pending) end
  if not workers.cancelled() then pcall(function() folder:write_log(folder:entries()) end) end
  error(with_cure(workers.cancelled() and "interrupted" or result), 0)
end

---@param request Request
function run.command(request)
  local folder <close> = folders.open(file.read(request.path, request.sets), run.out(request))
  local scheduler = ranks.size > 1 and require("whittle.app.experiment.spread").over_ranks or schedule.local_workers
  run.complete(folder, function(runs) scheduler(folder, runs, { jobs = request.jobs }) end)
end

return run
