-- Responses of different kinds in one model: each is seen, checked and updated in its own way.
local w = require "whittle"
local support = require "support"
local survey = require "survey"

local mesh = w.mesh.grid { x = { -2.5, 12.5 }, y = { -2.5, 12.5 }, nx = 7, ny = 7 }
local rows, later = survey.rows(1, 60), survey.rows(61, 80)
local halves = { { { 0, 0 }, { 5, 0 }, { 5, 10 }, { 0, 10 } }, { { 5, 0 }, { 10, 0 }, { 10, 10 }, { 5, 10 } } }
local areas = w.table { half = { 1, 2 }, yield = { 1.5, 2.5 } }

local function matern() return w.matern { mesh = mesh, range = 6, sigma = 1 } end
local function quietly(title, check) it(title, function() support.warnings(check) end) end
local function events(data)
  return { data = data:select("x", "y", "day", "season"), formula = "~ 1", family = "point_process",
    boundary = survey.window, mesh = mesh }
end
local function heights(data) return { data = data, formula = "height ~ 1", noise = 0.5 } end
local function with(options, more)
  for key, value in pairs(more) do options[key] = value end
  return options
end
local function regions() return { w.polygons { halves[1] }, w.polygons { halves[2] } } end
local function yields() return { data = areas, formula = "yield ~ 1", noise = 0.5, processes = "broad" } end

describe("beside a response over regions", function()
  local function beside(response, process, more)
    response.processes = "own"
    return w.model(with({ processes = { broad = matern(), own = process }, regions = regions(), region = "half",
      responses = { yield = yields(), other = response } }, more or {})):fit { method = "reml" }
  end
  local function alone(options) return w.model(options):fit { method = "reml" }.loglik end
  local function of_yields()
    return alone { data = areas, formula = "yield ~ 1", noise = 0.5, process = matern(), regions = regions(),
      region = "half" }
  end

  quietly("a point process is what it is alone", function()
    support.close(beside(events(rows), matern()).loglik,
      of_yields() + alone(with(events(rows), { process = matern() })), 1e-6)
  end)

  quietly("a Gneiting field at points is what it is alone", function()
    local field = w.gneiting { sigma = 1, space = { model = "exponential", scale = 3 },
      time = { model = "linear", b = 0.2 } }
    support.close(beside(heights(rows), field, { time = "day" }).loglik,
      of_yields() + alone(with(heights(rows), { process = field, time = "day" })), 1e-5)
  end)

  quietly("points are updated without a column of regions", function()
    support.close(beside(heights(rows), matern()):update(later).loglik,
      beside(heights(survey.rows(1, 80)), matern()).loglik, 1e-8)
  end)
end)

describe("a point process", function()
  quietly("takes its replicates from a process's own option too", function()
    support.close(w.model(with(events(rows), { process = { matern(), replicate = "season" } })):fit().loglik,
      w.model(with(events(rows), { process = matern(), replicate = "season" })):fit().loglik, 1e-9)
  end)

  quietly("never takes another response's rows for events", function()
    local fit = w.model { process = matern(), responses = { nests = events(rows), height = heights(rows) } }:fit()
    support.fails(function() fit:update(later:select("x", "y", "width")) end, "could belong to nests or to height")
  end)

  quietly("in periods takes no later event between them", function()
    local process = w.separable { space = matern(), rho = 0.5, times = { 1, 2, 3, 4 } }
    local fit = w.model(with(events(rows), { process = process, time = "day" })):fit()
    local function on(day) return function() fit:update(w.table { x = { 5 }, y = { 5 }, day = { day } }) end end
    support.fails(on(1.5), "row 1", "came in periods")
    support.fails(on(9), "row 1", "Fit a new model")
  end)

  it("in continuous time says so if few events make it so, and gives no total for an instant", function()
    local days = rows.day:totable()
    days[1] = 2.001
    local process = w.separable { space = matern(), rho = 0.5, times = { 1, 2, 3, 4 } }
    local heard, fit = support.warnings(function()
      return w.model(with(events(rows:with { day = days }), { process = process, time = "day" })):fit()
    end)
    assert.matches("1 of 60 events lie between the process's times", heard)
    support.fails(function() fit:total { by = "day" } end, "continuous time")
  end)
end)

describe("a joint fit", function()
  local function model(second)
    return w.model { data = rows, process = matern(), responses = { height = heights(), other = second } }
  end

  it("warns of an update that lacks one response's column", function()
    local _, fit = support.warnings(function() return model { formula = "width ~ 1" }:fit() end)
    local fewer = later:select("x", "y", "height")
    assert.matches("other gets no new rows", (support.warnings(function() fit:update(fewer) end)))
    assert.equal("", (support.warnings(function() fit:update { height = fewer } end)))
    support.fails(function() fit:update {} end, "height = rows")
  end)

  it("doubts the iterative engine's errors of an estimated weight", function()
    local shared = model { formula = "width ~ 1", processes = { process = w.param {} } }
    assert.matches("several times too small", (support.warnings(function() shared:fit { engine = "iterative" } end)))
  end)

  quietly("checks a hurdle as a whole, under its own name", function()
    local fit = model { formula = "catch ~ 1", family = "gamma", hurdle = true }:fit()
    local whole = fit:cross_validate { response = "other" }
    assert.equal(fit:cross_validate { response = "other.presence" }.count, whole.count)
    assert.is_true(whole.count > fit:cross_validate { response = "other.amount" }.count)
  end)
end)

describe("a Gneiting effect that was asked to be exact", function()
  quietly("stays so as rows are added", function()
    local function fit(data)
      return w.model { data = data, formula = "count ~ 1", family = "poisson", time = "day", process = w.gneiting {
        sigma = 1, space = { model = "exponential", scale = 3 }, time = { model = "linear", b = 0.2 } } }
        :fit { method = "reml", neighbours = #data }
    end
    support.close(fit(rows):update(later).loglik, fit(survey.rows(1, 80)).loglik, 1e-7)
  end)
end)
