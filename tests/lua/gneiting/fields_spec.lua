local dense = require "dense"
local support = require "support"
local truth = require "gneiting.truth"
local w = require "whittle"

local NAMES = { "u", "v", "z" }
local CORRELATION = { { 1, 0.9, -0.5 }, { 0.9, 1, -0.2 }, { -0.5, -0.2, 1 } }

local function case_of(model)
  local case = { model = model, dimension = 2, b = 0.6, correlation = CORRELATION,
    { sigma = 1.5, scale = 1, nu = 0.6 }, { sigma = 0.7, scale = 2, nu = 1.5 }, { sigma = 20, scale = 0.6, nu = 2.2 } }
  for _, field in ipairs(model == "gaussian" and case or {}) do field.scale = 1.4 end
  return case
end

local function process_of(case)
  local function each(key) return dense.vector(#case, function(i) return case[i][key] end) end
  return w.gneiting { fields = NAMES, dimension = case.dimension, sigma = each "sigma", correlation = case.correlation,
    time = { model = "linear", b = case.b }, space = { model = case.model,
      scale = case.model == "gaussian" and case[1].scale or each "scale",
      nu = (case.model == "matern" or case.model == "cauchy") and each "nu" or nil } }
end

local function pair(options)
  options.fields, options.time = options.fields or { "u", "v" }, options.time or { model = "linear", b = 1 }
  options.space = options.space or { model = "exponential", scale = 1 }
  return w.gneiting(options)
end

describe("several Gneiting fields", function()
  for _, model in ipairs { "matern", "cauchy", "exponential", "gaussian" } do
    local case = case_of(model)
    local process, covariance = process_of(case), truth.covariance(case)

    it(("have the covariance of their mixture, in the %s model"):format(model), function()
      for i, a in ipairs(NAMES) do
        assert.near(case[i].sigma ^ 2, process:variance { field = a }, 1e-12)
        for j, b in ipairs(NAMES) do
          for _, lag in ipairs { { 0, 0 }, { 0.5, 0 }, { 0, 2 }, { 2.5, -1 } } do
            assert.near(covariance(i, j, lag[1], lag[2]), process:covariance_at({ 0.6 * lag[1], 0.8 * lag[1] }, lag[2],
              { field = a, from_field = b }), 1e-9 * case[i].sigma * case[j].sigma)
          end
        end
      end
      assert.near(covariance(2, 3, 5, 0), process:covariance { from = { 0, 0 }, points = { { 3, 4 } }, field = "v",
        from_field = "z" }:values()[1], 1e-8)
    end)

    it(("draw that covariance, in the %s model"):format(model), function()
      local COUNT, points, times, sums = 1500, { { 0, 0 }, { 0.6, 0.8 } }, { 0, 1 }, {}
      for _, draw in ipairs(process:sample { points = points, time = times, seed = 1, count = COUNT, waves = 40,
        method = model == "cauchy" and "substitution" or "spectral" }) do
        local values = w.array { draw.u:values():totable(), draw.v:values():totable(), draw.z:values():totable() }
        sums[#sums + 1] = values:totable()
      end
      for i = 1, 3 do
        for j = 1, 3 do
          for point = 1, 2 do
            local mean = 0
            for _, values in ipairs(sums) do mean = mean + values[i][1] * values[j][point] / COUNT end
            assert.near(covariance(i, j, point - 1, point - 1), mean,
              4 * case[i].sigma * case[j].sigma * math.sqrt(2 / COUNT))
          end
        end
      end
    end)
  end

  it("are positive definite on random designs, with correlations near 1 and unlike fields", function()
    for seed = 1, 12 do
      math.randomseed(seed)
      local case = { model = seed % 2 == 0 and "matern" or "cauchy", dimension = seed % 3 + 1, b = 3 * math.random(),
        correlation = { { 1, 0.999, -0.999 }, { 0.999, 1, -0.999 }, { -0.999, -0.999, 1 } } }
      for i = 1, 3 do case[i] = { sigma = i, scale = 0.1 + math.random(), nu = 0.2 + 2 * math.random() } end
      local process, places = process_of(case), dense.matrix(12, 4, function() return 2 * math.random() end)
      assert.is_true(truth.least_pivot(dense.matrix(36, 36, function(i, j)
        local p, q = places[(i - 1) // 3 + 1], places[(j - 1) // 3 + 1]
        local h = dense.vector(case.dimension, function(k) return p[k] - q[k] end)
        return process:covariance_at(h, p[4] - q[4],
          { field = NAMES[(i - 1) % 3 + 1], from_field = NAMES[(j - 1) % 3 + 1] })
      end)) > 0)
    end
  end)

  it("give one field of the joint draw when it is named, in memory or in a file", function()
    local process, grid = process_of(case_of "matern"), { x = { 0, 1 }, y = { 0, 1 }, nx = 3, ny = 2 }
    local all = process:sample { grid = grid, times = { 0, 1 }, seed = 4 }
    assert.same(all.v:values():totable(),
      process:sample { grid = grid, times = { 0, 1 }, seed = 4, field = "v" }:values():totable())
    local folder <close> = support.folder()
    process:sample { grid = grid, times = { 0, 1 }, seed = 4, field = "z", file = folder:file "z.csv" }
    support.close(w.read_table(folder:file "z.csv").sample, all.z:values(), 1e-12)
    support.fails(function() process:sample { grid = grid, times = { 0 }, file = folder:file "z.csv" } end, "field =")
  end)

  it("share a model of the user's own, a drift and an anisotropy", function()
    local function options()
      return { sigma = 2, drift = { 1, 0 }, anisotropy = { angle = 1, ratio = 2 }, time = { model = "linear", b = 1 },
        space = { model = "custom", scale = 5, mixing = function(p) return -math.log(1 - p) end } }
    end
    local several = options()
    several.correlation = -0.4
    assert.near(-0.4 * w.gneiting(options()):covariance_at({ 1, 2 }, 3),
      pair(several):covariance_at({ 1, 2 }, 3, { field = "u", from_field = "v" }), 1e-12)
    assert.equal(1, #pair(several):sample { points = { { 0, 0 } }, times = { 0 }, seed = 1 }.v:values())
  end)

  it("take their values by name, and name those that are missing", function()
    local process = pair { sigma = { v = 3, u = 2 }, correlation = 0.5 }
    assert.near(3, process:covariance_at(0, 0, { field = "v", from_field = "u" }), 1e-12)
    support.fails(function() pair { sigma = { u = 2 } }:variance { field = "u" } end, "sigma_v and correlation")
    support.fails(function() process:covariance_at(0, 0) end, "several fields", "u, v")
    support.fails(function() process:variance { field = "w" } end, "no field 'w'")
  end)

  it("refuse what would be no covariance", function()
    local function refuses(options, ...) support.fails(function() pair(options) end, ...) end
    refuses({ correlation = 1 }, "correlation must be above -1 and below 1")
    refuses({ fields = NAMES, correlation = 0.5 }, "3 x 3 matrix")
    refuses({ fields = NAMES, correlation = { { 1, 0.9, 0.9 }, { 0.9, 1, -0.9 }, { 0.9, -0.9, 1 } } },
      "not positive definite")
    refuses({ correlation = { { 1, 0.2 }, { 0.3, 1 } } }, "symmetric")
    refuses({ space = { model = "gaussian", scale = { 1, 2 } } }, "share its scale", "matern")
    refuses({ time = { model = "linear", b = { 1, 2 } } }, "share its b")
    refuses({ sigma = { 1, 2, 3 } }, "a list of 2")
    refuses({ sigma = { u = 1, x = 2 } }, "no option 'x'")
    refuses({ sigma = { 1, -2 } }, "positive")
    refuses({ fields = { "u" } }, "from 2 to 6")
    refuses({ fields = { "u", "u" } }, "a name of its own")
    refuses({ fields = { "u", "process" } }, "'process' is taken")
    support.fails(function()
      w.gneiting { correlation = 0.5, space = { model = "gaussian" }, time = { model = "linear" } }
    end, "fields =")
  end)
end)
