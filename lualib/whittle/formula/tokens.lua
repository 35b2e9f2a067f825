-- Cuts a formula into tokens, and words the errors that point into it.
local messages = require "whittle.base.messages"

local tokens = {}

local MAX_LENGTH = 10000
local CONTEXT = 40 -- characters shown on each side of a fault

---@class Token
---@field kind string "name", "number", "string", "end", or the operator itself
---@field value? string|number
---@field at integer its first byte

-- Every byte past ASCII counts as a letter.
tokens.plain_name = "[A-Za-z._\128-\255][A-Za-z0-9._\128-\255]*"

---The response that the library puts before a formula that has none. Errors do not show it.
tokens.IMPLIED_RESPONSE = "(event)"
local IMPLIED = ("`%s` "):format(tokens.IMPLIED_RESPONSE)

---@param text string a formula with no left side
---@return string formula with the implied response
function tokens.completed(text) return IMPLIED .. text end

---Raises an error that shows the formula with a mark under byte `at`.
---@param text string
---@param at integer
---@param format string
---@param ... any
function tokens.fail(text, at, format, ...)
  if text:sub(1, #IMPLIED) == IMPLIED then text, at = text:sub(#IMPLIED + 1), math.max(at - #IMPLIED, 1) end
  local line = text:gsub("%c", " ")
  local before, after = line:sub(1, at - 1), line:sub(at)
  if utf8.len(before) > CONTEXT then before = "..." .. before:sub(utf8.offset(before, -CONTEXT)) end
  if utf8.len(after) > CONTEXT then after = after:sub(1, utf8.offset(after, CONTEXT + 1) - 1) .. "..." end
  messages.fail("formula: %s\n  %s%s\n  %s^", format:format(...), before, after, (" "):rep(utf8.len(before)))
end

---@param text string
---@param at integer
---@return Token?
---@return integer? next the byte after it
local function read_number(text, at)
  local digits = text:match("^%d+%.?%d*", at) or text:match("^%.%d+", at)
  if not digits then return nil end
  digits = digits .. (text:match("^[eE][+-]?%d+", at + #digits) or "")
  local value = tonumber(digits) + 0.0
  if value == math.huge then tokens.fail(text, at, "this number is too large") end
  return { kind = "number", value = value, at = at }, at + #digits
end

---@param text string
---@param at integer
---@return Token?
---@return integer? next
local function read_quoted(text, at)
  local quote = text:match("^[`'\"]", at)
  if not quote then return nil end
  local close = text:find(quote, at + 1, true)
  if not close then tokens.fail(text, at, "this quote is never closed. Add the second %s.", quote) end
  return { kind = quote == "`" and "name" or "string", value = text:sub(at + 1, close - 1), at = at }, close + 1
end

---@param text string
---@param at integer
---@return Token
---@return integer next
local function read_word(text, at)
  local name = text:match("^" .. tokens.plain_name, at)
  if name == "." then tokens.fail(text, at, "'.' does not stand for the other columns here. Name each one.") end
  if name then return { kind = "name", value = name, at = at }, at + #name end
  local operator = text:match("^[<>=!]=", at) or text:match("^||", at) or text:match("^[-+*/^:~(),<>=!&|]", at)
  if not operator then
    tokens.fail(text, at, "this character has no meaning here. If it is part of a column's name, "
      .. "put the name in `backquotes`.")
  end
  return { kind = operator, at = at }, at + #operator
end

---@param text string
---@return Token[] tokens the last is of kind "end"
function tokens.split(text)
  if #text > MAX_LENGTH then
    messages.fail("the formula has %d bytes, and the limit is %d. Use fewer terms or shorter names.", #text, MAX_LENGTH)
  end
  if not utf8.len(text) then messages.fail("the formula is not valid UTF-8. Save the script in that encoding.") end
  local list, at = {}, text:find("%S")
  while at do
    local token, after = read_number(text, at)
    if not token then token, after = read_quoted(text, at) end
    if not token then token, after = read_word(text, at) end
    list[#list + 1], at = token, text:find("%S", after)
  end
  list[#list + 1] = { kind = "end", at = #text + 1 }
  return list
end

return tokens
