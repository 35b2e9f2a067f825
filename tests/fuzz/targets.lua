-- The targets in Lua. Gives lua_targets.c the function that tries one input.
local name, host = ...
package.path = "tests/lua/?.lua;" .. package.path
local archive = require "whittle.io.saved.archive"
local formulas = require "whittle.formula"
local w = require "whittle"

local FOLDER = "build/fuzzing/" .. name
local targets = {}

-- The instrumented copy of the module.
require("whittle.base.modules").import = host.open_import()

-- The input's length chooses the options.
function targets.table()
  local options = { {}, {}, {}, { dates = "dmy", decimal = "," }, { dates = "ymd", types = { x = "time" } },
    { header = false, skip = 1, delimiter = " " }, { units = true, missing = -1, encoding = "windows-1252" } }
  return function(input) tostring(w.read_table(host.file(input), options[#input % #options + 1])) end
end

-- The input is a workbook's parts, each a name, a tab, its XML and a form feed. They are zipped with right checksums.
function targets.xlsx()
  local packed = require "packed_tables"
  packed.crc = host.checksum
  return function(input)
    local parts = {}
    for part, text in input:gmatch("%f[^\0\f]([^\t\f]+)\t([^\f]*)") do parts[part] = text end
    tostring(w.read_table(host.file(packed.zip(parts))))
  end
end

function targets.formula()
  local data = w.table { y = { 1, 3, 2, 0 / 0, 5, 8, 4, 7 }, x = { 0, 1, 2, 3, 5, 8, 13, 21 },
    z = { -1, 4, 0.5, 2, 7, 1, 3, 9 }, a = { "p", "q", "p", "q", "p", "q", "p", "q" },
    b = { "u", "u", "v", "v", "w", "w", "u", "v" } }
  return function(input) formulas.observe(formulas.design(input, data).recipe, data) end
end

-- The input is a file's values, without its header and checksum.
function targets.saved()
  return function(input) tostring(w.load(host.saved_file(input))) end
end

-- A copy of a tree, with each table and key in it added to `slots`, in a fixed order.
local function copy(tree, slots)
  if type(tree) ~= "table" then return tree end
  local keys, result = {}, {}
  for key in pairs(tree) do keys[#keys + 1] = key end
  table.sort(keys, function(a, b) return tostring(a) < tostring(b) end)
  for _, key in ipairs(keys) do
    slots[#slots + 1] = { result, key }
    result[key] = copy(tree[key], slots)
  end
  return result
end

-- Changed bytes seldom leave a fit's structure whole. So here the first byte chooses a fit, and each four that follow
-- replace one of its values: with nothing, with a stranger, or with another of its own.
function targets.fit()
  local restore, trees = require("whittle.io.saved.fit").restore, {}
  for path in io.lines(FOLDER .. "/fits.txt") do trees[#trees + 1] = select(2, archive.read(path)) end
  local strangers = { false, true, 0, 1, 2, -1, 0.5, 1e300, 0 / 0, math.huge, math.mininteger, "", "x", {}, { 1 },
    { {} }, { items = {} }, { step = 1 }, w.array {}, w.array { 0 / 0 }, w.array { { 1, 2 }, { 3, 4 } } }
  return function(input)
    local slots = {}
    local tree = copy(trees[(input:byte() or 0) % #trees + 1], slots)
    for at = 2, #input - 3, 4 do
      local place, choice = string.unpack("<I2I2", input, at)
      local slot, other = slots[place % #slots + 1], slots[choice // 2 % #slots + 1]
      local value = strangers[choice // 2 % (#strangers + 1)]
      if choice % 2 == 1 then value = other[1][other[2]] end
      slot[1][slot[2]] = copy(value, {})
    end
    tostring(restore(tree, {}, "input"))
  end
end

local target = assert(targets[name], "there is no such target")()
local seen, count = {}, 0

-- whittle's errors blame the caller's line. Lua's blame the library, or an argument of a built-in function.
local function fault_in(message, input)
  if type(message) ~= "string" or not message:find("^tests/fuzz/targets%.lua:%d+: ") then return tostring(message) end
  local fault = message:match("/lualib/whittle/.*") or message:match("bad argument #.*")
  return fault and not input:find(fault:sub(1, 14), 1, true) and fault
end

-- The run goes on after a finding, and keeps the first input for each line at fault.
return function(input)
  local ok, message = pcall(target, input)
  local fault = not ok and fault_in(message, input)
  local place = fault and (fault:match("[%w_/]+%.lua:%d+") or fault)
  if not place or seen[place] then return end
  seen[place], count = true, count + 1
  local path = ("%s/findings/error-%d"):format(FOLDER, count)
  local kept <close> = assert(io.open(path, "wb"))
  kept:write(input)
  io.stderr:write(("finding: %s: %s\n"):format(path, tostring(message)))
end
