local dense = require "dense"
local gradient = require "gradient"
local keep_case = require "keep_case"
local separable_case = require "separable_case"
local spatial = require "spatial"
local support = require "support"
local w = require "whittle"

local close, space, mesh = support.close, separable_case.space, separable_case.mesh

local function walk(times) return w.separable { space = space, rho = 1, times = times } end

-- The first slice is at time 1, and a step is 1.
local function between(a, b, replicated)
  local function projector(data) return dense.from_sparse(mesh:projector(data:select("x"))) end
  local in_space = dense.product(projector(a), separable_case.covariance, dense.transpose(projector(b)))
  return dense.matrix(#a, #b, function(i, j)
    return replicated and a.copy[i] ~= b.copy[j] and 0 or in_space[i][j] * math.min(a.t[i], b.t[j])
  end)
end

local function krige(data, replicated)
  local noise = dense.diagonal(dense.vector(#data, function() return 0.09 end))
  return dense.krige(dense.add(between(data, data, replicated), noise),
    dense.vector(#data, function(i) return { 1, data.z[i] } end), data.value:totable())
end

local function check(fit, data, tolerance, replicated)
  local targets = w.table { x = { 0.2, 0.7, 0.4 }, t = { 2, 6, 40 }, z = { 0, 1, 0 }, copy = { 0, 1, 0 } }
  local wanted, got = krige(data, replicated), fit:predict(targets)
  local cross, own = between(targets, data, replicated), between(targets, targets, replicated)
  close(fit.loglik, wanted.loglik, tolerance)
  for i = 1, 3 do
    close({ got.mean[i], got.sd[i] }, { wanted.predict({ 1, targets.z[i] }, cross[i], own[i][i]) }, tolerance)
  end
end

-- Runs a function with one form of the covariance engine made the cheapest.
local function in_form(name, call)
  local engine = require("whittle.engine." .. name)
  local cost = engine.cost
  engine.cost = function() return { operations = 0, bytes = 0 } end
  local _ <close> = setmetatable({}, { __close = function() engine.cost = cost end })
  call()
end

describe("a random-walk field", function()
  local moving = separable_case.data({ 1, 2, 3, 6, 7 }, 1):with { copy = function(_, i) return i % 2 end }
  local stations = separable_case.data(keep_case.run(1, 30), 2):with { x = function(_, i) return (i % 3 + 0.5) / 3 end }

  it("adds the variance of space at each step, and more over a gap", function()
    local steps, process = { 1, 2, 4.5 }, walk { 10, 12, 17 }
    local variance, covariance = process:variance(), process:covariance { from = 0.5, time = 12 }
    local squares, draws = 0, process:sample { seed = 1, count = 2000 }
    for k = 1, 3 do
      close(variance:slice(k), steps[k] * w.array(dense.diagonal_of(separable_case.covariance)), 1e-9)
      close(covariance:slice(k), math.min(steps[k], 2) * w.array(separable_case.covariance[4]), 1e-9)
    end
    for _, draw in ipairs(draws) do squares = squares + (draw:slice(3) - draw:slice(2))[4] ^ 2 end
    close(squares / 2000 / separable_case.covariance[4][4], 2.5, 0.25)
    support.fails(function() w.separable { space = space, rho = 1.1 } end, "or 1 for a random walk")
  end)

  it("agrees with dense kriging on every exact engine, forecasts included", function()
    for _, data in ipairs { moving, stations } do
      check(separable_case.fit(data, { process = walk() }, { engine = "cholesky" }), data, 1e-8)
      for _, form in ipairs { "dense", "kalman" } do
        in_form(form, function()
          check(separable_case.fit(data, { process = walk() }, { engine = "covariance" }), data, 1e-8)
          local model = spatial.model(data, w.separable { space = w.matern { mesh = mesh }, rho = 1 },
            { coords = "x", time = "t" })
          local got, used = gradient.near_start(model, true, "covariance")
          assert.equal(form, used)
          close(got, gradient.near_start(model, true, "cholesky"), 1e-7)
        end)
      end
    end
    check(separable_case.fit(moving, { process = walk { 1, 2, 3, 6, 7 } }), moving, 1e-8)
    check(separable_case.fit(moving, { process = walk(), replicate = "copy" }), moving, 1e-8, true)
  end)

  it("has the same means on the iterative engine", function()
    local fit = separable_case.fit(moving, { process = walk() }, { engine = "iterative", seed = 1 })
    close(fit:predict().mean, separable_case.fit(moving, { process = walk() }):predict().mean, 1e-4)
  end)

  it("is saved, and updated with and without its past", function()
    local first, later = stations:filter(function(row) return row.t <= 20 end),
      stations:filter(function(row) return row.t > 20 end)
    local fit = keep_case.reloaded(separable_case.fit(first, { process = walk() }))
    local long = fit:update(later)
    check(long, stations, 1e-8)
    keep_case.same(keep_case.reloaded(fit:update(later, { keep = 2 })), long, separable_case.vertices { 30, 33 }, 1e-8)
  end)
end)
