-- Completes names, members and options at the prompt. It indexes values, and calls nothing typed.
local api = require "whittle.base.api"
local class = require "whittle.base.class"
local messages = require "whittle.base.messages"
local scopes = require "whittle.app.repl.scope"

local completion = {}

local most_listed = 200

---Where the string or comment that starts at `at` ends: nil if none starts, false if it never ends.
---@param text string
---@param at integer
---@return integer|false|nil
local function end_of_literal(text, at)
  local level = text:match("^%[(=*)%[", at) or text:match("^%-%-%[(=*)%[", at)
  if level then return select(2, text:find("]" .. level .. "]", at, true)) or false end
  if text:find("^%-%-", at) then return text:find("\n", at, true) or false end
  local quote = text:match("^['\"]", at)
  return quote and (text:gsub("\\.", "  "):find(quote, at + 1, true) or false)
end

---The text with strings and comments blanked, or nil if it ends inside one.
---@param text string
---@return string?
local function code_of(text)
  local pieces, at = {}, 1
  while at <= #text do
    local last = end_of_literal(text, at)
    if last == false then return nil end
    pieces[#pieces + 1], at = last and " " or text:sub(at, at), (last or at) + 1
  end
  return table.concat(pieces)
end

---The option names that may come next, if `code` stops where a call's table expects a key.
---@param scope Scope
---@param code string
---@return string[]?
local function option_names(scope, code)
  if not code:find("[{,;]%s*$") then return nil end
  local open = code:gsub("%b{}", " "):gsub("%b()", " ")
  local before, given = open:match("^(.*){([^{(]*)$")
  if not before then return nil end
  local callee = before:match("([%w_.:]+)%s*$") or before:match("([%w_.:]+)%s*%([^({]*$")
  local declaration = callee and api.declaration_of[scopes.look_up(scope, callee)]
  if not (declaration and declaration.options) then return nil end
  local names = {}
  for _, option in ipairs(declaration.options) do
    if not given:find("%f[%w_]" .. option[1] .. "%s*=") then names[#names + 1] = option[1] end
  end
  return names
end

---@param owner any
---@param separator string "." or ":"
---@return any[]
local function member_names(owner, separator)
  local definition = class.extended(class.name(owner))
  if definition then return separator == ":" and messages.sorted_keys(definition.methods) or class.members(owner) end
  if type(owner) ~= "table" then
    local meta = debug.getmetatable(owner)
    owner = meta and meta.__index
  end
  local names = {}
  for key, value in pairs(type(owner) == "table" and owner or {}) do
    if separator == "." or type(value) == "function" then names[#names + 1] = key end
  end
  return names
end

---@param names any[]
---@param word string
---@param ending string
---@return string[]
local function starting_with(names, word, ending)
  local found = {}
  for _, name in ipairs(names) do
    if type(name) == "string" and name:sub(1, #word) == word and name:find("^[%a_][%w_]*$") then
      found[name .. ending] = true
    end
  end
  return messages.sorted_keys(found)
end

---What the word at the end of `text` may become, in order, and that word.
---@param scope Scope
---@param text string the statement up to the cursor
---@return string[], string
function completion.candidates(scope, text)
  local code = code_of(text)
  if not code then return {}, "" end
  -- Two dots join strings.
  local before, word = code:gsub("%.%.", "+ "):match("^(.-)([%w_]*)$")
  local path, separator = before:match("([%w_.:]*)([.:])$")
  if path then return starting_with(member_names(scopes.look_up(scope, path), separator), word, ""), word end
  local options = starting_with(option_names(scope, before) or {}, word, " = ")
  if #options > 0 then return options, word end
  local names = scopes.names(scope)
  if before:find("^%s*%?%s*$") then
    for name in pairs(require "whittle") do names[#names + 1] = name end
  end
  return starting_with(names, word, ""), word
end

---@param names string[]
---@param width integer
---@return string
local function in_columns(names, width)
  local count, widest, cells = math.min(#names, most_listed), 0, {}
  for i = 1, count do widest = math.max(widest, #names[i] + 2) end
  local columns = math.max(1, width // widest)
  for i = 1, count do
    cells[i] = names[i] .. (i == count and "" or i % columns == 0 and "\n" or (" "):rep(widest - #names[i]))
  end
  return table.concat(cells) .. (#names > count and ("\nand %d more"):format(#names - count) or "")
end

---What Tab does: inserts as much as all candidates share, or else lists them.
---@param scope Scope
---@param text string
---@param width integer of the screen
---@return string? insertion
---@return string? listing
function completion.on_tab(scope, text, width)
  -- Pasted code may be indented with tabs.
  if text:find("\n[ \t]*$") then return "  " end
  local names, word = completion.candidates(scope, text)
  if #names == 0 then return nil end
  local first, last, shared = names[1], names[#names], #word
  while shared < #first and first:byte(shared + 1) == last:byte(shared + 1) do shared = shared + 1 end
  if shared > #word then return first:sub(#word + 1, shared) end
  return nil, #names > 1 and in_columns(names, width) or nil
end

return completion
