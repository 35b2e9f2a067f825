local array = require "whittle.data.array"
local dense = require "dense"
local drilling = require "drilling"
local gradient = require "gradient"
local irregular = require "irregular"
local spatial = require "spatial"
local support = require "support"
local w = require "whittle"

local mesh, data = drilling.mesh, drilling.data
local CENTRES, SIZE = w.array{ { 0.3, 0.4, 0.5 }, { 0.7, 0.55, 0.3 } }, { 0.4, 0.3, 0.2 }
local BLOCKS, ROWS = { centres = CENTRES, size = SIZE }, drilling.table(CENTRES)

-- The midpoints of n^3 parts of a block.
local function midpoints(centre, n, angle)
  local list, cos, sin = {}, math.cos(angle or 0), math.sin(angle or 0)
  for i = 0, n ^ 3 - 1 do
    local u = {}
    for k = 1, 3 do u[k] = ((i // n ^ (k - 1) % n + 0.5) / n - 0.5) * SIZE[k] end
    list[#list + 1] = { centre[1] + cos * u[1] - sin * u[2], centre[2] + sin * u[1] + cos * u[2], centre[3] + u[3] }
  end
  return w.array(list)
end

local function known() return w.matern{ mesh = mesh, range = 1.5, sigma = 0.8 } end

describe("the averages over blocks", function()
  local shaken = irregular.mesh(3, 5)
  local rough = shaken:field(array.normals(216, 1, 1))

  it("are those of a fine quadrature, also when turned", function()
    for _, angle in ipairs { 0, 0.6 } do
      local found = shaken:averages{ centres = CENTRES, size = SIZE, angle = angle }
      support.close(found * shaken:vertices(), CENTRES, 1e-14)
      assert.near(rough:at(midpoints(CENTRES[2], 50, angle)):mean(), (found * rough)[2], 5e-4)
    end
  end)

  it("add up to the integral, whether or not their faces are the cells'", function()
    for _, whole in ipairs { shaken, w.mesh.box{ x = { 0, 1 }, y = { 0, 1 }, z = { 0, 1 }, nx = 6, ny = 6, nz = 6 } } do
      local field = whole:field(rough:values())
      local averages = whole:averages{ centres = { { 0.2, 0.5, 0.5 }, { 0.7, 0.1, 0.5 }, { 0.7, 0.6, 0.5 } },
        size = { { 0.4, 1, 1 }, { 0.6, 0.2, 1 }, { 0.6, 0.8, 1 } } } * field
      assert.near(field:integral(), (averages * { 0.4, 0.12, 0.48 }):sum(), 1e-14)
    end
  end)

  it("have the continuous model's variance, to second order", function()
    local wanted, n = 0, 30
    for i = 0, n ^ 3 - 1 do
      local x, y, z = (i % n + 0.5) / n, (i // n % n + 0.5) / n, (i // n ^ 2 + 0.5) / n
      wanted = wanted + 8 * (1 - x) * (1 - y) * (1 - z) * math.exp(-math.sqrt(x * x + y * y + z * z)) / n ^ 3
    end
    local function error_of(steps)
      local cube = drilling.cube(steps)
      local row = cube:averages{ centres = { 0, 0, 0 }, size = 0.5 }
      local _, precision = support.warnings(function()
        return w.matern{ mesh = cube, range = 1, sigma = 1 }:precision()
      end)
      return math.abs((row * precision:cholesky():solve(row:t() * { 1 }))[1] / wanted - 1)
    end
    assert.near(2, irregular.order(error_of, 4), 0.3)
    assert.is_true(error_of(8) < 0.03)
  end)

  it("name what is wrong", function()
    local function fails(given, ...) support.fails(function() shaken:averages(given) end, ...) end
    fails({ centres = { { 0.5, 0.5, 0.5 }, { 1, 0.5, 0.5 } }, size = 0.2 }, "1 of 2 blocks", "block 2", "50%")
    fails({ centres = CENTRES, size = { 1, 0, 1 } }, "must be positive")
    fails({ centres = CENTRES, size = 1e-200 }, "too short")
    fails({ centres = CENTRES, size = { 1, 1 } }, "got 2 coordinates")
    fails({ centres = CENTRES, size = { SIZE, SIZE, SIZE } }, "3 rows for 2 blocks")
    fails({ centres = CENTRES }, "needs the option 'size'")
    fails({ { { 0, 0 }, { 1, 0 }, { 0, 1 } } }, "in a volume, regions are blocks")
    support.fails(function() spatial.mesh(3):averages(BLOCKS) end, "tetrahedra")
  end)
end)

describe("blocks in a model", function()
  it("are predicted and totalled as the means of their points", function()
    local fit = spatial.fit(drilling.model(known(), { noise = 0.2 }))
    local inside = drilling.table(midpoints(CENTRES[1], 20))
    local wanted, found = fit:total{ at = inside, area = 1 / #inside }, fit:predict(ROWS, { regions = BLOCKS })
    assert.near(wanted.total[1], found.mean[1], 2e-4)
    assert.near(wanted.sd[1], found.sd[1], 2e-4)
    assert.near(0.024 * found.mean:sum(), fit:total{ at = ROWS, regions = BLOCKS, area = 0.024 }.total[1], 1e-12)
  end)

  it("average the response under a link", function()
    local fit = spatial.fit(drilling.model(known(), { formula = "count ~ 1", family = "poisson" }))
    local wanted = fit:predict(drilling.table(midpoints(CENTRES[1], 16)), { scale = "response" }).mean:mean()
    assert.near(1, fit:predict(ROWS, { regions = BLOCKS, scale = "response", seed = 1 }).mean[1] / wanted, 0.01)
  end)

  it("add up counts over their volumes", function()
    -- The integral of exp(2 z) over a cube of side 0.3 is 0.09 sinh(0.3) exp(2 z).
    local counts = data:with{ count = 1000 * 0.09 * (math.exp(0.3) - math.exp(-0.3)) / 2 * w.exp(2 * data.z) }
    counts = counts:with{ count = array.map("floor", array.from(counts.count) + 0.5) }
    for _, process in ipairs { false, w.matern{ mesh = mesh, range = 1.5, sigma = 1e-3 } } do
      local fit = spatial.fit(w.model{ data = counts, formula = "count ~ height", family = "poisson",
        process = process or nil, coords = { "x", "y", "z" }, covariates = { height = function(_, _, z) return z end },
        regions = { centres = data, size = 0.3 }, aggregate = "response", population = 1000 })
      support.close({ fit.coefficients.intercept, fit.coefficients.height }, { 0, 2 }, 0.01)
    end
  end)

  it("average a covariate", function()
    local fit = spatial.fit(drilling.model(known(), { formula = "value ~ depth", noise = 0.2,
      covariates = { depth = function(_, _, z) return z * z end } }))
    assert.near(0.25 + 0.04 / 12, fit:predict(ROWS, { regions = BLOCKS }).depth[1], 1e-12)
  end)

  it("are observed, with the likelihood of dense matrices and its gradient", function()
    local few = require("whittle.data.table").take(data, array.range(1, 20))
    local blocks = { centres = few, size = { 0.2, 0.1, 0.3 } }
    local rows = mesh:averages(blocks)
    local _, precision = support.warnings(function() return known():precision() end)
    local factor = dense.cholesky(dense.add((rows * precision:cholesky():solve(rows:t():dense())):totable(),
      dense.diagonal(dense.vector(20, function() return 0.09 end))))
    local y = few.value:totable()
    local fit = spatial.fit(w.model{ data = few, formula = "value ~ 0", regions = blocks, process = known(),
      noise = 0.3 })
    assert.near(-(dense.logdet(factor) + dense.dot(y, dense.solve(factor, y)) + 20 * math.log(2 * math.pi)) / 2,
      fit.loglik, 1e-9)
    gradient.check(drilling.model(w.matern{ mesh = mesh }, { regions = { centres = data, size = 0.2 } }), "ml", 3)
  end)

  it("survive saving and refining", function()
    local fit = spatial.fit(drilling.model(known(), { regions = { centres = data, size = 0.2, angle = 0.3 } }))
    local path = os.tmpname()
    fit:save(path)
    support.close(w.load(path):predict().mean, fit:predict().mean, 1e-12)
    os.remove(path)
    support.warnings(function() assert.matches("noise", tostring(fit:refine())) end)
  end)
end)
