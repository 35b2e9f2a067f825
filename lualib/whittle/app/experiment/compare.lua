-- How two outcomes of one run differ, beyond what rounding explains.
local manifests = require "whittle.app.experiment.manifest"

local compare = {}

local TOLERANCE = 1e-8
local PICTURES = { png = true, svg = true, gif = true, pdf = true }

---Agreement is relative for numbers beyond 1, and absolute for the rest.
---@param a number?
---@param b number?
---@return boolean
local function agree(a, b)
  if a == b or (a ~= a and b ~= b) then return true end
  if not a or not b then return false end
  return math.abs(a - b) <= TOLERANCE * math.max(1, math.min(math.abs(a), math.abs(b)))
end

compare.agree = agree

---@param outcome Outcome
---@return table<string, { value: number, error: number? }>
function compare.rows_by_name(outcome)
  local rows, seen = {}, {}
  for _, row in ipairs(outcome.rows) do
    seen[row.quantity] = (seen[row.quantity] or 0) + 1
    rows[seen[row.quantity] > 1 and ("%s (%d)"):format(row.quantity, seen[row.quantity]) or row.quantity] = row
  end
  return rows
end

---@param outcome Outcome
---@return table<string, number>
local function numbers_of(outcome)
  local numbers = {}
  for name, row in pairs(compare.rows_by_name(outcome)) do
    numbers[name], numbers[name .. "'s error"] = row.value, row.error
  end
  return numbers
end

---@param name string
---@param before number?
---@param after number?
---@return string
function compare.changed_number(name, before, after)
  local function show(value) return value and ("%.12g"):format(value) or "absent" end
  return manifests.changed_value(name, show(before), show(after))
end

---@param before Outcome?
---@param after Outcome
---@return string[]
function compare.results(before, after)
  if not before then return { "has no recorded outcome" } end
  if before.failure and after.failure then return {} end
  if after.failure then return { "finished, and now fails: " .. after.failure } end
  if before.failure then return { "failed, and now finishes" } end
  local old, new = numbers_of(before), numbers_of(after)
  for name, value in pairs(old) do
    if agree(value, new[name]) then old[name], new[name] = nil, nil end
  end
  return manifests.compare(old, new, compare.changed_number)
end

---@param a string
---@param b string
---@return boolean whether two lines of CSV differ only by rounding
local function lines_agree(a, b)
  local next_cell = (b .. ","):gmatch("([^,]*),")
  for cell in (a .. ","):gmatch("([^,]*),") do
    local other = next_cell()
    if cell ~= other and not (tonumber(cell) and agree(tonumber(cell), tonumber(other or ""))) then return false end
  end
  return not next_cell()
end

---@param old_path string
---@param new_path string
---@return boolean
local function tables_agree(old_path, new_path)
  local old <close> = io.open(old_path, "rb")
  local new <close> = io.open(new_path, "rb")
  if not (old and new) then return false end
  for line in old:lines() do
    local other = new:read("l")
    if line ~= other and not (other and lines_agree(line, other)) then return false end
  end
  return not new:read("l")
end

---@param before Outcome?
---@param after Outcome
---@param old_folder string
---@param new_folder string
---@return string[] files that differ
---@return string[] pictures that were drawn otherwise, as other fonts would cause
function compare.files(before, after, old_folder, new_folder)
  local pictures = {}
  local files = manifests.compare(before and before.files or {}, after.files, function(name, old, new)
    local line = manifests.changed_file(name, old, new)
    if not (old and new) then return line end
    local ending = name:lower():match("%.(%a+)$")
    if ending == "csv" and tables_agree(old_folder .. "/" .. name, new_folder .. "/" .. name) then return nil end
    if not PICTURES[ending] then return line end
    pictures[#pictures + 1] = line
  end)
  return files, pictures
end

return compare
