-- poly(x, k): polynomials that are orthonormal over the training rows, by a three-term recurrence.
local array = require "whittle.data.array"
local evaluate = require "whittle.formula.evaluate"
local syntax = require "whittle.formula.syntax"
local tokens = require "whittle.formula.tokens"

local polynomial = {}

local MAX_DEGREE = 20
local COLLAPSED = 1e-8 -- of a polynomial's length: the values of x have no more to give

---@param frame Frame
---@param node Node
---@return integer
local function degree_of(frame, node)
  syntax.arguments(frame.text, node, { "degree" })
  local degree = #node == 2 and node[2].kind == "number" and math.tointeger(node[2].value)
  if not degree or degree < 1 or degree > MAX_DEGREE then
    tokens.fail(frame.text, node.at, "poly takes a covariate and a degree from 1 to %d, as in poly(x, 2)", MAX_DEGREE)
  end
  return degree
end

---@param values userdata
---@return number
local function length(values)
  return math.sqrt(array.sum(values * values))
end

---The polynomials of degree 1 to k. In training, `node` keeps their recurrence.
---@param frame Frame
---@param node Node the call
---@return userdata[]
function polynomial.columns(frame, node)
  local degree, x = degree_of(frame, node), evaluate.numbers(frame, node[1])
  if frame.training then
    node.centre, node.constant, node.shifts, node.lengths = array.mean(x), frame.count ^ -0.5, {}, {}
  end
  x = x - node.centre
  local columns, previous, current = {}, 0, array.new(frame.count, 1, node.constant)
  for k = 1, degree do
    local raised = x * current
    if frame.training then node.shifts[k] = array.sum(raised * current) end
    local rest = raised - node.shifts[k] * current - (node.lengths[k - 1] or 0) * previous
    if frame.training then
      node.lengths[k] = evaluate.check_size(frame, node, length(rest))
      if node.lengths[k] <= COLLAPSED * length(raised) then
        tokens.fail(frame.text, node.at, "degree %d needs %d distinct values of %s, and there are only %d. "
          .. "Lower the degree.", degree, degree + 1, syntax.write(node[1]), k)
      end
    end
    previous, current = current, rest / node.lengths[k]
    columns[k] = current
  end
  return columns
end

return polynomial
