local spatial = require "spatial"
local support = require "support"
local w = require "whittle"

local data = spatial.data(150, 1)
local padded = w.mesh.grid { x = { -1, 2 }, y = { -1, 2 }, nx = 31, ny = 31 }

-- The fit warns at a line of the script, and keeps the warning.
local function warns(pattern, model, options)
  local warnings, fit = support.warnings(function()
    local made = model:fit(options)
    return made
  end)
  assert.matches("diagnose_spec.lua:%d+: warning: [^\n]*" .. pattern, warnings)
  assert.matches(pattern, table.concat(fit.warnings, "\n"))
  assert.matches(pattern, tostring(fit))
  return fit
end

local function holds_no_nan(fit)
  local predictions = fit:predict()
  for _, values in ipairs { { fit.loglik, fit.aic }, fit.parameters, fit.coefficients, fit.errors,
    predictions.mean:totable(), predictions.sd:totable(), fit:cross_validate().predictions.sd:totable() } do
    for name, value in pairs(values) do assert.is_true(value == value, name) end
  end
  assert.not_matches("nan", tostring(fit))
end

describe("a fit", function()
  it("is silent when all is well", function()
    local fit, warnings = spatial.fit(spatial.model(data, w.matern { mesh = padded, range = 0.6 }))
    assert.equal("", warnings)
    assert.is_true(fit.converged)
  end)

  it("warns that it did not converge", function()
    local model = spatial.model(data, w.matern { mesh = padded })
    assert.is_false(warns("did not converge.*Raise iterations", model, { iterations = 1 }).converged)
  end)

  it("warns that the noise collapsed", function()
    local line = w.mesh.interval { x = { -1, 2 }, n = 601 }
    local x = w.mesh.interval { x = { 0, 1 }, n = 41 }:vertices():column(1)
    local smooth = w.table { x = x, value = w.sin(20 * x) }
    holds_no_nan(warns("noise collapsed", spatial.model(smooth, w.matern { mesh = line }, { formula = "value ~ 1" })))
  end)

  it("warns that sigma collapsed", function()
    local rows = data:with { value = function(_, i) return i % 2 end }
    holds_no_nan(warns("sigma collapsed", spatial.model(rows, w.matern { mesh = padded, range = 0.6 }, { noise = 2 })))
  end)

  it("warns of a range near the spacing", function()
    warns("times the mesh spacing.*Use edges of", spatial.model(data, w.matern { mesh = padded, range = 0.15 }))
  end)

  it("warns of a range near the domain's size", function()
    local rows = data:with { value = 5 * data.x + 0.1 * w.sin(1e3 * data.y) }
    warns("size of the data's domain", spatial.model(rows, w.matern { mesh = padded }))
  end)

  it("is silent on a long range that replicates tell well, or that is given", function()
    local line, xs, values, copies = w.mesh.interval { x = { -4, 5 }, n = 91 }, {}, {}, {}
    local x = w.mesh.interval { x = { 0, 1 }, n = 11 }:vertices():column(1)
    math.randomseed(1)
    for copy, field in ipairs(w.matern { mesh = line, range = 1.5, sigma = 1 }:sample { count = 60, seed = 1 }) do
      local seen = line:projector(w.table { x = x }) * field:values()
      for i = 1, #x do xs[#xs + 1], values[#xs + 1], copies[#xs + 1] = x[i], seen[i] + 0.05 * spatial.normal(), copy end
    end
    local rows = w.table { x = xs, value = values, copy = copies }
    for _, range in ipairs { w.param {}, 1.5 } do
      local fit, warnings = spatial.fit(spatial.model(rows, w.matern { mesh = line, range = range },
        { formula = "value ~ 1", replicate = "copy" }))
      assert.equal("", warnings)
      support.close(fit.parameters.range, 1.5, 0.4)
    end
  end)

  it("warns of data within a range of the boundary", function()
    local process = w.matern { mesh = spatial.mesh(12), range = 0.6 }
    warns("150 of 150 observations lie within a range.*Extend the mesh", spatial.model(data, process))
  end)

  it("finds no signal in pure noise", function()
    for seed = 1, 5 do
      local rows = spatial.data(150, seed)
      for _, options in ipairs { { method = "ml" }, { method = "reml" } } do
        local model = spatial.model(rows, w.matern { mesh = spatial.mesh(12) }, { formula = "z ~ 1" })
        local fit = warns("no spatial signal was found", model, options)
        assert.is_true(fit.converged)
        holds_no_nan(fit)
      end
    end
  end)

  it("finds no signal in pure noise of a given sd, but finds one whatever the sd", function()
    local process = w.matern { mesh = spatial.mesh(12) }
    for _, noise in ipairs { 1, 2, data.error / 10 + 1 } do
      warns("no spatial signal was found", spatial.model(data, process, { formula = "z ~ 1", noise = noise }))
    end
    for _, noise in ipairs { 0.02, 0.2, 0.6 } do
      assert.not_matches("no spatial signal", select(2, spatial.fit(spatial.model(data, process, { noise = noise }))))
    end
  end)

  it("advises a modest extension where a range is huge in one corner", function()
    local process = w.matern { mesh = padded, range = function(x, y) return x + y > 1.6 and 1e3 or 0.7 end }
    local _, warnings = spatial.fit(spatial.model(data, process))
    assert.is_true(tonumber(warnings:match("Extend the mesh by (%S+)")) < 0.5)
  end)

  it("warns of what an intrinsic process leaves to a formula that lacks it", function()
    local mesh = spatial.mesh(8)
    local function lacking(process, formula)
      local names, fit = {}, spatial.fit(spatial.model(data, process, { formula = "value ~ " .. formula }))
      for name in table.concat(fit.warnings):gmatch("leaves the (.-) to the formula") do names[#names + 1] = name end
      return table.concat(names, ", ")
    end
    for _, process in ipairs { w.spline { mesh = mesh }, w.matern { mesh = mesh, kappa = 0 },
      w.spde { mesh = mesh, operator = -w.op.laplacian },
      w.gmrf { mesh = mesh, precision = w.param {} * mesh:stiffness(), null = mesh:vertices():column(1) * 0 + 1 } } do
      assert.equal("intercept", lacking(process, "0 + z"))
      assert.equal("", lacking(process, "z"))
    end
    assert.equal("", lacking(w.spline { mesh = mesh, boundary = "dirichlet" }, "0 + z"))
    local free = w.spline { mesh = mesh, boundary = "free" }
    assert.equal("linear trend in x, linear trend in y", lacking(free, "z"))
    assert.equal("intercept", lacking(free, "0 + z + x + y"))
    assert.equal("", lacking(free, "z + x + y"))
  end)

  it("finds no signal in a constant response", function()
    for _, constant in ipairs { 0, 7 } do
      for _, options in ipairs { {}, { noise = 0.1 } } do
        local model = spatial.model(data:with { value = constant }, w.matern { mesh = padded }, options)
        local fit = warns("no spatial signal was found", model)
        holds_no_nan(fit)
        support.close(fit:field():at { 0.5, 0.5 }, constant, 1e-9)
      end
    end
  end)
end)

describe("a model", function()
  it("takes x, y and z on a sphere when there is no lon and lat, and says what it looked for", function()
    local globe = w.mesh.sphere { subdivisions = 1 }
    local process, places = w.matern { mesh = globe, range = 2, sigma = 1 }, globe:vertices()
    local rows = w.table { x = places:column(1), y = places:column(2), z = places:column(3), value = places:column(1) }
    local function loglik(of, coords)
      return spatial.fit(spatial.model(of, process, { formula = "value ~ 1", noise = 0.1, coords = coords })).loglik
    end
    assert.equal(loglik(rows, { "x", "y", "z" }), loglik(rows))
    support.fails(function() loglik(rows:select("x", "value")) end, "looked for lon, lat and then x, y, z")
  end)

  it("warns of longitudes and latitudes that span continents on a flat mesh", function()
    local map = w.mesh.grid { x = { -130, -50 }, y = { 10, 70 }, nx = 9, ny = 9 }
    local function warnings(span)
      local rows = data:with { lon = -120 + span * data.x, lat = 20 + span * data.y }
      return (support.warnings(function()
        spatial.model(rows, w.matern { mesh = map }, { coords = { "lon", "lat" } })
      end))
    end
    assert.matches("sphere, or a map projection", warnings(45))
    assert.equal("", warnings(2))
  end)
end)
