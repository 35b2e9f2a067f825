-- The Cholesky engine with its large factors spread over the ranks by MUMPS (host/linalg/mumps).
local core = require "whittle.core"
local modules = require "whittle.base.modules"
local ranks = require "whittle.base.ranks"

local mumps = {}

-- A process's own factor is spread too if it has this share of the model's unknowns. One slice's stays on rank 0.
local LARGE_SHARE = 0.3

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

---@class Survey
---@field ranks integer
---@field beside_leader integer the ranks on rank 0's node, itself included
---@field room number the least free memory for one rank on any node

---A job.
---@return Survey? survey on rank 0
function mumps.count_memory()
  local on_node = modules.mumps.ranks_on_node()
  local room = core.system.available_memory() / on_node
  if ranks.rank ~= 0 then return ranks.send(0, ("n"):pack(room)) end
  for rank = 1, ranks.size - 1 do room = math.min(room, (("n"):unpack((ranks.receive(rank))))) end
  return { ranks = ranks.size, beside_leader = on_node, room = room }
end

---@return Survey
function mumps.survey()
  if mumps.team_size() > 1 then return ranks.everywhere("whittle.engine.mumps", "count_memory") end
  return { ranks = 1, beside_leader = 1, room = core.system.available_memory() }
end

local function summon()
  ranks.everywhere("whittle.engine.mumps", "obey")
end

---The large matrices that the graph factors from now on go to MUMPS.
---@param conditions Conditions
function mumps.take_over(conditions)
  ranks.start_alone()
  modules.mumps.take_over(conditions.graph.native, math.ceil(LARGE_SHARE * conditions.latent.law.size),
    mumps.team_size() > 1 and summon or nil)
end

return mumps
