-- Files are built here byte by byte, from docs/saved-files.md alone.
local w = require "whittle"
local archive = require "whittle.io.saved.archive"
local support = require "support"

local function with_checksum(bytes)
  local sum = 0xFFFFFFFF
  for i = 1, #bytes do
    sum = sum ~ bytes:byte(i)
    for _ = 1, 8 do sum = sum >> 1 ~ (sum & 1) * 0xEDB88320 end
  end
  return bytes .. string.pack("<I4", sum ~ 0xFFFFFFFF)
end

local function text(value) return string.pack("<Bs4", 5, value) end

local function file(kind, value, version, size)
  local body = text(kind) .. value
  return with_checksum("\x89WHT\r\n\x1A\n" .. string.pack("<I4I8", version or 1, size or #body + 28))
    .. with_checksum(body)
end

local function numbers(flags, columns, ...)
  local list = { ... }
  return string.pack("<BBI4I4" .. (flags & 2 == 0 and "d" or "i4"):rep(#list), 7, flags, #list // columns, columns, ...)
end

local encode

local function contents(record)
  local keys, parts = {}, {}
  for key in pairs(record) do keys[#keys + 1] = type(key) == "string" and key or nil end
  table.sort(keys)
  for i, item in ipairs(record) do parts[i] = encode(item) end
  for _, key in ipairs(keys) do parts[#parts + 1] = text(key) .. encode(record[key]) end
  return string.pack("<I4I4", #record, #keys) .. table.concat(parts)
end

-- A string is a value that is encoded already.
function encode(value)
  if type(value) == "table" then return "\6" .. contents(value) end
  if type(value) == "boolean" then return value and "\2" or "\1" end
  if type(value) == "string" then return value end
  return math.type(value) == "integer" and string.pack("<Bi8", 3, value) or string.pack("<Bd", 4, value)
end

local function builder(name, sound)
  return function(changes)
    local record = {}
    for key, value in pairs(sound) do record[key] = value end
    for key, value in pairs(changes or {}) do
      record[key] = value
      if value == "" then record[key] = nil end
    end
    return string.pack("<Bs4", 8, name) .. contents(record)
  end
end

local function vector(...) return numbers(0, 1, ...) end

local mesh = builder("mesh", { vertices = numbers(1, 1, 0, 0.5, 1), cells = numbers(3, 2, 1, 2, 2, 3) })
local field = builder("field", { mesh = mesh(), values = vector(0.25, 2, 3), name = text "sd" })
local sparse = builder("sparse", { rows = 2, counts = vector(2), indices = vector(1, 2), values = vector(5, 6) })
local frame, polygons = builder("table", {}), builder("polygons", {})

local function column(kind, values, record)
  record.name, record.type, record.values = text "a", text(kind), values
  return frame { columns = { record } }
end

describe("w.load", function()
  local folder
  setup(function() folder = support.folder() end)
  teardown(function() local _ <close> = folder end)

  local function refuses(bytes, ...)
    local path = folder:file("a.whittle", bytes)
    support.fails(function() w.load(path) end, path, ...)
  end

  it("reads the documented bytes, which save writes again", function()
    local bytes = file("field", field(), 3)
    local loaded = w.load(folder:file("a.whittle", bytes))
    assert.same({ 1.125 }, loaded:at { 0.25 }:totable())
    loaded:save(folder:file "b.whittle")
    assert.equal(bytes, support.read(folder:file "b.whittle"))
  end)

  it("names every truncation and every flipped byte", function()
    local bytes = file("field", field())
    for i = 1, #bytes do
      refuses(bytes:sub(1, i - 1), "is cut short")
      refuses(bytes:sub(1, i - 1) .. string.char(bytes:byte(i) ~ 1 << i % 8) .. bytes:sub(i + 1), "is damaged")
    end
  end)

  it("tells foreign, newer and mangled files apart", function()
    local bytes = file("mesh", mesh())
    refuses("x,y\n1,2\n", "is not a saved whittle file", "w.read_table")
    refuses(string.dump(function() end), "is not a saved whittle file")
    refuses("\x1F\x8B\8", "gunzip")
    refuses(file("mesh", "anything", 4), "newer whittle", "version 4", "Upgrade")
    refuses(file("mesh", mesh(), 0), "is invalid")
    refuses(file("mesh", mesh(), 1, 1 << 50), "is cut short")
    refuses(bytes .. "\n", "is damaged", "goes on")
    refuses(bytes:gsub("\r\n", "\n"), "as text")
    refuses(bytes:gsub("\n", "\r\n"), "as text")
    refuses("\xEF\xBB\xBF" .. bytes, "as text")
    support.fails(function() w.load(folder.path) end, "is a folder")
    support.fails(function() w.load(folder:file "none") end, "cannot read")
  end)

  local one, day = vector(1), { text "1970-01-01" }
  local triangle = { vertices = numbers(1, 3, 1, 0, 0, 0, 1, 0, 0, 0, 1), cells = numbers(3, 3, 1, 2, 3) }
  local function charted(chart) return builder("mesh", triangle) { chart = chart } end
  local nonsense = {
    ["claims more bytes"] = string.pack("<BBI4I4", 7, 0, 1000000000, 1000000000),
    ["claims more values"] = string.pack("<BI4I4", 6, 1000000000, 0),
    ["no known type"] = "\99",
    ["makes a cycle"] = encode { string.pack("<BI4", 9, 1) },
    ["limit of 500 levels"] = string.pack("<BI4I4", 6, 1, 0):rep(5000) .. "\1",
    ["one key twice"] = string.pack("<BI4I4", 6, 0, 2) .. "\1\1\1\2",
    ["a key is not"] = string.pack("<BI4I4", 6, 0, 1) .. encode(0 / 0) .. "\1",
    ["holds nil"] = encode { "\0" },
    ["bytes follow"] = mesh() .. "\0",
    ["unknown class 'os'"] = builder("os", {})(),
    ["a field in place of its mesh"] = field(),
    ["names vertex 4"] = mesh { cells = numbers(3, 2, 1, 2, 2, 4) },
    ["is flat"] = mesh { vertices = vector(0, 0, 1) },
    ["'cells' cannot be nil"] = mesh { cells = "" },
    ["'colour' is unknown"] = mesh { colour = 1 },
    ["period along x"] = mesh { period = { 0.5 } },
    ["a period for each axis"] = mesh { period = { 2, 2 } },
    ["chart 'cone'"] = charted { name = text "cone", radius = 1 },
    ["'radius' cannot be -1"] = charted { name = text "sphere", radius = -1 },
    ["not on the sphere"] = charted { name = text "sphere", radius = 2 },
    ["not on the surface"] = charted { name = text "cylinder", radius = 1 },
    ["a torus has a tube radius"] = charted { name = text "torus", radius = 1 },
    ["has 1 values, and needs 3"] = field { values = one },
    ["has 3 values, and needs 6"] = field { times = vector(1, 2), dated = false },
    ["either a mesh or points"] = field { points = vector(1, 2, 3) },
    ["'points' cannot be"] = field { mesh = "", points = vector(1, 2, 0 / 0) },
    ["do not ascend"] = field { times = vector(2, 2), dated = false },
    ["dates are out of range"] = field { times = vector(1e300), dated = true },
    ["out of range or of order"] = sparse { indices = vector(2, 1) },
    ["impossible count"] = sparse { counts = vector(3) },
    ["no columns"] = frame { columns = {} },
    ["a code with no level"] = column("text", vector(0 / 0, 1.5), { levels = { text "a", text "b" } }),
    ["repeated level"] = column("text", one, { levels = { text "a", text "a" } }),
    ["impossible spellings"] = column("time", one, { spellings = { text "noon" }, spelled = one }),
    ["has no spelling"] = column("time", one, { spellings = day, spelled = vector(0 / 0) }),
    ["a time is out of range"] = column("time", vector(math.huge), { spellings = day, spelled = one }),
    ["has no outline"] = polygons { parts = { { rings = {} } } },
  }
  for cause, value in pairs(nonsense) do
    it("refuses nonsense under a sound checksum: " .. cause, function()
      refuses(file("mesh", value), "is invalid", cause)
    end)
  end

  it("refuses a kind that it does not know", function() refuses(file("script", "\0"), "unknown kind 'script'") end)

  it("gives usable objects or a plain error, whichever byte of their records changes", function()
    local value = encode { field { times = one, dated = true }, sparse(),
      column("time", vector(1, 2), { spellings = day, spelled = one }), column("text", one, { levels = day }),
      polygons { parts = { { rings = { numbers(3, 2, 0, 1, 0, 0, 0, 1) } } } } }
    for i = 1, #value do
      local changed = value:sub(1, i - 1) .. string.char(value:byte(i) ~ 1 << i % 8) .. value:sub(i + 1)
      local ok, result, tree = pcall(archive.read, folder:file("a.whittle", file("tree", changed)))
      if ok then
        for _, object in pairs(tree) do assert.is_string(tostring(object)) end
      else
        assert.matches("a.whittle is invalid", result, 1, true)
      end
    end
  end)
end)
