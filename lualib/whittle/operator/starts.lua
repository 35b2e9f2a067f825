-- Where a search starts, for the parameters of an operator that has no closed forms to guess from.
local array = require "whittle.array"
local class = require "whittle.class"
local core = require "whittle.core"
local expression = require "whittle.expression"
local graphs = require "whittle.graph"
local laws = require "whittle.law"

local starts = {}

local DRAWS = 4

---The typical sd of a process at the starts, from a few draws.
---@param process Process
---@param survey ModelSurvey
---@return number
function starts.sd(process, survey)
  local graph <close> = graphs.new(survey.starts)
  local ok, draws = pcall(core.law.colour, graph.native, laws.compile(process.law, graph),
    array.normals(process.law.size, DRAWS, array.seed(1)))
  -- The fit meets the same failure, and explains it.
  if not ok then return 1 end
  return math.sqrt(array.mean((process.basis and graph:value(process.basis) * draws or draws) ^ 2))
end

---@param term Term
---@param parameter userdata
---@param target number
---@param survey ModelSurvey
---@return number value of the parameter that brings the term nearest the target, of those its usual forms suggest
local function solve(term, parameter, target, survey)
  local best, least, state = 1, math.huge, class.state(parameter)
  local log = math.log(target)
  for _, value in ipairs { target, target ^ 0.5, 1 / target, target ^ -0.5, (8 / target) ^ 0.5, log, log / 2, -log } do
    local reached = graphs.evaluate(term, setmetatable({ [parameter] = value }, { __index = survey.starts }))[1]
    local miss = math.abs(math.log(math.abs(reached)) - log)
    if miss < least - 1e-9 and value > (state.lower or -math.huge) and value < (state.upper or math.huge) then
      best, least = value, miss
    end
  end
  return best
end

---Gives the parameters of a number that have no start one at which the number is near a target.
---@param term Term
---@param target fun(survey: ModelSurvey): number
function starts.steer(term, target)
  local steered = false
  for _, parameter in ipairs(expression.is_number(term) and graphs.parameters_of { term } or {}) do
    local state = class.state(parameter)
    if not (state.start or state.guess) then
      state.guess = steered and function() return 1 end
        or function(survey) return solve(term, parameter, target(survey), survey) end
      steered = true
    end
  end
end

return starts
