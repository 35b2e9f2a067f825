local append = require "whittle.data.table.append"
local cells = require "whittle.data.table.cells"
local formulas = require "whittle.formula"
local levels = require "whittle.data.levels"
local support = require "support"
local tables = require "whittle.data.table"
local w = require "whittle"

local fails = support.fails

local function text(list)
  return cells.strings(list, #list, true)
end

local function csv(contents, options)
  local folder <close> = support.folder()
  return select(2, support.warnings(function() return w.read_table(folder:file("ids.csv", contents), options) end))
end

local function ids(list)
  return w.table { id = list }
end

-- Three rows for each id, whose responses average ten times the id's place.
local function observations(list)
  local each = ids(list)
  local place = {}
  for i = 1, #each do place[i] = i end
  local data = each:with { place = place }:cross { noise = { -0.1, 0, 0.1 } }
  return data:with { v = 10 * data.place + data.noise }
end

local function iid_fit(data)
  return w.model { data = data, formula = "v ~ 0", process = w.iid { by = "id", sigma = 100 }, noise = 0.1 }:fit()
end

local line = w.mesh.grid { x = { 0, 1 }, y = { 0, 1 }, nx = 3, ny = 3 }

local function replicated_fit(data)
  return w.model { data = data:with { x = 0.5, y = 0.5 }, formula = "v ~ 0", replicate = "id", noise = 0.1,
    process = w.matern { mesh = line, range = 1, sigma = 100 } }:fit()
end

local function place_of(mean)
  return math.floor(mean / 10 + 0.5)
end

local function places_of(means)
  local list = {}
  for i = 1, #means do list[i] = place_of(means[i]) end
  return list
end

-- Each gives, for every wanted id, its place among the known ones.
local matchers = {}

function matchers.codes(known, wanted)
  local found = levels.of("id", { ids(known), ids(wanted) })
  local own, places = levels.codes(found, ids(known)):totable(), {}
  for place, code in ipairs(own) do places[code] = place end
  local list = levels.codes(found, ids(wanted)):totable()
  for i, code in ipairs(list) do list[i] = places[code] end
  return list
end

function matchers.factor(known, wanted)
  local fit = w.model { data = observations(known), formula = "v ~ factor(id)" }:fit()
  return places_of(fit:predict(ids(wanted)).mean)
end

function matchers.iid(known, wanted)
  return places_of(iid_fit(observations(known)):predict(ids(wanted)).mean)
end

function matchers.replicate(known, wanted)
  return places_of(replicated_fit(observations(known)):predict(ids(wanted):with { x = 0.5, y = 0.5 }).mean)
end

function matchers.field(known, wanted)
  local fit, list = replicated_fit(observations(known)), {}
  local values = wanted.kind and ids(wanted).id:totable() or wanted
  for i, id in ipairs(values) do list[i] = place_of(fit:field("mean", { replicate = id }):values()[5]) end
  return list
end

function matchers.join(known, wanted)
  return ids(wanted):join(observations(known):filter { noise = 0 }).place:totable()
end

function matchers.filter(known, wanted)
  local data, list = observations(known):filter { noise = 0 }, {}
  for i = 1, #ids(wanted) do
    local kept = data:filter { id = tables.take(ids(wanted), { i }).id }
    list[i] = #kept == 1 and kept.place[1]
  end
  return list
end

function matchers.append(known, wanted)
  local codes, count, list = tables.groups(append(ids(known), ids(wanted)), "id"), #ids(known), {}
  for i = count + 1, #codes do
    for place = 1, count do
      if codes[place] == codes[i] then list[i - count] = place end
    end
  end
  return list
end

local BIG = 1 << 53

describe("one level", function()
  -- Known ids, then the third and the first of them, written otherwise.
  local cases = {
    ["16 digits"] = { { 1234567890123451, 1234567890123452, 1234567890123453 },
      { 1234567890123453, 1234567890123451 } },
    ["16 digits as text"] = { { 1234567890123451, 1234567890123452, 1234567890123453 },
      { "1234567890123453", "1234567890123451" } },
    ["integers past 2^53"] = { { BIG, BIG + 1, BIG + 2 }, { BIG + 2, BIG } },
    ["integers past 2^53 and text"] = { { "9007199254740993", "9007199254740992", "9007199254740995" },
      { BIG + 3, BIG + 1 } },
    ["ids on both sides of 2^53"] = { { BIG - 1, BIG + 1, BIG - 2 }, { BIG - 2, BIG - 1 } },
    ["large measurements"] = { { 1e20, 2e20, 3e20 }, { 3e20, 1e20 } },
    ["sums"] = { { 1, 0.2, 0.3 }, { 0.1 + 0.2, 0.7 + 0.1 + 0.1 + 0.1 } },
    ["small products"] = { { 1e-30, 2e-30, 3e-30 }, { 0.1 * 3 * 1e-29, 1e-30 } },
    ["microseconds"] = { { 1577836800.000001, 1577836800.000002, 1577836800.000003 },
      { 1577836800.000003, 1577836800.000001 } },
    ["zeros"] = { { 0.0, 1, 2 }, { 2, -0.0 } },
    ["numbers for padded text"] = { { "001", "A4", "007" }, { 7, 1 } },
    ["padded text for numbers"] = { { 1000, 2, 7 }, { "007", "1e3" } },
    ["texts of one number"] = { { "007", "1e3", "7", "1000" }, { "7", "007" } },
    ["a clock and a zone"] = { { "2020-01-05", "2020-01-06", "2020-01-07" },
      { "2020-01-07T00:00:00", "2020-01-05T01:00:00+01:00" } },
    ["times for text"] = { text { "2020-01-05", "2020-01-06", "2020-01-07T00:00Z" }, { "2020-01-07", "2020-01-05" } },
    ["times for local text"] = { { "05/01/2020", "later", "25/01/2020" }, { "2020-01-25", "2020-01-05" } },
    ["local text for times"] = { { "2020-01-05", "2020-01-06", "2020-01-07" }, { "7 Jan 2020", "2020/1/5" } },
    ["two local spellings"] = { { "05/01/2020", "01/05/2020", "25/01/2020" }, { "25 Jan 2020", "5.1.2020" } },
    ["dates of an open order"] = { { "05/01/2020", "01/05/2020", "06/01/2020" }, { "6/1/2020", "05/01/2020" } },
    ["codes that look like dates"] = { { "13-1-2020", "1-2-2020", "1-13-2020" }, { "1-13-2020", "13-1-2020" } },
  }
  for name, case in pairs(cases) do
    it("is found everywhere for " .. name, function()
      for place, match in pairs(matchers) do
        local heard, found = support.warnings(function() return match(case[1], case[2]) end)
        assert.same({ 3, 1 }, found, place)
        assert.not_matches("two levels", heard)
      end
    end)
  end

  local refusals = {
    { { "007", "7", "A4" }, { 7 }, "is 7, which could be '007' or '7'", 'types = { ["id"] = "text" }' },
    { { "1e3", "1000", "A4" }, { 1000 }, "could be '1" },
    { { BIG + 1, BIG + 3, BIG + 5 }, { 2 ^ 53 }, "is 9007199254740992" },
    { { "2020-01-05", "2020-01-06" }, { "05/01/2020" }, "05/01/2020" },
    { { "2020-01-05", "2020-01-06" }, { "05/01/20" }, "05/01/20" },
    { { "05/01/2020", "06/01/2020" }, { "2020-01-05" }, "may or may not be the date" },
    { { "2020-01-05", "2020-01-06" }, { 18266 } },
    { { 18266, 18267 }, { "2020-01-05" } },
    { { "5 Jan 2020", "6 Jan 2020" }, { 18266 } },
    { { "2020-01-05", "2020-01-06" }, { "18266" } },
    { { "2020-01-05", "2020-01-06" }, { "20200105" } },
  }
  it("is refused everywhere when it could be read in two ways, or a number meets a date", function()
    for _, case in ipairs(refusals) do
      for place, match in pairs(matchers) do
        local ok, message = pcall(support.warnings, function() match(case[1], case[2]) end)
        assert.is_false(ok, ("%s took %s"):format(place, case[2][1]))
        assert.matches("id", message)
        assert.not_matches("^[^\n:]*lualib", message)
      end
      fails(function() matchers.iid(case[1], case[2]) end, "row 1", table.unpack(case, 3))
    end
    fails(function() matchers.iid({ 7, 8 }, { "007", "7" }) end, "could be '007' or '7' (row 2)")
    fails(function() matchers.iid({ "2020-01-05" }, { "2020-01-05", "18266" }) end, "row 2", "never taken for a date")
  end)

  it("is not mistaken for a new one by an update", function()
    local fit = w.model { data = w.table { id = { "Bern", "Zürich", "007" }, v = { 1, 2, 3 } }, formula = "v ~ 1",
      noise = 1, process = w.iid { by = "id", sigma = 1 } }:fit()
    local heard = support.warnings(function() fit:update(w.table { id = { "zürich" }, v = { 1 } }) end)
    assert.matches("only in letter case", heard)
    fails(function() fit:update(w.table { id = { "7", "Bern" }, v = { 1, 2 } }) end, "007")
  end)

  it("is not mistaken for a new one in silence", function()
    for _, place in ipairs { "iid", "replicate", "field", "filter" } do
      for _, id in ipairs { "zürich", "ZÜRICH", " Zürich", "Zürich\u{A0}" } do
        local heard = support.warnings(function() matchers[place]({ "Bern", "Zürich" }, { id }) end)
        assert.matches("differs from 'Zürich' only in letter case or the spaces", heard, 1, true)
      end
      local heard = support.warnings(function() matchers[place]({ "2020-01-05" }, { "2020-01-05T00:00+01:00" }) end)
      assert.matches("only in its time zone", heard)
      assert.not_matches("two levels", (support.warnings(function() matchers[place]({ "Bern" }, { "Basel" }) end)))
    end
    assert.matches("differs from '007'", (support.warnings(function()
      ids { "7" }:join(ids { "007" }, { unmatched = "keep" })
    end)))
    fails(function() matchers.iid({ "007", "A4" }, { "A4", "7" }) end, "row 2", "differs from '007'", "rename")
    fails(function() matchers.iid({ "25/01/2020" }, { "01/25/2020" }) end, "order of day and month")
    assert.same({ 1, 0 }, matchers.iid({ "007", "A4" }, { "007", "7" }))
  end)

  it("is compared with a formula's text by the same rule", function()
    local function marks(formula, known, wanted)
      return formulas.apply(formulas.design(formula, observations(known)).recipe, ids(wanted)):column(2):totable()
    end
    assert.same({ 1, 0 }, marks("v ~ I(id == '5 Jan 2020')", { "2020-01-05", "2020-01-06" },
      { "2020-01-05T00:00", "2021-01-01" }))
    assert.same({ 0, 1 }, marks("v ~ I(id == '007')", { "007", "7" }, { "7", "007" }))
    fails(function() marks("v ~ I(id == '007')", { "007", "7" }, { 7 }) end, "could be '007' or '7'")
    fails(function() marks("v ~ I(id == '18266')", { "2020-01-05", "2020-01-06" }, {}) end, "never taken for a date")
  end)
end)

describe("the levels of one column", function()
  it("are the same for groups, folds and totals", function()
    for _, case in ipairs {
      { { 1234567890123451, 1234567890123452, 1234567890123453 }, 3 },
      { { BIG, BIG + 1, BIG + 2 }, 3 },
      { { 0.3, 0.1 + 0.2, 0.0, -0.0 }, 2 },
      { { "007", "7", "1e3", "1000", "a", "A" }, 6 },
      { { "2020-01-05", "2020-01-05T00:00:00", "2020-01-05T02:00+02", "2020-01-06" }, 2 },
      { { "2020-01-05", "5 Jan 2020", "2020-01-05 00:00Z", "never" }, 2 },
    } do
      local data, count = observations(case[1]), case[2]
      local fit = iid_fit(data)
      assert.equal(count, #select(2, tables.groups(data, "id")))
      assert.equal(count, #formulas.design("v ~ factor(id)", data).names)
      assert.equal(count, #fit:total { at = data, by = "id" })
      local heard, folds = support.warnings(function() return fit:cross_validate { by = "id" } end)
      assert.not_matches("two levels", heard)
      -- A fold holds all of a level, so the rest say nothing about it.
      support.close(folds.predictions.mean, w.array(data.v) * 0, 1e-6)
    end
  end)

  it("are refused if a date may or may not repeat, or long ids were rounded", function()
    fails(function() levels.of("id", { ids { "2020-01-05", "05/01/2020" } }) end, "row 2", "may or may not")
    local rounded = observations { 1, 2, 3 }
    rounded = rounded:with { id = rounded.id + 2 ^ 53 }
    fails(function() iid_fit(rounded) end, "from 2^53 up", "as text")
    fails(function() formulas.design("v ~ factor(id)", rounded) end, "from 2^53 up")
    fails(function() rounded:join(ids { 2 ^ 53 }) end, "from 2^53 up")
  end)

  it("come in the order of the tables, then sorted, and keep their coefficients' names", function()
    local first, second, third = ids { 10, 2, 10 }, ids { "b", "02", "a" }, ids { 3, 10 }
    local known = levels.of("id", { first, second, third })
    assert.same({ 2, 10, "a", "b", 3 }, known.list)
    assert.same({ { 4, 1, 3 }, { 5, 2 } }, { levels.codes(known, second):totable(),
      levels.codes(known, third):totable() })
    assert.is_false(levels.cover(known, ids { 4 }))
    assert.is_true(levels.cover(known, ids {}))
    fails(function() levels.codes(known, ids { 2, 0 / 0 }) end, "row 2", "blank")
    assert.same({ "intercept", "factor(id)0.30000000000000004", "factor(id)1.23456789012345e+15",
      "factor(id)1234567890123451" },
      formulas.design("v ~ factor(id)", observations { 0, 0.1 + 0.2, 1234567890123450, 1234567890123451 }).names)
  end)

  it("keep long ids as text, and measurements as numbers", function()
    assert.same({ "9007199254740993", "5", "0.5" }, ids { BIG + 1, 5, 0.5 }.id:totable())
    assert.same({ 1e20, 1e18 }, ids { 1e20, 1000000000000000000 }.id:totable())
    fails(function() return ids { 1, BIG + 1 }.id * 2 end, "id[2] is 9007199254740993", "1.0")
    fails(function() formulas.design("v ~ id", observations { BIG, BIG + 1 }) end, "factor()")
    assert.equal(2, #levels.of("id", { csv "id\n9007199254740992.0\n9007199254740993.0\n" }).list)
    assert.same({ 1e20, 6.022e23, 2 ^ 70 },
      csv "id\n1e20\n602200000000000000000000.0\n1180591620717411303424.000\n".id:totable())
    assert.matches("1234567890123451", tostring(ids { 1234567890123451 }))
  end)
end)

describe("new rows", function()
  it("join the levels that they spell otherwise, also once the fit is saved", function()
    local folder <close> = support.folder()
    for _, case in ipairs {
      { { "007", "A4" }, { 7, 9 }, { "007", "9" } },
      { { 7, 10 }, { "007", "B2" }, { "007", "B2" } },
      { { "2020-01-05", "2020-01-06" }, { "5 Jan 2020", "9 Jan 2020" }, { "2020-01-05", "2020-01-09" } },
    } do
      local fit = iid_fit(observations(case[1])):update(w.table { id = case[2], v = { 50, 70 } })
      fit:save(folder:file("fit.whittle"))
      for _, each in ipairs { fit, w.load(folder:file("fit.whittle")) } do
        support.close(each:predict(ids(case[3])).mean, { (3 * 10 + 50) / 4, 70 }, 1e-3)
      end
    end
  end)

  it("cannot give measurements or times of another kind", function()
    fails(function() append(ids { 1.5, 2.5 }, ids { "low" }) end, "holds text in the new rows, but numbers")
    fails(function() append(ids { "2020-01-05" }, ids { "soon" }) end, "holds text in the new rows, but dates")
    local merged = append(w.table { v = { 1, 2 }, u = { 1, 2 } }, w.table { v = { 3 }, u = { "<5" } })
    fails(function() return merged.u:mean() end, "'u' holds text in the new rows, but numbers")
    fails(function() formulas.design("v ~ u", merged) end, "'u' holds text in the new rows")
  end)
end)

describe("a series", function()
  it("takes dates in any spelling, and never a number for one", function()
    local processes = { w.ar1 { by = "id", rho = 0.5, sigma = 100 }, w.random_walk { by = "id", sigma = 100 } }
    for _, process in ipairs(processes) do
      local function fit(list)
        return w.model { data = observations(list), formula = "v ~ 1", process = process, noise = 0.1 }:fit()
      end
      local dated = fit { "2020-01-05", "2020-01-06", "2020-01-07" }
      support.close(dated:predict(ids { "7 Jan 2020", "2020-01-05T00:00Z" }).mean, { 30, 10 }, 1e-3)
      support.close(fit { "5 Jan 2020", "6 Jan 2020", "7 Jan 2020" }:predict(ids { "2020-01-07" }).mean, { 30 }, 1e-3)
      fails(function() dated:predict(ids { 18266 }) end, "row 1", "holds numbers", "has dates")
      fails(function() fit { 18266, 18267, 18268 }:predict(ids { "2020-01-05" }) end, "holds dates", "has numbers")
      fails(function() dated:update(w.table { id = { 18269 }, v = 1 }) end, "never taken for a date")
    end
  end)
end)
