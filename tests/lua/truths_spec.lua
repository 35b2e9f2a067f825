local packed = require "packed_tables"
local support = require "support"
local w = require "whittle"

local folder
before_each(function() folder = support.folder() end)
after_each(function() local _ <close> = folder end)

local function read(yes, no)
  local text = "y,flag\n1,T\n2,F\n4,F\n7,T\n3,F\nNA,NA\nNA,\n"
  return w.read_table(folder:file("rows.csv", (text:gsub("[TF]", { T = yes, F = no }))))
end

local function odds(data) return w.model { data = data, formula = "flag ~ 1", family = "binomial" }:fit() end

describe("TRUE and FALSE", function()
  it("are 1 and 0 as R, pandas and Lua spell them, and are written as they were read", function()
    for yes, no in pairs { TRUE = "FALSE", True = "False", ["true"] = "false" } do
      local data = read(yes, no)
      assert.near(math.log(2 / 3), odds(data).coefficients.intercept, 1e-6)
      assert.equal(2, data.flag:sum { skip_missing = true })
      assert.equal(yes, data.flag[1])
      data:write(folder:file "back.csv")
      assert.matches(("1,%s\n2,%s\n"):format(yes, no), support.read(folder:file "back.csv"), 1, true)
    end
  end)

  it("come from a workbook", function()
    local sheet = "<row>" .. packed.inline "flag" .. "</row>"
    for _, value in ipairs { 1, 0, 0 } do sheet = sheet .. ('<row><c t="b"><v>%d</v></c></row>'):format(value) end
    local book = w.read_table(folder:file("book.xlsx", packed.workbook { sheet }))
    assert.near(math.log(1 / 2), odds(book).coefficients.intercept, 1e-6)
  end)

  it("are levels alone in a formula, and numbers in arithmetic", function()
    local data = read("TRUE", "FALSE")
    assert.near(1, w.model { data = data, formula = "y ~ flag" }:fit().coefficients.flagTRUE, 1e-10)
    local fit = w.model { data = data, formula = "y ~ I(2 * flag)" }:fit()
    assert.near(0.5, fit.coefficients["I(2 * flag)"], 1e-10)
    support.close(fit:predict(w.table { flag = { true, false } }).mean, { 4, 3 }, 1e-10)
    support.close(fit:effect("flag").mean, { 3, 4 }, 1e-10)
  end)

  it("mark events", function()
    local fit = w.model { data = read("TRUE", "FALSE"), formula = "y ~ 1", family = "weibull", shape = 1,
      event = "flag" }:fit()
    -- The hazard is the events over the total time.
    assert.near(math.log(2 / 17), fit.coefficients.intercept, 1e-6)
  end)

  it("join 1 and 0 in an update", function()
    local text, numbers = read("True", "False"), w.table { flag = { true, true, false } }
    assert.near(0, odds(text):update(numbers).coefficients.intercept, 1e-6)
    assert.near(0, odds(numbers):update(text).coefficients.intercept, 1e-6)
  end)

  it("are text beside any other text", function()
    local data = w.table { flag = { "TRUE", "maybe", "FALSE" } }
    support.fails(function() return data.flag + 1 end, "such as 'maybe'")
    assert.equal(1, data:filter { flag = { "TRUE", "FALSE" } }.flag:sum())
  end)
end)
