-- Co-kriging with two Gneiting fields, exactly and by Vecchia's approximation, against kriging the sparser one alone.
-- whittle scripts/benchmarks/gneiting_fields.lua
local w = require "whittle"

local DAYS, STATIONS, SPARSER, NOISE = 20, 120, 4, 0.1

local design = w.latin_hypercube { count = STATIONS, dimension = 2, seed = 1 }
local rows = { x = {}, y = {}, day = {}, sparse = {} }
for i = 1, DAYS * STATIONS do
  local station = (i - 1) % STATIONS + 1
  rows.x[i], rows.y[i] = design[station][1], design[station][2]
  rows.day[i], rows.sparse[i] = (i - 1) // STATIONS, station % SPARSER == 0 and 1 or 0
end
local places = w.table(rows)
local truth = w.gneiting { fields = { "u", "v" }, sigma = { 1, 2 }, correlation = 0.8,
  space = { model = "exponential", scale = { 0.2, 0.3 } }, time = { model = "linear", b = 0.5 } }
local drawn = truth:sample { points = places:select("x", "y"), time = places.day, seed = 1 }

math.randomseed(1)
---@param field userdata
---@return number[] values with noise
local function measured(field)
  local values = field:values():totable()
  for i, value in ipairs(values) do
    values[i] = value + NOISE * math.sqrt(-2 * math.log(1 - math.random())) * math.cos(2 * math.pi * math.random())
  end
  return values
end
local all = places:with { a = measured(drawn.u), c = measured(drawn.v), signal = drawn.v:values() }
local seen, held = all:filter { sparse = 1 }, all:filter { sparse = 0 }

---@param name string
---@param model userdata
---@param neighbours integer?
local function report(name, model, neighbours)
  local started = w.clock()
  local fit = model:fit { neighbours = neighbours }
  local seconds = w.clock() - started
  local predicted = fit:predict(held, { response = name ~= "alone" and "sparse" or nil })
  print(("%-16s RMSE %.3f, log-likelihood %.1f, %.1f s%s"):format(name,
    w.score { truth = held.signal, mean = predicted.mean }.rmse, fit.loglik, seconds, name == "alone" and ""
      or (", correlation %.3f"):format(fit.parameters.correlation)))
end

report("alone", w.model { data = seen, time = "day", formula = "c ~ 1",
  process = w.gneiting { space = { model = "exponential" }, time = { model = "linear" } } })
local joint = w.model { data = all, time = "day",
  responses = { dense = { formula = "a ~ 1", field = "u" }, sparse = { formula = "c ~ 1", field = "v", data = seen } },
  process = w.gneiting { fields = { "u", "v" }, space = { model = "exponential" }, time = { model = "linear" } } }
report("exact", joint)
for _, neighbours in ipairs { 10, 30, 60 } do report(neighbours .. " neighbours", joint, neighbours) end
