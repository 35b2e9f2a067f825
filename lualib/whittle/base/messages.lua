-- Errors, warnings and the words they are made of.
local core = require "whittle.core"

core.messages.set_library_source(debug.getinfo(1, "S").source:match("^(.*)base/messages%.lua$"))

local messages = {}

---Raises an error at the user's line. Say the cause, then the cure.
---@param format string
---@param ... any
function messages.fail(format, ...)
  core.messages.fail(format:format(...))
end

local silenced = 0

---Drops all warnings until the value is closed.
---@return table
function messages.silence()
  silenced = silenced + 1
  return setmetatable({}, { __close = function() silenced = silenced - 1 end })
end

---An interruption is no failure, and passes through.
---@generic T
---@param work fun(): T
---@return T? result
---@return string? failure without its place
function messages.attempt(work)
  local ok, result = pcall(work)
  if ok then return result end
  if type(result) ~= "string" then error(result, 0) end
  local line = core.messages.script_line()
  return nil, result:sub(1, #line) == line and result:sub(#line + 1) or result
end

---@class Heard what one listener has been told
---@field lines table<string, boolean> each warning with its place, and whether it was shown
---@field words table<string, boolean> without it, likewise

---By the function that `warn` is, so that each run of an experiment, which listens for itself, hears everything.
---@type table<function, Heard>
local heard = setmetatable({}, { __mode = "k" })

---Warns at the user's line, through Lua's own `warn`. A line never gives the same warning twice.
---@param format string
---@param ... any
function messages.warn(format, ...)
  if silenced > 0 then return end
  local words, own = format:format(...), heard[warn] or { lines = {}, words = {} }
  local line = core.messages.script_line() .. "warning: " .. words
  local is_shown = core.messages.are_shown()
  if own.lines[line] or own.lines[line] == is_shown then return end
  heard[warn], own.lines[line], own.words[words] = own, is_shown, own.words[words] or is_shown
  warn(line)
end

---@param words string
---@return boolean whether that warning has been given
function messages.has_warned(words)
  return heard[warn] ~= nil and heard[warn].words[words] == true
end

---@param a string
---@param b string
---@return integer edits insertions, deletions, changes and swaps that turn a into b
local function distance(a, b)
  local rows = {}
  for i = 0, #a do
    rows[i] = { [0] = i }
    for j = 1, #b do
      local edits = j
      if i > 0 then
        local change = a:byte(i) == b:byte(j) and 0 or 1
        edits = math.min(rows[i - 1][j] + 1, rows[i][j - 1] + 1, rows[i - 1][j - 1] + change)
        if i > 1 and j > 1 and a:byte(i) == b:byte(j - 1) and a:byte(i - 1) == b:byte(j) then
          edits = math.min(edits, rows[i - 2][j - 2] + 1)
        end
      end
      rows[i][j] = edits
    end
  end
  return rows[#a][#b]
end

---@param words string[]
---@param most integer? how many to show, 20 by default
---@return string
function messages.list(words, most)
  most = most or 20
  local shown = table.concat(words, ", ", 1, math.min(#words, most))
  return #words > most and ("%s and %d more"):format(shown, #words - most) or shown
end

---@param count integer
---@param noun string
---@return string phrase such as "1 row" or "2 rows"
function messages.counted(count, noun)
  return ("%d %s%s"):format(count, noun, count == 1 and "" or "s")
end

---A sentence that offers the nearest of `choices`, or lists them when none is near.
---@param word any
---@param choices string[]
---@return string
function messages.suggest(word, choices)
  word = tostring(word):lower():sub(1, 64)
  local best, least = nil, math.max(1, #word // 3) + 1
  for _, choice in ipairs(choices) do
    local edits = distance(word, choice:lower():sub(1, 64))
    if edits < least then best, least = choice, edits end
  end
  if best then return ("Did you mean '%s'?"):format(best) end
  return #choices > 0 and ("The choices are %s."):format(messages.list(choices)) or "There are none."
end

---A value as an error should show it.
---@param value any
---@return string
function messages.show(value)
  local kind = type(value)
  if kind == "string" then return ("'%s'"):format(#value > 60 and value:sub(1, 60) .. "..." or value) end
  if kind == "number" then return value ~= value and "NaN" or ("%.10g"):format(value) end
  if kind == "table" then return "a Lua table" end
  if kind == "function" then return "a function" end
  local name = getmetatable(value)
  if type(name) == "string" then return (name:find("^[aeiou]") and "an " or "a ") .. name end
  return tostring(value)
end

---@param set table<any, any>
---@return any[]
function messages.sorted_keys(set)
  local keys = {}
  for key in pairs(set) do keys[#keys + 1] = key end
  table.sort(keys)
  return keys
end

return messages
