-- Where a search starts for a written equation. The sizes of its inputs are found by solving it.
local array = require "whittle.data.array"
local class = require "whittle.base.class"
local factors = require "whittle.process.operator.factors"
local forms = require "whittle.process.equation.form"
local graphs = require "whittle.term.graph"
local inputs = require "whittle.process.equation.input"
local motions = require "whittle.process.spacetime.motion"
local outputs = require "whittle.process.output"
local parameters = require "whittle.term.parameter"
local pencils = require "whittle.process.equation.pencil"
local solutions = require "whittle.process.solution"
local starts = require "whittle.process.operator.starts"
local time_starts = require "whittle.process.spacetime.starts"

local guesses = {}

local DRAWS = 4
-- One step of a search, and a fifth of a default prior's sd, in units of what would explain all the data.
local REACH = 2

---@param process Process
---@param survey ResponseSurvey
---@param own Values in place of their starts
---@param read fun(solution: Solution, output: Output, graph: Graph): Array
---@return Array? values of the field that the survey is of; nil if they cannot be computed, which the fit explains
local function at_starts(process, survey, own, read)
  local graph <close> = graphs.new(setmetatable(own, { __index = survey.starts }))
  local solution = solutions.of(process, survey.timeline)
  local output = solution.outputs[survey.field or false] or solution.outputs[(process.fields or { outputs.OWN })[1]]
  local ok, values = pcall(read, solution, output, graph)
  return ok and not array.first_nonfinite(values) and values or nil
end

---Draws from one seed differ by just what a multiplier multiplies.
---@param process Process
---@param survey ResponseSurvey
---@param number Term
---@return number multiplier at which that has its share of the data's sd
local function matching(process, survey, number)
  local function draws(solution, output, graph)
    return solutions.values(output, graph, solutions.draws(solution, graph, DRAWS, array.seed(1)))
  end
  local first, second = forms.trial_values { number }, forms.trial_values { number }
  local moved = graphs.parameters_of({ number })[1]
  second[moved] = parameters.bound_number(class.state(moved), 1)
  local change = math.abs(graphs.evaluate(number, second)[1]) - math.abs(graphs.evaluate(number, first)[1])
  local before, after = at_starts(process, survey, first, draws), at_starts(process, survey, second, draws)
  local gain = before and after and math.sqrt(array.mean((after - before) ^ 2)) / math.abs(change) or 0
  return gain > 0 and gain < math.huge and survey.sd / gain or 1
end

---@param hints Hints
---@param process Process
---@param input Process whose own guess at its sd is the data's
local function guide_scale(hints, process, input)
  local scale = input.scale or parameters.is_bare(input.sigma) and { parameter = input.sigma, power = 1 }
  if not scale then return end
  hints[#hints + 1] = parameters.guessed_anew(scale.parameter, function(survey)
    ---@cast survey ResponseSurvey
    return matching(process, survey, scale.parameter ^ scale.power) ^ scale.power
  end)
end

---@param hints Hints
---@param process Process
---@param input EquationInput
---@param parameter userdata of its known terms
local function guide_known(hints, process, input, parameter)
  local function mean(_, output, graph) return graph:value(output.mean) end
  local gains = setmetatable({}, { __mode = "k" })
  local function gain(survey)
    if gains[survey.starts] then return gains[survey.starts] end
    local means = {}
    for k = 1, 3 do means[k] = at_starts(process, survey, { [parameter] = k }, mean) or array.new(1, 1, 0) end
    local size = math.sqrt(array.mean((means[2] - means[1]) ^ 2))
    local is_linear = array.max(array.map("abs", means[3] - 2 * means[2] + means[1])) < 1e-6 * size
    gains[survey.starts] = is_linear and size or 0
    return gains[survey.starts]
  end
  starts.suggest(hints, parameter, function(survey)
    local is_level = input.kind == "value" or input.kind == "initial"
    return gain(survey) > 0 and (is_level and survey.level or survey.sd) / gain(survey) or 0
  end, { centre = 0, reach = function(survey) return REACH * (math.abs(survey.level) + survey.sd) / gain(survey) end })
end

---A bare parameter stays positive where it is a conductivity, a capacity, a damping or a decay.
---@param hints Hints
---@param tree Tree bound
local function keep_positive(hints, tree)
  local kind = tree.kind
  for k, own in ipairs(tree.left and kind ~= "^" and { tree.left, tree.right } or {}) do
    local other = k == 1 and tree.right or tree.left --[[@as Tree]]
    if own.kind == "coefficient" and parameters.is_bare(own.value) then
      local is_sum = kind == "+" or kind == "-"
      if is_sum and (k == 1 or kind == "+") or not is_sum and (other.kind == "dt" or forms.leading(other) == 2) then
        starts.keep_positive(hints, own.value)
      end
    elseif own.kind ~= "coefficient" and not pencils.multiplier(own) then
      keep_positive(hints, own)
    end
  end
  if kind == "^" then keep_positive(hints, tree.left) end
end

---Each power of dt starts where it matters over the data's memory. What may oscillate is correlated as a cosine.
---@param hints Hints
---@param space Space
---@param pencil Pencil
local function guide_rates(hints, space, pencil)
  local highest = pencil[#pencil] --[[@as Tree]]
  for k = #pencil - 1, 1, -1 do
    local tree = pencil[k]
    local number = tree and factors.of(tree).number
    if tree and number then
      starts.steer(hints, number, function(survey)
        local square, values = 200 / survey.diameter ^ 2, forms.trial_values { number }
        local rest = motions.mean_symbol(space, tree, square) / number / motions.mean_symbol(space, highest, square)
        local rate = #pencil > 2 and survey.tempo * math.acos(time_starts.correlation(survey)) / survey.step
          or 1 / time_starts.memory(survey)
        return rate ^ (#pencil - k)
          / math.abs(graphs.evaluate(rest, setmetatable(values, { __index = survey.starts }))[1])
      end)
    end
  end
end

---@param process Process
---@param equation Equation
---@param written Tree[][] the operator, bound
---@param noises table<integer, Tree> bound, of the equations whose noise has no starts yet
---@return Hints
function guesses.hints(process, equation, written, noises)
  local time = equation.schedule and equation.schedule.first
  local system = equation.system_at(time)
  local dimension, hints = system.spaces[1].geometry.info.dimension, starts.hints({ number = 1 }, 1, system.owner)
  for i, row in ipairs(system.entries) do
    hints.field = process.fields and process.fields[i]
    keep_positive(hints, written[i][i])
    if row[i][1] then starts.hints(factors.of(row[i][1] --[[@as Tree]]), dimension, system.owner, hints) end
    if #row[i] > 1 then guide_rates(hints, system.spaces[i], row[i]) end
    if noises[i] then
      local colour = factors.of(noises[i])
      if parameters.is_bare(colour.number) then starts.keep_positive(hints, colour.number) end
      starts.hints(factors.inverse(colour), dimension, system.owner, hints)
      starts.steer(hints, colour.number, function(survey) return matching(process, survey, colour.number) end)
    end
    -- An equation without noise may be divided by a coupling.
    for j, pencil in ipairs(noises[i] and {} or row) do
      starts.steer(hints, j ~= i and pencils.multiplier(pencil[1]) or 0, function() return 1 end)
    end
  end
  for _, input in ipairs(equation.inputs) do
    hints.field = process.fields and process.fields[input.field]
    local known = graphs.parameters_of { inputs.known_at(input, equation.mesh, equation.schedule, time) }
    for _, parameter in ipairs(known) do
      if not hints.guessed[parameter] then guide_known(hints, process, input, parameter) end
    end
    for _, own in ipairs(input.processes) do
      guide_scale(hints, process, own)
      table.move(own.hints or {}, 1, #(own.hints or {}), #hints + 1, hints)
    end
  end
  return hints
end

return guesses
