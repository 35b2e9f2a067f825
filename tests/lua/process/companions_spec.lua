local additive = require "additive"
local dense = require "dense"
local gradient = require "gradient"
local spatial = require "spatial"
local support = require "support"
local w = require "whittle"

local close, fails = support.close, support.fails
local data = spatial.data(24, 1):with { year = function(_, i) return ({ 1, 2, 5, 6, 9 })[i % 5 + 1] end }
data = data:with { value = data.value + w.sin(data.year) }
local targets = spatial.data(6, 2):with { year = { -2, 1, 3, 4, 10, 14 } }

local function check_gradients(process, count, changes)
  for _, method in ipairs { "ml", "reml" } do gradient.check(spatial.model(data, process, changes), method, count) end
end

describe("w.iid", function()
  it("agrees with dense kriging and finite differences, also with one level", function()
    for _, rows in ipairs { data, data:with { year = 1 } } do
      additive.check { data = rows, targets = targets, options = { process = w.iid { by = "year", sigma = 0.7 } },
        between = additive.entries(function(a, i, b, j) return a.year[i] == b.year[j] and 0.49 or 0 end) }
    end
    check_gradients(nil, 4, { processes = { a = w.iid { by = "soil" }, b = w.matern { mesh = spatial.mesh(5) } } })
  end)

  it("gives the analysis of variance, and a new level mean zero and the group variance", function()
    local rows = w.table { g = { "a", "a", "b", "b" }, value = { 1, 2, 5, 8 } }
    local fit = spatial.fit(w.model { data = rows, formula = "value ~ 1", processes = { g = w.iid { by = "g" } } },
      { method = "reml" })
    close({ fit.parameters.noise ^ 2, fit.parameters.g.sigma ^ 2 }, { 2.5, (25 - 2.5) / 2 }, 1e-2)
    local new = fit:predict(w.table { g = { "c" } }, { process = "g" })
    close({ new.mean, new.sd }, { 0, fit.parameters.g.sigma }, 1e-10)
    fails(function() fit:field("mean", { process = "g" }) end, "has no mesh")
    fails(function() w.iid { by = "g", sigma = 1 }:sample() end, "needs a process on a mesh")
  end)

  it("warns when the groups do not differ", function()
    local rows = w.table { g = { 1, 1, 2, 2, 3, 3 }, value = { 1, 3, 3.1, 1, 0.9, 3 } }
    local flat = w.gmrf { precision = w.param {} * w.sparse { i = { 1, 2, 3 }, j = { 1, 2, 3 }, x = { 1, 1, 1 } },
      by = "g" }
    for _, process in ipairs { w.iid { by = "g" }, w.ar1 { by = "g", rho = 0.5 }, w.random_walk { by = "g" }, flat } do
      assert.matches("collapsed", select(2, spatial.fit(w.model { data = rows, formula = "value ~ 1",
        process = process })))
    end
  end)
end)

describe("w.ar1", function()
  it("agrees with dense kriging and finite differences", function()
    for _, rho in ipairs { 0.8, -0.5, 0 } do
      additive.check { data = data, targets = targets, options = { process = w.ar1 { by = "year", rho = rho,
        sigma = 2 } },
        between = additive.entries(function(a, i, b, j) return 4 * rho ^ math.abs(a.year[i] - b.year[j]) end) }
    end
    check_gradients(w.ar1 { by = "year" }, 3)
    check_gradients({ w.ar1 { by = "year" }, replicate = "soil" }, 3)
  end)

  it("fills the gaps of years 1, 2 and 5, given as numbers, dates or multiples of a step", function()
    local function predict(times, step)
      local rows = w.table { t = { times[1], times[2], times[5] }, value = { 1, 2, 0 } }
      return w.model { data = rows, formula = "value ~ 0", noise = 0,
        process = w.ar1 { by = "t", rho = 0.5, sigma = 1, step = step } }:fit():predict(w.table { t = times })
    end
    local years = predict { 1, 2, 3, 4, 5, 6 }
    local between = math.sqrt((1 - 0.5 ^ 2) * (1 - 0.5 ^ 4) / (1 - 0.5 ^ 6))
    close(years.sd, { 0, 0, between, between, 0, math.sqrt(0.75) }, 1e-5)
    close(predict({ 0.1, 0.2, 0.3, 0.4, 0.5, 0.6 }, 0.1).mean, years.mean, 1e-10)
    close(predict({ "2024-02-15", "2024-02-22", "2024-02-29", "2024-03-07", "2024-03-14", "2024-03-21" }, 7).mean,
      years.mean, 1e-10)
    fails(function() predict { 1, 2, 3.5, 4, 5, 6 } end, "row 3", "whole number")
    fails(function() predict { 1, 2, 3, 4, 5, 1e12 } end, "the limit is 1000000")
    fails(function() w.ar1 { by = "t", rho = 1 } end, "between -1 and 1")
  end)
end)

describe("w.random_walk", function()
  -- A walk from year -3 as sums of its innovations, less its regression on 1 (and the year) over years 1 to 9.
  local function loadings(order, year)
    local function free(t, k) return t >= k - 3 and (t - k + 4) ^ (order - 1) or 0 end
    return dense.vector(18, function(k)
      local value = free(year, k)
      for t = 1, 9 do value = value - free(t, k) * (1 / 9 + (order - 1) * (t - 5) * (year - 5) / 60) end
      return 0.4 * value
    end)
  end

  for order = 1, 2 do
    it(("of order %d agrees with sums of innovations, whatever the targets"):format(order), function()
      local between = additive.entries(function(a, i, b, j)
        return dense.dot(loadings(order, a.year[i]), loadings(order, b.year[j]))
      end)
      local walk = w.random_walk { by = "year", order = order, sigma = 0.4 }
      local fit, warnings = additive.check { data = data, targets = targets, between = between,
        options = { process = walk } }
      close(fit:predict(targets:filter { year = 3 }).sd, fit:predict(targets).sd[3], 1e-9)
      assert.equal(order == 2, warnings:find("leaves the linear trend in year to the formula") ~= nil)
      check_gradients(w.random_walk { by = "year", order = order }, 2)
      assert.equal("", select(2, spatial.fit(spatial.model(data, walk, { formula = "value ~ year" }))))
    end)
  end

  it("refuses what it cannot do", function()
    fails(function() w.random_walk { by = "year", order = 3 } end, "1 or 2")
    fails(function() spatial.model(data:with { year = 1 }, w.random_walk { by = "year" }) end, "steps apart")
    fails(function() spatial.model(data, w.random_walk { by = "year", order = 2, step = 1e-3 }) end, "limit is 2000")
  end)
end)

describe("w.gmrf", function()
  local mesh = spatial.mesh(4)
  local mass, stiffness = mesh:mass(), mesh:stiffness()
  local precision, ones = 3 * mass + stiffness, dense.vector(16, function() return 1 end)
  local function project(t) return mesh:projector(t:select("x", "y")) end
  local between = additive.projected(project, dense.inverse(dense.from_sparse(precision)))

  it("agrees with dense kriging by a mesh, a function or a matrix", function()
    for _, options in ipairs { { mesh = mesh }, { projector = project }, { projector = project(data) } } do
      local is_matrix = type(options.projector) == "userdata"
      options.precision = precision
      local fit = additive.check { data = data, targets = not is_matrix and targets or nil, between = between,
        options = { process = w.gmrf(options) } }
      assert.equal(#data:names() + 5, #fit:predict():names())
      if is_matrix then fails(function() fit:predict(targets) end, "a function of a table") end
    end
    close(w.gmrf { precision = precision, mesh = mesh }:variance(), precision:cholesky():inverse_diagonal(), 1e-12)
  end)

  it("is a Matérn field or a random walk, given their precisions", function()
    local tau, kappa = w.param { name = "tau" }, w.param { name = "kappa", start = 3, lower = 0 }
    local own = w.gmrf { precision = tau ^ 2 * (kappa ^ 2 * mass + stiffness), mesh = mesh }
    check_gradients(own, 3)
    local rows = spatial.data(80, 3)
    assert.near(spatial.fit(spatial.model(rows, w.matern { mesh = mesh, alpha = 1 })).loglik,
      spatial.fit(spatial.model(rows, own)).loglik, 1e-3)
    local chain = w.mesh.interval { x = { 1, 9 }, n = 9 }:stiffness()
    local walk = w.gmrf { precision = chain / w.param { name = "sigma" } ^ 2, by = "year", null = { table.unpack(ones,
      1, 9) } }
    check_gradients(walk, 2)
    assert.near(spatial.fit(spatial.model(data, w.random_walk { by = "year" })).parameters.sigma,
      spatial.fit(spatial.model(data, walk)).parameters.sigma, 1e-3)
    check_gradients(nil, 3, { processes = { a = own, b = w.ar1 { by = "year", rho = 0.5, sigma = tau } } })
  end)

  it("refuses bad matrices plainly", function()
    local function try(options, ...) fails(function() spatial.model(data, w.gmrf(options)) end, ...) end
    try({ precision = precision + w.param {} * mesh:advection { velocity = { 1, 0 } }, mesh = mesh }, "not symmetric")
    try({ precision = stiffness - mass, mesh = mesh }, "not positive definite")
    for n = 3, 9 do
      try({ precision = spatial.mesh(n):stiffness() / 7, by = "year" }, "not positive definite", "null")
    end
    try({ precision = precision, mesh = mesh, null = ones }, "null vector 1 is not zero")
    try({ precision = precision }, "exactly one of")
    try({ precision = precision, projector = project(targets) }, "6 rows", "24")
    try({ precision = precision, projector = function() end }, "must give a sparse matrix")
    try({ precision = precision, by = "x" }, "row 1", "from 1 to 16")
  end)
end)
