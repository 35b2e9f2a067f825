-- The page of an experiment.
local html = require "whittle.output.report.html"
local messages = require "whittle.base.messages"
local page = require "whittle.output.report.page"

local experiment = {}

local MOST_ROWS, MOST_MESSAGES, MOST_NAMED_RUNS, PICTURE_BYTES = 2000, 100, 5, 3e6
local SUBTYPES = { png = "png", gif = "gif", svg = "svg+xml" }

---@class ReportedRun
---@field id string
---@field label string
---@field settings table<string, any>
---@field repetition integer
---@field seed integer
---@field failure? string
---@field warnings? string[]
---@field rows? { quantity: string, value: number, error: number? }[]
---@field pictures? string[] paths

---@param value any
---@return string
local function show(value)
  if math.type(value) == "float" then
    return tonumber(("%.15g"):format(value)) == value and ("%.15g"):format(value) or ("%.17g"):format(value)
  end
  if type(value) ~= "table" then return tostring(value) end
  local items, named = {}, {}
  for i, item in ipairs(value) do items[i] = show(item) end
  for key, item in pairs(value) do
    if not items[key] then named[#named + 1] = ("%s = %s"):format(key, show(item)) end
  end
  table.sort(named)
  return "{ " .. table.concat(table.move(named, 1, #named, #items + 1, items), ", ") .. " }"
end

---@param run ReportedRun
---@return string
local function setting_of(run)
  return next(run.settings or {}) and show(run.settings):sub(3, -3) or "all runs"
end

---@param run ReportedRun
---@return string
local function name_of(run)
  return (next(run.settings or {}) and setting_of(run) .. ", " or "") .. "repetition " .. (run.repetition or 1)
end

---The list under a key, made at its first use. The groups are also listed in that order.
---@param groups table
---@param key string
---@return table
local function group(groups, key)
  if not groups[key] then
    groups[key] = { key = key }
    groups[#groups + 1] = groups[key]
  end
  return groups[key]
end

---@param rows table[]
---@param field "value"|"error"
---@return { count: integer, mean: number?, sd: number?, least: number?, greatest: number? } of the finite ones
local function statistics(rows, field)
  local count, mean, squares, least, greatest = 0, 0.0, 0.0, math.huge, -math.huge
  for _, row in ipairs(rows) do
    local value = row[field]
    if type(value) == "number" and math.abs(value) < math.huge then
      local step = value - mean
      count = count + 1
      mean = mean + step / count
      squares, least, greatest = squares + step * (value - mean), math.min(least, value), math.max(greatest, value)
    end
  end
  if count == 0 then return { count = 0 } end
  return { count = count, mean = mean, sd = count > 1 and math.sqrt(squares / (count - 1)) or nil, least = least,
    greatest = greatest }
end

---@param setting table the rows of one quantity under one setting
---@param is_repeated boolean
---@return string[]
local function summary_row(setting, is_repeated)
  local function number(value, digits) return value and ("%." .. digits .. "g"):format(value) or "" end
  local found, reported = statistics(setting, "value"), number(statistics(setting, "error").mean, 3)
  local mean = found.mean and number(found.mean, 5) or "not finite"
  if not is_repeated then return { setting.key, mean, reported } end
  return { setting.key, found.count < #setting and ("%d of %d finite"):format(found.count, #setting) or found.count,
    mean, number(found.sd and found.sd / math.sqrt(found.count), 3), number(found.sd, 3), number(found.least, 5),
    number(found.greatest, 5), reported }
end

---A table for each quantity, with a row for each setting.
---@param runs ReportedRun[]
---@return Markup
local function results(runs)
  local quantities, is_repeated = {}, false
  for _, run in ipairs(runs) do
    local setting = setting_of(run)
    for _, row in ipairs(not run.failure and run.rows or {}) do
      local rows = group(group(quantities, row.quantity), setting)
      rows[#rows + 1], is_repeated = row, is_repeated or #rows > 0
    end
  end
  if #quantities == 0 then return html.note("No run gave a result.") end
  local parts, room = { is_repeated and html.note("Over the repetitions that finished. The reported error is the mean "
    .. "of the runs' own standard errors: for an estimate, it should be near sd.") or "" }, MOST_ROWS
  for _, settings in ipairs(quantities) do
    local rows = { is_repeated and { "setting", "runs", "mean", "error of mean", "sd", "min", "max", "reported error" }
      or { "setting", "value", "std. error" } }
    for i = 1, math.min(#settings, room) do rows[i + 1] = summary_row(settings[i], is_repeated) end
    parts[#parts + 1], room = #rows > 1 and html.table(settings.key, rows) or nil, room - #settings
  end
  if room < 0 then parts[#parts + 1] = html.note("%d more rows are left out. results.csv has every value.", -room) end
  return table.concat(parts)
end

---Each distinct message once, with the runs that gave it.
---@param runs ReportedRun[]
---@param messages_of fun(run: ReportedRun): string[]
---@return Markup?
local function troubles(runs, messages_of)
  local found, items = {}, {}
  for _, run in ipairs(runs) do
    for _, message in ipairs(messages_of(run)) do table.insert(group(found, message), run.id) end
  end
  for i = 1, math.min(#found, MOST_MESSAGES) do
    items[i] = ("%s\nIn %s."):format(found[i].key, messages.list(found[i], MOST_NAMED_RUNS))
  end
  return items[1] and html.list(items, "warnings")
    .. (#found > #items and html.note("%d more are left out.", #found - #items) or "")
end

---@param runs ReportedRun[]
---@return Markup
local function listing(runs)
  local rows = { { "run", "setting", "repetition", "seed", "outcome" } }
  for i = 1, math.min(#runs, MOST_ROWS) do
    local run = runs[i]
    rows[i + 1] = { run.id, setting_of(run), run.repetition or 1, run.seed or "",
      run.failure and "failed" or (run.warnings or {})[1] and "warned" or "finished" }
  end
  return html.table("Each run", rows, { [2] = true, [5] = true })
    .. (#runs > MOST_ROWS and html.note("%d more are left out.", #runs - MOST_ROWS) or "")
end

---@param path string
---@param room number
---@return string? bytes nil if it cannot be read or is too large
local function read_within(path, room)
  local file <close> = io.open(path, "rb")
  local size = file and file:seek("end")
  return size and size <= room and file:seek("set") and file:read("a") or nil
end

---First repetitions have the first claim on the room, so that every setting is seen.
---@param runs ReportedRun[]
---@return Markup?
local function pictures(runs)
  local figures, room, omitted = {}, PICTURE_BYTES, 0
  for _, first in ipairs { true, false } do
    for _, run in ipairs(runs) do
      for _, path in ipairs(((run.repetition or 1) == 1) == first and run.pictures or {}) do
        local subtype = SUBTYPES[(path:match("%.(%w+)$") or ""):lower()]
        local bytes, caption = subtype and read_within(path, room), path:match("[^/]*$") .. ": " .. name_of(run)
        figures[#figures + 1] = bytes and html.figure(html.image(bytes, subtype, caption), caption)
        room, omitted = room - #(bytes or ""), omitted + (bytes and 0 or 1)
      end
    end
  end
  if #figures + omitted == 0 then return nil end
  return html.row(figures) .. (omitted > 0 and html.note("%d more in the runs' folders. This page takes PNG, GIF and "
    .. "SVG files, up to %.0f MB in all.", omitted, PICTURE_BYTES / 1e6) or "")
end

---@param runs ReportedRun[]
---@return Markup
local function overview(runs)
  local settings, failed, warned = {}, 0, 0
  for _, run in ipairs(runs) do
    group(settings, setting_of(run))
    failed, warned = failed + (run.failure and 1 or 0), warned + ((run.warnings or {})[1] and 1 or 0)
  end
  return html.facts { { "runs", #runs }, { "settings", #settings }, { "failed", failed }, { "with warnings", warned } }
end

---@param path string
---@param given { title: string?, config: string, runs: ReportedRun[] }
function experiment.write(path, given)
  local runs = given.runs
  page.write(path, given.title or "Experiment", {
    { "Overview", overview(runs) },
    { "Failures", troubles(runs, function(run) return { run.failure or nil } end) },
    { "Warnings", troubles(runs, function(run) return run.warnings or {} end) },
    { "Results", results(runs) },
    { "Pictures", pictures(runs) },
    { "Runs", listing(runs) },
    { "Configuration", html.element("pre", given.config) },
  })
end

return experiment
