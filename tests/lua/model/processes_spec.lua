local additive = require "additive"
local dense = require "dense"
local gradient = require "gradient"
local spatial = require "spatial"
local support = require "support"
local w = require "whittle"

local close, fails = support.close, support.fails
local coarse, fine = spatial.mesh(4), spatial.mesh(6)
local data, targets = spatial.data(24, 1), spatial.data(5, 2)

local function matern(mesh, kappa)
  local process = w.matern { mesh = mesh, kappa = kappa, tau = 0.1 }
  return process, dense.inverse(dense.from_sparse(select(2, support.warnings(function()
    return process:precision()
  end))))
end
local broad, broad_covariance = matern(coarse, 2)
local short, short_covariance = matern(fine, 6)

local function between(mesh, covariance, factor, coords)
  local plain = additive.projected(function(t) return mesh:projector(t:select(coords or { "x", "y" })) end, covariance)
  return function(a, b)
    local values = plain(a, b)
    return dense.matrix(#a, #b, function(i, j) return values[i][j] * (factor and factor(a, i, b, j) or 1) end)
  end
end

describe("several processes", function()
  local cases = {
    ["on two meshes"] = { short },
    ["of which one is replicated"] = { { short, replicate = "year" },
      function(a, i, b, j) return a.year[i] == b.year[j] and 1 or 0 end },
    ["of which one is a coefficient"] = { { short, covariate = "z" }, function(a, i, b, j) return a.z[i] * b.z[j] end },
  }
  for name, case in pairs(cases) do
    it(name .. " agree with dense kriging and finite differences", function()
      additive.check { data = data:with { z = function(row, i) return i == 3 and 0 or row.z end },
        targets = targets:with { year = { 2001, 2002, 2003, 2003, 1999 } },
        options = { processes = { broad = broad, short = case[1] } },
        between = additive.sum(between(coarse, broad_covariance), between(fine, short_covariance, case[2])) }
      local own = type(case[1]) == "table" and case[1] or {}
      for _, method in ipairs { "ml", "reml" } do
        gradient.check(spatial.model(data, nil, { processes = { broad = w.matern { mesh = coarse },
          short = { w.matern { mesh = fine }, replicate = own.replicate, covariate = own.covariate } } }), method, 5)
      end
    end)
  end

  it("take the chart coordinates of a cylinder and a torus", function()
    for _, mesh in ipairs { w.mesh.cylinder { radius = 1, z = { 0, 1 }, around = 8, along = 4 },
      w.mesh.torus { radius = 2, tube_radius = 1, around = 8, around_tube = 5 } } do
      local process, covariance = matern(mesh, 2)
      local rows, coords = data:with { angle = 360 * data.x }, { "angle", "y" }
      local part = between(mesh, covariance, nil, coords)
      local fit = additive.check { data = rows, between = additive.sum(part, part),
        options = { coords = coords, processes = { a = process, b = process } } }
      close(fit:field("mean", { process = "a" }):values(), fit:field("mean", { process = "b" }):values(), 1e-9)
    end
  end)

  it("give each field alone, and their sum on the finest mesh", function()
    local fit = spatial.fit(spatial.model(data, nil, { noise = 0.3, processes = { broad = broad, short = short } }))
    local places = fine:vertices()
    local rows = w.table { x = places:column(1), y = places:column(2) }:with { z = 0 }
    close(fit:field("sd"):values(), fit:predict(rows).sd, 1e-10)
    close(fit:field("sd", { process = "short" }):values(), fit:predict(rows, { process = "short" }).sd, 1e-10)
    close(fit:field():values(), fit:field("mean", { process = "broad" }):at(places)
      + fit:field("mean", { process = "short" }):values() + fit.coefficients.intercept, 1e-10)
    local mean, sum = fit:field("mean", { process = "broad" }):values(), 0
    for _, draw in ipairs(fit:simulate { process = "broad", count = 400, seed = 1 }) do sum = sum + draw:values() end
    close((sum / 400 - mean) / fit:field("sd", { process = "broad" }):values(), 0 * mean, 4 / math.sqrt(400))
    assert.near(math.sqrt(8) / 6, fit.parameters.short.range, 1e-12)
    assert.matches("short.kappa", tostring(fit), 1, true)
    assert.matches("broad: ", table.concat(fit.warnings), 1, true)
    fails(function() fit:field("mean", { process = "shrot" }) end, "no process 'shrot'", "short")
  end)

  it("keep the closest value past a coarse mesh, and leave out other spaces", function()
    local wide = w.mesh.grid { x = { -1, 2 }, y = { -1, 2 }, nx = 7, ny = 7 }
    local time = w.matern { mesh = w.mesh.interval { x = { 2000, 2003 }, n = 80 }, range = 1, sigma = 1 }
    local fit = spatial.fit(spatial.model(data, nil,
      { noise = 0.3, processes = { broad = broad, short = matern(wide, 3), time = { time, coords = "year" } } }))
    local rest = fit:field() - fit:field("mean", { process = "short" }) - fit.coefficients.intercept
    close(rest:at { { 2, 0.5 }, { -1, -1 } }, fit:field("mean", { process = "broad" }):at { { 1, 0.5 }, { 0, 0 } },
      1e-10)
  end)

  it("start apart, and so find two scales", function()
    local line = w.mesh.interval { x = { -30, 130 }, n = 801 }
    local x = w.mesh.interval { x = { 0, 100 }, n = 600 }:vertices():column(1)
    local truth = w.matern { mesh = line, range = 25, sigma = 2 }:sample { seed = 1 }
      + w.matern { mesh = line, range = 1.5, sigma = 1 }:sample { seed = 2 }
    math.randomseed(1)
    local rows = w.table { x = x, value = truth:at(x) + 0.1 * w.array(dense.vector(600, spatial.normal)) }
    local fit = spatial.fit(w.model { data = rows, formula = "value ~ 1",
      processes = { a = w.matern { mesh = line }, b = w.matern { mesh = line } } })
    assert.is_true(fit.converged)
    assert.near(25, fit.parameters.a.range, 3 * fit.errors.a.range)
    assert.near(1.5, fit.parameters.b.range, 3 * fit.errors.b.range)
    assert.is_true(fit.parameters.a.range > 5 * fit.parameters.b.range)
  end)
end)

describe("a model without a process", function()
  it("is least squares", function()
    additive.check { data = data, targets = targets, options = {}, between = additive.entries(function() return 0 end) }
    for method, freedom in pairs { ml = 24, reml = 22 } do
      local fit, warnings = spatial.fit(spatial.model(data), { method = method })
      assert.near(math.sqrt((fit:residuals() ^ 2):sum() / freedom), fit.parameters.noise, 1e-9)
      assert.equal("", warnings)
      assert.equal(5, #fit:simulate { at = targets, seed = 1 }:values())
      fails(function() fit:field() end, "fit:predict")
    end
    fails(function() spatial.model(data, nil, { noise = 0 }) end, "noise cannot be 0")
  end)
end)
