-- Runs over the ranks of mpirun. Rank 0 hands them out to whichever rank asks, and does some itself.
local disk = require "whittle.app.experiment.disk"
local file = require "whittle.app.experiment.file"
local folders = require "whittle.app.experiment.folder"
local ranks = require "whittle.base.ranks"
local schedule = require "whittle.app.experiment.schedule"
local progress = require("whittle.core").messages.progress

local spread = {}

-- A rank sends ASK until the answer is NONE in place of a run's id. Its last message is LEAVE, then any error.
local ASK, LEAVE, NONE = "?", ".", ""
local POLL_SECONDS = 0.01

---@class Queue
---@field folder Folder
---@field runs Run[]
---@field taken integer
---@field helpers integer the other ranks that have not left
---@field fault? string the first error that is no run's fault, such as a full disk; it stops the handing out
local queue -- on rank 0

---@return Run?
local function take()
  if queue.fault or queue.taken == #queue.runs then return nil end
  queue.taken = queue.taken + 1
  progress(("%d of %d runs started"):format(queue.taken, #queue.runs))
  return queue.runs[queue.taken]
end

---Answers one rank, if any speaks in time.
---@param seconds number?
local function answer(seconds)
  local message, rank = ranks.receive(nil, seconds)
  if message == ASK then
    local run = take()
    ranks.send(rank, run and run.id or NONE)
  elseif message then
    queue.helpers = queue.helpers - 1
    if message ~= LEAVE then queue.fault = queue.fault or ("on rank %d: %s"):format(rank, message:sub(#LEAVE + 1)) end
  end
end

---@param jobs integer
local function lead(jobs)
  local succeeded, cause = pcall(schedule.work_through, queue.folder, take,
    { jobs = jobs, meanwhile = function() answer(POLL_SECONDS) end })
  if not succeeded then queue.fault = queue.fault or tostring(cause) end
  while queue.helpers > 0 do answer() end
end

---@param brief { path: string, config: table, inputs: table<string, string>, jobs: integer }
local function help(brief)
  local path = brief.path
  if not disk.kind(path .. "/" .. folders.CONFIG) then
    error(("cannot see %s. Put the folder on a file system that all the machines share."):format(path), 0)
  end
  local folder, by_id = folders.join(brief.config, path), {}
  folder.inputs = brief.inputs -- this machine's copies must be those that the manifest names
  for _, run in ipairs(folder.runs) do by_id[run.id] = run end
  schedule.work_through(folder, function()
    ranks.send(0, ASK)
    return by_id[ranks.receive(0)]
  end, { jobs = brief.jobs })
end

---The job of every rank.
---@param text string
function spread.work(text)
  local brief = load("return " .. text, "=brief", "t", {})()
  if ranks.rank == 0 then return lead(brief.jobs) end
  local succeeded, cause = pcall(help, brief)
  ranks.send(0, LEAVE .. (succeeded and "" or tostring(cause)))
end

---Does the runs, as schedule.local_workers does.
---@param folder Folder
---@param runs Run[]
---@param options { jobs: integer? } the runs at a time on each rank, 1 by default
function spread.over_ranks(folder, runs, options)
  local jobs = options.jobs or 1
  queue = { folder = folder, runs = runs, taken = 0, helpers = ranks.size - 1 }
  folder.jobs = math.max(1, math.min(jobs * ranks.size, #runs))
  ranks.everywhere("whittle.app.experiment.spread", "work",
    file.show { path = disk.absolute(folder.path), config = folder.config, inputs = folder.inputs, jobs = jobs })
  progress()
  disk.list(folder.path .. "/runs") -- NFS may otherwise go on believing that the other machines' runs are absent
  if queue.fault then error(queue.fault, 0) end
end

return spread
