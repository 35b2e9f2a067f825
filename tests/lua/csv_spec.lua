local support = require "support"
local tables = require "whittle.data.table"
local w = require "whittle"

local NAN = 0 / 0

local function read(text, options)
  local folder <close> = support.folder()
  return w.read_table(folder:file("rain.csv", text), options)
end

local function written(t, name, options)
  local folder <close> = support.folder()
  t:write(folder:file(name or "out.csv"), options)
  return support.read(folder:file(name or "out.csv"))
end

local function refused(text, ...)
  support.fails(function() read(text) end, "rain.csv", ...)
end

local function not_numbers(text, ...)
  local _, t = support.warnings(function() return read(text) end)
  support.fails(function() return t.x + 1 end, "rain.csv", ...)
  assert.is_string(tables.stray_text(t, "x"))
end

local function utf16(text, format)
  return (text:gsub(utf8.charpattern, function(character) return format:pack(utf8.codepoint(character)) end))
end

describe("reading", function()
  local plain = "site,x\nZürich,1.5\nBern,-20\n"

  for form, text in pairs {
    ["CR LF"] = plain:gsub("\n", "\r\n"),
    ["CR"] = plain:gsub("\n", "\r"),
    ["no last line end"] = plain:sub(1, -2),
    ["a byte-order mark"] = "\u{FEFF}" .. plain,
    ["UTF-16"] = utf16("\u{FEFF}" .. plain, "<I2"),
    ["big-endian UTF-16 without a mark"] = utf16(plain, ">I2"),
    ["UTF-32"] = utf16("\u{FEFF}" .. plain, "<I4"),
    ["tabs"] = plain:gsub(",", "\t"),
    ["bars"] = plain:gsub(",", "|"),
    ["aligned columns"] = '  site   x\n"Zürich"  1.5 \n Bern\t-20\n',
    ["semicolons and decimal commas"] = "site;x\nZürich;1,5\nBern;-20\n",
    ["quoted decimal commas"] = 'site,x\nZürich,"1,5"\nBern,-20\n',
    ["Excel's delimiter line"] = "sep=;\n" .. plain:gsub(",", ";"),
    ["quotes everywhere"] = plain:gsub("[^,\n]+", '"%0"'),
    ["padding and a typeset minus"] = "site , x\n Zürich\u{A0}, 1.5\nBern,\u{2212}20 \n",
    ["blank rows"] = "\n" .. plain:gsub("\n", "\n,\n \n"),
    ["a delimiter after each row"] = plain:gsub("\n", ",\n"),
  } do
    it("understands " .. form, function()
      assert.same({ "", plain }, { support.warnings(function() return written(read(text)) end) })
    end)
  end

  it("leaves out titles, and says so", function()
    for _, title in ipairs { "Rain\n\n", "Rain,\n,\n", "Rain, by site, 2024\nin mm\n", "# one\n# two, three\n" } do
      local heard, t = support.warnings(function() return read(title .. plain) end)
      assert.matches("skip = 2", heard)
      assert.equal(plain, written(t))
      assert.matches("line 5$", tables.where(t, 2))
      assert.equal("", (support.warnings(function() read(title .. plain, { skip = 2 }) end)))
    end
  end)

  it("warns of a row of totals", function()
    assert.matches("line 4: the last row, 'Total'", (support.warnings(function() read(plain .. "Total,-18.5\n") end)))
  end)

  it("keeps one column of words whole", function()
    assert.same({ "New York", "San José" }, read("city\nNew York\nSan José\n").city:totable())
  end)

  it("follows quotes across lines, and counts those lines", function()
    local t = read('note,x\n"a, ""b""\r\nc",1\n\n5" nail,2\n')
    assert.same({ 'a, "b"\r\nc', '5" nail' }, t.note:totable())
    assert.matches("rain.csv, line 5$", tables.where(t:filter { x = 2 }, 1))
  end)

  it("knows missing numbers, but takes few words for missing text", function()
    assert.equal("x,s\nNA,-\nNA,Na\nNA,NA\nNA,\"NA\"\n1,NA\n",
      (written(read('x,s\n,-\nn/a,Na\n-,NA\n"NA","NA"\n1,\n')):gsub("'", "")))
    assert.same({ "missing" }, read("x,s\n1,missing\n").s:totable())
    assert.equal('x,s\nNA,"NA"\n2,b\n', written(read("x,s\n-999.0,NA\n2,b\n", { missing = -999 })))
  end)

  it("takes options in place of its guesses", function()
    assert.equal("V1,V2\n1,2.5\n", written(read("1 2.5\n", { header = false })))
    assert.same({ "1961", "1962" }, read("1961,1962\n1,2\n", { header = true }):names())
    assert.same({ "007" }, read("id,x\n007,1\n", { types = { id = "text" } }).id:totable())
    assert.equal(1.234, read("x;y\n1,234;1\n", { decimal = "," }).x[1])
    assert.equal(1.5, read("x\n1,5\n", { delimiter = ";" }).x[1])
    assert.equal("Zürich", read("site,x\nZ\xFCrich,1\n", { encoding = "windows-1252" }).site[1])
    support.fails(function() read(plain, { types = { sight = "text" } }) end, "no column 'sight'")
    support.fails(function() read(plain, { types = { site = "number" } }) end, "line 2, column 'site'")
    support.fails(function() read(plain, { encoding = "runic" }) end, "no encoding 'runic'")
  end)

  it("names the cell that keeps a column from being numbers", function()
    not_numbers("x,y\n1,1\n2,2\n<0.5,3\n4,4\n", "line 4, column 'x'", "'<0.5' is not a number", "missing")
    not_numbers("x,y\nmm,1\n2,2\n3,3\n", "line 2, column 'x'", "'mm'")
    not_numbers('x,y\n"1,20.5",1\n"3,400.5",2\n', "thousands separators")
    not_numbers("x;y\n1,5;1\n2.5;2\n", "line 3", "another decimal mark")
    not_numbers("x,y\n1e999,1\n2,2\n", "'1e999'")
    not_numbers("x,y\n12345678901234567891,1\n", "more digits")
    not_numbers("x,y\n2023-02-28,1\n2023-02-29,1\n", "'2023-02-29' is not a date")
    assert.same({ "1", "2.50", "oops" }, read("x\n1\n2.50\noops\n").x:totable())
    assert.is_nil(tables.stray_text(read("x\na\nb\n3\n"), "x"))
    assert.is_nil(tables.stray_text(read("x\n1\n2\n2a\n", { types = { x = "text" } }), "x"))
  end)

  it("does not guess between decimals and thousands", function()
    not_numbers('x,y\n"1,234",1\n', "line 2", 'decimal = ","')
    not_numbers("x;y\n1.234;1\n", 'decimal = "."')
    not_numbers("x;y\n1.234;0,5\n", "'1.234'")
    assert.equal(1.234, read("x;y\n1,234;0,5\n").x[1])
    assert.equal(1.234, read("x,y\n1.234,1\n").x[1])
  end)

  it("refuses a broken file with the place and the cause", function()
    refused("x,y\n1,2\n3\n", "line 3, column 'y'", "1 cell, but line 1 has 2")
    refused("x,y\n1,2,3\n4,5,6\n", "line 2, column 3", "3 cells")
    refused("x,y\na,2,3\nb,5,6\n", "line 2, column 3")
    refused('x,y\n1,"2\n3,4\n', "line 2, column 'y'", "never closes")
    refused('x,y\n"a"b,2\n', "line 2, column 'x'", "text follows the quote")
    refused("x,y,x\n1,2,3\n", "line 1, column 3", "also that of column 1")
    refused("1,2\n3,4\n", "line 1", "header = false")
    refused("a,2.5\nb,4\n", "header = false")
    refused("", "is empty")
    refused("\n \n", "is empty")
    refused("x,y\n1,\0\0\0", "line 2", "binary")
    refused("\u{FEFF}x,y\n\xFC,é\n", "line 2", "0xFC", "encoding")
    refused("\x1F\x8B\8\0", "gzip")
    refused("PK\3\4", "spreadsheet")
    refused(("x,"):rep(100001) .. "\n", "at most 100000 columns")
    refused("x\n" .. ("a"):rep((1 << 24) + 1), "line 2", "16 MiB")
    local folder <close> = support.folder()
    support.fails(function() w.read_table(folder.path) end, "is a folder")
    support.fails(function() w.read_table(folder:file("absent.csv")) end, "cannot read", "absent.csv")
  end)

  it("reads a header alone as no rows", function()
    assert.equal("x,y\n", written(read("x,y\n")))
  end)
end)

describe("writing", function()
  it("gives times back as they came", function()
    local text = "t\n1970-01-02\n1969-12-31 18:00\nNA\n2024-03-31T03:00:00+02:00\n2024-03-31T01:00:00Z\n"
      .. "2024-12-31T23:59:59.999999-0330\n"
    local t = read(text)
    assert.equal(text, written(t))
    assert.same({ 1, -0.25 }, { w.array(t.t)[1], w.array(t.t)[2] })
    assert.equal(2, #t:filter { t = "2024-03-31T01:00Z" })
  end)

  it("gives numbers back exactly", function()
    local x = { 0.1, 1 / 3, -1e-300, 2 ^ 53, 2 ^ 70, math.huge, 5e-324, 181072 }
    assert.same(x, read(written(w.table { x = x })).x:totable())
    assert.equal("x\n0.1\nNA\n", written(w.table { x = { 0.1, NAN } }))
  end)

  it("keeps formulas from running, and reads all text back", function()
    local texts = { "=1+1", "+a", "-b", "@c", "\t=d", "'=e", "'f", " g ", "NA", 'h"i', "j,k;l", "m\nn", "#o" }
    local t = w.table { ["=name"] = texts }
    assert.matches("^'=name\n'=1%+1\n'%+a\n'%-b\n'@c\n\"'\t=d\"\n''=e\n'f\n", written(t))
    for _, delimiter in ipairs { ",", ";", "\t", " " } do
      local text = written(t:with { x = 1 }, nil, { delimiter = delimiter })
      assert.same(texts, read(text)["=name"]:totable())
    end
  end)

  it("follows the file's ending, and says why it cannot write", function()
    local t = w.table { x = { 1 }, y = { 2 } }
    assert.equal("x\ty\n1\t2\n", written(t, "out.tsv"))
    support.fails(function() written(t, "out.xlsx") end, "plain CSV")
    support.fails(function() written(t, "absent/out.csv") end, "Create its folder")
  end)
end)
