-- A run in a newly started whittle. A mere copy of a rank would share its connections to the other ranks.
local disk = require "whittle.app.experiment.disk"
local outcomes = require "whittle.app.experiment.outcome"
local source = require "whittle.app.experiment.source"
local workers = require("whittle.base.modules").record.workers

local fresh = {}

local LONGEST_MESSAGE = 4096 -- what a pipe takes without a reader

---In a worker: replaces its process with one that does the run.
---@param folder Folder
---@param run Run
function fresh.become(folder, run)
  -- A tail call leaves no line of this script for an error to name.
  workers.become(("return require('whittle.app.experiment.fresh').perform(%s, %q, %s, ...)")
    :format(source(run), folder:place(run), source(folder.inputs)))
end

---@param run Run
---@param place string
---@param inputs table<string, string>
---@param pipe string the number of the pipe that takes any error that is not the run's own
function fresh.perform(run, place, inputs, pipe)
  local pipe_path = workers.adopt_pipe(tonumber(pipe))
  disk.survive_size_limit()
  local succeeded, cause = pcall(outcomes.perform, run, place, inputs)
  if succeeded then return end
  assert(io.open(pipe_path, "w")):write(tostring(cause):sub(1, LONGEST_MESSAGE)):close()
  os.exit(false, true)
end

return fresh
