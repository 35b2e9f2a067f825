-- Months and years as even steps, and the gaps between times. The truth is the C library's calendar, or the same data
-- at whole numbers.
local array = require "whittle.data.array"
local calendars = require "whittle.data.calendar"
local dense = require "dense"
local period_names = require "whittle.data.table.period_names"
local separable_case = require "separable_case"
local spatial = require "spatial"
local support = require "support"
local timelines = require "whittle.data.timeline"
local w = require "whittle"

local close, fails, MONTH = support.close, support.fails, 365.2425 / 12
local mesh, space = separable_case.mesh, separable_case.space

local function each(list, change)
  return dense.vector(#list, function(i) return change(list[i]) end)
end

-- Months count from January 2019.
local function month(k) return ("%04d-%02d"):format(2019 + k // 12, k % 12 + 1) end
local function length(k)
  return os.date("*t", os.time { year = 2019 + k // 12, month = k % 12 + 2, day = 0, hour = 12 }).day
end
local function on(day) return function(k) return ("%s-%02d"):format(month(k), math.min(day, length(k))) end end

local MONTHLY = {
  names = month, firsts = on(1), fifteenths = on(15), thirtieths = on(30), ends = on(31),
  ["late on the last day"] = function(k) return on(31)(k) .. "T23:00:00" end,
  middles = function(k) return on(length(k) // 2 + 1)(k) .. (length(k) % 2 == 1 and "T12:00" or "T00:00") end,
  ["middle days"] = function(k) return on(length(k) // 2 + 1)(k) end,
}

local SPELLINGS = {
  quarters = function(k) return ("%d-Q%d"):format(2019 + k // 4, k % 4 + 1) end,
  ["quarter ends"] = function(k) return on(31)(3 * k + 2) end,
  years = function(k) return on(1)(12 * k + 5) end,
  ["ends of February"] = function(k) return on(31)(12 * k + 1) end,
  weeks = function(k) return os.date("!%G-W%V", 86400 * (18600 + 7 * k)) end,
  ["surveys in June"] = function(k) return on(1 + k * k * 7 % 29)(12 * k + 5) end,
  ["about the turn of the month"] = function(k) return k % 3 == 0 and on(31)(k) or on(1)(k + 1) end,
}
for name, spell in pairs(MONTHLY) do SPELLINGS[name] = spell end

local function slices_of(times)
  return timelines.covering({}, "t", { w.table { t = times } })
end

local function spelled(data, spell)
  return data:with { t = each(data.t:totable(), function(k) return spell(math.tointeger(k)) end) }
end

local function targets(times) return w.table { x = { 0.35 }, z = { 0.2 } }:cross { t = times } end

local function predicted(fit, at)
  local heard, found = support.warnings(function() return fit:predict(at) end)
  assert.equal("", heard)
  return { found.mean, found.sd }
end

describe("the calendar", function()
  it("starts each month where the C library does", function()
    for k, day in ipairs(calendars.first_days(array.range(-4500, 5200)):totable()) do
      assert.equal(on(1)(k - 4501 - 49 * 12), os.date("!%Y-%m-%d", 86400 * day))
    end
  end)

  it("turns days into months and back, in order", function()
    local days = 2e5 * array.uniforms(500, 1, 1) - 1e5
    days = array.take(days, array.order(days))
    for _, day in ipairs { 0, 14, 28, 30, "middle", "middle day" } do
      local calendar = { origin = 7, day = day, clock = 0.25 }
      local months = calendars.months(calendar, days)
      close(calendars.days(calendar, months), days, 1e-9)
      assert.is_true(array.min(array.differences(months)) > 0)
    end
  end)

  it("reads months, quarters and weeks as their first days", function()
    local names = { "2020-02", "1969-Q4", "2020-W53", "2019-W01" }
    local days = w.table { t = { "2020-02-01", "1969-10-01", "2020-12-28", "2018-12-31" } }.t
    close(period_names.days(names), w.array(days), 0)
    for _, day in ipairs(period_names.days { "2019-13", "2019-00", "2019-Q5", "2019-W53", "2019-1" }:totable()) do
      assert.is_true(day ~= day)
    end
  end)

  it("fills and continues any monthly dates with the dates that they lack", function()
    math.randomseed(4)
    for _ = 1, 15 do
      -- Only a February tells the middle day from the sixteenth.
      local first, step = 12 * math.random(-120, 120) + 1, ({ 1, 1, 2, 5, 7 })[math.random(5)]
      local seen = each({ 0, 2, 5, 7, 9, 12, 14, 16, 18, 20, 23, 25, 27 }, function(k) return first + step * k end)
      for name, spell in pairs(MONTHLY) do
        local all = timelines.numbers(dense.vector(60, function(k) return spell(first + step * (k - 1)) end), name)
        local found = timelines.extended(slices_of(each(seen, spell)), all[60])
        close(timelines.steps(found), array.new(59, 1, step * MONTH), 0)
        close(found.times, all, 1e-9)
      end
    end
  end)
end)

describe("the slices that data give", function()
  it("fill the longest step that divides every gap", function()
    close(slices_of { 2003, 2006, 2008, 2011 }.times, array.range(2003, 2011), 0)
    close(slices_of { 1984, 1993, 2004 }.times, array.range(1984, 2004), 0)
    close(slices_of { 1990, 2000, 2015 }.times, 1990 + 5 * array.range(0, 5), 0)
    close(slices_of { 0.1, 0.3, 0.6 }.times, array.range(1, 6) / 10, 1e-15)
    close(timelines.steps(slices_of { "2020-01-06", "2020-01-20", "2020-02-10" }), { 7, 7, 7, 7, 7 }, 0)
  end)

  it("stay as they are where that would make too many", function()
    for _, times in ipairs { { 0, 1.3, 2.9, 4.1 }, { 0, 101, 250 }, { 0, 0.001, 5, 17 }, { 0, 1, math.pi },
      { "2020-01-01", "2020-01-11", "2020-01-21", "2020-02-01" },
      { "2020-03-28T23:00", "2020-03-29T22:00", "2020-03-30T22:00" }, { "2003-06-01", "2004-09-11", "2006-02-20" } } do
      close(slices_of(times).times, timelines.numbers(times, "times"), 0)
    end
  end)

  it("hold every observed time, within the stated limits", function()
    math.randomseed(2)
    for _ = 1, 200 do
      local unit, widest, dated = ({ 1, 7, 0.1, 1 / 24 })[math.random(4)], 2 ^ math.random(9), math.random(2) == 1
      local times = { 18000 }
      for k = 2, math.random(2, 12) do times[k] = times[k - 1] + unit * math.random(widest) end
      local given = array.from(times)
      local found = slices_of(timelines.cells { times = given, dated = dated })
      assert.is_nil(array.first_nonfinite(timelines.match(found, given)))
      local is_finer = timelines.shortest(found) < 0.7 * array.min(array.differences(given))
      assert.is_true(#found.times <= (is_finer and 60 or math.max(1000, 100 * #times)))
    end
  end)

  it("keep an even step in days that is near a month", function()
    close(timelines.steps(slices_of { "2019-01-10", "2019-02-09", "2019-03-11" }), { 30, 30 }, 0)
    close(timelines.steps(slices_of { "2019-02-01", "2019-03-01", "2019-03-29" }), { 28, 28 }, 0)
  end)

  it("are printed", function()
    for words, times in pairs {
      ["9 slices from 2003 to 2011, in steps of 1\n"] = { 2003, 2006, 2008, 2011 },
      ["3 slices from 2019-01-01 to 2019-03-01, in steps of 1 month\n"] = { "2019-01", "2019-02", "2019-03" },
      ["in steps of 3 months\n"] = { "2019-Q1", "2019-Q2" },
      ["in steps of 2 weeks\n"] = { "2019-W01", "2019-W03" },
      ["in steps of 90 minutes\n"] = { "2019-01-01T00:00", "2019-01-01T01:30" },
      ["in steps of 1 year, give or take 36 days\n"] = { "2003-06-05", "2006-06-20", "2008-06-11" },
      ["9 slices from 2003-05-20 to 2011-07-10"] = { "2003-05-20", "2006-06-20", "2008-06-11", "2011-07-10" },
      ["in uneven steps of 1 to 2.14159\n"] = { 0, 1, math.pi },
    } do
      assert.matches(words, tostring(separable_case.fit(separable_case.data(times, 1))), 1, true)
    end
  end)
end)

describe("a process on dates", function()
  local SEEN, ASKED = { 0, 2, 5, 8, 10, 13 }, { 0, 1, 7, 13, 14, 25 }
  local data, later = separable_case.data(SEEN, 1), separable_case.data({ 15, 18 }, 2)

  for name, spell in pairs(SPELLINGS) do
    it("has the dense answers of whole steps, in gaps, forecasts and updates: " .. name, function()
      local fit, at = separable_case.fit(spelled(data, spell)), targets(each(ASKED, spell))
      local truth = separable_case.krige(data)
      close(fit.loglik, truth.loglik, 1e-9)
      close(predicted(fit, at), { truth.at(targets(ASKED)) }, 1e-9)
      local all = separable_case.krige(require "whittle.data.table.append"(data, later))
      local folder <close> = support.folder()
      fit:update(spelled(later, spell)):save(folder:file("a.whittle"))
      close(predicted(w.load(folder:file("a.whittle")), at), { all.at(targets(ASKED)) }, 1e-9)
    end)
  end

  it("keeps the sign of rho over leap years", function()
    local process = w.separable { space = space, rho = -0.5, times = each({ 0, 1, 2, 4 }, SPELLINGS.years) }
    local covariance = process:covariance { from = 0.5 }
    for k, lag in ipairs { 0, 1, 2, 4 } do close(covariance:slice(k), (-0.5) ^ lag * covariance:slice(1), 1e-12) end
  end)

  it("finds the sign of rho though no two times are one step apart", function()
    local line = w.mesh.interval { x = { 0, 30 }, n = 125 }
    local field = w.matern { mesh = line, range = 1.5, sigma = 1 }
    for seed, rho in ipairs { -0.8, 0.8, -0.7, 0.7 } do
      local draw = w.separable { space = field, rho = rho, times = array.range(0, 8) }:sample { seed = seed }
      local rows = w.table { x = 30 * array.uniforms(60, 1, seed) }:cross { t = { 0, 3, 5, 8 } }
      rows = rows:with { value = draw:at(rows:select("x"), rows.t) + 0.1 * array.normals(#rows, 1, seed),
        site = array.map("floor", w.array(rows.x) / 2) }
      rows = rows:with { count = function(row) return math.floor(math.exp(2 + row.value)) end }
      local model = w.model { data = rows, formula = "value ~ 1", time = "t", coords = "x",
        process = w.separable { space = field } }
      assert.is_true(rho * spatial.fit(model, { engine = "iterative", seed = 1 }).parameters.rho > 0)
      for _, make in ipairs {
        function(given) return { time = "t", coords = "x", process = w.separable { space = field, rho = given } } end,
        function(given)
          return { time = "t", coords = "x", process = w.separable { space = field, rho = given }, family = "poisson",
            formula = "count ~ 1" }
        end,
        function(given) return { processes = { a = { w.ar1 { by = "t", rho = given }, replicate = "site" } } } end,
      } do
        local function loglik(given)
          local options = make(given)
          options.data, options.formula = rows, options.formula or "value ~ 1"
          return spatial.fit(w.model(options)).loglik
        end
        local negative, positive = loglik(w.param { start = -0.7 }), loglik(w.param { start = 0.7 })
        close(loglik(), negative > positive + 1.92 and negative or positive, 1e-3)
      end
    end
  end)

  it("keeps rho positive where the data barely prefer the other sign", function()
    local rows = w.table { t = { 0, 3, 5, 8 }, value = { 1, -0.5, -1, 0.2 } }
    local function fitted(rho)
      return spatial.fit(w.model { data = rows, formula = "value ~ 1", noise = 0.1,
        process = w.ar1 { by = "t", sigma = 1, rho = rho } })
    end
    local free, negative = fitted(), fitted(w.param { start = -0.7 })
    assert.is_true(negative.loglik > free.loglik + 0.1 and negative.loglik < free.loglik + 1.92)
    assert.is_true(free.parameters.rho > 0)
  end)

  it("warns of a negative rho on steps that are not whole", function()
    local function heard(times)
      return select(2, spatial.fit(spatial.model(separable_case.data(times, 1),
        w.separable { space = space, rho = -0.5 }, { coords = "x", time = "t", noise = 0.3 })))
    end
    assert.matches("rho is negative", heard { 0, 1, math.pi })
    assert.not_matches("rho is negative", heard { 0, 2, 5 })
  end)

  it("has rates per day, in every scheme", function()
    for _, scheme in ipairs { "euler", "midpoint", "exact" } do
      local function answers(spell)
        local process = w.advection_diffusion { mesh = mesh, kappa = 2, c = 300, sigma = 1, scheme = scheme,
          velocity = scheme ~= "exact" and { 1 } }
        local fit = spatial.fit(spatial.model(spelled(data, spell), process, { coords = "x", time = "t", noise = 0.3 }))
        return { fit.loglik, predicted(fit, targets(each(ASKED, spell))) }
      end
      close(answers(MONTHLY.ends), answers(function(k) return k * MONTH end), 1e-8)
    end
  end)

  it("interpolates by months, and warns where the data never needed to", function()
    local fit = separable_case.fit(spelled(data, function(k) return month(3 * k) end))
    local heard, found = support.warnings(function() return fit:predict(targets { month(3), month(4), month(41) }) end)
    close({ found.mean, found.sd }, { separable_case.krige(data).at(targets { 1, 4 / 3, 41 / 3 }) }, 1e-9)
    assert.matches("2019-05 lies between two slices", heard, 1, true)
    assert.matches("in steps of 3 months", heard, 1, true)
    assert.equal("", support.warnings(function()
      fails(function() fit:predict(targets { month(-1) }) end, "31 days before the first slice")
    end))
    close(fit:field("mean"):at({ 0.5 }, month(4)), fit:field("mean"):at({ 0.5 }, { month(3), month(3), month(6) }):sum()
      / 3, 1e-12)
    predicted(spatial.fit(spatial.model(separable_case.data({ 1, 3 }, 1), separable_case.process { 1, 3 },
      { coords = "x", time = "t", noise = 0.3 })), targets { 2 })
  end)

  it("keeps its step through updates that lie off it", function()
    local fit = separable_case.fit(separable_case.data({ 0, 2 }, 1))
    fit = fit:update(separable_case.data({ 5 }, 2)):update(separable_case.data({ 7 }, 3))
    close(fit:field("mean"):times(), { 0, 2, 5, 7 }, 0)
    close(fit:update(separable_case.data({ 8 }, 4)):field("mean"):times(), { 0, 2, 5, 7, 9 }, 0)
    fit = separable_case.fit(separable_case.data({ 0, 2, 5 }, 1)):update(separable_case.data({ 5 + math.pi }, 2))
    close(fit:field("mean"):times(), { 0, 1, 2, 3, 4, 5, 5 + math.pi }, 0)
    fit = separable_case.fit(separable_case.data(each({ 0, 1 }, on(31)), 1))
    assert.same(each({ 0, 1, 2 }, on(31)),
      fit:update(separable_case.data({ "2019-03-10" }, 2)):field("mean"):times():totable())
  end)

  it("gives totals, fields, pictures and files by month", function()
    local fit, plain = separable_case.fit(spelled(data, month)), separable_case.fit(data)
    local totals = fit:total { at = targets(each(ASKED, month)), by = "t", seed = 1 }
    assert.same(each(ASKED, month), totals.t:totable())
    close(totals.sd, plain:total { at = targets(ASKED), by = "t", seed = 1 }.sd, 1e-9)
    close(fit:field("sd", { time = month(20) }), plain:field("sd", { time = 20 }), 1e-9)
    close(fit:cross_validate { by = "t" }.rmse, plain:cross_validate { by = "t" }.rmse, 1e-9)
    local folder <close> = support.folder()
    fit:field("mean"):save(folder:file("a.whittle"))
    assert.same(each(array.range(0, 13):totable(), on(1)), w.load(folder:file("a.whittle")):times():totable())
    local function picture(x)
      w.plot { { x = x, y = totals.total }, x = { month(0), month(30) }, file = folder:file("a.png"), width = 200 }
      return support.read(folder:file("a.png"))
    end
    assert.is_true(picture(each(ASKED, on(1))) == picture(totals.t))
    for k, spell in ipairs { month, on(1) } do
      separable_case.process(each(SEEN, spell)):sample { seed = 1, file = folder:file(k .. ".nc") }
    end
    assert.is_true(support.read(folder:file("1.nc")) == support.read(folder:file("2.nc")))
  end)

  it("takes names of months in a Gneiting field, and in a point pattern with an effect for each", function()
    local function kriged(spell)
      local process = w.gneiting { dimension = 1, sigma = 1, space = { model = "exponential", scale = 2 },
        time = { model = "linear", b = 0.01 } }
      return predicted(spatial.fit(spatial.model(spelled(data, spell), process,
        { coords = "x", time = "t", noise = 0.3 })), targets { spell(3) })
    end
    close(kriged(month), kriged(on(1)), 1e-12)
    local function intensity(spell)
      local field = separable_case.process(each(array.range(0, 13):totable(), spell))
      return predicted(spatial.fit(w.model { data = spelled(data, spell), formula = "~ 1", family = "point_process",
        coords = "x", time = "t", processes = { field = field, level = w.iid { by = "t", sigma = 0.5 } } }),
        targets(each({ 1, 2 }, spell)))
    end
    close(intensity(month), intensity(tonumber), 1e-7)
  end)

  it("says which text is no time", function()
    fails(function() separable_case.fit(separable_case.data({ "2011-12", "2012-13" }, 1)) end, "row 4", "2012-13",
      "dates such as")
    fails(function() separable_case.fit(spelled(data, month)):predict(targets { 3 }) end, "Use one kind")
  end)
end)

describe("a series with a step in words", function()
  local data, ASKED = separable_case.data({ 0, 2, 5, 8, 10, 13 }, 1), { -3, 1, 13, 30 }
  local function fitted(rows, make, step)
    return spatial.fit(spatial.model(rows, make { by = "t", sigma = 0.5, step = step }, { noise = 0.3 }))
  end
  local function ar1(options)
    options.rho = -0.6
    return w.ar1(options)
  end

  it("is the series of whole numbers", function()
    for name, step in pairs { names = "month", ends = "month", middles = "1 month", quarters = "quarter",
      ["quarter ends"] = "3 months", years = "year", ["surveys in June"] = "year", weeks = "week" } do
      for _, make in ipairs { ar1, w.random_walk } do
        local fit, plain = fitted(spelled(data, SPELLINGS[name]), make, step), fitted(data, make)
        close({ fit.loglik, predicted(fit, targets(each(ASKED, SPELLINGS[name]))) },
          { plain.loglik, predicted(plain, targets(ASKED)) }, 1e-8)
      end
    end
  end)

  it("is in days unless asked, and prints its step", function()
    local rows = spelled(data, on(1))
    local fit = fitted(spelled(data, month), ar1)
    close(fit.loglik, fitted(rows:with { t = w.array(rows.t) }, ar1).loglik, 1e-12)
    assert.matches("in steps of 1 day\n", tostring(fit))
    assert.matches("in steps of 1 month\n", tostring((fitted(rows, ar1, "month"))))
  end)

  it("finds its trend in a formula that has the date", function()
    local _, heard = spatial.fit(w.model { data = spelled(data, on(1)), formula = "value ~ t", noise = 0.3,
      process = w.random_walk { by = "t", order = 2, sigma = 0.1, step = "month" } })
    assert.equal("", heard)
  end)

  it("refuses what is no whole number of steps", function()
    fails(function() fitted(spelled(data, month), ar1, "quarter") end, "steps of 3 months", "divides every gap")
    fails(function() fitted(spelled(data, on(1)), ar1, "month"):predict(targets { "2019-04-16" }) end, "3.5 steps")
    fails(function() fitted(data, ar1, "month") end, "needs dates")
    for _, step in ipairs { "monthly", "0 days", "1.5 years", "" } do
      fails(function() ar1 { by = "t", step = step } end, '"3 months"')
    end
  end)
end)

describe("a variogram on dates", function()
  local data = separable_case.data({ 0, 1, 2, 3, 5, 12, 13, 14 }, 3)
  local function curves(rows, lags)
    return w.variogram { data = rows, value = "value", coords = "x", time = "t", bins = 2, max_distance = 1,
      lags = lags }:table()
  end
  local function same(got, wanted)
    close({ got.pairs, got.semivariance }, { wanted.pairs, wanted.semivariance }, 1e-13)
  end

  it("has the pairs of whole steps", function()
    for _, spell in pairs(SPELLINGS) do same(curves(spelled(data, spell)), curves(data)) end
    close(curves(spelled(data, month)).lag, w.array(curves(data).lag) * MONTH, 1e-12)
  end)

  it("takes a lag of about a month as a month", function()
    same(curves(spelled(data, MONTHLY.ends), { 30, 59, 365 }), curves(data, { 1, 2, 12 }))
    fails(function() curves(spelled(data, month), { 45 }) end, "45 days apart")
  end)

  it("has the step that a process would", function()
    local lags = curves(separable_case.data({ 2003, 2006, 2008, 2011 }, 1)).lag
    close(require("whittle.core").table.distinct(w.array(lags)), { 0, 2, 3 }, 0)
  end)
end)
