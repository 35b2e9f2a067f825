-- From bytes to text.
local packed = require "packed_tables"
local support = require "support"
local w = require "whittle"

---Gives the warnings and the table.
local function read(bytes, options)
  local folder <close> = support.folder()
  return support.warnings(function() return w.read_table(folder:file("rain.csv", bytes), options) end)
end

local function sites(name, plain_rows)
  return "site,rain\n" .. ("Bern,1.5\n"):rep(plain_rows or 0) .. name .. ",2\n"
end

local function widen(text, format)
  return (text:gsub(utf8.charpattern, function(character) return format:pack(utf8.codepoint(character)) end))
end

describe("a code page", function()
  for _, case in ipairs {
    { "windows-1252", "Genève – Zürich",
      "Gen\xE8ve \x96 Z\xFCrich" },
    { "windows-1250", "Świętokrzyskie Śląskie Dolnośląskie Małopolskie",
      "\x8Cwi\xEAtokrzyskie \x8Cl\xB9skie Dolno\x9Cl\xB9skie Ma\xB3opolskie" },
    { "windows-1251", "Москва Новосибирск",
      "\xCC\xEE\xF1\xEA\xE2\xE0 \xCD\xEE\xE2\xEE\xF1\xE8\xE1\xE8\xF0\xF1\xEA" },
    { "koi8-r", "Москва Новосибирск",
      "\xED\xCF\xD3\xCB\xD7\xC1 \xEE\xCF\xD7\xCF\xD3\xC9\xC2\xC9\xD2\xD3\xCB" },
    { "iso-8859-7", "Θεσσαλονίκη Ηράκλειο",
      "\xC8\xE5\xF3\xF3\xE1\xEB\xEF\xED\xDF\xEA\xE7 \xC7\xF1\xDC\xEA\xEB\xE5\xE9\xEF" },
    { "iso-8859-9", "Eskişehir Muğla Diyarbakır Kırşehir",
      "Eski\xFEehir Mu\xF0la Diyarbak\xFDr K\xFDr\xFEehir" },
    { "cp932", "さいたま市\\みなと区",
      "\x82\xB3\x82\xA2\x82\xBD\x82\xDC\x8Es\x5C\x82\xDD\x82\xC8\x82\xC6\x8B\xE6" },
    { "uhc", "서울특별시 부산광역시",
      "\xBC\xAD\xBF\xEF\xC6\xAF\xBA\xB0\xBD\xC3 \xBA\xCE\xBB\xEA\xB1\xA4\xBF\xAA\xBD\xC3" },
  } do
    local encoding, name, bytes = table.unpack(case)
    it("is guessed aloud, or named: " .. encoding, function()
      for _, file in ipairs { sites(bytes), packed.gzip(sites(bytes)) } do
        local heard, t = read(file)
        assert.equal(name, t.site[1])
        assert.matches(("encoding = %q"):format(encoding), heard, 1, true)
        heard, t = read(file, { encoding = encoding })
        assert.same({ "", name }, { heard, t.site[1] })
      end
    end)
  end

  it("is guessed from an accent far into the file", function()
    local heard, t = read(sites("Z\xFCrich", 130000))
    assert.equal("Zürich", t.site[#t])
    assert.matches("line 130002 has 'Zürich'", heard, 1, true)
  end)

  it("is an error where it is named wrongly", function()
    support.fails(function() read(sites("\x81", 2), { encoding = "windows-1252" }) end, "rain.csv, line 4", "Save")
  end)
end)

describe("Unicode", function()
  it("needs no guess, and its mark overrules the option", function()
    for _, format in ipairs { "<I2", ">I2", "<I4", ">I4" } do
      local heard, t = read(widen("\u{FEFF}" .. sites "Łódź", format), { encoding = "windows-1252" })
      assert.same({ "", "Łódź" }, { heard, t.site[1] })
    end
    assert.equal("Łódź", select(2, read("\u{FEFF}" .. sites "Łódź", { encoding = "windows-1252" })).site[1])
  end)

  it("may be UTF-16 without a mark", function()
    for _, format in ipairs { "<I2", ">I2" } do
      local heard, t = read(widen(sites "Москва", format))
      assert.same({ "", "Москва" }, { heard, t.site[1] })
    end
  end)

  it("is refused with a surrogate, an overlong form, too high a code or half a character", function()
    for _, bytes in ipairs { "\xED\xA0\x80", "\xE0\x80\x80", "\xF4\x90\x80\x80", "\xE2\x82" } do
      support.fails(function() read("\u{FEFF}" .. sites(bytes, 1)) end, "rain.csv, line 3", "not UTF-8", "encoding =")
    end
  end)

  it("is refused, or its damage is shown, where one byte is bad", function()
    support.fails(function() read(sites(("Москва,1\n"):rep(20) .. "\xFC")) end, "rain.csv, line 22", "0xFC")
    assert.matches("not UTF-8 (first at line 3)", (read(sites "Genève,1\nZ\xFCrich")), 1, true)
  end)

  it("may have a character astride the stretches in which it is checked", function()
    local name = ("€"):rep(1400000)
    local heard, t = read("site,xy\n" .. name .. ",1\n")
    assert.is_true(heard == "" and t.site[1] == name)
  end)
end)
