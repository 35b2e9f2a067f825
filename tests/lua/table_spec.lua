local support = require "support"
local tables = require "whittle.data.table"
local w = require "whittle"

local NAN = 0 / 0

-- The cells as text, so that missing ones compare.
local function cells(column)
  local list = column:totable()
  for i, cell in ipairs(list) do
    list[i] = cell ~= cell and "NA" or type(cell) == "number" and ("%g"):format(cell) or cell
  end
  return table.concat(list, " ")
end

local t = w.table {
  x = { 3, 1, NAN, 3 },
  soil = { "sand", "clay", "sand", NAN },
  day = { "2020-01-02", "2020-01-01", "2020-01-02", "2020-03-01" },
}

describe("a table", function()
  it("is made of lists, arrays and columns", function()
    assert.same({ "day", "soil", "x" }, t:names())
    assert.same({ "time", "text", "number" }, { tables.kind(t, "day"), tables.kind(t, "soil"), tables.kind(t, "x") })
    local made = w.table { a = w.array { 1, 2, 3, 4 }, b = t.soil, long = { true, false, true, true } }
    assert.same({ 4, "sand clay sand NA", "1 0 1 1" }, { #made, cells(made.b), cells(made:column("long")) })
    assert.same({ "x", "day" }, t:select("x", { "day" }):names())
  end)

  it("refuses what is no column", function()
    support.fails(function() w.table {} end, "at least one column")
    support.fails(function() w.table { { 1 } } end, "name = value")
    support.fails(function() w.table { x = { 1 }, y = { 1, 2 } } end, "'y' has length 2")
    support.fails(function() w.table { x = { 1, "a" } } end, "mixes numbers and text", "row 2")
    support.fails(function() w.table { x = { 1, nil, 3 } } end, "x[2] is nil")
    support.fails(function() w.table { x = { 1, [9] = 3 } } end, "x[2] is nil")
    support.fails(function() w.table { x = w.array { { 1, 2 } } } end, "1 x 2 matrix")
    support.fails(function() w.table { x = print } end, "x must be a list")
    support.fails(function() t:select("x", "x") end, "two columns named 'x'")
  end)

  it("suggests the nearest name, and never changes", function()
    support.fails(function() return t.siol end, "no column 'siol'", "'soil'")
    support.fails(function() t:filtre() end, "the method 'filter'")
    support.fails(function() return t[1] end, "t.day[1]")
    support.fails(function() t.y = 1 end, ":with")
    t:names()[1] = "changed"
    assert.equal("day", t:names()[1])
  end)

  it("filters by a function, a mask or values", function()
    assert.equal("3 3", cells(t:filter(function(row) return row.x > 2 end).x))
    assert.equal("1 3", cells(t:filter(function(_, i) return i % 2 == 0 or nil end).x))
    assert.equal("1", cells(t:filter { false, true, false, false }.x))
    assert.equal("3 NA", cells(t:filter(w.array { 1, 0, 1, 0 }).x))
    assert.equal("3", cells(t:filter { soil = "sand", x = { 3, 7 } }.x))
    assert.equal(0, #t:filter { soil = "peat" }:filter { x = 1 }:with { y = 1 })
    assert.equal("row 4", tables.where(t:filter { x = 3 }:filter { day = "2020-03-01" }, 1))
    support.fails(function() t:filter { 1, 2, 3, 4 } end, "it is 2 at row 2")
    support.fails(function() t:filter { true } end, "length 1")
    support.fails(function() t:filter { x = "three" } end, "x is a number column")
    support.fails(function() t:filter(function(row) return row.sol end) end, "'soil'")
  end)

  it("adds and replaces columns", function()
    local more = t:with { x = t.x * 2, kind = "a", wet = function(row) return row.soil == "clay" end }
    assert.same({ "day", "soil", "x", "kind", "wet" }, more:names())
    assert.same({ "6 2 NA 6", "a a a a", "0 1 0 0" }, { cells(more.x), cells(more.kind), cells(more.wet) })
    assert.same({ "day", "soil", "x", "z", "a" }, tables.names(tables.with(t, { "z", "a" }, { t.x, t.x })))
    support.fails(function() t:with { y = { 1 } } end, "has 4 rows")
  end)

  it("groups by the levels in use", function()
    for name, wanted in pairs {
      x = { "2 1 NA 2", { 1, 3 } },
      soil = { "2 1 2 NA", { "clay", "sand" } },
      day = { "2 1 2 3", { "2020-01-01", "2020-01-02", "2020-03-01" } },
    } do
      local codes, levels = tables.groups(t, name)
      assert.same(wanted, { cells(codes), levels })
    end
    assert.same({ "sand" }, select(2, tables.groups(tables.take(t, { 3, 1 }), "soil")))
  end)

  it("joins, and drops no row unasked", function()
    local soils = w.table { soil = { "silt", "sand", "clay" }, grain = { 2, 9, 1 } }
    assert.equal("9 1 9 NA", cells(t:join(soils, { unmatched = "keep" }).grain))
    assert.equal("9 1 9", cells(t:join(soils, { unmatched = "drop" }).grain))
    support.fails(function() t:join(soils) end, "1 of 4 rows", "soil = NA (row 4)")
    support.fails(function() soils:join(t) end, "soil = sand (row 3) repeats row 1")
    support.fails(function() t:join(soils, { by = "x", other_by = "soil" }) end, "number column")
    support.fails(function() t:join(t:filter { x = 1 }, { by = "x", unmatched = "keep" }) end, "both tables")
  end)

  it("joins by several columns as a search would", function()
    math.randomseed(5)
    local keys, wanted = { a = {}, b = {}, id = {} }, { a = {}, b = {} }
    for i = 1, 600 do keys.a[i], keys.b[i], keys.id[i] = i % 25 / 4, "s" .. i // 25, i end
    local ids = {}
    for i = 1, 900 do
      ids[i] = math.random(100, 600)
      wanted.a[i], wanted.b[i] = keys.a[ids[i]], keys.b[ids[i]]
    end
    assert.same(ids, w.table(wanted):join(w.table(keys)).id:totable())
  end)

  it("turns long, time-major", function()
    local wide = w.table { day = { 1, 2 }, s7 = { 3, NAN }, s12 = { 5, 6 } }
    local long = wide:long { keep = "day", name = "site", value = "rain" }
    assert.same({ "1 1 2 2", "s12 s7 s12 s7", "5 3 6 NA" }, { cells(long.day), cells(long.site), cells(long.rain) })
    assert.equal("row 2", tables.where(long, 3))
    assert.same({ 12, 7, 12, 7 }, wide:long { prefix = "s" }.name:totable())
    assert.equal(0, #wide:filter { day = 9 }:long { keep = "day" })
    support.fails(function() wide:long() end, "columns, keep or prefix")
    support.fails(function() t:long { keep = "day" } end, "'soil' holds text")
  end)

  it("prints and summarises", function()
    assert.equal("table of 2 rows and 2 columns\n  soil   x\n  clay   1\n  sand  NA",
      tostring(tables.take(t, { 2, 3 }):select("soil", "x")))
    local summary = t:summary()
    assert.same({ "0 1 1", "3 2 2", "NA NA 3" },
      { cells(summary.missing), cells(summary.distinct), cells(summary.median) })
    assert.equal("0 0 0", cells(tables.take(t, {}):summary().distinct))
  end)
end)

describe("a column", function()
  it("is indexed like a list", function()
    assert.same({ 4, 1, "clay", "2020-03-01" }, { #t.x, t.x[2], t.soil[2], t.day[4] })
    assert.is_nil(t.x[5])
    assert.equal("column soil (text) of 4: sand, clay, sand, NA", tostring(t.soil))
  end)

  it("computes, with times as days", function()
    assert.equal("-2 1 NA 1", cells(-t.x + w.array { 1, 2, 3, 4 }))
    assert.equal("1 0 1 60", cells(t.day - t.day:min()))
    assert.equal(7, t.x:sum { skip_missing = true })
    support.fails(function() t.x:mean() end, "1 of the 4 cells are missing")
    support.fails(function() return t.soil * 2 end, "column 'soil' holds text, such as 'sand'")
  end)
end)
