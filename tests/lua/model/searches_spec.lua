local support = require "support"
local w = require "whittle"

local square = w.mesh.grid { x = { 0, 10 }, y = { 0, 10 }, nx = 3, ny = 3 }
local COUNTS = { 3, 0, 7, 2, 0, 9 }
local searched = w.table { year = { 1, 2, 3, 4, 5, 6 }, effort = { 1, 0.5, 2, 1, 0.25, 1.5 },
  rain = { 0.2, -1, 0.9, 0.1, -0.4, 1.2 } }
local columns = { x = {}, y = {}, year = {}, t = {}, plot = {} }
for year, count in ipairs(COUNTS) do
  for _ = 1, count do
    local i = #columns.x + 1
    columns.x[i], columns.y[i], columns.year[i] = 10 * (i * 0.57 % 1), 10 * (i * 0.75 % 1), year
    columns.t[i], columns.plot[i] = year - i * 0.37 % 1, i % 3 == 0 and "a" or "b"
  end
end
local events = w.table(columns)

local function model(options)
  options.data, options.formula, options.family = options.data or events, options.formula or "~ 1", "point_process"
  options.mesh = square
  return w.model(options)
end
local function fitted(options) return select(2, support.warnings(function() return model(options):fit() end)) end
local function rate(options) return math.exp(fitted(options).coefficients.intercept) end
local function faint() return w.matern { mesh = square, range = 3, sigma = 1e-5 } end

describe("the searches of a point pattern", function()
  it("count periods and replicates without events", function()
    assert.near(21 / 400, rate { time = "year" }, 1e-8)
    assert.matches("list all the periods in searched", support.warnings(function() model { time = "year" } end))
    assert.near(21 / 600, rate { time = "year", searched = searched }, 1e-8)
    assert.near(21 / 600, rate { time = "year", searched = searched,
      process = w.separable { space = faint(), rho = 0.5 } }, 1e-7)
    local plots = { plot = { "a", "b", "c" } }
    assert.near(21 / 200, rate { replicate = "plot" }, 1e-8)
    assert.near(21 / 300, rate { replicate = "plot", searched = plots, process = faint() }, 1e-7)
    assert.near(21 / 1800, rate { replicate = "plot", time = "year", searched = searched:cross(plots) }, 1e-8)
    assert.near(21 / 1800, rate { replicate = "plot", time = "t", searched = plots, during = { 0, 6 } }, 1e-8)
  end)

  it("match a Poisson regression of the counts", function()
    -- R: glm(n ~ rain + offset(log(100 * effort)), poisson)
    for _, key in ipairs { "time", "replicate" } do
      local fit = fitted { formula = "~ rain + offset(log(effort))", [key] = "year", searched = searched }
      support.close({ fit.coefficients.intercept, fit.coefficients.rain }, { -4.162693736, 1.083104265 }, 1e-6)
      assert.near(0.490399352, fit.errors.rain, 1e-3)
      assert.equal(6, #fit:total { by = "year", seed = 1 })
    end
    -- R: glm(n ~ year + offset(rep(log(100), 6)), poisson)
    for _, formula in ipairs { "year", "age" } do
      local fit = fitted { formula = "~ " .. formula, time = "year", searched = searched,
        covariates = { age = function(_, _, year) return year end } }
      support.close({ fit.coefficients.intercept, fit.coefficients[formula] }, { -4.149025022, 0.209550368 }, 1e-6)
    end
  end)

  it("take a column of the events that is constant in each period", function()
    local fit = fitted { data = events:with { late = function(row) return row.year > 3 end }, formula = "~ late",
      time = "year" }
    assert.near(math.log(11 / 10), fit.coefficients.late, 1e-6)
  end)

  it("integrate over the time that was watched", function()
    assert.near(21 / 800, rate { time = "t", during = { -1, 7 } }, 1e-8)
    assert.near(21 / 400, rate { time = "t", during = { { 2, 4 }, { 0, 1 }, { 5, 6 } } }, 1e-8)
    assert.near(21 / 650, rate { time = "t", during = { 0, 6.5 },
      process = w.separable { space = faint(), rho = 0.5, times = { 0, 4, 8 } } }, 1e-7)
    assert.near(2 / 3100, rate { data = w.table { x = { 1, 2 }, y = 1, day = { "2020-01-05", "2020-01-20" } },
      time = "day", during = { "2020-01-01", "2020-02-01" } }, 1e-10)
    -- The score equations of exp(a + b t) on 0 to 6.
    local fit = fitted { formula = "~ t", time = "t", during = { 0, 6 } }
    local a, b = fit.coefficients.intercept, fit.coefficients.t
    assert.near(21, 100 * math.exp(a) * (math.exp(6 * b) - 1) / b, 1e-5)
    assert.near(events.t:mean(), 6 / (1 - math.exp(-6 * b)) - 1 / b, 1e-5)
    assert.same({}, fit.warnings)
  end)

  it("say when the steps are too long", function()
    local options = { formula = "~ offset(2 * sin(7 * t))", time = "t", during = { 0, 2 * math.pi }, steps = 7 }
    assert.matches("option steps", fitted(options).warnings[1])
    options.steps = 100
    -- 2.279585302 is Bessel's I0(2).
    assert.near(21 / (200 * math.pi * 2.279585302), rate(options), 1e-8)
  end)

  it("stay with an updated and a saved fit", function()
    local folder <close> = support.folder()
    local fit = fitted { formula = "~ offset(log(effort))", time = "year", searched = searched }
      :update(w.table { x = { 1 }, y = { 1 }, year = { 2 } })
    fit:save(folder:file "fit.whittle")
    assert.near(math.log(22 / 625), w.load(folder:file "fit.whittle").coefficients.intercept, 1e-6)
    support.fails(function() fit:update(w.table { x = { 1 }, y = { 1 }, year = { 7 } }) end, "row 1: this event")
  end)

  it("explain what is wrong", function()
    for wanted, options in pairs {
      ["searched needs the column"] = { searched = searched },
      ["has year = 1 twice"] = { time = "year", searched = { year = { 1, 1, 3, 4, 6 } } },
      ["not among the model's searched"] = { time = "year", searched = { year = { 1, 3, 4 } } },
      ["'effort' is blank"] = { time = "year", searched = searched:with { effort = 0 / 0 }, formula = "~ effort" },
      ["from searched"] = { data = events:with { rain = 5 }, time = "year", searched = searched, formula = "~ rain" },
      ["or a column of searched"] = { data = events:with { wind = events.year }, time = "year", searched = searched,
        formula = "~ wind" },
      ["outside the time that was watched"] = { time = "t", during = { 1, 6 } },
      ["overlap"] = { time = "t", during = { { 0, 4 }, { 3, 6 } } },
      ["from before to"] = { time = "t", during = { 6, 0 } },
      ["must be in numbers"] = { time = "t", during = { "2020-01-01", "2021-01-01" } },
      ["during = { from, to }"] = { time = "t" },
      ["Leave one out"] = { time = "year", during = { 0, 6 }, searched = searched },
      ["needs its times"] = { time = "t", during = { 0, 6 }, process = w.separable { space = faint(), rho = 0.5 } },
    } do
      support.fails(function() model(options) end, wanted)
    end
  end)
end)
