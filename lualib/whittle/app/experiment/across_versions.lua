-- How the outcome of a run differs from that which another version of whittle gave. A search may then stop elsewhere
-- within its tolerance, and may report more than it did.
local array = require "whittle.data.array"
local compare = require "whittle.app.experiment.compare"
local manifests = require "whittle.app.experiment.manifest"
local messages = require "whittle.base.messages"
local tables = require "whittle.data.table"
local w = require "whittle"

local across = {}

local TOLERANCE = 0.01
-- These go by the last word of a name. A logarithm's zero is arbitrary, and a cost is no finding.
local LIKELIHOODS = { loglik = true, aic = true }
local LOGARITHMS = { loglik = true, aic = true, waic = true, log_evidence = true, log_score = true }
local COSTS = { seconds = true, evaluations = true, iterations = true }

---@param name string
---@param words table<string, boolean>
---@return boolean
local function ends_in(name, words)
  return words[name:match("[%w_]*$")] or words[name:match("%w*$")] or false
end

---@param a any
---@param b any
---@param scale number a size below which 1% of a number would mean nothing
---@return boolean
local function agree(a, b, scale)
  if type(a) ~= "number" or type(b) ~= "number" then return a == b end
  if compare.agree(a, b) then return true end
  local gap = math.abs(a - b)
  return gap < math.huge and gap <= TOLERANCE * math.max(math.abs(a), math.abs(b), scale)
end

---An estimate that went to a bound, or that the data do not tell, leaves the information singular. All the standard
---errors then depend on where the search stopped.
---@param outcome Outcome
---@return boolean
local function is_singular(outcome)
  for _, row in ipairs(outcome.rows) do
    if row.error and row.value ~= 0 and math.abs(row.value) < TOLERANCE * row.error then return true end
  end
  return false
end

---Version 0.1.0 predicted any response but a Gaussian one from the posterior's mode, and not from its mean.
---@param version string? that wrote the folder
---@param run Run
---@return boolean
function across.is_corrected(version, run)
  local model = run.config.models and run.config.models[run.settings.model] or {}
  for _, response in pairs(version == "0.1.0" and (model.responses or { model }) or {}) do
    if (response.family or "gaussian") ~= "gaussian" then return true end
  end
  return false
end

---@param before Outcome?
---@param after Outcome
---@param is_corrected boolean so only the estimates count
---@return string[] differences
---@return string[] remarks on what differs and does not count
function across.results(before, after, is_corrected)
  if before and before.failure and not after.failure then return {}, compare.results(before, after) end
  if not before or after.failure then return compare.results(before, after), {} end
  local differences, remarks = {}, {}
  local function note(counts, name, old, new)
    table.insert(counts and differences or remarks, compare.changed_number(name, old, new))
  end
  local old_rows, new_rows = compare.rows_by_name(before), compare.rows_by_name(after)
  local errors_count = not (is_singular(before) and is_singular(after))
  for _, name in ipairs(messages.sorted_keys(old_rows)) do
    local old, new = old_rows[name], new_rows[name] or {}
    local is_cost = ends_in(name, COSTS) and not old.error
    local scale = math.max(math.min(old.error or 0, new.error or 0), ends_in(name, LOGARITHMS) and 1 or 0)
    if not agree(old.value, new.value, scale) then
      local is_score = is_corrected and new.value and not (old.error or ends_in(name, LIKELIHOODS))
      note(not (is_cost or is_score), name, old.value, new.value)
    end
    if new.value and not agree(old.error, new.error, 0) then
      note(errors_count and old.error, name .. "'s error", old.error, new.error)
    end
  end
  for _, name in ipairs(messages.sorted_keys(new_rows)) do
    if not old_rows[name] then remarks[#remarks + 1] = name .. " is new" end
  end
  return differences, remarks
end

---@param rows userdata
---@param name string
---@return number size the median of a column's magnitudes, which a few wild values cannot raise
local function typical_size(rows, name)
  if tables.kind(rows, name) ~= "number" then return 0 end
  local sizes = array.map("abs", tables.numbers(rows, name))
  sizes = array.take(sizes, array.which(array.map("is_finite", sizes)))
  if #sizes == 0 then return 0 end
  return array.take(sizes, array.order(sizes))[(#sizes + 1) // 2]
end

---Columns are matched by name, and the later version may have added some.
---@param old_path string
---@param new_path string
---@return string? difference the first
local function table_difference(old_path, new_path)
  local _ <close> = messages.silence()
  local is_read, old, new = pcall(function() return w.read_table(old_path), w.read_table(new_path) end)
  if not is_read then return "has changed, and cannot be read as a table" end
  if #old ~= #new then return ("had %s, and now has %d"):format(messages.counted(#old, "row"), #new) end
  for _, name in ipairs(old:names()) do
    if not tables.has_exactly(new, name) then return ("has lost the column '%s'"):format(name) end
    local before, after, scale = old:column(name), new:column(name), typical_size(old, name)
    for row = 1, ends_in(name, COSTS) and 0 or #old do
      if not agree(before[row], after[row], scale) then
        return manifests.changed_value(("differs first in row %d, where %s"):format(row, name),
          messages.show(before[row]), messages.show(after[row]))
      end
    end
  end
end

---@param before Outcome?
---@param after Outcome
---@param old_folder string
---@param new_folder string
---@param is_corrected boolean so its predictions do not count
---@return string[] differences
---@return string[] remarks on pictures, pages and saved fits, whose bytes follow every digit
function across.files(before, after, old_folder, new_folder, is_corrected)
  local remarks = {}
  local differences = manifests.compare(before and before.files or {}, after.files, function(name, old, new)
    if not new then return manifests.changed_file(name, old, new) end
    if old and name:lower():find("%.csv$") then
      local difference = table_difference(old_folder .. "/" .. name, new_folder .. "/" .. name)
      local is_excused = is_corrected and name:find("predictions", 1, true)
      if not (difference and is_excused) then return difference and name .. " " .. difference end
      remarks[#remarks + 1] = ("%s %s, since that version predicted from the mode"):format(name, difference)
      return nil
    end
    remarks[#remarks + 1] = name .. (old and " has other bytes, and was not compared further" or " is new")
  end)
  return differences, remarks
end

return across
