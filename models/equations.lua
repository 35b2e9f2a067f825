-- Three inverse problems, whose data come from closed forms and owe nothing to a mesh:
-- whittle models/equations.lua [OUTPUT_DIR [DATA_SETS]]. The first set of each is written out, for the gallery.
local w = require "whittle"

local output, sets = arg[1] or ".", tonumber(arg[2]) or 1
local L, dt, pi = w.op.laplacian, w.op.dt, math.pi

---@return number
local function normal() return math.sqrt(-2 * math.log(1 - math.random())) * math.cos(2 * pi * math.random()) end

---@param value number
---@return number value as an instrument would give it
local function rounded(value) return tonumber(("%.4f"):format(value)) --[[@as number]] end

---@param z number
---@return number
local function bessel_k0(z)
  local sum = 0
  for t = 0.1, 12, 0.2 do sum = sum + 0.2 * math.exp(-z * (math.exp(t) + math.exp(-t)) / 2) end
  return sum
end

local problems = { { name = "sensors", truth = { emitted = 50 } },
  { name = "wells", truth = { recharge = 0.001, conductivity = 15 } },
  { name = "gauges", truth = { speed = 2, damping = 0.4 } } }
local sensors, wells, gauges = table.unpack(problems)

-- A stack gives exp(v x / 2D) K0(m r) / (2 pi D), with v = 4 km/h, D = 2 km^2/h and a decay of 0.2 an hour. Each of two
-- works is a cloud of stacks with an sd of 1 km.
---@return table
function sensors.data()
  local columns, m = { x = {}, y = {}, reading = {} }, math.sqrt(0.2 / 2 + 1)
  for i = 1, 120 do
    local x, y, reading = rounded(2 + 20 * math.random()), rounded(1 + 16 * math.random()), 0.02 * normal()
    for _, works in ipairs { { x = 5, y = 11, rate = 30 }, { x = 7, y = 6.5, rate = 20 } } do
      for dx = -4, 4, 0.25 do
        for dy = -4, 4, 0.25 do
          local along, across = x - works.x - dx, y - works.y - dy
          reading = reading + works.rate * math.exp(-(dx * dx + dy * dy) / 2) / (32 * pi)
            * math.exp(along) * bessel_k0(m * math.sqrt(along ^ 2 + across ^ 2)) / (4 * pi)
        end
      end
    end
    columns.x[i], columns.y[i], columns.reading[i] = x, y, rounded(reading)
  end
  return columns
end

---@param data any
---@return table<string, number[]>
function sensors.fit(data)
  local mesh = w.mesh.grid { x = { -2, 26 }, y = { -3, 21 }, nx = 71, ny = 61 }
  local plume = w.spde { mesh = mesh, operator = w.op.advection { 4, 0 } - 2 * L + 0.2, noise = 0,
    source = w.matern { mesh = mesh }, boundary = { where = function(x) return x == -2 end, value = 0 } }
  local fit = w.model { data = data, formula = "reading ~ 0", process = plume }:fit()
  local town = w.polygons { { 1, 2 }, { 12, 2 }, { 12, 16 }, { 1, 16 } }
  local total = fit:total { process = "source", at = w.table { area = { 154 } }, area = "area", regions = town }
  return { emitted = { total.total[1], total.lower[1], total.upper[1] } }
end

-- An aquifer of 2000 by 1000 m, 20 m thick, with a river at x = 0 and a well that takes 800 m^3 a day. The recharge
-- gives a parabola, and the well a Fourier series in x.
---@return table
function wells.data()
  local columns, transmissivity = { x = {}, y = {}, head = {} }, 15 * 20
  for i = 1, 40 do
    local x, y, cone = rounded(2000 * math.random()), rounded(1000 * math.random()), 0
    for n = 0.5, 3000 do
      local k = n * pi / 2000
      local function fading(distance) return math.exp(-k * distance) + math.exp(-k * (2000 - distance)) end
      cone = cone + math.sin(k * x) * math.sin(k * 1200) / 1000 * (fading(math.abs(y - 400)) + fading(y + 400))
        / (2 * k * (1 - math.exp(-2000 * k)))
    end
    columns.x[i], columns.y[i] = x, y
    columns.head[i] = rounded(30 + (0.001 * (2000 * x - x * x / 2) - 800 * cone) / transmissivity + 0.05 * normal())
  end
  return columns
end

---@param fit any
---@return table<string, number[]>
local function intervals(fit)
  local found, estimates = {}, fit:estimates()
  for k = 1, #estimates do
    found[estimates.name[k]] = { estimates.estimate[k], estimates.lower[k], estimates.upper[k] }
  end
  return found
end

---@param data any
---@return table<string, number[]>
function wells.fit(data)
  local mesh = w.mesh.grid { x = { 0, 2000 }, y = { 0, 1000 }, nx = 101, ny = 51 }
  local aquifer = w.spde { mesh = mesh, operator = -20 * w.op.diffusion(w.param { name = "conductivity" }), noise = 0,
    source = { w.param { name = "recharge" }, { points = { { 1200, 400 } }, rate = -800 } },
    boundary = { where = function(x) return x == 0 end, value = 30 } }
  return intervals(w.model { data = data, formula = "head ~ 0", process = aquifer }:fit())
end

-- A string of length 10 with fixed ends, shaken by smooth noise. Each of its modes is a damped oscillator, which is
-- drawn
-- exactly: its stationary law is what a step keeps plus what it adds.
---@return table
function gauges.data()
  local columns, step = { x = {}, time = {}, height = {} }, 0.1
  for i = 1, 9 * 150 do
    columns.x[i], columns.time[i], columns.height[i] = (i - 1) % 9 + 1, rounded((i - 1) // 9 * step), 0.1 * normal()
  end
  for mode = 1, 100 do
    local omega = 2 * mode * pi / 10
    local turn, fade = math.sqrt(omega ^ 2 - 0.04), math.exp(-0.2 * step)
    local cos, sin = fade * math.cos(turn * step), fade * math.sin(turn * step) / turn
    -- In units of their sds, the height and its rate.
    local a, b, d, x, v = cos + 0.2 * sin, omega * sin, cos - 0.2 * sin, normal(), normal()
    local first = math.sqrt(1 - a * a - b * b)
    local mixed = b * (a - d) / first
    for i = 1, #columns.x do
      columns.height[i] = columns.height[i] + x * math.sin(mode * pi * columns.x[i] / 10) / (2 * omega)
        / (1 + omega ^ 2 / 4)
      if i % 9 == 0 then
        local z = normal()
        x, v = a * x + b * v + first * z, d * v - b * x + mixed * z + math.sqrt(1 - b * b - d * d - mixed ^ 2)
          * normal()
      end
    end
  end
  for i, height in ipairs(columns.height) do columns.height[i] = rounded(height) end
  return columns
end

---@param data any
---@return table<string, number[]>
function gauges.fit(data)
  local speed, damping = w.param { name = "speed", lower = 0 }, w.param { name = "damping" }
  local wave = w.spde { mesh = w.mesh.interval { x = { 0, 10 }, n = 101 }, boundary = "dirichlet",
    operator = dt ^ 2 + damping * dt - speed ^ 2 * L, noise = w.param { name = "force" } / (1 - L) }
  return intervals(w.model { data = data, formula = "height ~ 0", time = "time", process = wave }:fit())
end

print(("%-13s %9s %10s %10s %10s %10s %9s"):format("", "truth", "estimate", "lower", "upper", "mean", "covered"))
for _, problem in ipairs(problems) do
  local found, names = {}, {}
  for set = 1, sets do
    math.randomseed(set)
    local data = w.table(problem.data())
    if set == 1 then data:write(("%s/%s.csv"):format(output, problem.name)) end
    found[set] = problem.fit(data)
  end
  for name in pairs(problem.truth) do names[#names + 1] = name end
  table.sort(names)
  for _, name in ipairs(names) do
    local truth, mean, covered, first = problem.truth[name], 0, 0, found[1][name]
    for _, own in ipairs(found) do
      mean, covered = mean + own[name][1] / sets, covered + (own[name][2] < truth and truth < own[name][3] and 1 or 0)
    end
    print(("%-13s %9.4g %10.4g %10.4g %10.4g %10.4g %9d"):format(name, truth, first[1], first[2], first[3], mean,
      covered))
  end
end
