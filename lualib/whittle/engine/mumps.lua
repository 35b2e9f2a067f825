-- The Cholesky engine with its large factors spread over the ranks by MUMPS (host/linalg/mumps).
local cholesky = require "whittle.engine.cholesky"
local core = require "whittle.core"
local modules = require "whittle.base.modules"
local ranks = require "whittle.base.ranks"

---@class MumpsEngine: Engine
local mumps = { form = "mumps", name = "mumps", spread = true, reweighs = true }

-- A process's own factor is spread too if it has this share of the model's unknowns. One slice's stays on rank 0.
local LARGE_SHARE = 0.3
-- Copies of the factor over all ranks, and the share of one solve that an entry of the inverse costs.
local COPIES, PATH_SHARE = 2, 0.35

---@return boolean
function mumps.is_built()
  return (pcall(function() return modules.mumps end))
end

---The ranks that would share a factor. A run of an experiment has only its own.
---@return integer
function mumps.team_size()
  return ranks.are_idle() and ranks.size or 1
end

---A job: one phase of MUMPS.
function mumps.obey()
  modules.mumps.obey()
end

---@class RankSurvey
---@field ranks integer
---@field beside_leader integer the ranks on rank 0's node, itself included
---@field room number the least free memory for one rank on any node

---A job.
---@return RankSurvey? survey on rank 0
function mumps.count_memory()
  local on_node = modules.mumps.ranks_on_node()
  local room = core.system.available_memory() / on_node
  if ranks.rank ~= 0 then return ranks.send(0, ("n"):pack(room)) end
  for rank = 1, ranks.size - 1 do room = math.min(room, (("n"):unpack((ranks.receive(rank))))) end
  return { ranks = ranks.size, beside_leader = on_node, room = room }
end

---@return RankSurvey
function mumps.survey()
  if mumps.team_size() > 1 then return ranks.everywhere("whittle.engine.mumps", "count_memory") end
  return { ranks = 1, beside_leader = 1, room = core.system.available_memory() }
end

local function summon()
  ranks.everywhere("whittle.engine.mumps", "obey")
end

function mumps.is_offered()
  return mumps.team_size() > 1
end

function mumps.obstacle()
  return not mumps.is_built() and "it needs a build of whittle with Open MPI and MUMPS" or nil
end

---The bytes are those of rank 0's node, which holds the matrices and its ranks' shares of the factor.
function mumps.cost(problem)
  local whole, survey = cholesky.cost(problem), mumps.survey()
  local share = 8 * COPIES * whole.entries / survey.ranks
  local columns = math.min(problem.latent.law.size, problem.free > 0 and math.huge or 3 * problem.observed.count)
  return { bytes = whole.bytes - 8 * cholesky.FACTOR_COPIES * whole.entries + survey.beside_leader * share,
    operations = whole.operations + 4 * PATH_SHARE * whole.entries * columns, crowding = share / survey.room }
end

---The large matrices that the graph factors from now on go to MUMPS.
function mumps.build(problem, weights)
  ranks.start_alone()
  modules.mumps.take_over(problem.graph.native, math.ceil(LARGE_SHARE * problem.latent.law.size),
    mumps.team_size() > 1 and summon or nil)
  return cholesky.build(problem, weights)
end

return mumps
