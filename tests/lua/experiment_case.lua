-- Experiment files that a spec writes, and their runs.
local file = require "whittle.app.experiment.file"
local perform = require "whittle.app.experiment.perform"
local sweep = require "whittle.app.experiment.sweep"

local case = {}

case.SIMULATED = [[
return {
  mesh = { type = "grid", x = { 0, 1 }, y = { 0, 1 }, nx = 12, ny = 12 },
  data = { simulate = { process = { type = "matern", range = 0.4, sigma = 1 }, sites = 60, noise = 0.2, mean = 3 } },
  models = { field = { formula = "value ~ 1", process = { type = "matern" } }, flat = { formula = "value ~ 1" } },
}]]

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
