-- Runs in parallel on this machine. Each has a process of its own, so none can disturb or bring down another.
local core = require "whittle.core"
local outcomes = require "whittle.app.experiment.outcome"
local ranks = require "whittle.base.ranks"
local workers = require("whittle.base.modules").record.workers

local schedule = {}

---@param folder Folder
---@param run Run
local function work(folder, run)
  if ranks.size > 1 then require("whittle.app.experiment.fresh").become(folder, run) end
  -- Closing the Lua state would run the parent's clean-up here.
  local exit = os.exit
  os.exit = function(status) exit(status) end -- luacheck: ignore 122
  folder:perform(run)
end

---Waits for a worker. One that ended without an outcome has crashed, and that is its run's failure.
---@param folder Folder
---@param running userdata[]
---@param tasks table[] what each of those is doing
local function collect(folder, running, tasks)
  local place, ending, message = workers.wait(running)
  table.remove(running, place)
  local task = table.remove(tasks, place)
  if message then error(message, 0) end
  if outcomes.read(folder:place(task.run)) then return end
  task.seconds = math.floor((core.system.seconds() - task.start) * 1000) / 1000
  outcomes.fail(folder:place(task.run), ("the run's process %s"):format(ending), task)
end

---Does runs until there are no more. The threads are shared among the jobs.
---@param folder Folder
---@param next_run fun(): Run? is not called again after nil
---@param options { jobs: integer, mute: boolean?, meanwhile: function? } meanwhile is called while the workers work
function schedule.work_through(folder, next_run, options)
  local threads = math.max(1, core.system.threads() // options.jobs)
  local running <close> = setmetatable({}, { __close = workers.stop })
  local tasks, has_more = {}, true
  require "whittle.app.experiment.perform" -- once, for all the workers
  while true do
    while has_more and #running < options.jobs do
      local run = next_run()
      has_more = run ~= nil
      if run then
        tasks[#tasks + 1] = { run = run, started = outcomes.now(), start = core.system.seconds(), threads = threads }
        running[#running + 1] = workers.start(function() work(folder, run) end, threads, options.mute)
      end
    end
    if #running == 0 then return end
    while options.meanwhile and not workers.any_ended(running) do options.meanwhile() end
    collect(folder, running, tasks)
  end
end

---@param folder Folder
---@param runs Run[]
---@param options { jobs: integer?, mute: boolean? } mute drops what the runs print
function schedule.local_workers(folder, runs, options)
  local jobs, asked = math.max(1, math.min(options.jobs or core.system.threads(), #runs)), 0
  folder.jobs = jobs
  schedule.work_through(folder, function()
    asked = asked + 1
    core.messages.progress(("%d of %d runs done"):format(math.max(0, asked - jobs), #runs))
    return runs[asked]
  end, { jobs = jobs, mute = options.mute })
  core.messages.progress()
end

return schedule
