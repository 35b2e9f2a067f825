-- An hourly forecast that keeps two slices: whittle scripts/benchmarks/keep.lua [SIDE] [HOURS] [STATIONS] [check]
-- Each hour brings observations and a new wind, and forecasts the next hour.
-- With check it also fits the whole history, which takes about 2 MB an hour on 64 vertices.
local w = require "whittle"

local side, hours, stations = tonumber(arg[1]) or 12, tonumber(arg[2]) or 8760, tonumber(arg[3]) or 30
local mesh, x, y = w.mesh.grid{ x = { 0, 10 }, y = { 0, 10 }, nx = side, ny = side }, {}, {}
for i = 1, stations do x[i], y[i] = 2 + 6 * (i * 0.7548776662 % 1), 2 + 6 * (i * 0.569840291 % 1) end
local sites = w.table{ x = x, y = y }

---@param first integer
---@param last integer
---@return integer[]
local function run(first, last)
  local times = {}
  for t = first, last do times[#times + 1] = t end
  return times
end

---@param times integer[]
---@return any
local function rows(times)
  local all = sites:cross{ t = times }
  return all:with{ value = 7 + w.sin(all.x + all.t / 5) }
end

---@param times integer[]
---@return any[]
local function wind(times)
  local u, v = {}, {}
  for k, t in ipairs(times) do u[k], v[k] = 0.3 * math.cos(t / 20), 0.3 * math.sin(t / 20) end
  return { mesh:field(u, { times = times }), mesh:field(v, { times = times }) }
end

---@param last integer
---@return any
local function whole(last)
  local process = w.advection_diffusion{ mesh = mesh, kappa = 0.7, c = 2, sigma = 1, velocity = wind(run(1, last + 1)) }
  return w.model{ data = rows(run(1, last)), formula = "value ~ 1", time = "t", noise = 0.3, process = process }:fit()
end

warn("@off")
local fit, path, every, started = whole(3), os.tmpname(), math.max(hours // 4, 1), w.clock()
print(("%d vertices, %d stations\n%8s %14s %12s %12s"):format(side * side, stations, "hours", "s an hour",
  "Lua kB", "file kB"))
for hour = 1, hours do
  local t = 3 + hour
  fit = fit:update(rows{ t }, { keep = 2, fields = { velocity = wind{ t, t + 1 } } })
  fit:predict(rows{ t + 1 })
  if hour % every == 0 then
    local seconds = (w.clock() - started) / every
    fit:save(path)
    for _ = 1, 4 do collectgarbage() end
    local file <close> = assert(io.open(path))
    print(("%8d %14.4f %12.0f %12.1f"):format(hour, seconds, collectgarbage "count", file:seek "end" / 1000))
    started = w.clock()
  end
end
os.remove(path)
if arg[4] == "check" then
  local targets = rows{ hours + 4 }
  local short, long = fit:predict(targets), whole(hours + 3):predict(targets)
  print(("from the whole history's forecast: mean %.2g, sd %.2g"):format(
    math.sqrt(((short.mean - long.mean) ^ 2):max()), math.sqrt(((short.sd - long.sd) ^ 2):max())))
end
