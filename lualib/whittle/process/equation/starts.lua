-- Where a search starts for a written equation. The sizes of its inputs are found by solving it.
local array = require "whittle.data.array"
local balance = require "whittle.process.equation.balance"
local class = require "whittle.base.class"
local factors = require "whittle.process.operator.factors"
local forms = require "whittle.process.equation.form"
local graphs = require "whittle.term.graph"
local lower = require "whittle.process.operator.lower"
local outputs = require "whittle.process.output"
local parameters = require "whittle.term.parameter"
local solutions = require "whittle.process.solution"
local starts = require "whittle.process.operator.starts"
local time_starts = require "whittle.process.spacetime.starts"

local guesses = {}

local DRAWS = 4
-- One step of a search, and a fifth of a default prior's sd, in units of what would explain all the data.
local REACH = 2

---@alias Read fun(solution: Solution, output: Output, graph: Graph): Array

---@type Read
local function draws(solution, output, graph)
  return solutions.values(output, graph, solutions.draws(solution, graph, DRAWS, array.seed(1)))
end

---@type Read
local function mean(_, output, graph) return graph:value(output.mean or 0) --[[@as Array]] end

---@param values Array
---@return number
local function rms(values) return math.sqrt(array.mean(values ^ 2)) end

---@param process Process
---@param survey ResponseSurvey
---@param own Values in place of their starts
---@param read Read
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
  local first, second = forms.trial_values { number }, forms.trial_values { number }
  local moved = graphs.parameters_of({ number })[1]
  second[moved] = parameters.bound_number(class.state(moved), 1)
  local change = math.abs(graphs.evaluate(number, second)[1]) - math.abs(graphs.evaluate(number, first)[1])
  local before, after = at_starts(process, survey, first, draws), at_starts(process, survey, second, draws)
  local gain = before and after and rms(after - before) / math.abs(change) or 0
  return gain > 0 and gain < math.huge and survey.sd / gain or 1
end

---@param hints Hints
---@param process Process
---@param input Process whose own guess at its sd is the data's
local function guide_scale(hints, process, input)
  local scale = input.scale or parameters.is_bare(input.sigma) and { parameter = input.sigma, power = 1 }
  if not scale then return end
  starts.insist(hints, scale.parameter, function(survey)
    return matching(process, survey, scale.parameter ^ scale.power) ^ scale.power
  end)
end

---@param hints Hints
---@param process Process
---@param input EquationInput
---@param parameter userdata of its known terms
local function guide_known(hints, process, input, parameter)
  local gains = setmetatable({}, { __mode = "k" })
  local function gain(survey)
    if gains[survey.starts] then return gains[survey.starts] end
    gains[survey.starts] = 0
    -- The effect of a unit may be lost in rounding beside the rest.
    for _, unit in ipairs { 1, 1e12 } do
      local means = {}
      for k = 1, 3 do means[k] = at_starts(process, survey, { [parameter] = k * unit }, mean) or array.new(1, 1, 0) end
      local size = #means[1] == #means[2] and #means[2] == #means[3] and rms(means[2] - means[1]) or 0
      if size > 0 and rms(means[3] - 2 * means[2] + means[1]) < 1e-6 * size then
        gains[survey.starts] = size / unit
        break
      end
    end
    return gains[survey.starts]
  end
  starts.suggest(hints, parameter, function(survey)
    local is_level = input.kind == "value" or input.kind == "initial"
    return gain(survey) > 0 and (is_level and survey.level or survey.sd) / gain(survey) or 0
  end, { centre = 0, reach = function(survey) return REACH * (math.abs(survey.level) + survey.sd) / gain(survey) end })
end

---Noise makes features smaller than the region, which last a few steps. An input's effect spans the region and the
---record. What may oscillate is correlated as a cosine.
---@param survey ResponseSurvey
---@param order integer in time
---@param is_forced boolean
---@return Scales
local function scales_of(survey, order, is_forced)
  local scales, timeline = { frequency = (is_forced and 5 or 14) / survey.diameter, rate = 1 }, survey.timeline
  if not timeline then return scales end
  if order > 1 then
    scales.rate = math.acos(time_starts.correlation(survey)) / survey.step
  else
    scales.rate = is_forced and 1 / (survey.step * math.sqrt(#timeline.times)) or 1 / time_starts.memory(survey)
  end
  scales.rate = survey.tempo * scales.rate
  return scales
end

---Doubling the whole operator halves what its known sources and fluxes cause, or else its known noise.
---@param process Process
---@param survey ResponseSurvey
---@param at fun(size: number): Values of the operator's parameters
---@param unknown userdata[] the parameters of its inputs
---@param is_sized boolean whether all that is random has a known size
---@return number? size of the operator at which that is as large as the data
local function overall_size(process, survey, at, unknown, is_sized)
  for _, read in ipairs { mean, is_sized and draws or nil } do
    for _, size in ipairs { 1, 1e-12 } do
      local found = {}
      for k = 1, 2 do
        local values = at(k * size)
        for _, parameter in ipairs(unknown) do values[parameter] = 0 end
        found[k] = at_starts(process, survey, values, read) or array.new(1, 1, 0)
      end
      local caused = #found[1] == #found[2] and 2 * rms(found[1] - found[2]) or 0
      if caused > 1e-6 * rms(found[1]) then return size * caused / survey.sd end
    end
  end
  return nil
end

---@class Guided what the starts of a process go by
---@field space_of fun(i: integer): Space
---@field operator Tree[][] bound, at the first time
---@field noises table<integer, Tree> likewise
---@field known table<EquationInput, Term> likewise
---@field inputs EquationInput[]
---@field order integer in time
---@field is_forced boolean something known drives it

---@param process Process
---@param guided Guided
---@return Hints
function guesses.hints(process, guided)
  local owner, dimension = guided.space_of(1).owner, guided.space_of(1).geometry.info.dimension
  local hints, taken, unknown, is_sized = starts.hints({ number = 1 }, 1, owner), {}, {}, true
  for _, input in ipairs(guided.inputs) do
    for _, parameter in ipairs(graphs.parameters_of { guided.known[input] }) do
      unknown[#unknown + 1] = not class.state(parameter).start and parameter or nil
    end
    for _, own in ipairs(input.processes) do is_sized = is_sized and not own.scale end
  end
  for _, noise in pairs(guided.noises) do is_sized = is_sized and lower.known(factors.of(noise).number) ~= nil end
  for i, row in ipairs(guided.operator) do
    hints.field = process.fields and process.fields[i]
    local function scales(survey) return scales_of(survey, guided.order, guided.is_forced) end
    balance.sum({ space = guided.space_of(i), hints = hints, taken = taken, scales = scales }, row[i],
      function(survey, at) return overall_size(process, survey, at, unknown, is_sized) end)
  end
  for i, row in ipairs(guided.operator) do
    local colour = guided.noises[i] and factors.of(guided.noises[i])
    hints.field = process.fields and process.fields[i]
    if colour then
      if parameters.is_bare(colour.number) then starts.keep_positive(hints, colour.number) end
      starts.hints(factors.inverse(colour), dimension, owner, hints)
      starts.steer(hints, colour.number, function(survey) return matching(process, survey, colour.number) end)
    end
    -- An equation without noise may be divided by a coupling.
    for j, tree in ipairs(colour and {} or row) do
      starts.steer(hints, j ~= i and tree.kind == "coefficient" and tree.value or 0, function() return 1 end)
    end
  end
  for _, input in ipairs(guided.inputs) do
    hints.field = process.fields and process.fields[input.field]
    for _, parameter in ipairs(graphs.parameters_of { guided.known[input] }) do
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
