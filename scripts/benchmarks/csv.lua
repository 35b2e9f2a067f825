-- Times writing and reading a CSV file of four columns: whittle scripts/benchmarks/csv.lua [ROWS [DECIMALS]]
local array = require "whittle.array"
local w = require "whittle"

local function timed(what, action)
  local start = os.clock()
  action()
  print(("%s: %.2f s of processor time"):format(what, os.clock() - start))
end

local rows, decimals = math.tointeger(tonumber(arg[1] or 1e7)), tonumber(arg[2])

local columns = {}
for seed, name in ipairs { "x", "y", "z", "value" } do
  local values = array.uniforms(rows, 1, seed) * 100
  columns[name] = decimals and array.map("floor", values * 10 ^ decimals) / 10 ^ decimals or values
end
local path = os.tmpname()
timed("write", function() w.table(columns):write(path) end)
timed("read", function() w.read_table(path) end)
os.remove(path)
