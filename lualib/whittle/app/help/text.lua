-- Lays help out for a terminal.
local entry = require "whittle.app.help.entry"
local messages = require "whittle.base.messages"

local text = {}

local width = 100

---@param words string
---@return integer
local function length(words)
  return utf8.len(words) or #words
end

---Fills lines with `words`, the first after `lead` and the others after `indent` spaces.
---@param lead string
---@param words string
---@param indent integer? the length of `lead` by default
---@return string
local function wrap(lead, words, indent)
  local lines, gap = { lead }, ""
  for word in words:gmatch("%S+") do
    if gap ~= "" and length(lines[#lines]) + length(word) >= width then
      lines[#lines + 1], gap = (" "):rep(indent or length(lead)), ""
    end
    lines[#lines], gap = lines[#lines] .. gap .. word, " "
  end
  return table.concat(lines, "\n")
end

---@param lines string
---@return string
local function indented(lines)
  return (lines:gsub("[^\n]+", "  %0"))
end

---Fills each paragraph, but for those with indented or listed lines, which keep their shape.
---@param details string
---@return string
local function paragraphs(details)
  local blocks = {}
  for block in (entry.trimmed(details) .. "\n\n"):gmatch("(.-)\n\n+") do
    blocks[#blocks + 1] = ("\n" .. block):find("\n[ *-] ") and indented(block) or wrap("  ", block)
  end
  return table.concat(blocks, "\n\n")
end

---@param title string
---@param items { name: string }[]
---@param describe fun(item: table): string
---@return string
local function listing(title, items, describe)
  local lines, widest = { title }, 0
  for _, item in ipairs(items) do widest = math.max(widest, #item.name) end
  for i, item in ipairs(items) do
    lines[i + 1] = wrap("  " .. item.name .. (" "):rep(widest - #item.name + 2), describe(item))
  end
  return table.concat(lines, "\n") .. (#items == 0 and ": none" or "")
end

---@param declaration Declaration
---@return string
function text.declaration(declaration)
  local blocks = { wrap("", entry.signature(declaration), 4) .. "\n" .. wrap("  ", declaration.summary) }
  for _, section in ipairs(entry.inputs(declaration)) do
    blocks[#blocks + 1] = listing(section.title, section, function(input)
      return ("%s (%s)"):format(input.meaning, input.kind)
    end)
  end
  if declaration.returns then blocks[#blocks + 1] = "Returns\n" .. wrap("  ", declaration.returns) end
  if declaration.details then blocks[#blocks + 1] = "Details\n" .. paragraphs(declaration.details) end
  blocks[#blocks + 1] = "Example\n" .. indented(entry.trimmed(declaration.example))
  return table.concat(blocks, "\n\n")
end

---@param topic Topic
---@return string
function text.topic(topic)
  local blocks = {}
  for i, declaration in ipairs(topic.declarations) do blocks[i] = text.declaration(declaration) end
  for _, group in ipairs(topic.groups) do
    blocks[#blocks + 1] = listing(group.title, group.declarations, function(declaration) return declaration.summary end)
  end
  if topic.fields and #topic.fields > 0 then
    blocks[#blocks + 1] = "Fields\n" .. wrap("  ", messages.list(topic.fields, 100))
  end
  if topic.classes then
    blocks[#blocks + 1] = "Objects with methods\n" .. wrap("  ", table.concat(topic.classes, ", "))
    blocks[#blocks + 1] = 'For more on any of these: w.help("name"), or ?name at the prompt.'
  end
  return table.concat(blocks, "\n\n")
end

return text
