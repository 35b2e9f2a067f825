local w = require "whittle"
local array = require "whittle.data.array"
local formulas = require "whittle.formula"
local support = require "support"

local function csv(text)
  local folder <close> = support.folder()
  return w.read_table(folder:file("rain.csv", text))
end

-- Every pair of levels occurs three times.
local function crossed()
  math.randomseed(1)
  local columns = { y = {}, x = {}, z = {}, a = {}, b = {} }
  for i = 1, 18 do
    columns.y[i], columns.x[i], columns.z[i] = math.random(), math.random(), math.random()
    columns.a[i], columns.b[i] = ({ "p", "q" })[i % 2 + 1], ({ "u", "v", "w" })[i % 3 + 1]
  end
  return w.table(columns)
end

local small = csv "y,x,soil,year\n1,1,clay,1\n2,2,sand,2\n,,peat,3\n4,3,clay,2\n8,6,sand,1\n"

local function refuses(text, data, ...)
  support.fails(function() formulas.design(text, data) end, ...)
end

describe("a formula's terms", function()
  local data = crossed()
  for text, names in pairs {
    ["1"] = "intercept",
    ["0"] = "",
    ["x:z + x"] = "intercept x x:z",
    ["-1 + x + x"] = "x",
    ["x - 1 + 1"] = "intercept x",
    ["a * b"] = "intercept aq bv bw aq:bv aq:bw",
    ["a + b - 1"] = "ap aq bv bw",
    ["0 + a:b"] = "ap:bu aq:bu ap:bv aq:bv ap:bw aq:bw",
    ["a / b"] = "intercept aq ap:bv aq:bv ap:bw aq:bw",
    ["0 + x:a + x:b"] = "x:ap x:aq x:bv x:bw",
    ["a:x"] = "intercept ap:x aq:x",
    ["x + a:x"] = "intercept x x:aq",
    ["(x + z + a)^2 - a:x"] = "intercept x z aq x:z z:aq",
    ["poly(x,2) + I(z>.5) + I(x/z*1e5)"] = "intercept poly(x, 2)1 poly(x, 2)2 I(z > 0.5)TRUE I(x/z * 1e+05)",
  } do
    it("are R's for " .. text, function()
      local design = formulas.design("y ~ " .. text, data)
      assert.equal(names, table.concat(design.names, " "))
      assert.same({ 18, #design.names }, { array.size(design.matrix) })
    end)
  end

  it("give the same rows again, one at a time, from a plain copy of the recipe", function()
    local function copy(value)
      assert.is_false(type(value) == "userdata" or type(value) == "function")
      if type(value) ~= "table" then return value end
      local result = {}
      for key, item in pairs(value) do result[key] = copy(item) end
      return result
    end
    local design = formulas.design("y ~ poly(x, 3) + a * scale(z) + I(b == 'v') + offset(z)", data)
    for i = 1, #data do
      local row = w.table { x = { data.x[i] }, z = { data.z[i] }, a = { data.a[i] }, b = { data.b[i] } }
      local matrix, offset = formulas.apply(copy(design.recipe), row)
      support.close({ matrix, offset }, { design.matrix[i], data.z[i] }, 1e-14)
    end
  end)
end)

describe("a design", function()
  it("holds the rows that have a response, and their levels alone", function()
    local design = formulas.design("log2(y) ~ x + soil + offset(x) + offset(2 * year)", small)
    support.close(design.rows, { 1, 2, 4, 5 }, 0)
    support.close(design.response, { 0, 1, 2, 3 }, 1e-15)
    support.close(design.matrix, { { 1, 1, 0 }, { 1, 2, 1 }, { 1, 3, 0 }, { 1, 6, 1 } }, 0)
    support.close(design.offset, { 3, 6, 7, 8 }, 0)
    assert.equal("log2(y)", design.response_name)
    assert.same({ "x", "soil", "year" }, formulas.columns(design.recipe))
  end)

  for text, wanted in pairs {
    ["I(-x^2 + 2^-1 - 8/2/2)"] = { -2.5, -5.5, -10.5, -37.5 },
    ["I(x^2^0)"] = { 1, 2, 3, 6 },
    ["cos(pi * x)"] = { -1, 1, -1, 1 },
    ["I(x * (x >= 2 & !soil != 'sand' | x < 2))"] = { 1, 2, 0, 6 },
    ["I(scale(x) * sqrt(14/3))"] = { -2, -1, 0, 3 },
  } do
    it("computes " .. text, function()
      support.close(formulas.design("y ~ 0 + " .. text, small).matrix, wanted, 1e-14)
    end)
  end

  it("takes a condition on a factor in its response", function()
    support.close(formulas.design("I(y * (soil == 'sand')) ~ 1", small).response, { 0, 2, 0, 8 }, 0)
  end)

  it("has the classical orthogonal polynomials, also far from the origin", function()
    local data = w.table { y = { 1, 2, 3 }, x = { 5e6 + 1, 5e6 + 2, 5e6 + 3 } }
    local a, b = 2 ^ -0.5, 6 ^ -0.5
    support.close(formulas.design("y ~ 0 + poly(x, 2)", data).matrix, { { -a, b }, { 0, -2 * b }, { a, b } }, 1e-14)
  end)

  it("takes backquoted and UTF-8 names, and a column called pi", function()
    local data = w.table { ["rain fall"] = { 1, 2, 3 }, ["höhe"] = { 1, 4, 9 }, pi = { 0, 0, 1 } }
    local design = formulas.design("`rain fall` ~ sqrt(`höhe`) + pi", data)
    assert.same({ "intercept", "sqrt(höhe)", "pi" }, design.names)
    support.close(design.matrix[3], { 1, 3, 1 }, 0)
  end)

  it("matches a level that is a number in one table and a text in the other", function()
    local design = formulas.design("y ~ factor(year)", small)
    assert.same({ "intercept", "factor(year)2" }, design.names)
    support.close(formulas.apply(design.recipe, w.table { year = { "2.0", "1" } }), { { 1, 1 }, { 1, 0 } }, 0)
    design = formulas.design("y ~ site", w.table { y = { 1, 2, 3 }, site = { "07", "b", "c" } })
    support.close(formulas.apply(design.recipe, w.table { site = { 7 } }), { { 1, 0, 0 } }, 0)
    design = formulas.design("y ~ I(site == '07')", w.table { y = { 1, 2, 3 }, site = { "07", "b", "c" } })
    support.close(formulas.apply(design.recipe, w.table { site = { 7, 8 } }), { { 1, 1 }, { 1, 0 } }, 0)
  end)

  it("accepts a quadratic in coordinates in the millions", function()
    local data = crossed()
    data = w.table { y = data.y, east = 5e5 + 200 * w.array(data.x), north = 6e6 + 200 * w.array(data.z) }
    assert.equal(6, #formulas.design("y ~ east * north + I(east^2) + I(north^2)", data).names)
  end)
end)

describe("a formula is refused", function()
  it("with a mark under a fault of syntax", function()
    refuses("é ~ x + * z", small, "expected a column", "\n  é ~ x + * z\n          ^")
    for text, cause in pairs {
      [""] = "response is missing", ["y"] = "expected '~'", ["y = x"] = "Write ~", ["y ~ (x"] = "expected ')'",
      ["y ~ x year"] = "operator is missing", ["y ~ `x"] = "never closed", ["y ~ x$z"] = "backquotes",
      ["y ~ ."] = "Name each", ["y ~ x^2"] = "I(x^2)", ["y ~ 2 * x"] = "inside I()", ["y ~ x + 1 | soil"] = "(1 | g)",
      ["y ~ x > 1"] = "inside I()", ["y ~ sqr(x)"] = "'sqrt'", ["y ~ log(x, 2)"] = "one argument",
      ["y ~ x:offset(x)"] = "only be added", ["y ~ log(poly(x, 2))"] = "outside other", ["y ~ poly(x)"] = "degree",
      ["y ~ y"] = "itself", ["1 ~ x"] = "must use a column", ["y ~ \255"] = "UTF-8", ["y ~ I(1e999)"] = "too large",
    } do
      refuses(text, small, cause)
    end
  end)

  it("past its limits", function()
    refuses("y ~ " .. ("x + "):rep(3000) .. "x", small, "limit is 10000")
    refuses("y ~ " .. ("("):rep(60) .. "x" .. (")"):rep(60), small, "limit of 50")
    refuses("y ~ a*b*c*d*e*f*g*h*i*j*k*l*m*n*o*p", small, "too many terms")
    local ids = array.range(1, 2000)
    refuses("y ~ factor(id)", w.table { y = ids, id = ids }, "limit is 1000", "factor(id) alone has 1999")
    ids = array.range(1, 200000)
    refuses("y ~ factor(id)", w.table { y = ids, id = ids }, "200000 distinct values")
  end)

  it("for data that it cannot use, naming the place", function()
    refuses("y ~ siol", small, "no column 'siol'", "Did you mean 'soil'?")
    refuses("soil ~ x", small, "'soil' holds text")
    refuses("y ~ x", csv "y,x\n1,1\n2,2\n3,3o\n4,4\n5,5\n6,6\n", "rain.csv, line 4", "3o")
    refuses("year ~ x", small, "rain.csv, line 4", "'x' is blank")
    refuses("y ~ soil", csv "y,soil\n1,a\n2,\n3,b\n", "line 3", "'soil' is blank")
    refuses("y ~ I(log(6 - x) > 0)", small, "line 6: log(6 - x) is not finite, as 6 - x is 0", "log1p")
    refuses("y ~ I(year/(x - 3))", small, "line 5", "as year is 2 and (x - 3) is 0")
    refuses("y ~ soil", csv "y,soil\n1,a\n2,a\n,b\n", "the one level 'a'")
    refuses("y ~ I(soil == 'clai')", small, "Did you mean 'clay'?")
    refuses("y ~ x", csv "y,x\n,1\n,2\n", "no row has a response")
    refuses("y ~ x * soil + year", small, "5 coefficients, but only 4 rows")
    refuses("y ~ poly(year, 2)", small, "needs 3 distinct values of year, and there are only 2")
    refuses("y ~ poly(1e200 * x, 2)", small, "overflow")
    refuses("y ~ scale(1e200 * x)", small, "overflow")
    refuses("y ~ scale(0 * x)", small, "same in every row")
    refuses("y ~ intercept", w.table { y = { 1, 2 }, intercept = { 1, 2 } }, "both be named 'intercept'")
  end)

  it("for collinear covariates, naming them", function()
    refuses("y ~ x + a + z + I(x - 1e3 * z)", crossed(), "I(x - 1000 * z) is a linear combination of x, z in")
    refuses("y ~ x + I(0 * x + 7)", crossed(), "is a multiple of intercept in")
    refuses("y ~ I(x > 2)", crossed(), "I(x > 2)TRUE is zero in every row")
  end)

  it("for new rows that it cannot use", function()
    local recipe = formulas.design("y ~ soil + log(year)", small).recipe
    local function refuses_new(text, ...)
      support.fails(function() formulas.apply(recipe, csv(text)) end, ...)
    end
    refuses_new("soil,year\nclay,1\npeat,1\n", "line 3", "'soil' is 'peat'", "clay, sand")
    refuses_new("soil,year\nclay,0\n", "line 2", "log(year) is not finite")
    refuses_new("soil,year\nclay,\n", "line 2", "'year' is blank")
    refuses_new("soil,year\nclay,2020-01-01\n", "holds times here")
    refuses_new("soil\nclay\n", "no column 'year'")
  end)
end)
