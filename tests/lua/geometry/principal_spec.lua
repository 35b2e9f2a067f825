local drilling = require "drilling"
local gradient = require "gradient"
local irregular = require "irregular"
local spatial = require "spatial"
local support = require "support"
local w = require "whittle"

local function free(count)
  local list = {}
  for k = 1, count do list[k] = w.param{} end
  return list
end

local function on_plane(anisotropy)
  return spatial.model(spatial.data(150, 1), w.matern{ mesh = spatial.mesh(12), anisotropy = anisotropy })
end

describe("principal ranges", function()
  it("give the continuous correlation along each turned axis, in flat cells, with no warning", function()
    local mesh = w.mesh.volume{ points = { { 0, 0, 0 } }, max_edge = { 12, 48 }, offset = { 60, 200 }, aspect = 40 }
    local warned, covariance = support.warnings(function()
      return w.matern{ mesh = mesh, sigma = 1, anisotropy = { ranges = { 120, 80, 2.5 }, angle = { 0.5, 0, 0 } } }
        :covariance{ from = { 0, 0, 0 } }
    end)
    assert.equal("", warned)
    local cos, sin = math.cos(0.5), math.sin(0.5)
    support.close(covariance:at{ { 60 * cos, 60 * sin, 0 }, { -40 * sin, 40 * cos, 0 }, { 0, 0, 1.25 } },
      { math.exp(-1), math.exp(-1), math.exp(-1) }, 0.015)
  end)

  it("warn of cells that are oblique to a dipping layer, and are right on a lattice along it", function()
    local function covariance(angle)
      local mesh = w.mesh.volume{ points = { { 0, 0, 0 } }, max_edge = { 16, 64 }, offset = { 60, 200 }, aspect = 10,
        angle = angle }
      return support.warnings(function()
        return w.matern{ mesh = mesh, sigma = 1, anisotropy = { ranges = { 120, 80, 10 }, angle = { 0.5, 0, 0.3 } } }
          :covariance{ from = { 0, 0, 0 } }
      end)
    end
    local warned, found = covariance(nil)
    assert.matches("oblique.*angle = { 0.50, 0.00, 0.30 }", warned)
    assert.is_true(found:at{ { 0, 0, 0 } }[1] < 0.9)
    warned, found = covariance { 0.5, 0, 0.3 }
    assert.equal("", warned)
    local c, s, cd, sd = math.cos(0.5), math.sin(0.5), math.cos(0.3), math.sin(0.3)
    support.close(found:at{ { 60 * c, 60 * s, 0 }, { -40 * s * cd, 40 * c * cd, 40 * sd },
      { 5 * s * sd, -5 * c * sd, 5 * cd } }, { math.exp(-1), math.exp(-1), math.exp(-1) }, 0.015)
  end)

  it("start along a turned lattice", function()
    local mesh = w.mesh.volume{ points = drilling.data, max_edge = 0.9, offset = 0.2, angle = { 0.5, 0.2, -0.4 } }
    local process = w.matern{ mesh = mesh, sigma = 1, anisotropy = { ranges = { 3, 2, 1 } } }
    local _, start = gradient.objective(drilling.model(process, { noise = 0.2 }), "ml")
    support.close(start, { 0.5, 0.2, -0.4 }, 1e-9)
  end)

  it("warn of angles in degrees", function()
    assert.matches("math.rad%(35%)", (support.warnings(function()
      w.matern{ mesh = drilling.mesh, anisotropy = { ranges = { 3, 2, 1 }, angle = { 35, 0, 60 } } }
    end)))
    assert.equal("", (support.warnings(function() on_plane { angle = 2 * math.pi } end)))
  end)

  it("warn of cells that are too tall for the vertical range", function()
    local warned = support.warnings(function()
      w.matern{ mesh = drilling.mesh, sigma = 1, anisotropy = { ranges = { 30, 30, 0.3 }, angle = { 0, 0, 0 } } }
        :sample{ seed = 1 }
    end)
    assert.matches("cannot resolve", warned)
  end)

  it("are the same process as a range and a ratio, also in time", function()
    for make, options in pairs { [w.matern] = {}, [w.advection_diffusion] = { memory = 1, drift = { 0, 0 },
      times = { 1, 2 } } } do
      options.mesh, options.sigma, options.anisotropy = spatial.mesh(9), 1, { ranges = { 2, 0.5 }, angle = 1 }
      local given = make(options):sample{ seed = 1 }
      options.range, options.anisotropy = 1, { ratio = 4, angle = 1 }
      assert.near(0, irregular.gap(given, make(options):sample{ seed = 1 }), 1e-10)
    end
  end)

  it("have the same estimates and standard errors, whether searched for or derived", function()
    local searched = spatial.fit(on_plane { ranges = free(2), angle = 0 })
    local derived = spatial.fit(on_plane { angle = 0 })
    for _, name in ipairs { "range1", "range2", "range", "ratio" } do
      assert.near(1, searched.parameters[name] / derived.parameters[name], 0.01)
      assert.near(1, searched.errors[name] / derived.errors[name], 0.02)
    end
    assert.matches("range2", tostring(derived))
    assert.not_matches("ratio", tostring(searched))
    local turned = spatial.fit(on_plane {}).parameters
    assert.near(turned.ratio, turned.range1 / turned.range2, 1e-12)
    assert.near(turned.range ^ 2, turned.range1 * turned.range2, 1e-12)
  end)

  it("are reported in a volume beside the ratios", function()
    local fit = spatial.fit(drilling.model(w.matern{ mesh = drilling.mesh, anisotropy = { angle = { 0, 0, 0 } } }))
    local found = fit.parameters
    support.close({ found.range1 / found.range3, found.range2 / found.range3,
      found.range1 * found.range2 * found.range3 }, { found.ratio1, found.ratio2, found.range ^ 3 }, 1e-9)
    assert.is_true(fit.errors.range3 > 0)
  end)

  it("have exact gradients, also where one is shared", function()
    gradient.check(on_plane { ranges = free(2) }, "ml", 5)
    gradient.check(drilling.model(w.matern{ mesh = drilling.mesh, anisotropy = { ranges = free(3) } }), "reml", 8)
    local across = w.param{ name = "across" }
    gradient.check(drilling.model(w.matern{ mesh = drilling.mesh,
      anisotropy = { ranges = { across, across, 0.8 }, angle = { 0, 0, 0 } } }), "ml", 3)
  end)

  it("serve Bayes, saving and refining", function()
    local model = on_plane { ranges = { w.param{}, function(x) return 0.5 + x / 5 end }, angle = 0 }
    local fit, path = spatial.fit(model, { method = "bayes" }), os.tmpname()
    assert.matches("range1 +pc_range", tostring(fit))
    fit:save(path)
    assert.near(fit.parameters.range1, w.load(path).parameters.range1, 1e-12)
    os.remove(path)
    support.warnings(function() assert.matches("range1", tostring(spatial.fit(model):refine())) end)
  end)

  it("name what is wrong", function()
    local mesh = spatial.mesh(3)
    local function fails(options, ...)
      options.mesh = mesh
      support.fails(function() w.matern(options) end, ...)
    end
    fails({ range = 1, anisotropy = { ranges = { 1, 2 } } }, "ranges fixes range")
    fails({ anisotropy = { ranges = { 1, 2 }, ratio = 2 } }, "ranges fixes ratio")
    fails({ anisotropy = { ranges = { 1, 2, 3 } } }, "a list of 2")
    fails({ anisotropy = { ranges = { 1, -2 } } }, "ranges[2]", "positive")
    support.fails(function()
      w.spde{ mesh = mesh, operator = 1 - w.op.laplacian, anisotropy = { ranges = { 1, 2 } } }
    end, "a process that has a range")
  end)
end)
