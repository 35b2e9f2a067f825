-- Experiment files that a spec writes, and their runs.
local file = require "whittle.app.experiment.file"
local perform = require "whittle.app.experiment.perform"
local sweep = require "whittle.app.experiment.sweep"
local w = require "whittle"

local case = {}

case.SIMULATED = [[
return {
  mesh = { type = "grid", x = { 0, 1 }, y = { 0, 1 }, nx = 12, ny = 12 },
  data = { simulate = { process = { type = "matern", range = 0.4, sigma = 1 }, sites = 60, noise = 0.2, mean = 3 } },
  models = { field = { formula = "value ~ 1", process = { type = "matern" } }, flat = { formula = "value ~ 1" } },
}]]

function case.range(count)
  local list = {}
  for i = 1, count do list[i] = i end
  return list
end

-- Rows in the unit square with a response of each kind, the same on every machine.
function case.rows(count, skipped)
  local columns = {}
  for k = 1, count do
    local i = k + (skipped or 0)
    local x, y, tries = (i * 0.5698402910) % 1, (i * 0.7548776662) % 1, 3 + i % 7
    local value = math.sin(5 * x) * math.cos(4 * y) + math.sin(i * i) / 3
    for name, cell in pairs { x = x, y = y, t = i % 3 + 1, level = math.floor(5 * x) + 1, value = value, tries = tries,
      hits = math.floor(tries / (1 + math.exp(-value)) + 0.5), life = math.exp(value), died = i % 4 > 0 and 1 or 0,
      amount = math.max(0, value + math.cos(i * i) + 0.3) } do
      columns[name] = columns[name] or {}
      columns[name][k] = cell
    end
  end
  return w.table(columns)
end

function case.read(folder, text, ...)
  return file.read(folder:file("experiment.lua", text), { ... })
end

-- The message with which a file is refused.
function case.refusal(folder, text, ...)
  folder:file("soil.csv", "x,y,zinc\n0,0,1\n1,0,2\n0,1,4\n1,1,3\n")
  local ok, message = pcall(case.read, folder, text, ...)
  assert(not ok, "the file should have been refused")
  return message
end

-- The values of a run by quantity, then its whole outcome.
function case.values(run, folder)
  local outcome, values = perform.run(run, folder.path), {}
  for _, row in ipairs(outcome.rows) do values[row.quantity] = row.value end
  return values, outcome
end

function case.runs(folder, text, ...)
  return sweep.runs(case.read(folder, text, ...))
end

return case
