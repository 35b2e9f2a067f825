local array = require "whittle.data.array"
local dense = require "dense"
local gradient = require "gradient"
local support = require "support"
local truth = require "gneiting.truth"
local w = require "whittle"

local RADIUS, SIGMA, SCALE, B, NOISE = 6371, 1.3, 4000, 0.4, 0.2

local function covariance(p, q)
  local psi = 1 + B * math.abs(p.day - q.day)
  return SIGMA ^ 2 * psi ^ -1.5 * math.exp(-truth.chord(RADIUS, p, q) / (SCALE * math.sqrt(psi)))
end

local function process(options)
  options.radius = options.radius or RADIUS
  options.space = options.space or { model = "exponential", scale = options.sigma and SCALE }
  options.time = { model = "linear", b = options.sigma and B }
  return w.gneiting(options)
end
local known = process { sigma = SIGMA }

local function scattered(count, seed)
  math.randomseed(seed)
  return dense.vector(count, function(i)
    local lon, lat = 360 * math.random() - 180, math.deg(math.asin(2 * math.random() - 1))
    return { lon = lon, lat = lat, day = i % 4, field = 1, noise = NOISE, count = i % 3,
      value = math.sin(math.rad(lat + lon)) + math.random() }
  end)
end

-- Either side of the date line, and a pole.
local targets = { { lon = 179, lat = 5, day = 1, field = 1 }, { lon = -179, lat = 8, day = 1.5, field = 1 },
  { lon = 40, lat = 90, day = 5, field = 1 }, { lon = 300, lat = 60, day = 5, field = 1 } }

local function quietly(call) return select(2, support.warnings(call)) end

describe("a Gneiting field on a sphere", function()
  it("has the covariance of the chord", function()
    for _, degrees in ipairs { 0, 10, 90, 180 } do
      assert.near(covariance({ lon = 0, lat = 0, day = 0 }, { lon = degrees, lat = 0, day = 2 }),
        known:covariance_at(RADIUS * math.rad(degrees), 2), 1e-13)
    end
    local got = known:covariance { from = { 170, -20 }, points = truth.table(targets), times = { 1, 3 } }:slice(2)
    for i, target in ipairs(targets) do
      assert.near(covariance({ lon = 170, lat = -20, day = 0 }, { lon = target.lon, lat = target.lat, day = 2 }),
        got:values()[i], 1e-13)
    end
    assert.equal(3, #known:covariance_at { 0, 100, 200 })
  end)

  it("is positive definite, even where it is smooth and reaches around the globe", function()
    for seed, space in ipairs { { model = "gaussian", scale = 1 }, { model = "matern", scale = 1, nu = 2.3 },
      { model = "cauchy", scale = 2, nu = 0.4 }, { model = "exponential", scale = 9 } } do
      local rows, smooth = scattered(60, seed), process { radius = 1, sigma = 1, space = space }
      assert.is_true(truth.least_pivot(dense.matrix(60, 60, function(i, j)
        return smooth:covariance_at(2 * math.asin(truth.chord(1, rows[i], rows[j]) / 2), rows[i].day - rows[j].day)
      end)) > 0)
    end
  end)

  for _, method in ipairs { "spectral", "substitution" } do
    it("draws that covariance by the method " .. method, function()
      local COUNT, sums = 2000, dense.matrix(4, 4, function() return 0 end)
      for _, draw in ipairs(known:sample { points = truth.table(targets), time = "day", seed = 1, count = COUNT,
        waves = 30, method = method }) do
        local values = draw:values():totable()
        sums = dense.add(sums, dense.matrix(4, 4, function(i, j) return values[i] * values[j] end), 1 / COUNT)
      end
      for i, p in ipairs(targets) do
        for j, q in ipairs(targets) do
          assert.near(covariance(p, q), sums[i][j], 4 * SIGMA ^ 2 * math.sqrt(2 / COUNT))
        end
      end
    end)
  end

  it("is one field on points, a grid and a mesh", function()
    local smooth = process { sigma = 1, space = { model = "gaussian", scale = SCALE } }
    local function draw(options)
      options.times, options.seed, options.waves = { 2 }, 3, 50
      return smooth:sample(options):slice(1)
    end
    local values = draw { points = { { -180, 0 }, { 180, 0 }, { 0, 90 }, { 77, 90 } } }:values()
    support.close({ values[1], values[3] }, { values[2], values[4] }, 1e-12)
    local grid = draw { grid = { x = { -180, 0 }, y = { 0, 90 }, nx = 2, ny = 2 } }:values()
    support.close({ grid[1], grid[4] }, { values[1], values[3] }, 1e-12)
    local globe = w.mesh.sphere { radius = RADIUS, points = { { 180, 0 }, { 0, 90 } }, max_edge = 5000 }
    support.close(draw { mesh = globe }:at { { 180, 0 }, { 0, 90 } }, { values[1], values[3] }, 1e-9)
  end)

  local rows = scattered(40, 9)
  local data = truth.table(rows)
  for _, case in ipairs { { "covariance" }, { "cholesky" }, { "covariance", 42 } } do
    it(("has the likelihood and the kriging of dense algebra: %s"):format(table.concat(case, ", ")), function()
      local fit = w.model { data = data, formula = "value ~ 1", time = "day", process = known, noise = NOISE }
        :fit { engine = case[1], neighbours = case[2] }
      local loglik, krige = truth.krige(covariance, rows)
      assert.near(loglik, fit.loglik, 1e-6)
      local predicted = fit:predict(truth.table(targets))
      for i, target in ipairs(targets) do
        support.close({ predicted.mean[i], predicted.sd[i] }, { krige(target) }, 1e-6)
      end
    end)
  end

  it("has exact gradients", function()
    local matern = process { space = { model = "matern" } }
    local model = w.model { data = data, formula = "value ~ 1", time = "day", process = matern }
    gradient.check(model, "reml", 5, "covariance")
    gradient.check_extrapolated(gradient.objective(model, "ml", "covariance", 8))
    gradient.check_extrapolated(gradient.objective(w.model { data = data, formula = "count ~ 1", family = "poisson",
      time = "day", process = process {} }, "reml"))
  end)

  it("recovers its parameters in the units of the radius, and is saved", function()
    local many = truth.table(scattered(400, 2))
    many = many:with { value = known:sample { points = many, time = "day", seed = 1 }:values()
      + NOISE * array.normals(400, 1, 1) }
    local function fit_on(radius)
      return quietly(function()
        return w.model { data = many, formula = "value ~ 1", time = "day", process = process { radius = radius } }:fit()
      end)
    end
    local fit, unit = fit_on(RADIUS), fit_on(1)
    for name, value in pairs { sigma = SIGMA, scale = SCALE, b = B } do
      assert.near(value, fit.parameters[name], 3 * fit.errors[name], name)
    end
    assert.near(1, RADIUS * unit.parameters.scale / fit.parameters.scale, 1e-4)
    local folder <close> = support.folder()
    fit:save(folder:file "fit.whittle")
    support.close(w.load(folder:file "fit.whittle"):predict(truth.table(targets)).sd,
      fit:predict(truth.table(targets)).sd, 1e-10)
  end)

  it("refuses what a sphere cannot hold", function()
    support.fails(function() process { drift = true } end, "drift", "a sphere has none")
    support.fails(function() process { anisotropy = {} } end, "anisotropy", "a sphere has none")
    support.fails(function() process { dimension = 3 } end, "a sphere has dimension 2")
    support.fails(function() known:covariance_at(30000) end, "from 0 to 20015.1")
    support.fails(function() known:sample { mesh = w.mesh.sphere { subdivisions = 1 }, times = { 0 } } end,
      "has the radius 6371")
    support.fails(function() known:sample { points = { { 10, 100 } }, times = { 0 } } end, "latitude 100")
    support.fails(function()
      w.model { data = data, formula = "value ~ 1", coords = { "lat", "lon" }, time = "day", process = known }
    end, "Are the columns swapped?")
    support.fails(function()
      w.model { data = w.table { x = { 1, 2 }, y = { 1, 2 }, day = { 1, 2 }, value = { 1, 2 } }, formula = "value ~ 1",
        time = "day", process = known }
    end, "lon, lat")
  end)
end)
