local array = require "whittle.data.array"
local case = require "experiment_case"
local support = require "support"
local w = require "whittle"

local folder
before_each(function() folder = support.folder() end)
after_each(function() local _ <close> = folder end)

-- Square pixels from a corner, with the values of a function at their centres.
local function raster(name, corner, pixel, count, f)
  local lines = { ("ncols %d\nnrows %d\nxllcorner %.17g\nyllcorner %.17g\ncellsize %.17g\nNODATA_value -9999")
    :format(count, count, corner, corner, pixel) }
  for row = count, 1, -1 do
    for column = 1, count do
      lines[#lines + 1] = ("%.17g"):format(f(corner + (column - 0.5) * pixel, corner + (row - 0.5) * pixel) or -9999)
    end
  end
  return w.read_raster(folder:file(name .. ".asc", table.concat(lines, "\n") .. "\n"))
end

local function quietly(call) return select(2, support.warnings(call)) end
local function plane(x, y) return 2 * x - y end
local function stripes(x) return x < 0.5 and 1 or 3 end
local function box(x, y, right, top) return { { x, y }, { right, y }, { right, top }, { x, top } } end

local rows = case.rows(60)
local mesh = w.mesh.grid { x = { -0.3, 1.3 }, y = { -0.3, 1.3 }, nx = 7, ny = 7 }
local grid = w.table { x = { 0.2, 0.6, 0.9 }, y = { 0.3, 0.8, 0.1 }, t = { 1, 2, 3 } }
local function by_hand(data) return data:with { depth = function(row) return plane(row.x, row.y) end } end
local function matern() return w.matern { mesh = mesh, range = 0.6, sigma = 0.7 } end
local function fitted(options) return quietly(function() return w.model(options):fit() end) end

describe("covariates", function()
  it("are read from rasters, fields and functions", function()
    local wanted = fitted { data = by_hand(rows), formula = "value ~ depth" }
    for _, depth in ipairs { plane, mesh:field(plane), raster("depth", -0.5, 0.25, 8, plane) } do
      local fit = fitted { data = rows, formula = "value ~ depth", covariates = { depth = depth } }
      assert.near(wanted.coefficients.depth, fit.coefficients.depth, 1e-10)
      support.close(fit:predict(grid).mean, wanted:predict(by_hand(grid)).mean, 1e-10)
    end
  end)

  local line = w.mesh.interval { x = { -2, 3 }, n = 9 }
  for name, options in pairs {
    counts = { formula = "hits ~ depth", family = "poisson", process = matern() },
    ["a hurdle"] = { formula = "amount ~ depth", family = "gamma", hurdle = true },
    ["a varying coefficient"] = { formula = "value ~ 1", process = { matern(), covariate = "depth" } },
    ["a curve"] = { formula = "value ~ 1",
      process = { w.matern { mesh = line, range = 2, sigma = 1 }, coords = "depth" } },
  } do
    it("are as columns in " .. name, function()
      local answers = {}
      for k, prepare in ipairs { by_hand, function(data) return data end } do
        options.data, options.covariates = prepare(rows), k == 2 and { depth = plane } or nil
        local fit, at = fitted(options), prepare(grid)
        answers[k] = quietly(function()
          return array.stack { array.from(fit:predict(at).mean), array.from(fit:predict().sd),
            array.from(fit:total { at = at, seed = 1, count = 100 }.total), fit:simulate { at = at, seed = 1 }:values(),
            array.from(fit:update(prepare(case.rows(9, 200))):predict(at).mean),
            array.from(fit:cross_validate { folds = 3, seed = 1 }.predictions.mean),
            name ~= "a varying coefficient" and array.from(fit:effect("depth").mean)
              or array.from(fit:predict(grid, { process = "process" }).mean) }
        end)
      end
      support.close(answers[2], answers[1], 1e-8)
    end)
  end

  it("belong to a joint model, or to one response", function()
    local fit = fitted { data = rows, covariates = { depth = plane }, responses = { a = { formula = "value ~ depth" },
      b = { formula = "value ~ depth", covariates = { depth = function(x, y) return 2 * plane(x, y) end } },
      c = { formula = "amount ~ own", family = "gamma", hurdle = true, covariates = { own = plane } } } }
    local wanted = fitted { data = by_hand(rows), formula = "value ~ depth" }.coefficients.depth
    assert.near(wanted, fit.coefficients.a.depth, 1e-6)
    assert.near(wanted / 2, fit.coefficients.b.depth, 1e-6)
    support.close(fit:predict(grid, { response = "b" }).depth, { 0.2, 0.8, 3.4 }, 1e-12)
    support.close(fit:predict(grid, { response = "c" }).own, { 0.1, 0.4, 1.7 }, 1e-12)
  end)

  it("are read at each row's time", function()
    local film = quietly(function()
      return w.separable { space = matern(), rho = 0.5, times = { 1, 3 } }:sample { seed = 1 }
    end)
    local fit = fitted { data = rows, formula = "value ~ heat + age", time = "t",
      covariates = { heat = film, age = function(x, _, t) return x * t end } }
    local found, first, last = fit:predict(grid), film:slice(1):at(grid), film:slice(2):at(grid)
    support.close(found.heat, { first[1], (first[2] + last[2]) / 2, last[3] }, 1e-12)
    support.close(found.age, { 0.2, 1.2, 2.7 }, 1e-12)
    support.fails(function() fit:predict(grid:with { t = 4 }) end, "heat has no finite value at (0.2, 0.3) when t is 4")
    support.fails(function() fit:predict(grid:select("x", "y")) end, "needs the column 't'")
    support.fails(function() w.model { data = rows, formula = "value ~ heat", covariates = { heat = film } } end,
      "needs time")
  end)

  it("are read in degrees on a sphere", function()
    local globe = w.mesh.sphere { subdivisions = 1 }
    local fit = fitted { data = rows:with { lon = 300 * rows.x - 150, lat = 160 * rows.y - 80 },
      formula = "value ~ north", covariates = { north = function(_, lat) return lat end },
      process = w.matern { mesh = globe, range = 1, sigma = 1 } }
    assert.near(35, fit:predict(w.table { lon = { 10 }, lat = { 35 } }).north[1], 1e-9)
    -- The mean of the latitude, weighted by its cosine, from 0 to 90 degrees.
    local found = fit:predict(w.table { id = { 1 } }, { regions = { box(0, 0, 40, 90) } })
    assert.near(90 - math.deg(1), found.north[1], 1e-5)
  end)

  it("never differ silently from a column", function()
    local options = { data = rows:with { depth = 1 }, formula = "value ~ depth", covariates = { depth = plane } }
    support.fails(function() w.model(options) end, "row 1: column 'depth' is 1, but the model reads")
    options.data = by_hand(rows)
    local fit = fitted(options)
    support.fails(function() fit:update(rows:with { depth = 1 }) end, "Rename the column")
    assert.equal("", (support.warnings(function() return fit:predict(by_hand(grid)), fit:effect("depth") end)))
    local warned, found = support.warnings(function() return fit:predict(grid:with { depth = 0 }) end)
    assert.matches("The column is used", warned, 1, true)
    assert.near(fit.coefficients.intercept, found.mean[2], 1e-10)
    assert.near(fit.coefficients.intercept, fit:predict(w.table { depth = { 0 } }).mean[1], 1e-10)
  end)

  it("are averaged over regions", function()
    local regions = { box(0, 0, 0.5, 0.5), box(0.5, 0, 1, 0.4), { { 0, 0.5 }, { 0.9, 0.5 }, { 0, 1 } },
      box(0.6, 0.7, 1, 1) }
    local function model(formula, depth)
      return { data = w.table { value = { 1, 3, 2, 5 } }, formula = formula, regions = regions, process = matern(),
        noise = 1, covariates = { depth = depth } }
    end
    for _, depth in ipairs { plane, mesh:field(plane), raster("depth", -0.5, 0.25, 8, plane) } do
      support.close(fitted(model("value ~ depth", depth)):predict().depth, { 0.25, 1.3, 0.6 - 2 / 3, 0.75 }, 1e-10)
    end
    assert.near(1 / 12, fitted(model("value ~ depth", function(x) return x * x end)):predict().depth[1], 1e-10)
    support.fails(function() w.model(model("value ~ factor(depth)", stripes)) end, "no average over a region")
  end)

  it("vary within a region whose mean response is asked for", function()
    local fit = fitted { data = rows, formula = "hits ~ 0 + offset(depth)", family = "poisson",
      covariates = { depth = plane }, process = w.matern { mesh = mesh, range = 1, sigma = 1e-6 } }
    assert.near((math.exp(2) - 1) / 2 * (1 - math.exp(-1)),
      fit:predict(w.table { id = { 1 } }, { regions = { box(0, 0, 1, 1) }, scale = "response" }).mean[1], 1e-5)
  end)

  it("keep their classes", function()
    local column = rows:with { cover = function(row) return stripes(row.x) end }
    local halves = w.mesh.grid { x = { 0, 1 }, y = { 0, 1 }, nx = 2, ny = 2 }
    for _, cover in ipairs { raster("cover", 0, 0.5, 2, stripes), halves:field(stripes) } do
      for _, options in ipairs { { formula = "value ~ factor(cover)" }, { formula = "value ~ I(cover == 3)" },
        { formula = "value ~ 1", process = w.iid { by = "cover", sigma = 1 } } } do
        options.data, options.covariates = rows, { cover = cover }
        support.close(fitted(options):predict().cover, column.cover, 0)
      end
    end
  end)

  it("keep the classes that a file declares", function()
    folder:file("cover.asc.aux.xml", '<PAMDataset><PAMRasterBand band="1"><CategoryNames><Category/>'
      .. "<Category>wood</Category><Category/><Category>moor</Category></CategoryNames></PAMRasterBand></PAMDataset>")
    local cover = raster("cover", 0, 0.5, 2, stripes)
    assert.equal(1, cover:at { { 0.45, 0.5 } }[1])
    assert.near(1.8, cover:at({ { 0.45, 0.5 } }, { method = "bilinear" })[1], 1e-12)
    local warned, fit = support.warnings(function()
      return w.model { data = rows, formula = "value ~ cover", covariates = { cover = cover } }:fit()
    end)
    assert.matches("write factor(cover)", warned, 1, true)
    support.close(fit:predict(grid).cover, { 1, 3, 3 }, 0)
  end)

  it("reach the edge of the data, and name a row beyond it", function()
    local depth = raster("depth", 0, 0.5, 4, function(x, y) return x < 1 and y < 1 and x + y or nil end)
    local options = { data = rows, formula = "value ~ depth", covariates = { depth = depth } }
    local fit = fitted(options)
    support.close(fit:predict(w.table { x = { 0, 1, 1 }, y = { 0, 0, 1 } }).depth, { 0.5, 1, 1.5 }, 1e-5)
    for _, x in ipairs { -0.1, 1.1 } do
      support.fails(function() fit:predict(w.table { x = { 0, x }, y = { 0, 0 } }) end, "row 2: the covariate depth")
    end
    options.data = w.table { x = { 0.1, 0.5, 0.9, 7, 0 / 0 }, y = 0.5, value = { 1, 3, 2, 0 / 0, 0 / 0 } }
    assert.near(2, fitted(options):predict(w.table { x = { 0.5 }, y = { 0.5 } }).mean[1], 1e-10)
    options.data = rows:select("value", "x")
    support.fails(function() w.model(options) end, "needs coords")
  end)

  it("come back with a saved fit", function()
    local cover, path = raster("cover", 0, 0.5, 2, stripes), folder:file "fit.whittle"
    local fit = fitted { data = rows, formula = "value ~ depth + factor(cover)",
      covariates = { depth = mesh:field(plane), cover = cover } }:update(case.rows(9, 200))
    quietly(function() fit:save(path) end)
    support.close(w.load(path, { functions = { cover = cover } }):predict(grid).mean, fit:predict(grid).mean, 1e-10)
  end)

  it("serve in an experiment", function()
    raster("depth", -0.5, 0.25, 8, plane)
    rows:write(folder:file "rows.csv")
    local text = [[return { data = "rows.csv", validation = { folds = 3, test = "rows.csv" }, models = { m = {
      formula = "value ~ %s", covariates = { depth = { type = "read_raster", path = "depth.asc" } } } } }]]
    assert.near(fitted { data = by_hand(rows), formula = "value ~ depth" }.loglik,
      case.values(case.runs(folder, text:format "depth")[1], folder).loglik, 1e-8)
    assert.matches("Did you mean 'depth'", case.refusal(folder, text:format "dept"), 1, true)
  end)
end)

describe("a point process on rasters", function()
  local events = rows:select("x", "y")
  local function pattern(formula, cover, boundary, vertices, data)
    return fitted { data = data or events, family = "point_process", formula = formula, boundary = boundary,
      covariates = { cover = cover },
      mesh = w.mesh.grid { x = { -0.3, 1.3 }, y = { -0.3, 1.3 }, nx = vertices, ny = vertices } }
  end
  local function count(data, keeps) return #data:filter(keeps) end

  it("gives each class its count over its area, whatever the mesh", function()
    local function classes(x, y) return x < 0.2 and y < 0.4 and 7 or x < 0.6 and 1 or 3 end
    local cover = raster("cover", 0, 0.2, 5, classes)
    for _, vertices in ipairs { 3, 9, 30 } do
      local fit = pattern("~ 0 + factor(cover)", cover, box(0, 0, 1, 1), vertices)
      local loglik = -60
      for level, area in pairs { [1] = 0.52, [3] = 0.4, [7] = 0.08 } do
        local n = count(events, function(row) return classes(row.x, row.y) == level end)
        assert.near(math.log(n / area), fit.coefficients["factor(cover)" .. level], 1e-6)
        loglik = loglik + n * math.log(n / area)
      end
      assert.near(loglik, fit.loglik, 1e-9)
      assert.near(60, fit:total { seed = 1 }.total[1], 0.5)
    end
  end)

  it("takes a raster that is masked to the window", function()
    local inside = events:filter(function(row) return row.x + row.y < 1 end)
    local cover = raster("cover", 0, 0.1, 10, function(x, y) return x + y < 1.01 and stripes(x) or nil end)
    local triangle = { { 0, 0 }, { 1, 0 }, { 0, 1 } }
    assert.near(math.log(count(inside, function(row) return row.x > 0.5 end) / 0.125),
      pattern("~ 0 + factor(cover)", cover, triangle, 12, inside).coefficients["factor(cover)3"], 1e-6)
    local rough = raster("rough", 0, 0.1, 10, function(x, y) return x + y < 0.99 and 2 or nil end)
    assert.near(math.log(#inside / 0.5) / 2,
      pattern("~ 0 + cover", rough, triangle, 12, inside).coefficients.cover, 1e-6)
    support.fails(function() pattern("~ factor(cover)", cover, box(0, 0, 1, 1), 12, inside) end,
      "throughout the window")
  end)

  it("integrates a raster or a field that just covers the window", function()
    local unit = w.mesh.grid { x = { 0, 1 }, y = { 0, 1 }, nx = 2, ny = 2 }
    for _, cover in ipairs { raster("cover", 0, 0.02, 50, plane), unit:field(plane) } do
      assert.near(math.log(60 / ((math.exp(2) - 1) / 2 * (1 - math.exp(-1)))),
        pattern("~ offset(cover)", cover, box(0, 0, 1, 1), 40).coefficients.intercept, 2e-3)
      support.fails(function() pattern("~ cover", cover, box(0, 0, 1.2, 1), 40) end, "throughout the window")
    end
  end)

  it("measures classes on a sphere, and on a whole mesh", function()
    local cover = raster("bands", -180, 30, 12, function(_, lat) return lat < 30 and 1 or 2 end)
    local fit = fitted { data = w.table { lon = { 0, 50, -170 }, lat = { 29, 31, 80 } }, family = "point_process",
      formula = "~ factor(cover)", covariates = { cover = cover }, mesh = w.mesh.sphere { subdivisions = 2 } }
    assert.near(math.log(2 * 3), fit.coefficients["factor(cover)2"], 1e-5)
    fit = pattern("~ 0 + factor(cover)", raster("cover", -0.3, 0.8, 2, stripes), nil, 5)
    assert.near(math.log(count(events, function(row) return row.x > 0.5 end) / 1.28),
      fit.coefficients["factor(cover)3"], 1e-6)
  end)
end)
