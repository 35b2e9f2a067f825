-- JSON with sorted keys and exact numbers. Numbers read back as floats.
local messages = require "whittle.base.messages"
local record = require("whittle.base.modules").record

local json = {}

local Object = {}

---Marks a table as an object, which matters only when it is empty.
---@param members table<string, any>
---@return table
function json.object(members)
  return setmetatable(members, Object)
end

---The text with U+FFFD in place of each byte that JSON cannot hold.
---@param text string
---@return string
function json.text(text)
  local pieces, from = {}, 1
  while true do
    local valid, bad = utf8.len(text, from)
    pieces[#pieces + 1] = text:sub(from, valid and -1 or bad - 1)
    if valid then return (table.concat(pieces, "\u{FFFD}"):gsub("\0", "\u{FFFD}")) end
    from = bad + 1
  end
end

local NOT_FINITE = { NaN = 0 / 0, Inf = math.huge, ["-Inf"] = -math.huge }

---A number as it was before it was written: JSON holds those that are not finite as text.
---@param value any
---@return number?
function json.number(value)
  return type(value) == "number" and value or NOT_FINITE[value]
end

---@param value number
---@return string text that reads back exactly
function json.digits(value)
  if math.type(value) == "integer" then return tostring(value) end
  if value ~= value then return "NaN" end
  if math.abs(value) == math.huge then return value > 0 and "Inf" or "-Inf" end
  local short = ("%.15g"):format(value)
  return tonumber(short) == value and short or ("%.17g"):format(value)
end

---@param value any
---@return any tree as host/bind/record/json.c takes it
local function prepare(value)
  if type(value) == "number" then
    local digits = json.digits(value)
    return NOT_FINITE[digits] and digits or { number = digits }
  end
  if type(value) == "boolean" then return value end
  if type(value) ~= "table" then return json.text(tostring(value)) end
  local members = {}
  if value[1] ~= nil or not next(value) and getmetatable(value) ~= Object then
    for i, member in ipairs(value) do members[i] = prepare(member) end
    return members
  end
  members.keys = {}
  for i, key in ipairs(messages.sorted_keys(value)) do
    members.keys[i], members[i] = json.text(tostring(key)), prepare(value[key])
  end
  return members
end

---@param value any lists, tables with text keys, and scalars
---@return string
function json.encode(value)
  return record.json.encode(prepare(value)) .. "\n"
end

---@param text string
---@return any value nil if the text is not JSON
function json.decode(text)
  return (record.json.decode(text))
end

return json
