-- Tables as people and spreadsheets save them.
local packed = require "packed_tables"
local support = require "support"
local tables = require "whittle.data.table"
local w = require "whittle"

---Gives the table, written out plainly, then the warnings and the table itself.
local function read(text, options)
  local folder <close> = support.folder()
  local heard, t = support.warnings(function() return w.read_table(folder:file("rain.csv", text), options) end)
  t:write(folder:file("out.csv"))
  return support.read(folder:file("out.csv")), heard, t
end

local function reads_as(expected, text, options, ...)
  local found, heard = read(text, options)
  assert.equal(expected, found)
  if not ... then assert.equal("", heard) end
  for _, part in ipairs { ... } do assert.matches(part, heard, 1, true) end
end

local function refused(text, options, ...)
  support.fails(function() read(text, options) end, "rain.csv", ...)
end

local function column(...)
  return "x;y\n" .. table.concat({ ... }, ";1\n") .. ";1\n"
end

local function plain(...)
  return (column(...):gsub(";", ","))
end

local gzip, zip, workbook, inline = packed.gzip, packed.zip, packed.workbook, packed.inline

describe("code pages", function()
  it("are guessed aloud", function()
    reads_as(plain("Zürich", "año"), column("Z\xFCrich", "a\xF1o"), nil, 'encoding = "windows-1252"', "2 has 'Zürich'")
    reads_as(plain("Москва", "Новосибирск", "Екатеринбург"), column("\xCC\xEE\xF1\xEA\xE2\xE0",
      "\xCD\xEE\xE2\xEE\xF1\xE8\xE1\xE8\xF0\xF1\xEA", "\xC5\xEA\xE0\xF2\xE5\xF0\xE8\xED\xE1\xF3\xF0\xE3"), nil, "1251")
    reads_as(plain "Łódź", column "\xA3\xF3d\x9F", { encoding = "windows-1250" })
  end)

  it("are not guessed against a mark or an option", function()
    refused("\u{FEFF}" .. column "Z\xFCrich", nil, "line 2", "0xFC")
    refused(column "Z\xFCrich", { encoding = "UTF-8" }, "line 2")
  end)
end)

describe("dates", function()
  for _, form in ipairs { "25/03/2020", "3/25/2020", "25.3.2020", "25-03-2020", "2020/3/25", "25 Mar 2020",
    "25-MAR-2020", "25mar2020", "March 25th, 2020", "Wed, 25 Mar 2020", "25. März 2020", "25 de marzo de 2020" } do
    it("may be " .. form, function() reads_as(plain("2020-03-25", "NA"), column(form, "-")) end)
  end

  it("may have a time of day", function()
    reads_as(plain("2020-03-25 00:05", "2020-03-04 17:00", "2020-03-04 09:30:01.5Z", "2020-03-04 12:00+01:00"),
      column("3/25/2020 12:05 AM", "3/4/2020 5pm", "2020-03-04 9:30:01.5 UTC", "4 Mar 2020, 12:00 +01:00"))
  end)

  it("stay text while the order is open", function()
    local text = column("01/01/2020", "03/04/2020")
    reads_as(plain("01/01/2020", "03/04/2020"), text, nil, "line 3, column 'x': '03/04/2020'", 'dates = "dmy"')
    support.fails(function() return select(3, read(text)).x + 1 end, "03/04/2020", 'dates = "mdy"')
    refused(text, { types = { x = "time" } }, "line 3", 'dates = "dmy"')
    reads_as(plain("2020-01-01", "2020-04-03"), text, { dates = "dmy" })
    reads_as(plain("2020-01-01", "2020-03-04"), text, { dates = "mdy", types = { x = "time" } })
    reads_as("a,b\n2020-04-03,2020-04-13\n", "a,b\n03/04/2020,13/04/2020\n")
    reads_as(plain "25/03/20", column "25/03/20", nil, "short year")
    reads_as(plain("2020-03-25", "1970-03-01"), column("25/03/20", "1-Mar-70"), { dates = "dmy" })
    reads_as(plain "2020-03-25", column "20200325", { dates = "ymd", types = { x = "time" } })
  end)

  it("are not made of other text", function()
    for _, cells in ipairs { { "1.2.3" }, { "13/01/2020", "01/13/2020" }, { "30/02/2020" }, { "May" },
      { "1/2-2020" } } do
      reads_as(plain(table.unpack(cells)), column(table.unpack(cells)))
    end
  end)
end)

describe("numbers", function()
  for _, form in ipairs { "-1,234.5", "-1.234,5", "-1\u{A0}234,5", "-1'234.5", "(1,234.5)", "1234.5-", "－１２３４．５" } do
    it("may be " .. form, function() reads_as(plain("-1234.5", "7"), column(form, "7")) end)
  end

  it("need an option where the mark is open", function()
    reads_as(plain("1.234", "7"), column("1.234", "7"), nil, "line 2", "'1.234'", 'decimal = "," for thousands')
    reads_as(plain("1234", "7"), column("1.234", "7"), { decimal = "," })
    reads_as(plain("1234", "1234567"), column("1.234", "1.234.567"))
    reads_as(plain("12000", "7"), column("12\u{A0}000", "7"))
    reads_as('x,y\n1.234,1\n"2,5",1\n', column("1.234", "2,5"), nil, "'1.234'", 'decimal = ","')
  end)

  it("are not made of labels", function()
    for _, label in ipairs { "(1)", "1-", "123 456", "1.23.456" } do
      assert.equal(label, select(3, read(column(label))).x[1])
    end
  end)

  it("get a warning if they stand for missing ones", function()
    reads_as(plain("3", "-9999"), column("3", "-9999.0"), nil, "line 3, column 'x'", 'missing = { -9999, "NA" }')
    reads_as(plain("3", "999.9"), column("3", "999.9"), nil, "missing = { 999.9,")
    reads_as(plain("3", "NA"), column("3", "-9999.0"), { missing = { -9999, "NA" } })
    reads_as(plain("998", "999"), column("998", "999"))
  end)
end)

describe("rows above the data", function()
  local data = "site,x,rain\na,1,2\n"

  it("may hold units or headings", function()
    for _, units in ipairs { ",m,mm/day", "name,[km],(in)", ",-,-" } do
      local text = data:gsub("\n", "\n" .. units .. "\n", 1)
      reads_as(data, text, nil, "line 2 for units")
      reads_as(data, "Rain\n\n" .. text, nil, "line 4 for units", "skip = 2")
      reads_as(data, text, { units = true })
      assert.equal(2, #select(3, read(text, { units = false })))
    end
    reads_as(data, "Place,,Weather\n" .. data, nil, "skip = 1")
  end)

  it("are not taken from the data or the names", function()
    for _, text in ipairs { "site,x\nb,trace\na,1\n", "site,x\nb,n/d\na,1\n", "site,x\nb,NA\na,1\n", "m,s\n1,2\n" } do
      reads_as(text, text)
    end
    reads_as("m,s\n1,2\n", "Title,\nm,s\n1,2\n", nil, "skip = 1")
  end)
end)

describe("gzip", function()
  it("is unpacked, member by member", function()
    reads_as("x,y\n1,2\n", gzip "x;y\n" .. gzip "1;2\n" .. "\0\0")
    refused(gzip("x,y\n1,2\n"):sub(1, -3), nil, "cut short")
    refused(gzip("x,y\n1,2\n"):gsub("y", "z"), nil, "damaged")
  end)

  it("may not expand without end", function()
    local pipe <close> = io.popen("head -c 1000000 /dev/zero | gzip")
    refused(pipe:read("a"):rep(1000), nil, "200 times")
  end)
end)

describe("workbooks", function()
  local first = '<row r="2"><c r="B2" t="s"><v>0</v></c>' .. inline "day" .. inline "x" .. '</row><row><c r="B3" t="s">'
    .. '<v>1</v></c><c s="1"><v>43915</v></c><c s="3"><f>1+1</f><v>1.234</v></c><c s="1"/></row>'
    .. '<row r="6"><c r="C6" s="2"><v>43915.395833333336</v></c></row>'
  local second = "<row>" .. inline "a" .. inline "b" .. inline "c" .. inline "d" .. '</row><row><c s="1"><v>1</v></c>'
    .. '<c s="4"><v>0.75</v></c><c t="b"><v>1</v></c><c t="e"><v>#N/A</v></c></row>'

  it("give strings, numbers and dates, and the rows' numbers", function()
    local book = workbook { first, second }
    reads_as('site,day,x\n"Zürich, ""A""",2020-03-25,1.234\nNA,2020-03-25 09:30:00,NA\n', book, nil, "Year 2", "sheet")
    assert.matches("line 6$", tables.where(select(3, read(book, { sheet = 1 })), 2))
    reads_as("a,b,c,d\n1900-01-01,18:00:00,TRUE,NA\n", book, { sheet = "year2" })
    reads_as("a,b,c,d\n1904-01-02,18:00:00,TRUE,NA\n", workbook({ second }, 'date1904="1"'))
    refused(book, { sheet = 3 }, "no sheet 3", "Year 1")
    refused("x\n1\n", { sheet = 1 }, "no sheets")
  end)

  it("are refused with the cause", function()
    for rows, cause in pairs {
      ['<row><c t="s"><v>9</v></c></row>'] = "string that is not there",
      ["<row><c><f>1+1</f></c></row>"] = "row 1, column 1",
      ['<row r="2000000"/>'] = "1048576",
      ['<row><c r="ZZZZ1"/></row>'] = "XFD",
      [("<a>"):rep(99)] = "nests",
      ["<row>"] = "mismatched tag",
      [""] = "is empty",
      ['<row><c r="XFD1"><v>1</v></c></row>' .. ("<row><c><v>1</v></c></row>"):rep(4200)] = "200 times",
    } do
      refused(workbook { rows }, nil, cause)
    end
    refused(zip { ["a.csv"] = "x\n1\n" }, nil, "zip archive")
  end)
end)

describe("names of columns", function()
  local t = w.table { ["Wind Speed"] = { 1, 3, 2, 5 }, X = { 0, 1, 2, 3 }, ["HÖHE"] = { 1, 1, 2, 2 } }

  it("match in spite of case and spaces", function()
    assert.same({ 1, 3, 2, 5 }, t.wind_speed:totable())
    assert.same({ "x", "höhe" }, t:select("x", "höhe"):names())
    assert.equal(2, #t:filter { ["höhe"] = 2 })
    assert.equal(8, #t:long { keep = "x" })
    assert.equal(9, t:join(w.table { x = { 0, 1, 2, 3 }, z = { 9, 8, 7, 6 } }).z[1])
    assert.equal("007", select(3, read("Site ID,x\n007,1\n", { types = { site_id = "text" } })).siteid[1])
  end)

  it("match in formulas and as coordinates", function()
    local function fitted(data)
      local process = w.matern { mesh = w.mesh.interval { x = { -9, 12 }, n = 60 }, range = 2, sigma = 1 }
      return w.model { data = data, formula = "windspeed ~ x", process = process }:fit():predict().mean:totable()
    end
    assert.same(fitted(w.table { windspeed = t.windspeed, x = t.x }), fitted(t))
  end)

  it("must be exact where several are alike", function()
    local both = w.table { ab = { 1 }, AB = { 2 } }
    assert.same({ 1, 2 }, { both.ab[1], both.AB[1] })
    support.fails(function() return both.Ab end, "could mean", "AB")
  end)
end)
