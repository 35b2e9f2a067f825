-- Users' words, made safe to draw, print and publish.
local modules = require "whittle.base.modules"

local text = { SIZE = 10, TITLE_SIZE = 11.5, INK = 0x222222 }

local MOST_CHARACTERS = 200
local REPLACEMENT = 0xFFFD

---Valid UTF-8 on one line, without the control codes that a terminal would obey.
---@param given string
---@return string
function text.clean(given)
  local codes, at = {}, 1
  while at <= #given and #codes < MOST_CHARACTERS do
    local valid = utf8.len(given, at, at)
    local code = valid and utf8.codepoint(given, at) or REPLACEMENT
    at = at + (valid and #utf8.char(code) or 1)
    if code < 0x20 or (code >= 0x7F and code < 0xA0) then code = 0x20 end
    local is_noncharacter = code & 0xFFFE == 0xFFFE or (code >= 0xFDD0 and code <= 0xFDEF)
    codes[#codes + 1] = is_noncharacter and REPLACEMENT or code
  end
  return utf8.char(table.unpack(codes))
end

---@param words string
---@return string
function text.html(words)
  return (words:gsub("[&<>\"']", function(character) return ("&#%d;"):format(character:byte()) end))
end

local ruler

---@param words string clean
---@param size number?
---@return number points
function text.width(words, size)
  ruler = ruler or modules.plot.canvas("png", 1, 1, 1)
  return modules.plot.text_width(ruler, words, size or text.SIZE)
end

---Cleans the words, and ends them in an ellipsis if they are too wide.
---@param words string
---@param room number
---@param size number?
---@return string
function text.fit(words, room, size)
  words = text.clean(words)
  if text.width(words, size) <= room then return words end
  repeat
    words = words:sub(1, utf8.offset(words, -1) - 1)
  until words == "" or text.width(words .. "…", size) <= room
  return words .. "…"
end

---@param canvas userdata
---@param words string clean
---@param x number
---@param y number halfway up the digits
---@param style { anchor: number?, size: number?, upright: boolean? } an anchor of 0.5 centres the words
function text.draw(canvas, words, x, y, style)
  modules.plot.text(canvas, words, x, y,
    { anchor = style.anchor, upright = style.upright, size = style.size or text.SIZE, colour = text.INK })
end

return text
