-- The law of an iterative posterior, without the factors that are too dear (host/process/matrix_free.h).
local class = require "whittle.base.class"
local core = require "whittle.core"
local expression = require "whittle.term.expression"
local laws = require "whittle.law"
local sweeps = require "whittle.engine.sweeps"

local unfactored = {}

-- Quadrature on the saddle form takes a few times the root of its condition number in steps.
local WORST_SADDLE_CONDITION = 3e4

---Visits the symmetric determinants of one slice's law.
---@param law Law
---@param take fun(logdet: userdata, weight: number): Term what is known of that term
---@return Term known the rest of the law's log-determinant
local function split(law, take)
  if law.kind == "precision" then return take(law.term, 1) end
  if law.kind == "solved" then return take(law.term, 2) + split(law.parts[1], take) end
  if law.kind ~= "scaled" then return law.logdet end
  local logs = expression.map("log", law.term ^ 2)
  return (expression.is_number(logs) and law.size * logs or expression.total(logs)) + split(law.parts[1], take)
end

---@class Sampled a term of log|Q|, in a slice that is matrix-free
---@field logdet userdata
---@field first integer
---@field weight number
---@field slice Slice

---@param latent Latent
---@return Sampled[]
---@return Term known the rest of log|Q|
local function sampled_terms(latent)
  local terms, known = {}, {}
  for _, slice in ipairs(sweeps.slices_of(latent)) do
    local own = {}
    ---@param logdet userdata
    ---@param weight number
    ---@return Term
    local function take(logdet, weight)
      if not slice.free or class.state(logdet).operation ~= "logdet" then return weight * logdet end
      if not own[logdet] then
        own[logdet] = { logdet = logdet, first = slice.first, weight = 0, slice = slice }
        terms[#terms + 1] = own[logdet]
      end
      own[logdet].weight = own[logdet].weight + weight
      return 0
    end
    local law = slice.step and slice.step.noise or slice.law
    known[#known + 1] = (slice.step and take(slice.step.left_logdet, 2) or 0)
      + (slice.free and split(law, take) or law.logdet)
  end
  return terms, expression.total(expression.join(known))
end

---Compiles the latent law, with iterations in place of the factors of large volumes.
---@param problem Problem
---@return userdata
function unfactored.compile(problem)
  local graph, stand_ins = problem.graph, {}
  for _, term in ipairs((sampled_terms(problem.latent))) do
    if term.slice.dear and not stand_ins[term.logdet] then
      stand_ins[term.logdet] = core.matrix_free.unfactored(graph.native, graph:node(class.state(term.logdet).inputs[1]))
    end
  end
  return laws.compile(problem.latent.law, setmetatable({
    node = function(_, term) return stand_ins[term] or graph:node(term) end,
  }, { __index = graph }), true)
end

---@param problem Problem
---@param kind "free"|"dear" as sweeps.is_matrix_free has them
---@return boolean
function unfactored.has_slice(problem, kind)
  for _, slice in ipairs(sweeps.slices_of(problem.latent)) do
    if slice[kind] then return true end
  end
  return false
end

---log|Q|. A matrix-free slice's share is sampled even where it is known, to cancel the error in log|M|.
---@param problem Problem
---@return integer node
function unfactored.prior_logdet(problem)
  local graph, terms, known = problem.graph, sampled_terms(problem.latent)
  if #terms == 0 then return graph:node(problem.latent.law.logdet) end
  for _, term in ipairs(terms) do term.matrix = graph:node(class.state(term.logdet).inputs[1]) end
  return core.matrix_free.sampled_logdet(graph.native, graph:node(known), terms)
end

---log|V| is sampled on the saddle form if its condition number is below this. Exact pivots leave far less to chance
---than that form does, whichever solver kriges. With only a diagonal for a pivot, though, a long range takes thousands
---of steps.
---@param problem Problem
---@return number
function unfactored.worst_saddle_condition(problem)
  -- A series has no log|Q| for the other form to subtract.
  if laws.has_series(problem.latent.law) then return math.huge end
  if not unfactored.has_slice(problem, "free") then return 0 end
  local solver = problem.settings.solver
  if solver == "trimr" then return math.huge end
  return solver == "auto" and not unfactored.has_slice(problem, "dear") and WORST_SADDLE_CONDITION or 0
end

return unfactored
