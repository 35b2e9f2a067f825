-- The derivatives of a model's likelihood, and a check of them against central differences.
local array = require "whittle.data.array"
local assert = require "luassert"
local class = require "whittle.base.class"
local core = require "whittle.core"
local maximum = require "whittle.inference.maximum"
local surveys = require "whittle.inference.survey"

local gradient = {}

local STEP = 1e-4

-- The posterior that a search with these options of model:fit would move, and its start.
function gradient.posterior(model, options)
  local state = class.state(model)
  local search = maximum.search(state, surveys.of(state), options)
  return search.posterior, search.starts
end

-- Minus the log-likelihood of a public model, as a function of a list of parameters on the unbounded scale.
-- The function gives the value, the gradient and the information. The second result is the start.
function gradient.objective(model, method, engine, neighbours)
  local posterior, start = gradient.posterior(model, { method = method, engine = engine, neighbours = neighbours })
  return function(parameters)
    local value, slopes, information = core.search.derivatives(posterior.native, nil, array.from(parameters), true)
    return value, slopes:totable(), array.as_matrix(information):totable()
  end, start:totable()
end

-- The value, gradient and information near the start, after an evaluation elsewhere; and the engine's form.
function gradient.near_start(model, restricted, engine)
  local posterior <close>, start = gradient.posterior(model, { method = restricted and "reml", engine = engine })
  core.search.derivatives(posterior.native, nil, start - 0.1)
  return { core.search.derivatives(posterior.native, nil, start + 0.1, true) }, posterior.engine.form
end

function gradient.moved(point, k, step)
  local copy = { table.unpack(point) }
  copy[k] = copy[k] + step
  return copy
end

-- The model has `count` parameters, and its gradient is right at the start and at a point near it.
function gradient.check(model, method, count, engine, step)
  step = step or STEP
  local objective, point = gradient.objective(model, method, engine)
  assert.equal(count, #point)
  for _ = 1, 2 do
    local _, slopes = objective(point)
    for k, slope in ipairs(slopes) do
      local difference = objective(gradient.moved(point, k, step)) - objective(gradient.moved(point, k, -step))
      assert.near(difference / (2 * step), slope, 1e-6 * math.max(1, math.abs(slope)), "parameter " .. k)
    end
    for k = 1, count do point[k] = point[k] + 0.3 * math.sin(k) end
  end
end

-- The search for a mode leaves noise in the value, so this takes long steps near the point, and extrapolates.
function gradient.check_extrapolated(objective, point)
  for k = 1, #point do point[k] = point[k] + 0.2 * math.sin(k) end
  local _, slopes = objective(point)
  for k, slope in ipairs(slopes) do
    local function across(step)
      return (objective(gradient.moved(point, k, step)) - objective(gradient.moved(point, k, -step))) / (2 * step)
    end
    assert.near((4 * across(2e-3) - across(4e-3)) / 3, slope, 1e-5 * math.max(1, math.abs(slope)), "parameter " .. k)
  end
end

-- Expectation propagation stops a hundredth of an sd from its fixed point, so the steps are longer still.
function gradient.check_propagated(model, restricted)
  local posterior <close>, start = gradient.posterior(model, { method = restricted and "reml", approximation = "ep" })
  local point = start:totable()
  for _ = 1, restricted and 0 or #class.state(model).names do point[#point + 1] = 0 end
  point = core.search.evaluate(posterior.native, nil, array.from(point)).parameters:totable()
  local function objective(at) return core.search.derivatives(posterior.native, nil, array.from(at), true) end
  local _, slopes, information = objective(point)
  for k = 1, #point do
    local function across(step)
      return (objective(gradient.moved(point, k, step)) - objective(gradient.moved(point, k, -step))) / (2 * step)
    end
    assert.near((4 * across(0.05) - across(0.1)) / 3, slopes[k], 0.02 * math.sqrt(array.column(information, k)[k]),
      "parameter " .. k)
  end
end

return gradient
