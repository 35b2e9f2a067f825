-- Printing and summarising tables.
local array = require "whittle.data.array"
local cells = require "whittle.data.table.cells"
local core = require "whittle.core"
local frame = require "whittle.data.table.frame"
local messages = require "whittle.base.messages"

local WHOLE_UP_TO, FIRST_ROWS, LINE_WIDTH = 30, 10, 120

local show = {}

---@param text string
---@return integer
local function width_of(text)
  return utf8.len(text) or #text
end

---@param t Table
---@param name string
---@param count integer
---@return string[] lines of one width: the name, then the cells
local function aligned(t, name, count)
  local contents, texts, width = frame.cells(t, name), { (name:gsub("[\0-\31\127]", " ")) }, 0
  for row = 1, count do texts[row + 1] = cells.show(contents, row) end
  for _, text in ipairs(texts) do width = math.max(width, width_of(text)) end
  for i, text in ipairs(texts) do
    local padding = (" "):rep(width - width_of(text))
    texts[i] = "  " .. (contents.kind == "number" and padding .. text or text .. padding)
  end
  return texts
end

---@param t Table
---@return string
function show.table(t)
  local names, path, lines = frame.names(t), frame.origin(t).path, {}
  local count, shown = #t <= WHOLE_UP_TO and #t or FIRST_ROWS, 0
  for _, name in ipairs(names) do
    local texts = aligned(t, name, count)
    if shown > 0 and width_of(lines[1] .. texts[1]) > LINE_WIDTH then break end
    for i, text in ipairs(texts) do lines[i] = (lines[i] or "") .. text end
    shown = shown + 1
  end
  for i, line in ipairs(lines) do lines[i] = line:match("^.*[^ ]") or "" end
  if count < #t then lines[#lines + 1] = ("  ... and %d more rows"):format(#t - count) end
  if shown < #names then
    lines[#lines + 1] = "  not shown: " .. messages.list(table.move(names, shown + 1, #names, 1, {}))
  end
  return ("table of %s and %s%s\n%s"):format(messages.counted(#t, "row"), messages.counted(#names, "column"),
    path and ", from " .. path or "", table.concat(lines, "\n"))
end

local statistics = {
  min = array.min,
  median = function(values) return array.quantile(values, 0.5) end,
  mean = array.mean,
  max = array.max,
  sd = function(values) return #values > 1 and array.sd(values) or 0 / 0 end,
}

---@param t Table
---@return Table
function show.summary(t)
  local headings, columns = { "name", "kind", "missing", "distinct", "min", "median", "mean", "max", "sd" }, {}
  for j = 1, #headings do columns[j] = {} end
  for i, name in ipairs(frame.names(t)) do
    local contents = frame.cells(t, name)
    local values = array.take(contents.values, cells.present(contents.values))
    local row = { name = name, kind = contents.kind, missing = #t - #values, distinct = #core.table.distinct(values) }
    for j, heading in ipairs(headings) do
      columns[j][i] = row[heading] or contents.kind == "number" and #values > 0 and statistics[heading](values) or 0 / 0
    end
  end
  return frame.new(headings, columns)
end

return show
