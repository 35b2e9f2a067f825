-- breakpoint(x): a slope times min(x, c). It is linear only about a value of c, which a fit searches for
-- (Muggeo, "Estimating regression models with unknown break-points").
local array = require "whittle.data.array"
local core = require "whittle.core"
local evaluate = require "whittle.formula.evaluate"
local syntax = require "whittle.formula.syntax"
local tokens = require "whittle.formula.tokens"

local breakpoints = {}

local FEWEST = 4
-- The corner is rounded over this share of the covariate's sd to each side, so that the likelihood has no kinks.
local ROUNDING = 1e-3

---@class Breakpoint
---@field covariate Node
---@field name string
---@field values Array the covariate's distinct ones
---@field rounding number
---@field at number the value of c
---@field slope? number with it, c has a column, whose coefficient is c itself

---@param frame Frame of training
---@param node Node
---@return Breakpoint
function breakpoints.learn(frame, node)
  if #node ~= 1 or node[1].label then tokens.fail(frame.text, node.at, "breakpoint() takes one covariate") end
  local x = evaluate.numbers(frame, node[1])
  local values = core.table.distinct(x)
  if #values < FEWEST then
    tokens.fail(frame.text, node.at,
      "%s has fewer than %d distinct values, too few to place a breakpoint. Use factor().",
      syntax.write(node[1]), FEWEST)
  end
  return { covariate = node[1], name = syntax.write(node), values = values, at = array.quantile(values, 0.5),
    rounding = ROUNDING * evaluate.check_size(frame, node, array.sd(x)) }
end

---@param breakpoint Breakpoint
---@param frame Frame
---@return Array[] columns
---@return string[] names
---@return Array? offset
function breakpoints.columns(breakpoint, frame)
  local x, at, rounding = evaluate.numbers(frame, breakpoint.covariate), breakpoint.at, breakpoint.rounding
  local past = array.combine("min", array.combine("max", (x - at) / (2 * rounding) + 0.5, 0), 1)
  local capped = array.combine("min", x, at + rounding) - rounding * past ^ 2
  if not breakpoint.slope then return { capped }, { breakpoint.name }, nil end
  return { capped, breakpoint.slope * past }, { breakpoint.name, breakpoint.name .. ".at" },
    -breakpoint.slope * at * past
end

return breakpoints
