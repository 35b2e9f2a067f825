-- Calls that users expect to work, and messages that must speak their language.
local w = require "whittle"
local support = require "support"

local close, fails = support.close, support.fails

local mesh = w.mesh.interval { x = { -5, 15 }, n = 41 }
local data = w.table { x = w.mesh.interval { x = { 0, 10 }, n = 20 }:vertices():column(1) }
  :with { value = function(row) return math.sin(row.x) end, site = function(_, i) return i % 4 end }
local known = w.matern { mesh = mesh, range = 3, sigma = 1 }

local function fitted(options, method)
  options.data, options.coords, options.formula = options.data or data, "x", options.formula or "value ~ 1"
  return (select(2, support.warnings(function() return w.model(options):fit { method = method } end)))
end

describe("a table", function()
  it("fills a column with a single value", function()
    local t = w.table { a = "site", x = { 1, 2 }, year = 2020 }
    assert.same({ { "site", "site" }, { 2020, 2020 } }, { t.a:totable(), t.year:totable() })
    assert.same({ 1, 0 }, { #w.table { x = 1, y = 2 }, #w.table { x = {}, y = 2 } })
  end)

  it("is crossed with another, whose rows change slowest", function()
    local t = w.table { x = { 1, 2 } }:cross { name = { "a", "b", "c" } }
    assert.same({ { 1, 2, 1, 2, 1, 2 }, { "a", "a", "b", "b", "c", "c" } }, { t.x:totable(), t.name:totable() })
    assert.equal(0, #t:cross { y = {} } + #w.table { y = {} }:cross(t))
    fails(function() t:cross(t) end, "both tables have a column 'x'")
  end)
end)

describe("a region on the sphere", function()
  local globe = w.mesh.sphere { subdivisions = 2 }
  local function centre(west, east)
    return globe:averages { { { west, 0 }, { east, 0 }, { east, 20 }, { west, 20 } } } * globe:vertices()
  end

  it("goes the short way round, in either spelling", function()
    local heard, short = support.warnings(function() return centre(170, -170) end)
    assert.equal("", heard)
    close(short, centre(170, 190), 1e-3)
    assert.is_true(short[1][1] < -0.9)
  end)
end)

describe("a fit", function()
  local fit = fitted { processes = { field = known, a_rather_long_name = w.iid { by = "site", sigma = 0.5 } },
    noise = 0.2 }

  it("draws one process at the rows of a table", function()
    local at, count = w.table { x = 2.5, site = 1 }, 2000
    for _, name in ipairs { "field", "a_rather_long_name" } do
      local wanted, values = fit:predict(at, { process = name }), {}
      for k, draw in ipairs(fit:simulate { at = at, process = name, count = count, seed = 1 }) do
        values[k] = draw[1]
      end
      values = w.array(values)
      close({ values:mean(), values:sd() }, { wanted.mean, wanted.sd }, 4 * wanted.sd[1] / math.sqrt(count))
      close(fit:exceedance { at = at, process = name, threshold = wanted.mean[1] }.probability, 0.5, 1e-9)
    end
  end)

  it("lines up what follows long names", function()
    assert.equal(#tostring(fit):match("\n  a_rather_long_name +"), #tostring(fit):match("\n  formula +"))
  end)

  it("lists the prior of each entry of a vector", function()
    local weights = w.param { size = 2, name = "b", prior = w.prior.normal(0, 1) }
    local sigma = w.exp(mesh:bsplines { along = "x", count = 2, degree = 1 } * weights)
    local text = tostring(fitted({ process = w.matern { mesh = mesh, range = 3, sigma = sigma }, noise = 0.2 },
      "bayes"))
    assert.matches("priors +b%[1%][^\n]*\n +b%[2%]", text)
  end)

  it("of counts that finds no mode gives no hint about noise", function()
    fails(function()
      fitted { formula = "site ~ offset(1000 * x)", family = "poisson", process = known }
    end, "Check the family, the offset")
  end)

  it("of a point process is not replicated by a coordinate", function()
    fails(function() fitted { formula = "~ 1", family = "point_process", process = known, replicate = "x" } end,
      "'x' is a coordinate")
  end)

  it("of a point process shows the formula as it was written", function()
    for _, formula in ipairs { "~ x +* 2", "~ height" } do
      local ok, message = pcall(fitted, { formula = formula, family = "point_process", process = known })
      assert.is_false(ok)
      assert.not_matches("(event)", message, 1, true)
    end
  end)
end)

describe("a process that evolves", function()
  it("starts from a process on a loaded copy of its mesh", function()
    local folder <close> = support.folder()
    mesh:save(folder:file("mesh"))
    local function variance(on)
      return w.advection_diffusion { mesh = on, times = { 0, 1 }, kappa = 1, c = 1, amplitude = 1, velocity = false,
        initial = known }:variance():values()
    end
    close(variance(w.load(folder:file("mesh"))), variance(mesh), 1e-12)
  end)
end)
