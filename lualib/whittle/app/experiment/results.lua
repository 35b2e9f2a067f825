-- The table, the log and the page that gather an experiment's runs.
local file = require "whittle.app.experiment.file"
local json = require "whittle.app.experiment.json"
local messages = require "whittle.base.messages"

local results = {}

---@alias Entry { run: Run, outcome: Outcome }

local OWN_COLUMNS = { run = true, repetition = true, seed = true, quantity = true, value = true, error = true,
  failure = true }

---A CSV cell. Text is always quoted, and is marked as table:write marks it where a spreadsheet would compute it.
---@param value any
---@return string
local function cell(value)
  if value == nil or value ~= value then return "NA" end
  if type(value) == "number" then return json.digits(value) end
  local text = type(value) == "string" and value or file.show(value):gsub("%s*\n%s*", " ")
  return '"' .. (text:find("^'* *[=+@\t\r-]") and "'" or "") .. text:gsub('"', '""') .. '"'
end

---@param entries Entry[]
---@return string[]
local function swept_keys(entries)
  local keys = {}
  for _, entry in ipairs(entries) do
    for key in pairs(entry.run.settings) do keys[key] = true end
  end
  return messages.sorted_keys(keys)
end

---A row for each quantity of each run, and one for each run that failed.
---@param entries Entry[]
---@return string
function results.csv(entries)
  local keys, header = swept_keys(entries), { "run" }
  for i, key in ipairs(keys) do
    local name = OWN_COLUMNS[key] and "swept_" .. key or key
    header[i + 1] = name:find("^[%a_][%w_.]*$") and name or cell(name)
  end
  local lines = { table.concat(header, ",") .. ",repetition,seed,quantity,value,error,failure\n" }
  for _, entry in ipairs(entries) do
    local run, failure, cells = entry.run, entry.outcome.failure, { cell(entry.run.id) }
    for i, key in ipairs(keys) do cells[i + 1] = cell(run.settings[key]) end
    local start = ("%s,%s,%s"):format(table.concat(cells, ","), cell(run.repetition), cell(run.seed))
    for _, row in ipairs(failure and { {} } or entry.outcome.rows) do
      lines[#lines + 1] = table.concat({ start, cell(row.quantity), cell(row.value), cell(row.error), cell(failure) },
        ",") .. "\n"
    end
  end
  return table.concat(lines)
end

---@param entries Entry[]
---@return string
function results.log(entries)
  local lines = {}
  local function add_detail(kind, text) lines[#lines + 1] = ("  %s: %s\n"):format(kind, (text:gsub("\n", "\n    "))) end
  for _, entry in ipairs(entries) do
    local run, outcome = entry.run, entry.outcome
    lines[#lines + 1] = ("%s %s %s in %.3f s, with seed %s\n"):format(outcome.started, run.id,
      outcome.failure and "failed" or "finished", outcome.seconds, run.seed)
    add_detail("run", run.label)
    for _, warning in ipairs(outcome.warnings) do add_detail("warning", warning) end
    if outcome.failure then add_detail("error", outcome.failure) end
  end
  return table.concat(lines)
end

---@param folder Folder
---@param entries Entry[]
---@return table what whittle.report.experiment takes
function results.report(folder, entries)
  local runs = {}
  for i, entry in ipairs(entries) do
    local run, outcome, pictures = entry.run, entry.outcome, {}
    for _, name in ipairs(messages.sorted_keys(outcome.files)) do
      local ending = name:lower():match("%.(%a+)$")
      if ending == "png" or ending == "svg" or ending == "gif" then
        pictures[#pictures + 1] = folder:place(run) .. "/" .. name
      end
    end
    runs[i] = { id = run.id, label = run.label, settings = run.settings, repetition = run.repetition, seed = run.seed,
      failure = outcome.failure, warnings = outcome.warnings, rows = outcome.rows, pictures = pictures }
  end
  return { title = folder.config.title or "Experiment", config = folder.text, runs = runs }
end

return results
