local class = require "whittle.base.class"
local dense = require "dense"
local separable_case = require "separable_case"
local spatial = require "spatial"
local support = require "support"
local w = require "whittle"

local close, fails = support.close, support.fails
local YEARS = separable_case.data({ 1, 2, 5 }, 1)

local function check(fit, wanted, targets)
  local got = fit:predict(targets)
  close({ got.mean, got.sd }, { wanted.at(targets) }, 1e-9)
  close(fit.loglik, wanted.loglik, 1e-9)
end

describe("a model in time", function()
  for _, engine in ipairs { "cholesky", "covariance" } do
    it("fills gaps, interpolates and forecasts with the engine " .. engine, function()
      local fit, wanted = separable_case.fit(YEARS, {}, { engine = engine }), separable_case.krige(YEARS)
      check(fit, wanted, separable_case.data({ 1, 2, 2.25, 3, 4, 5, 6, 7.5 }, 2))
      close(fit:field():times(), { 1, 2, 3, 4, 5 }, 0)
      close({ fit:field(), fit:field("sd") }, { wanted.at(separable_case.vertices { 1, 2, 3, 4, 5 }) }, 1e-9)
      for _, time in ipairs { 2.5, 8, { 4.5, 6, 9 } } do
        close({ fit:field("mean", { time = time }), fit:field("sd", { time = time }) },
          { wanted.at(separable_case.vertices(type(time) == "table" and time or { time })) }, 1e-9)
      end
    end)

    it("keeps replicates apart with the engine " .. engine, function()
      local data = separable_case.data({ 1, 2, 3, 5 }, 3)
      local fit, wanted = separable_case.fit(data, { replicate = "year" },
        { engine = engine }), separable_case.krige(data, "year")
      check(fit, wanted, separable_case.data({ 1.5, 4, 7 }, 4))
      close(fit:field("mean", { replicate = 2002, time = { 2, 6 } }),
        wanted.at(separable_case.vertices { 2, 6 }:with { year = 2002 }), 1e-9)
    end)
  end

  it("is less sure in the years without data", function()
    local data = separable_case.vertices { 1, 2, 5 }:with { z = w.sin(w.array(dense.vector(21, math.sqrt))) }
    local sd = separable_case.fit(data:with { value = data.x }):field("sd", { time = { 1, 2, 3, 4, 5, 6 } }):at { 0.5 }
    assert.is_true(math.min(sd[3], sd[4], sd[6]) > math.max(sd[1], sd[2], sd[5]))
  end)

  it("takes dates and times of day as it takes numbers", function()
    for _, pattern in ipairs { "2021-03-%02d", "2021-03-01T10:00:%02d" } do
      local fit = separable_case.fit(YEARS:with { t = function(row) return pattern:format(row.t) end })
      close(fit.loglik, separable_case.krige(YEARS).loglik, 1e-9)
      close(fit:field("sd", { time = pattern:format(8) }), separable_case.fit(YEARS):field("sd", { time = 8 }), 1e-9)
      assert.equal(pattern:format(4), fit:field():times()[4])
      fails(function() fit:field("mean", { time = 3 }) end, "must be in dates")
    end
  end)

  it("draws fields with the kriged mean and sd", function()
    local fit, times, sum, squares = separable_case.fit(YEARS), { 3.5, 7 }, 0, 0
    local mean, sd = fit:field("mean", { time = times }), fit:field("sd", { time = times })
    for _, draw in ipairs(fit:simulate { time = times, count = 600, seed = 1 }) do
      sum, squares = sum + (draw - mean) / sd / 600, squares + ((draw - mean) / sd) ^ 2 / 600
    end
    close(sum, 0 * mean, 4 / math.sqrt(600))
    close(squares - 1, 0 * mean, 4 * math.sqrt(2 / 600))
    fails(function() fit:simulate { time = 3 }:times() end, "has no times")
  end)

  it("holds a spatial process constant beside one that evolves", function()
    local both = { lasting = separable_case.space, passing = separable_case.process() }
    local fit = spatial.fit(spatial.model(YEARS, nil, { processes = both, coords = "x", time = "t", noise = 0.3 }))
    local lasting = fit:field("mean", { process = "lasting" })
    assert.equal(7, #lasting)
    close(fit:field(), fit.coefficients.intercept + lasting + fit:field("mean", { process = "passing" }), 1e-10)
    close(fit:field("sd", { time = 7 }), fit:predict(separable_case.vertices { 7 }).sd, 1e-10)
  end)

  it("is validated by leaving out each time", function()
    local got = separable_case.fit(YEARS):cross_validate { by = "t" }.predictions
    for _, t in ipairs { 1, 2, 5 } do
      local held, rest = got:filter { t = t }, YEARS:filter(function(row) return row.t ~= t end)
      close({ held.mean, held.sd }, { separable_case.krige(rest).at(held) }, 1e-9)
    end
  end)

  it("refuses times that it cannot reach", function()
    local fit = separable_case.fit(YEARS)
    fails(function() fit:predict(separable_case.vertices { 0 }) end, "row 1", "before the first slice")
    fails(function() fit:field("mean", { time = 0 }) end, "the option time", "before the first slice")
    fails(function() fit:field("mean", { time = 1e12 }) end, "the limit is")
    fails(function() spatial.fit_case(spatial.case(), YEARS):field("mean", { time = 1 }) end, "no process")
    check(separable_case.fit(YEARS, { process = separable_case.process { 0, 1, 2 } }), separable_case.krige(YEARS),
      separable_case.vertices { 0 })
  end)
end)

describe("fit:update", function()
  local all = separable_case.data({ 1, 2, 3, 4, 6, 7 }, 5)
  local function during(first, last) return all:filter(function(row) return row.t >= first and row.t <= last end) end

  it("equals a fit of all the rows, and leaves the old fit alone", function()
    for _, engine in ipairs { "cholesky", "covariance" } do
      local first = separable_case.fit(during(1, 3), {}, { engine = engine })
      local last = first:update(during(4, 4)):update(during(6, 7))
      check(last, separable_case.krige(all), separable_case.data({ 2, 5, 9 }, 6))
      check(first, separable_case.krige(during(1, 3)), separable_case.data({ 2, 5 }, 6))
      close(last:cross_validate().rmse, separable_case.fit(all):cross_validate().rmse, 1e-9)
      assert.same(all.soil:totable(), last:predict().soil:totable())
    end
  end)

  it("keeps the parameters, levels and scaling of a spatial fit", function()
    local data, mesh = spatial.data(60, 2), spatial.mesh(8)
    local old = data:filter(function(_, i) return i <= 50 end)
    local new = data:filter(function(row, i) return i > 50 and row.soil ~= "clay" end)
    local both = data:filter(function(row, i) return i <= 50 or row.soil ~= "clay" end)
    for _, changes in ipairs { { method = "ml" }, { method = "reml", noise = "error" } } do
      local fit = spatial.fit(spatial.model(old, w.matern { mesh = mesh },
        { formula = "value ~ scale(z) + soil", noise = changes.noise }), { method = changes.method })
      local found, updated = fit.parameters, fit:update(new)
      local scaled = both:with { z = (both.z - old.z:mean()) / old.z:sd() }
      local wanted = spatial.fit(spatial.model(scaled, w.matern { mesh = mesh, range = found.range,
        sigma = found.sigma },
        { formula = "value ~ z + soil", noise = changes.noise or found.noise }), { method = changes.method })
      close({ updated.loglik, updated.coefficients["scale(z)"], updated.errors["scale(z)"], updated:field("sd") },
        { wanted.loglik, wanted.coefficients.z, wanted.errors.z, wanted:field("sd") }, 1e-8)
      assert.same({ found.range, fit.errors.range }, { updated.parameters.range, updated.errors.range })
      assert.matches("from the first 50 observations", tostring(updated))
      fails(function() fit:update(new:with { soil = "peat" }) end, "peat")
    end
  end)

  it("keeps the step that the parameters belong to", function()
    local data = separable_case.data({ 1, 2, 3, 3.5 }, 7)
    local fit = separable_case.fit(data:filter { t = { 1, 2, 3 } }):update(data:filter { t = 3.5 })
    check(fit, separable_case.krige(data), separable_case.data({ 3, 6 }, 8))
  end)

  it("counts blank responses, and names a bad row by its own number", function()
    local fit, new = separable_case.fit(during(1, 3)), during(4, 4):select("x", "z", "t", "value")
    assert.matches("11 observations; 1 row without", tostring(fit:update(new:with { value = { 1, 0 / 0, 2 } })))
    local stray = w.table { x = { 0.5, 3 }, z = { 0, 0 }, t = { 4, 4 }, value = { 1, 1 } }
    fails(function() fit:update(stray) end, "row 2")
    fails(function() fit:update(new:select("x", "z", "value")) end, "no column", "t")
    fails(function() fit:update(new:with { t = "2020-01-01" }) end, "holds dates")
  end)

  it("lets go of earlier factors", function()
    local fit, earlier = separable_case.fit(during(1, 2)), setmetatable({}, { __mode = "k" })
    for _, t in ipairs { 3, 4, 6, 7 } do
      earlier[class.state(fit).posterior.problem.graph] = true
      fit = fit:update(during(t, t))
    end
    for _ = 1, 3 do collectgarbage() end
    assert.is_nil(next(earlier))
    close(fit.loglik, separable_case.krige(all).loglik, 1e-9)
  end)
end)
