-- The warnings of predictions and totals, and how often a warning is given.
local case = require "answer_case"
local support = require "support"
local w = require "whittle"
local heard = support.warnings

local grid = case.cells(10, 0, 0, 1, 1):with { depth = 0.5, year = 2020 }

local function with_depths(first)
  return grid:with { depth = function(_, row) return first[row] or 0.5 end }
end

describe("a covariate far outside the data", function()
  local line = w.matern { mesh = w.mesh.interval { x = { -1, 5 }, n = 30 }, range = 1, sigma = 1 }
  for name, fit in pairs {
    formula = case.fit("value ~ poly(depth, 2)"),
    slope = case.fit("value ~ 1", { processes = { slope = { case.field(), covariate = "depth" } } }),
    curve = case.fit("value ~ 1", { processes = { field = case.field(), bend = { line, coords = "depth" } } }),
  } do
    it("is named where it enters a " .. name, function()
      local far = with_depths { 2, 3 }
      for _, call in ipairs {
        function() fit:predict(far) end, function() fit:total { at = far } end,
        function() fit:simulate { at = far } end, function() fit:exceedance { at = far, threshold = 0 } end,
      } do
        assert.matches("depth lies far outside the data in 2 of 100 rows: it reaches 3,", (heard(call)))
      end
      assert.equal("", (heard(function() fit:predict(with_depths { -0.1, 1.1 }) end)))
    end)
  end

  it("is not a forecast's time, nor a process that was left out", function()
    local fit = case.fit("value ~ year", { processes = { walk = w.ar1 { by = "year", sigma = 1, rho = 0.5 },
      slope = { case.field(), covariate = "depth" } } })
    assert.equal("", (heard(function() fit:predict(grid:with { year = 2030, depth = 9 }, { without = "slope" }) end)))
  end)

  it("troubles a total only if it bears on it", function()
    local fit, rows = case.fit("count ~ depth", { family = "poisson" }), grid:cross { copy = { 1, 2 } }
    local function total(depth)
      local cells = rows:with { depth = function(_, row) return row == 1 and depth or 0.5 end }
      return (heard(function() fit:total { at = cells, seed = 1 } end))
    end
    assert.equal("", total(-2))
    assert.matches("depth lies far outside.*a few cells dominate the sum: 1 of 200 cells holds", total(12))
  end)
end)

describe("fit:total", function()
  local function total(fit, options) return (heard(function() fit:total(options) end)) end

  it("warns of an area that is counted twice, and of no other", function()
    local sizes = grid:with { area = 1 + grid.x }
    for _, fit in ipairs { case.fit("count ~ 1", { family = "poisson", exposure = "area" }),
      case.fit("count ~ offset(log(area))", { family = "poisson" }),
      case.fit("density ~ offset(log(area))", { family = "gamma", hurdle = true }) } do
      assert.matches("counts the area twice", total(fit, { at = sizes, area = "area" }))
      assert.matches("counts the area twice", total(fit, { at = sizes:with { km = sizes.area / 9 }, area = "km" }))
      assert.matches("counts the area twice", total(fit, { at = grid:with { area = 4 }, area = 4 }))
      assert.equal("", total(fit, { at = sizes }))
      assert.equal("", total(fit, { at = sizes:with { cell = sizes.area, area = 1 }, area = "cell" }))
    end
  end)

  it("does not take a large cell for a dominant one", function()
    local rows = grid:with { size = function(_, row) return row == 1 and 1000 or 1 end }
    assert.equal("", total(case.fit("count ~ 1", { family = "poisson" }), { at = rows, area = "size" }))
  end)

  it("warns that logs are summed, unless a scale is given", function()
    local fit = case.fit("log(mass) ~ 1")
    assert.matches('sums log(mass), which is not the original variable. Give scale = "original"',
      total(fit, { at = grid }), 1, true)
    assert.equal("", total(fit, { at = grid, scale = "response" }) .. total(fit, { at = grid, scale = "original" }))
    assert.equal("", total(case.fit("I(mass / 1000) ~ 1"), { at = grid }))
  end)

  it("warns of an average whose weights may cancel", function()
    local fit = case.fit("I(value - 1) ~ 1", { process = false })
    assert.matches("may be zero", total(fit, { at = grid, average = "x" }))
  end)
end)

describe("a map", function()
  it("says which covariates it puts at zero", function()
    local things = require "whittle.output.plot.things"
    local fit, note = case.fit("value ~ sqrt(depth) + soil"), "covariates at zero: sqrt(depth), soil"
    local maps = { fit:field("sd"), fit:simulate {}, fit:exceedance { threshold = 0 }, 2 * w.exp(fit:field()) }
    for _, map in ipairs(maps) do
      assert.matches(note, tostring(map), 1, true)
      assert.equal(note, things.subjects(map, {}, "a map")[1].note)
    end
    assert.not_matches("zero", tostring(fit:field("mean", { process = "process" })))
    assert.not_matches("zero", tostring(case.fit("value ~ 1"):field()))
  end)
end)

describe("a function of a column", function()
  it("counts the cells that it loses, and not those that were missing", function()
    local column = w.table { v = { 1, -2, 0, 0 / 0, -1 } }.v
    assert.matches("w.log of column 'v' leaves 3 of 5 cells without a finite number (2 missing, 1 infinite), the first "
      .. "in row 2", heard(function() w.log(column) end), 1, true)
    assert.matches("leaves 2 of 5 cells", (heard(function() return column ^ 0.5 end)))
    assert.equal("", (heard(function() return w.exp(column) + column end)))
  end)
end)

describe("a warning", function()
  it("is given once by a line, however often that runs", function()
    local fit = case.fit("log(mass) ~ 1")
    local said = heard(function()
      for year = 2020, 2022 do fit:total { at = grid:with { year = year } } end
    end)
    assert.equal(1, select(2, said:gsub("warning", "")))
  end)

  it("is counted by print(fit) once given, and spelled out otherwise", function()
    local model = w.model { data = case.data, formula = "value ~ 1", process = w.matern { mesh = case.mesh } }
    local said, fit, shown = heard(function()
      local made = model:fit()
      return made, tostring(made)
    end)
    assert.matches(fit.warnings[1], said, 1, true)
    assert.not_matches(fit.warnings[1], shown, 1, true)
    assert.matches("given earlier, and kept in fit.warnings", shown)
    assert.matches(fit.warnings[1], select(2, heard(function() return tostring(fit) end)), 1, true)
    warn("@off")
    local unheard = tostring(model:fit())
    warn("@on")
    assert.matches(fit.warnings[1], unheard, 1, true)
  end)
end)
