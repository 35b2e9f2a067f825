-- The words for one declaration, which the help and the reference each lay out in their own way.
local kinds = require "whittle.base.kinds"

local entry = {}

---A default as Lua code.
---@param value any
---@return string
local function literal(value)
  if type(value) == "string" then return ("%q"):format(value) end
  if type(value) ~= "table" then return tostring(value) end
  local parts, named = {}, {}
  for i, item in ipairs(value) do parts[i] = literal(item) end
  for key, item in pairs(value) do
    if type(key) == "string" then named[#named + 1] = key .. " = " .. literal(item) end
  end
  table.sort(named)
  table.move(named, 1, #named, #parts + 1, parts)
  return #parts > 0 and "{ " .. table.concat(parts, ", ") .. " }" or "{}"
end

---@param declaration Declaration
---@return string
local function options_signature(declaration)
  local names = { declaration.items and declaration.items[1] .. "..." }
  for _, option in ipairs(declaration.options) do
    names[#names + 1] = option[1] .. (option.default ~= nil and " = " .. literal(option.default) or "")
  end
  return "{ " .. table.concat(names, ", ") .. " }"
end

---@param declaration Declaration
---@return string
function entry.signature(declaration)
  if declaration.constant then return declaration.name end
  local parts = {}
  for i, argument in ipairs(declaration.arguments or {}) do
    parts[i] = argument.default ~= nil and argument[1] .. " = " .. literal(argument.default)
      or argument.optional and "[" .. argument[1] .. "]" or argument[1]
  end
  if declaration.rest then parts[#parts + 1] = declaration.rest[1] .. "..." end
  if declaration.options then
    if #parts == 0 then return declaration.name .. options_signature(declaration) end
    parts[#parts + 1] = options_signature(declaration)
  end
  return ("%s(%s)"):format(declaration.name, table.concat(parts, ", "))
end

---@class Input
---@field name string
---@field kind string what it takes, and its default or that it is required
---@field meaning string

---@param option Option
---@param suffix string?
---@return Input
local function input(option, suffix)
  local need = option.default ~= nil and "; default " .. literal(option.default) or option.required and "; required"
  return { name = option[1] .. (suffix or ""), kind = kinds.phrase(option[2]) .. (need or ""), meaning = option[3] }
end

---The arguments, then the options; a section that would be empty is left out.
---@param declaration Declaration
---@return { title: string, [integer]: Input }[]
function entry.inputs(declaration)
  local arguments, options, sections = { title = "Arguments" }, { title = "Options" }, {}
  for i, argument in ipairs(declaration.arguments or {}) do arguments[i] = input(argument) end
  if declaration.rest then arguments[#arguments + 1] = input(declaration.rest, "...") end
  if declaration.items then options[1] = input(declaration.items, "...") end
  for _, option in ipairs(declaration.options or {}) do options[#options + 1] = input(option) end
  for _, section in ipairs { arguments, options } do
    if #section > 0 then sections[#sections + 1] = section end
  end
  return sections
end

---Text from a long string, without its first line's indentation or blank ends.
---@param text string
---@return string
function entry.trimmed(text)
  local indentation = text:match("^\n*( *)")
  return (("\n" .. text):gsub("\n" .. indentation, "\n"):match("^%s*(.-)%s*$"))
end

return entry
