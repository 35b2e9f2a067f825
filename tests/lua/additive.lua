-- Checks a model of several additive parts against dense kriging with the sum of their covariances.
local assert = require "luassert"
local dense = require "dense"
local spatial = require "spatial"
local support = require "support"

local additive = {}

local NOISE = 0.3

-- `between(a, b)` gives the covariances of the signal between the rows of two tables, and `row(t, i)` the covariates.
local function krige(between, row, data)
  local total = dense.add(between(data, data), dense.diagonal(dense.vector(#data, function() return NOISE ^ 2 end)))
  local answer = dense.krige(total, dense.vector(#data, function(i) return row(data, i) end), data.value:totable())
  return answer, function(targets)
    local cross, own, rows = between(targets, data), between(targets, targets), {}
    for i = 1, #targets do rows[i] = { answer.predict(row(targets, i), cross[i], own[i][i]) } end
    return dense.transpose(rows)
  end
end

function additive.entries(entry)
  return function(a, b) return dense.matrix(#a, #b, function(i, j) return entry(a, i, b, j) end) end
end

function additive.sum(first, second)
  return function(a, b) return dense.add(first(a, b), second(a, b)) end
end

function additive.projected(project, covariance)
  return function(a, b)
    return dense.product(dense.from_sparse(project(a)), covariance, dense.transpose(dense.from_sparse(project(b))))
  end
end

-- The likelihood, predictions, leave-one-out and validation by soil. Gives the fit, then its warnings.
function additive.check(case)
  local data, row = case.data, case.row or function(t, i) return { 1, t.z[i] } end
  case.options.noise = NOISE
  local fit, warnings = spatial.fit(spatial.model(data, nil, case.options))
  local answer, predict = krige(case.between, row, data)
  assert.near(answer.loglik, fit.loglik, 1e-8)
  local got = fit:predict(case.targets, case.predict)
  support.close({ got.mean, got.sd }, predict(case.targets or data), 1e-8)
  for by, picks in pairs { [false] = function(_, i) return i == 3 end,
    soil = function(r) return r.soil == "clay" end } do
    local held = fit:cross_validate { by = by or nil }.predictions:filter(picks)
    local _, without = krige(case.between, row, data:filter(function(r, i) return not picks(r, i) end))
    support.close({ held.mean, held.sd }, without(data:filter(picks)), 1e-8)
  end
  return fit, warnings
end

return additive
