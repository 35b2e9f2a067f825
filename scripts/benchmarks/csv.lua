-- Times writing and reading a CSV file of four columns: whittle scripts/benchmarks/csv.lua [ROWS [DECIMALS]]
local array = require "whittle.data.array"
local core = require "whittle.core"
local w = require "whittle"

---@param action function
---@return string
local function timed(action)
  local wall, processor = w.clock(), os.clock()
  action()
  return ("seconds=%.3f cpu=%.3f"):format(w.clock() - wall, os.clock() - processor)
end

-- The reader is a process of its own, for its peak memory.
if arg[1] == "read" then
  local times = timed(function() w.read_table(arg[2]) end)
  return print(("read: %s bytes=%.0f"):format(times, core.system.peak_memory()))
end

local rows, decimals = math.tointeger(tonumber(arg[1] or 1e7)), tonumber(arg[2])

local columns = {}
for seed, name in ipairs { "x", "y", "z", "value" } do
  local values = array.uniforms(rows, 1, seed) * 100
  columns[name] = decimals and array.map("floor", values * 10 ^ decimals) / 10 ^ decimals or values
end

local function quoted(text) return "'" .. text:gsub("'", "'\\''") .. "'" end

local path = os.tmpname()
io.write("write: ", timed(function() w.table(columns):write(path) end), "\n"):flush()
-- A process that replaced the shell would inherit this one's peak.
local succeeded = os.execute(("/proc/$PPID/exe --quiet %s read %s; exit"):format(quoted(arg[0]), quoted(path)))
os.remove(path)
os.exit(succeeded == true)
