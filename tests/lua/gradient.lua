-- The derivatives of a model's likelihood, and a check of them against central differences.
local array = require "whittle.data.array"
local assert = require "luassert"
local class = require "whittle.base.class"
local core = require "whittle.core"
local estimate = require "whittle.inference.estimate"

local gradient = {}

local STEP = 1e-4

-- Minus the log-likelihood of a public model, as a function of a list of parameters on the unbounded scale.
-- The function gives the value, the gradient and the information. The second result is the start.
function gradient.objective(model, method, engine)
  local state = class.state(model)
  local posterior, start = estimate.likelihood(state, estimate.survey(state), method == "reml", engine)
  return function(parameters)
    local value, slopes, information = core.gaussian.derivatives(posterior.likelihood, array.from(parameters), true)
    return value, slopes:totable(), array.as_matrix(information):totable()
  end, start:totable()
end

-- The value, gradient and information near the start, after an evaluation elsewhere; and the engine's form.
function gradient.near_start(model, restricted, engine)
  local state = class.state(model)
  local posterior <close>, start = estimate.likelihood(state, estimate.survey(state), restricted, engine)
  core.gaussian.derivatives(posterior.likelihood, start - 0.1)
  return { core.gaussian.derivatives(posterior.likelihood, start + 0.1, true) }, posterior.form
end

function gradient.moved(point, k, step)
  local copy = { table.unpack(point) }
  copy[k] = copy[k] + step
  return copy
end

-- The model has `count` parameters, and its gradient is right at the start and at a point near it.
function gradient.check(model, method, count, engine)
  local objective, point = gradient.objective(model, method, engine)
  assert.equal(count, #point)
  for _ = 1, 2 do
    local _, slopes = objective(point)
    for k, slope in ipairs(slopes) do
      local difference = objective(gradient.moved(point, k, STEP)) - objective(gradient.moved(point, k, -STEP))
      assert.near(difference / (2 * STEP), slope, 1e-6 * math.max(1, math.abs(slope)), "parameter " .. k)
    end
    for k = 1, count do point[k] = point[k] + 0.3 * math.sin(k) end
  end
end

return gradient
