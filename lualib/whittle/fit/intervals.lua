-- fit:estimates: each estimated number, with its standard error and an interval.
local class = require "whittle.base.class"
local messages = require "whittle.base.messages"
local Model = require("whittle.model").Model
local normal = require "whittle.data.normal"
local parameters = require "whittle.term.parameter"
local profiles = require "whittle.fit.profile"
local scalars = require "whittle.fit.scalars"
local tables = require "whittle.data.table"
local wide = require "whittle.fit.wide"

local intervals = {}

---Each gives the two ends for each scalar.
---@alias IntervalMethod fun(fit: Fit, list: Scalar[], level: number): number[][]

---Symmetric on the unbounded scale, so that it keeps within the bounds.
---@type IntervalMethod
local function wald(_, list, level)
  local z, ends = normal.quantile((1 + level) / 2), {}
  for k, scalar in ipairs(list) do
    local bounds, centre, spread = scalar.bounds, scalars.unbounded(scalar)
    if spread < math.huge then
      ends[k] = { parameters.bound_number(bounds, centre - z * spread),
        (parameters.bound_number(bounds, centre + z * spread)) }
    else
      ends[k] = { bounds.lower or -math.huge, bounds.upper or math.huge }
    end
  end
  return ends
end

---@type IntervalMethod
local function quantiles(fit, list, level)
  local ends, varies = {}, {}
  for _, entry in ipairs(fit.entries) do varies[entry.name] = entry.sd end
  for k, scalar in ipairs(list) do
    if varies[scalar.name] then
      local marginal = require("whittle.fit.posterior_summary").marginal(fit, scalar.name) --[[@as any]]
      ends[k] = { marginal:quantile((1 - level) / 2), marginal:quantile((1 + level) / 2) }
    else
      ends[k] = wald(fit, { scalar }, level)[1]
    end
  end
  return ends
end

---@param self userdata the fit
---@param options { level: number, method: string, names: string[]? }
---@return userdata table
function intervals.run(self, options)
  local fit, method = class.state(self), wald
  if fit.integration and options.method == "profile" then
    messages.fail("fit:estimates: a Bayesian fit's intervals are quantiles of its posterior, and it has no profile. "
      .. 'Leave method out, or fit with method = "ml".')
  elseif fit.integration then
    method = quantiles
  elseif options.method == "profile" then
    method = profiles.intervals
  end
  local list, columns = scalars.of(fit, options.names, "fit:estimates"), { {}, {}, {}, {}, {} }
  for _, scalar in ipairs(options.method == "profile" and list or {}) do
    if scalar.estimate.unknown and wide.can_be_dense(fit.model) and not fit.searched then
      local dense = class.new(Model, fit.model.dense()) --[[@as any]]
      return intervals.run(dense:fit { method = fit.method }, options)
    elseif scalar.estimate.unknown then
      messages.fail("fit:estimates: %s is one of too many levels to profile. Choose the other estimates with names.",
        scalar.name)
    end
  end
  for row, ends in ipairs(method(fit, list, options.level)) do
    local scalar = list[row]
    for k, cell in ipairs { scalar.name, scalar.value, scalar.error, ends[1], ends[2] } do columns[k][row] = cell end
  end
  return tables.new({ "name", "estimate", "error", "lower", "upper" }, columns)
end

return intervals
