-- The law of an iterative posterior, without the factors that are too dear (host/process/matrix_free.h).
local class = require "whittle.base.class"
local core = require "whittle.core"
local expression = require "whittle.term.expression"
local laws = require "whittle.law"
local pivots = require "whittle.engine.pivots"
local sweeps = require "whittle.engine.sweeps"

local unfactored = {}

-- Quadrature on the saddle form takes a few times the root of its condition number in steps.
local WORST_SADDLE_CONDITION = 3e4
-- The data are few if the square of their number is below this many times the unknowns.
local FEW_DATA = 10

---Visits the symmetric determinants of one slice's law.
---@param law Law
---@param take fun(logdet: userdata, weight: number): Term what is known of that term
---@return Term known the rest of the law's log-determinant
local function split(law, take)
  if law.kind == "precision" then return take(law.term, 1) end
  if law.kind == "solved" then return take(law.term, 2) + split(law.parts[1], take) + (law.null_logdet or 0) end
  if law.kind ~= "scaled" then return law.logdet end
  local logs = expression.map("log", law.term ^ 2)
  return (expression.is_number(logs) and law.size * logs or expression.total(logs)) + split(law.parts[1], take)
end

---@class Sampled a term of log|Q|, in a slice that is matrix-free
---@field logdet userdata
---@field first integer
---@field weight number
---@field slice Slice

---Whether iterations can stand in for a factor. A singular matrix has no series for its root, so it must be one that
---the law only solves with.
---@param logdet userdata
---@param law Law
---@return boolean
local function needs_no_factor(logdet, law)
  local operation = class.state(logdet).operation
  if operation ~= "constrained_logdet" then return operation == "logdet" end
  while law.kind == "scaled" or law.kind == "solved" do law = law.parts[1] end
  return law.kind == "independent"
end

---@param latent Latent
---@return Sampled[]
---@return Term known the rest of log|Q|
local function sampled_terms(latent)
  local terms, known = {}, {}
  for _, slice in ipairs(sweeps.slices_of(latent)) do
    local own, law = {}, slice.step and slice.step.noise or slice.law
    ---@param logdet userdata
    ---@param weight number
    ---@return Term
    local function take(logdet, weight)
      if not slice.free or not needs_no_factor(logdet, law) then return weight * logdet end
      if not own[logdet] then
        own[logdet] = { logdet = logdet, first = slice.first, weight = 0, slice = slice }
        terms[#terms + 1] = own[logdet]
      end
      own[logdet].weight = own[logdet].weight + weight
      return 0
    end
    known[#known + 1] = (slice.step and take(slice.step.left_logdet, 2) or 0)
      + (slice.free and split(law, take) or law.logdet)
  end
  return terms, expression.total(expression.join(known))
end

---@class StandIn iterations in place of a factor
---@field node integer whose value is what constraints add to the log-determinant of the matrix
---@field matrix Term that, which is definite

---@param graph Graph
---@param logdet userdata
---@return StandIn
local function stand_in_for(graph, logdet)
  local step = class.state(logdet)
  local pins = step.operation == "constrained_logdet" and step.detail.pins or nil
  local matrix = pivots.pinned(step.inputs[1], pins)
  local node = core.matrix_free.unfactored(graph.native, graph:node(matrix))
  if pins then
    local singular, weights = graph:node(step.inputs[1]), graph:node(step.inputs[2])
    node = core.matrix_free.constrained(graph.native, singular, node, weights, pins)
  end
  return { node = node, matrix = matrix }
end

---Large volumes and large splines factor nothing.
---@param problem Problem
---@return table<userdata, StandIn> stand_ins by the term of the factor
function unfactored.stand_ins(problem)
  local stand_ins = {}
  for _, term in ipairs((sampled_terms(problem.latent))) do
    if term.slice.dear or class.state(term.logdet).operation == "constrained_logdet" then
      stand_ins[term.logdet] = stand_ins[term.logdet] or stand_in_for(problem.graph, term.logdet)
    end
  end
  return stand_ins
end

---@param problem Problem
---@param given table<userdata, StandIn>? if they have been made
---@return userdata law
function unfactored.compile(problem, given)
  local graph, stand_ins = problem.graph, given or unfactored.stand_ins(problem)
  return laws.compile(problem.latent.law, setmetatable({
    node = function(_, term) return stand_ins[term] and stand_ins[term].node or graph:node(term) end,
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
---@param stand_ins table<userdata, StandIn>
---@return integer node
function unfactored.prior_logdet(problem, stand_ins)
  local graph, terms, known = problem.graph, sampled_terms(problem.latent)
  if #terms == 0 then return graph:node(problem.latent.law.logdet) end
  for _, term in ipairs(terms) do
    local step, stand_in = class.state(term.logdet), stand_ins[term.logdet]
    term.matrix = graph:node(stand_in and stand_in.matrix or step.inputs[1])
    if step.operation == "constrained_logdet" then
      local correction = expression.new { operation = "stand_in", inputs = {}, rows = 1 }
      graph.nodes[correction], known = stand_in.node, known + term.weight * correction
    end
  end
  return core.matrix_free.sampled_logdet(graph.native, graph:node(known), terms)
end

---Nothing but the data holds a spline, so with few of them quadrature takes more steps than V has columns.
---@param problem Problem
---@param interpolates boolean
---@return boolean whether log|V| comes from V itself
function unfactored.has_dense_logdet(problem, interpolates)
  local law = problem.latent.law
  return (interpolates or law.constraints ~= nil) and unfactored.has_slice(problem, "free")
    and problem.observed.count ^ 2 <= FEW_DATA * law.size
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
