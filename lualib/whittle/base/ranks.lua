-- The processes that mpirun or srun started. Rank 0 runs the script or the command. The others sleep until it names
-- a job, and end when it ends. A plain run is rank 0 of 1, and never loads MPI.
-- A job's C code may use MPI_COMM_WORLD, from the main thread: the messages here travel on a copy of it.
local modules = require "whittle.base.modules"

local ranks = { rank = 0, size = 1 }

local job_format = "zzs"
local in_job, started = false, false

---Ends every rank, since the others may be waiting for this one.
---@param cause any
local function abort(cause)
  io.stdout:flush()
  io.stderr:write(("whittle: rank %d failed: %s\n"):format(ranks.rank, tostring(cause)))
  modules.mpi.set_needed(true)
  os.exit(false)
end

---@param job string
---@return any ... what the job's function returns
local function perform(job)
  local module, name, text = job_format:unpack(job)
  return require(module)[name](text)
end

---On rank 0: calls `require(module)[name](text)` on every rank, this one included, and gives this one's results.
---An error on any rank ends them all. So a job that can fail agrees on that among its ranks, and returns the failure.
---Jobs do not nest: a finalizer must leave its work for the next job.
---@param module string
---@param name string
---@param text string?
---@return any ...
function ranks.everywhere(module, name, text)
  local job = job_format:pack(module, name, text or "")
  if ranks.size == 1 then return perform(job) end
  if in_job or ranks.rank ~= 0 then abort("a job began inside another") end
  in_job = true
  modules.mpi.set_needed(true)
  local results = table.pack(pcall(function() return perform(ranks.broadcast(job)) end))
  if not results[1] then abort(results[2]) end
  modules.mpi.set_needed(false)
  in_job = false
  return table.unpack(results, 2, results.n)
end

---Within a job, called by every rank.
---@param text string? on rank 0; at most 2 GB
---@return string text rank 0's
function ranks.broadcast(text)
  return modules.mpi.broadcast(text)
end

---Within a job. It may wait until the other rank receives.
---@param rank integer
---@param text string at most 2 GB
function ranks.send(rank, text)
  modules.mpi.send(rank, text)
end

---Within a job.
---@param rank integer? any by default
---@param seconds number? how long to wait; for ever by default
---@return string? text
---@return integer? sender
function ranks.receive(rank, seconds)
  return modules.mpi.receive(rank, seconds)
end

---Only rank 0 reports and fails, lest the launcher end it before it has said why.
---@param rank integer
---@param message string
local function refuse(rank, message)
  if rank == 0 then io.stderr:write("whittle: ", message, "\n") end
  os.exit(rank ~= 0, true)
end

---The host calls this when the environment shows a launcher.
---@param rank integer as the launcher gives it
---@param size integer
---@param choose_threads boolean whether to take this rank's share of the cores
---@return boolean leads
function ranks.start(rank, size, choose_threads)
  local loaded, mpi = pcall(function() return modules.mpi end)
  if not loaded then
    refuse(rank, ("started as %d ranks, but this build has no MPI, so nothing was run.\n"
      .. "  Start one process, or install Open MPI and build whittle again.\n  %s"):format(size, mpi:match("[^\n]*")))
  end
  ranks.rank, ranks.size = mpi.start(choose_threads)
  started = true
  if ranks.size ~= size then
    refuse(rank, ("started as %d ranks, but Open MPI joined %d, so nothing was run.\n"
      .. "  Use Open MPI's own mpirun, or srun --mpi=pmix."):format(size, ranks.size))
  end
  return ranks.rank == 0
end

---Whether a job may begin.
---@return boolean
function ranks.are_idle()
  return ranks.rank == 0 and not in_job
end

---Starts MPI in a plain run too, for a library that needs it.
function ranks.start_alone()
  if not started then modules.mpi.start(false) end
  started = true
end

---The host calls this on every rank but 0. As rank 0 ends, it sends the empty job.
function ranks.serve()
  while true do
    local job = ranks.broadcast()
    if job == "" then break end
    local succeeded, cause = pcall(perform, job)
    if not succeeded then abort(cause) end
  end
  modules.mpi.set_needed(false)
end

return ranks
