-- Starts for the parameters of an operator, in any units: the terms of each sum are about equal on the data's scales.
local array = require "whittle.data.array"
local class = require "whittle.base.class"
local expression = require "whittle.term.expression"
local forms = require "whittle.process.equation.form"
local graphs = require "whittle.term.graph"
local motions = require "whittle.process.spacetime.motion"
local parameters = require "whittle.term.parameter"
local starts = require "whittle.process.operator.starts"
local velocities = require "whittle.process.spacetime.velocity"

local balance = {}

---@class Scales of the data
---@field frequency number in space
---@field rate number in time

---@class Addend a term of a sum
---@field tree Tree
---@field knobs userdata[] the parameters that set its size, which all start at one value
---@field in_exponent? boolean the log of its size is linear in that value, and otherwise in the value's log
---@field is_shared? boolean it holds another term's knobs

---@class Balance
---@field space Space
---@field hints Hints
---@field scales fun(survey: ResponseSurvey): Scales
---@field taken table<userdata, boolean> the knobs so far

---@param term Term
---@param values Values
---@return number
local function typical(term, values)
  return array.mean(array.map("abs", graphs.evaluate(term, values) --[[@as Array]]))
end

---@param space Space
---@param tree Tree bound
---@param scales Scales
---@param values Values
---@return number size of what it does to a wave on those scales
local function size_of(space, tree, scales, values)
  local kind = tree.kind
  if kind == "coefficient" then return typical(tree.value, values) end
  if kind == "dt" then return scales.rate end
  if kind == "advection" then
    local sum = 0
    for _, along in ipairs(velocities.read(tree.value, space.frames, space.owner).velocity) do
      sum = sum + typical(along, values)
    end
    return scales.frequency * sum
  end
  if not (tree.left and tree.right) then
    return scales.frequency ^ 2 * typical(motions.diffusivity(space:geometry_of(tree)), values)
  end
  local left = size_of(space, tree.left, scales, values)
  if kind == "^" then return left ^ graphs.evaluate(tree.right.value, values)[1] end
  local right = size_of(space, tree.right, scales, values)
  return kind == "*" and left * right or kind == "/" and left / right or left + right
end

---@param exponent Term
---@return userdata[] knobs its first parameter, or that one's whole vector, if raising them raises it evenly
local function level_of(exponent)
  local free = graphs.parameters_of { exponent }
  local vector = free[1] and class.state(free[1]).vector
  for _, list in ipairs { { free[1] }, vector and class.state(vector).inputs } do
    local low, high = {}, {}
    for _, term in ipairs(free) do low[term], high[term] = 0, 0 end
    for _, term in ipairs(list) do high[term] = 1 end
    local rise = graphs.evaluate(exponent, high) - graphs.evaluate(exponent, low) --[[@as Array]]
    if array.max(rise) - array.min(rise) < 0.01 * math.abs(array.mean(rise)) then return list end
  end
  return {}
end

---@param term any a coefficient, or a diffusion's H
---@param factors userdata[] which gains the parameters that multiply it, to some power
---@param levels userdata[] and those that do so through an exponent
local function find_in_term(term, factors, levels)
  for k, row in ipairs(type(term) == "table" and term or {}) do
    if type(row) == "table" then find_in_term(row[k], factors, levels) end
  end
  if not expression.is(term) then return end
  local step = class.state(term)
  local kind, a, b = step.detail, step.inputs[1], step.inputs[2]
  if parameters.is_bare(term) then
    factors[#factors + 1] = parameters.original(term)
  elseif kind == "exp" or kind == "^" and not expression.is(a) then
    local found = level_of(kind == "exp" and a or b)
    table.move(found, 1, #found, #levels + 1, levels)
  elseif kind == "*" or kind == "/" or kind == "^" or kind == "sqrt" then
    find_in_term(a, factors, levels)
    find_in_term(kind ~= "^" and b, factors, levels)
  end
end

---@param space Space
---@param tree Tree a term of a sum
---@param factors userdata[]
---@param levels userdata[]
---@param sums Tree[] which gains the sums among its factors
local function find_in_tree(space, tree, factors, levels, sums)
  local kind = tree.kind
  if kind == "+" or kind == "-" then
    sums[#sums + 1] = tree
  elseif tree.left then
    find_in_tree(space, tree.left, factors, levels, sums)
    if kind ~= "^" then find_in_tree(space, tree.right --[[@as Tree]], factors, levels, sums) end
  elseif kind ~= "advection" then
    find_in_term(kind == "laplacian" and space.options.diffusion or tree.value, factors, levels)
  end
end

---@param tree Tree
---@param list Tree[]
---@return Tree[] list with the terms of that sum
local function addends_of(tree, list)
  if tree.kind == "+" or tree.kind == "-" then
    return addends_of(tree.right --[[@as Tree]], addends_of(tree.left --[[@as Tree]], list))
  end
  list[#list + 1] = tree
  return list
end

---A conductivity, a capacity, a damping or a decay stays positive, unless its user says otherwise.
---@param self Balance
---@param parameter userdata
local function keep_positive(self, parameter)
  local own = class.state(parameter)
  if not own.lower and (own.start or 1) > 0 and (own.upper or 1) > 0 then
    starts.keep_positive(self.hints, parameter)
  end
end

---@param self Balance
---@param tree Tree
---@return Addend
local function addend_of(self, tree)
  local factors, levels, sums, addend = {}, {}, {}, { tree = tree, knobs = {} }
  find_in_tree(self.space, tree, factors, levels, sums)
  for _, sum in ipairs(sums) do balance.sum(self, sum) end
  for _, parameter in ipairs(factors) do keep_positive(self, parameter) end
  for k, list in ipairs { factors, levels } do
    local is_open = not addend.knobs[1]
    for _, parameter in ipairs(list) do
      addend.is_shared = addend.is_shared or self.taken[parameter]
      if is_open and not (self.taken[parameter] or class.state(parameter).start) then
        addend.knobs[#addend.knobs + 1], addend.in_exponent, self.taken[parameter] = parameter, k == 2, true
      end
    end
  end
  return addend
end

---@param self Balance
---@param addend Addend
---@param survey ResponseSurvey
---@param step number the value of its knobs, or the log of that
---@return number log of its size
local function log_size(self, addend, survey, step)
  local values = setmetatable({}, { __index = survey.starts })
  for _, knob in ipairs(addend.knobs) do values[knob] = addend.in_exponent and step or math.exp(step) end
  return math.log(size_of(self.space, addend.tree, self.scales(survey), values))
end

---@param self Balance
---@param addend Addend
---@param survey ResponseSurvey
---@param target number the log of a size
---@return number value of its knobs that gives it that
local function value_for(self, addend, survey, target)
  local first = log_size(self, addend, survey, 0)
  local step = (target - first) / (log_size(self, addend, survey, 1) - first)
  if step - step ~= 0 then step = 0 end
  return addend.in_exponent and step or math.exp(step)
end

---Gives the parameters of a sum their starts.
---@param self Balance
---@param tree Tree bound
---@param overall? fun(survey: ResponseSurvey, at: fun(size: number): Values): number? the size of its terms, where
---none is known, from the values that would give them any size
function balance.sum(self, tree, overall)
  local list, sizes = {}, setmetatable({}, { __mode = "k" })
  for k, own in ipairs(addends_of(tree, {})) do list[k] = addend_of(self, own) end
  local function common(survey)
    local sum, count, first = 0, 0, nil
    for _, addend in ipairs(list) do
      local is_known = not (addend.knobs[1] or addend.is_shared or forms.has_free_flow(addend.tree))
      local own = is_known and log_size(self, addend, survey, 0)
      if own and own - own == 0 then sum, count = sum + own, count + 1 end
      first = first or addend.knobs[1] and addend
    end
    if count > 0 then return sum / count end
    local size = overall and overall(survey, function(size)
      local values = {}
      for _, addend in ipairs(list) do
        local value = addend.knobs[1] and value_for(self, addend, survey, math.log(size))
        for _, knob in ipairs(addend.knobs) do values[knob] = value end
      end
      return values
    end)
    return size and math.log(size) or log_size(self, first, survey, 0)
  end
  for _, addend in ipairs(list) do
    for _, knob in ipairs(addend.knobs) do
      starts.insist(self.hints, knob, function(survey)
        sizes[survey.starts] = sizes[survey.starts] or common(survey)
        return value_for(self, addend, survey, sizes[survey.starts])
      end)
    end
  end
end

return balance
