local w = require "whittle"
local array = require "whittle.data.array"
local cases = require "saved_cases"
local core = require "whittle.core"
local support = require "support"

local function quietly(call) return select(2, support.warnings(call)) end
local function refine(fit, options) return quietly(function() return fit:refine(options) end) end

local data = cases.rows(1, 90):with { z = function(row) return (7 * row.x * row.y) % 1 end,
  lon = function(row) return 360 * row.x end, lat = function(row) return 160 * row.y - 80 end }
local SPAN = { -0.2, 1.2 }
local square = w.mesh.grid { x = SPAN, y = SPAN, nx = 6, ny = 5 }
local line = w.mesh.interval { x = SPAN, n = 12 }

local function model(options)
  options.data, options.formula = options.data or data, options.formula or "value ~ depth"
  return w.model(options)
end

-- Linear, so that values carried from a coarse mesh are those that a fine one would be given.
local function tilt(x, y) return 0.5 + 0.2 * x + 0.1 * (y or 0) end
local function bump(x, y) return 0.6 + 0.3 * math.sin(4 * x) * y end
local function fixed(mesh, options)
  options.mesh, options.range, options.sigma = mesh, options.range or 0.6, options.sigma or 0.7
  return w.matern(options)
end
-- It jumps along a line of every mesh here.
local function east(mesh) return array.combine(">", array.as_matrix(core.cells.centres(mesh)):column(1), 0.64) end
local function in_time(mesh, times, call)
  local slices = {}
  for k, time in ipairs(times) do slices[k] = mesh:field(function(x, y) return call(x, y, time) end) end
  return mesh:field(slices, { times = times })
end

-- Each writes a model for a mesh, and for times that are given only on the finer one.
local written = {
  ["a Matérn field"] = { function(mesh) return model { process = w.matern { mesh = mesh } } end },
  ["REML, replicates and noise by row"] = { function(mesh)
    return model { data = cases.rows(1, 30), process = w.matern { mesh = mesh, range = 0.5 }, replicate = "t",
      noise = cases.rows(1, 30).sd:totable() }
  end, fit = { method = "reml" } },
  ["fields, arrays, lists and functions"] = { function(mesh)
    return model { processes = {
      a = fixed(mesh, { range = mesh:field(tilt), sigma = bump }),
      b = fixed(mesh, { range = mesh:field(tilt):values(), sigma = mesh:field(tilt):totable() }),
      c = fixed(mesh, { deformation = mesh:vertices() * 2, boundary = "dirichlet" }),
      d = fixed(mesh, { diffusion = { { mesh:field(tilt), 0.1 }, { 0.1, 1 } } }),
    } }
  end },
  ["expressions in fields and in a basis"] = { function(mesh)
    local b, slope = w.param { size = 2, name = "b" }, w.param { name = "slope" }
    return model { process = w.matern { mesh = mesh, range = 0.6 * w.exp(0.1 * slope * mesh:field(tilt)),
      sigma = w.exp(mesh:vertices() * b - 0.5) } }
  end },
  ["a barrier by cell, and one that is a function"] = { function(mesh)
    return model { processes = { a = fixed(mesh, { barrier = east(mesh) }),
      b = fixed(mesh, { barrier = function(x, y) return x + y > 1.6 end }) } }
  end },
  ["a fault"] = { function(mesh)
    return model { process = fixed(mesh, { barrier = w.lines { { 0.7, -1 }, { 0.6, 0.4 }, { 0.7, 0.8 } } }) }
  end },
  ["an estimated anisotropy"] = { function(mesh) return model { process = fixed(mesh, { anisotropy = {} }) } end },
  ["an operator with a velocity by cell"] = { function(mesh)
    local flow = array.beside { east(mesh), 1 - east(mesh) }
    local operator = 20 * mesh:field(tilt) - w.op.diffusion(mesh:field(tilt)) + w.op.advection(flow)
    return model { process = w.spde { mesh = mesh, operator = operator } }
  end },
  ["regions"] = { function(mesh)
    local regions = {}
    for i = 1, 30 do regions[i] = w.polygons { { i / 31, 0 }, { (i + 1) / 31, 0 }, { i / 31, i / 30 } } end
    return model { data = cases.rows(1, 30), regions = regions, process = fixed(mesh, {}) }
  end },
  ["a point pattern"] = { function(mesh)
    return model { data = data:select { "x", "y" }, formula = "~ height", family = "point_process",
      process = fixed(mesh, {}), covariates = { height = square:field(bump) } }
  end },
  ["a point pattern with only a mesh to integrate on"] = { function(mesh)
    return model { data = data:select { "x", "y" }, formula = "~ height", family = "point_process", mesh = mesh,
      covariates = { height = bump } }
  end },
  ["joint responses, and a process without a mesh"] = { function(mesh)
    return w.model { data = data, processes = { field = w.matern { mesh = mesh, range = 0.7 },
      group = w.iid { by = "level", sigma = 0.1 } }, responses = { first = { formula = "value ~ depth" },
      second = { formula = "count ~ 1", family = "poisson", processes = { field = w.param { start = 1 } } } } }
  end },
  ["a hurdle"] = { function(mesh)
    return model { formula = "amount ~ 1", family = "gamma", hurdle = true, process = fixed(mesh, {}) }
  end },
  ["default priors"] = { function(mesh)
    return model { process = w.matern { mesh = mesh, range = 0.6, sigma = w.exp(w.param { name = "level" }) } }
  end, fit = { method = "bayes" } },
  ["a spline on a line"] = { function(mesh) return model { process = w.spline { mesh = mesh } } end, mesh = line },
  ["a barrier on a circle, whose cells and vertices are as many"] = { function(mesh)
    return model { process = fixed(mesh, { barrier = east(mesh) }) }
  end, mesh = w.mesh.interval { x = SPAN, n = 10, cyclic = true } },
  ["a periodic boundary"] = { function(mesh) return model { process = fixed(mesh, { boundary = "periodic" }) } end },
  ["a sphere"] = { function(mesh) return model { process = fixed(mesh, { range = 1.5 }) } end,
    mesh = w.mesh.sphere { subdivisions = 1 } },
  ["a volume"] = { function(mesh) return model { process = fixed(mesh, { range = mesh:field(tilt) }) } end,
    mesh = w.mesh.box { x = SPAN, y = SPAN, z = SPAN, nx = 3, ny = 3, nz = 3 } },
  ["a separable field, whose steps stay"] = { function(mesh)
    return model { process = w.separable { space = fixed(mesh, {}) }, time = "t" }
  end },
  ["the exact scheme, whose steps stay"] = { function(mesh)
    return model { process = w.advection_diffusion { mesh = mesh, kappa = 4, scheme = "exact" }, time = "t" }
  end, mesh = line },
  ["a drift, in dates"] = { function(mesh, fine)
    local times = fine and { "2020-01-01T00:00", "2020-01-01T12:00", "2020-01-02T00:00", "2020-01-02T12:00",
      "2020-01-03T00:00" } or nil
    return model { time = "day", process = w.advection_diffusion { mesh = mesh, times = times, kappa = 4, c = 40,
      velocity = { w.param { name = "east", start = -1 }, 0.5 } } }
  end },
  ["years that are dates, and lack one"] = { function(mesh, fine)
    local rows = data:with { year = function(row) return ({ "2019-01", "2020-01", "2022-01" })[row.t] end }
    local times = fine and { "2019-01", "2019-07", "2020-01", "2020-07", "2021-01", "2021-07", "2022-01" } or nil
    return model { data = rows, time = "year",
      process = w.advection_diffusion { mesh = mesh, times = times, range = 0.5, memory = 500, drift = false } }
  end, mesh = line },
  ["uneven times, a first slice, and coefficients that change"] = { function(mesh, fine)
    local wind = in_time(mesh, { 0, 3 }, function(x, y, t) return tilt(x, y) * t end)
    return model { time = "t", process = w.advection_diffusion { mesh = mesh, c = 40, scheme = "midpoint",
      times = fine and { 0.5, 0.75, 1, 2, 3 } or { 0.5, 1, 3 }, initial = fixed(mesh, {}), velocity = { wind, 0 },
      kappa = { at = function(t) return 5 * mesh:field(tilt) + t end } } }
  end },
  ["the physical parameters, all estimated"] = { function(mesh, fine)
    local truth = w.advection_diffusion { mesh = line:refine():refine(), times = { 1, 2, 3 }, range = 0.4, sigma = 2,
      memory = 3, drift = 0.1 }
    local signal = truth:sample { seed = 1 }:at(data.x:totable(), data.t:totable())
    return model { data = data:with { value = data.value + signal }, time = "t",
      process = w.advection_diffusion { mesh = mesh, times = fine and { 1, 1.5, 2, 2.5, 3 } or nil } }
  end, mesh = line },
  ["a matrix times an expression in a field"] = { function(mesh, fine)
    local smoothing = line:projector(0.5 * line:vertices())
    local own = w.param { name = "a" } * (fine and line:field(tilt):values() or line:field(tilt))
    return model { formula = "I(value + sin(9 * x)) ~ 0", process = w.matern { mesh = mesh, range = 1,
      sigma = w.exp((fine and line:projector(mesh:vertices()) * smoothing or smoothing) * own) } }
  end, mesh = line },
  ["a written evolution"] = { function(mesh, fine)
    return model { time = "t", process = w.spde { mesh = mesh, times = fine and { 1, 1.5, 2, 2.5, 3 } or nil,
      operator = w.op.dt + (9 - w.op.laplacian) / 30 } }
  end, mesh = line },
  ["events in continuous time"] = { function(mesh, fine)
    return model { data = data:select { "x", "depth" }, formula = "~ 1", family = "point_process", time = "depth",
      process = w.advection_diffusion { mesh = mesh, times = fine and { 1, 1.5, 2, 2.5, 3 } or { 1, 2, 3 }, kappa = 4,
        c = 30, sigma = 0.5, velocity = false } }
  end, mesh = line },
}

-- Two searches that each stop within 2e-5 of the maximum agree to about a hundredth of a standard error.
local function assert_same(fit, wanted)
  assert.near(wanted.loglik, fit.loglik, 1e-3)
  assert.same(tostring(wanted):match("^(.-)\n\n"), tostring(fit):match("^(.-)\n\n"))
  local shifts = require("whittle.fit.shifts").table(core.userdata.state(wanted), core.userdata.state(fit))
  support.close(shifts.shift:totable(), array.new(#shifts, 1, 0), 0.02)
end

describe("fit:refine", function()
  local path = os.tmpname()
  teardown(function() os.remove(path) end)

  for _, name in ipairs(require("whittle.base.messages").sorted_keys(written)) do
    it("gives the fit that is written by hand on the finer mesh, with " .. name, function()
      local case = written[name]
      local mesh = case.mesh or square
      local fit, wanted = quietly(function()
        return case[1](mesh):fit(case.fit), case[1](mesh:refine(), true):fit(case.fit)
      end)
      local before = tostring(fit)
      local shifts, refined = refine(fit)
      assert_same(refined, wanted)
      assert.is_true(#shifts > 0)
      assert.equal(before, tostring(fit))
      if support.warnings(function() refined:save(path) end) == "" then
        assert.near(refined.loglik, w.load(path).loglik, 1e-6)
      end
    end)
  end

  local fit = quietly(function() return model { process = w.matern { mesh = square } }:fit() end)

  it("tabulates each estimate, and its shift in the first fit's standard errors", function()
    local shifts, refined = refine(fit)
    assert.same({ "name", "estimate", "refined", "shift" }, shifts:names())
    assert.same({ "intercept", "depth", "range", "sigma", "noise" }, shifts.name:totable())
    for row, name in ipairs(shifts.name:totable()) do
      local before = fit.coefficients[name] or fit.parameters[name]
      local after = refined.coefficients[name] or refined.parameters[name]
      support.close({ shifts.estimate[row], shifts.refined[row], shifts.shift[row] },
        { before, after, (after - before) / fit.errors[name] }, 1e-12)
    end
  end)

  it("searches from the estimates", function()
    local mesh = w.mesh.interval { x = SPAN, n = 200 }
    local function waves(on)
      return model { formula = "I(value + sin(20 * x)) ~ 1", process = w.matern { mesh = on } }
    end
    local wanted, settled = waves(mesh:refine()):fit().loglik, waves(mesh):fit()
    assert.near(wanted, select(2, refine(settled, { iterations = 1 })).loglik, 1e-4)
    assert.is_true(quietly(function() return waves(mesh:refine()):fit { iterations = 1 } end).loglik < wanted - 0.1)
  end)

  it("refines a loaded fit, and a refined one", function()
    fit:save(path)
    local twice = select(2, refine(select(2, refine(w.load(path)))))
    assert_same(twice, quietly(function()
      return model { process = w.matern { mesh = square:refine():refine() } }:fit()
    end))
  end)

  it("searches on the rows that the first search saw, and then takes in the updates", function()
    local function updated(mesh, times, options)
      local process = w.advection_diffusion { mesh = mesh, times = times, kappa = 4, c = 40, velocity = false }
      local later = cases.rows(91, 120):with { t = 4 }
      return quietly(function() return model { process = process, time = "t" }:fit(options):update(later) end)
    end
    local times = { 1, 1.5, 2, 2.5, 3, 3.5, 4 }
    assert_same(select(2, refine(updated(line))), updated(line:refine(), times))
  end)

  it("keeps the priors of a Bayesian fit that evolves, and of its updates", function()
    local process = w.advection_diffusion { mesh = line, kappa = 4, velocity = false }
    local first = quietly(function()
      return model { process = process, time = "t" }:fit { method = "bayes", integration = "mode" }
        :update(cases.rows(91, 99))
    end)
    local function priors(of) return assert(tostring(of):match("priors.-log evidence")) end
    local refined = select(2, refine(first))
    assert.equal(priors(first), priors(refined))
    assert.equal(99, #refined:predict())
  end)

  it("keeps the steps that are a point pattern's periods, and says so", function()
    local function events(mesh)
      return quietly(function()
        return model { data = data:select { "x", "t" }, formula = "~ 1", family = "point_process", time = "t",
          process = w.advection_diffusion { mesh = mesh, kappa = 4, c = 30, sigma = 0.5, velocity = false } }:fit()
      end)
    end
    local heard, _, refined = support.warnings(function() return events(line):refine() end)
    assert.matches("keeps the steps of process", heard)
    assert_same(refined, events(line:refine()))
  end)

  it("halves months on their calendar, so that a later month is still a slice", function()
    local long = w.mesh.interval { x = { 0, 40 }, n = 41 }
    local rows = w.table { x = { 10, 20 }, value = { 0.4, -1 } }:cross { t = { "2019-01", "2019-02", "2019-03" } }
    local monthly = w.model { data = rows, formula = "value ~ 0", time = "t", noise = 0.3,
      process = w.advection_diffusion { mesh = long, range = 9, sigma = 1, memory = 60, drift = { 0.1 } } }:fit()
    local ahead = w.table { x = { 30 } }:cross { t = { "2019-04", "2019-05", "2019-07" } }
    local heard, found = support.warnings(function()
      return select(2, monthly:refine { mesh = false }):predict(ahead)
    end)
    assert.not_matches("between two slices", heard)
    support.close(found.sd, monthly:predict(ahead).sd, 0.01)
  end)

  it("refuses what has no finer form", function()
    support.fails(function() model {}:fit():refine() end, "this model has no mesh")
    support.fails(function() fit:refine { mesh = false } end, "no steps that can be halved", "Leave that option out")
    local given = w.gmrf { mesh = square, precision = square:mass() * 9 + square:stiffness() }
    support.fails(function() model { process = given, noise = 0.3 }:fit():refine() end, "w.gmrf", "mesh:refine()")
  end)
end)

describe("fit:refine, against the continuous model,", function()
  -- On a line alpha = 1 has the covariance exp(-2 h / range), whose likelihood at even sites is an autoregression's.
  local function autoregression(seed, count, rho)
    local noise, values = array.normals(count, 1, seed), {}
    for i = 1, count do values[i] = i == 1 and noise[1] or rho * values[i - 1] + math.sqrt(1 - rho ^ 2) * noise[i] end
    return values
  end

  local function best_range(values)
    local function deviance(range)
      local rho, squares = math.exp(-2 / range), 0
      for i = 2, #values do squares = squares + (values[i] - rho * values[i - 1]) ^ 2 end
      return squares / (1 - rho ^ 2) + (#values - 1) * math.log(1 - rho ^ 2)
    end
    local low, high = 0.5, 20
    for _ = 1, 80 do
      local a, b = (2 * low + high) / 3, (low + 2 * high) / 3
      if deviance(a) < deviance(b) then high = b else low = a end
    end
    return low
  end

  it("leaves a quarter of the error of the mesh each time, and warns until the range settles", function()
    for seed = 1, 3 do
      local values = autoregression(seed, 4000, math.exp(-1))
      local mesh = w.mesh.interval { x = { -20, 4020 }, n = 4041 }
      local fit = quietly(function()
        return w.model { data = w.table { x = array.range(1, 4000), value = values }, formula = "value ~ 0", noise = 0,
          process = w.matern { mesh = mesh, alpha = 1, sigma = 1 } }:fit()
      end)
      local truth, errors, heard = best_range(values), {}, {}
      for level = 1, 3 do
        errors[level] = fit.parameters.range - truth
        local results = { support.warnings(function() return fit:refine() end) }
        heard[level], fit = results[1], results[3]
      end
      assert.near(4, errors[2] / errors[3], 0.4)
      assert.near(4, errors[3] / (fit.parameters.range - truth), 0.4)
      assert.matches("on a finer mesh, these move by more than half a standard error: range %(", heard[1])
      assert.not_matches("move by", heard[3])
    end
  end)

  it("halves the error of Euler's steps each time, when only those are refined", function()
    local mesh, times = w.mesh.interval { x = { 0, 4 }, n = 9 }, array.range(1, 40)
    local function process(scheme, c)
      return w.advection_diffusion { mesh = mesh, times = times, kappa = 1, c = c, amplitude = 1, velocity = false,
        scheme = scheme }
    end
    local rows = w.table { x = mesh:vertices():column(1) }:cross { t = times }
      :with { value = process("exact", 8):sample { seed = 1 }:values() + 0.05 * array.normals(360, 1, 2) }
    local function fitted(scheme)
      return quietly(function()
        return w.model { data = rows, formula = "value ~ 0", time = "t", noise = 0.05, process = process(scheme) }:fit()
      end)
    end
    local truth, fit, errors = fitted("exact").parameters.c, fitted("euler"), {}
    for level = 1, 4 do
      fit = select(2, refine(fit, { mesh = false }))
      errors[level] = fit.parameters.c - truth
    end
    assert.near(2, errors[2] / errors[3], 0.2)
    assert.near(2, errors[3] / errors[4], 0.2)
  end)
end)
