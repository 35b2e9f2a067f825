-- Parses a formula into trees with R's precedence, and writes trees back as R would.
local tokens = require "whittle.formula.tokens"

local syntax = {}

local MAX_NESTING = 50

---@class Node its operands or arguments are its list part
---@field kind "name"|"number"|"pi"|"string"|"call"|"group"|"unary"|"binary"
---@field value? string|number the name, number, text, function or operator
---@field at integer the byte of the formula that errors point at
---@field label? string of an argument that was given by name
---@field known? table of a name that is read as levels: those of training, as Cells with lists for arrays
---@field levels? string[] of such a name, in order
---@field scores? Scores of a call of normal_score: those of training

local binary_precedence = {
  ["|"] = 1, ["||"] = 1, ["&"] = 2, ["<"] = 4, [">"] = 4, ["<="] = 4, [">="] = 4, ["=="] = 4, ["!="] = 4,
  ["+"] = 5, ["-"] = 5, ["*"] = 6, ["/"] = 6, [":"] = 7, ["^"] = 9,
}
local unary_precedence = { ["!"] = 3, ["+"] = 8, ["-"] = 8 }

---@class Parser
---@field text string
---@field tokens Token[]
---@field position integer
---@field depth integer

---Takes the next token if it is of this kind.
---@param parser Parser
---@param kind string
---@return Token?
local function accept(parser, kind)
  local token = parser.tokens[parser.position]
  if token.kind ~= kind then return nil end
  parser.position = parser.position + 1
  return token
end

---@param parser Parser
---@param kind string
---@param complaint string
local function expect(parser, kind, complaint)
  if accept(parser, kind) then return end
  local token = parser.tokens[parser.position]
  if token.kind == "=" then
    complaint = "'=' has no meaning here. Write ~ after the response, and == to compare."
  elseif token.value then
    complaint = "an operator is missing here. Join terms with +, and put a name with spaces in `backquotes`."
  end
  tokens.fail(parser.text, token.at, "%s", complaint)
end

local parse_expression

---Reads what follows an opening parenthesis into `node`.
---@param parser Parser
---@param node Node
---@return Node
local function parse_enclosed(parser, node)
  repeat
    local first, second = parser.tokens[parser.position], parser.tokens[parser.position + 1]
    local is_named = node.kind == "call" and first.kind == "name" and second.kind == "="
    if is_named then parser.position = parser.position + 2 end
    node[#node + 1] = parse_expression(parser, 1)
    node[#node].label = is_named and first.value --[[@as string]] or nil
  until node.kind == "group" or not accept(parser, ",")
  expect(parser, ")", "expected ')' here")
  return node
end

---@param parser Parser
---@return Node
local function parse_operand(parser)
  local token = parser.tokens[parser.position]
  local kind, at = token.kind, token.at
  parser.position = parser.position + 1
  if unary_precedence[kind] then
    return { kind = "unary", value = kind, at = at, parse_expression(parser, unary_precedence[kind]) }
  end
  if kind == "(" then return parse_enclosed(parser, { kind = "group", at = at }) end
  if kind == "name" and accept(parser, "(") then
    return parse_enclosed(parser, { kind = "call", value = token.value, at = at })
  end
  if not token.value then tokens.fail(parser.text, at, "expected a column, a number or '(' here") end
  return token
end

---@param parser Parser
---@param least integer the lowest precedence to take in
---@return Node
function parse_expression(parser, least)
  parser.depth = parser.depth + 1
  if parser.depth > MAX_NESTING then
    tokens.fail(parser.text, parser.tokens[parser.position].at,
      "the nesting is deeper than the limit of %d levels. Compute this part as a column.", MAX_NESTING)
  end
  local node = parse_operand(parser)
  while (binary_precedence[parser.tokens[parser.position].kind] or 0) >= least do
    local token = parser.tokens[parser.position]
    parser.position = parser.position + 1
    local right = parse_expression(parser, binary_precedence[token.kind] + (token.kind == "^" and 0 or 1))
    node = { kind = "binary", value = token.kind, at = token.at, node, right }
  end
  parser.depth = parser.depth - 1
  return node
end

---@param text string
---@return Node response
---@return Node right the right-hand side
function syntax.parse(text)
  local parser = { text = text, tokens = tokens.split(text), position = 1, depth = 0 }
  local first = parser.tokens[1]
  if first.kind == "~" or first.kind == "end" then
    tokens.fail(text, first.at, "the response is missing. Write it first, as in y ~ x.")
  end
  local response = parse_expression(parser, 1)
  expect(parser, "~", "expected '~' after the response, as in y ~ x, or y ~ 1 for a constant mean")
  local right = parse_expression(parser, 1)
  expect(parser, "end", "expected + and a term, or the end of the formula")
  return response, right
end

---The shorter of the fixed and the scientific form, at up to 15 digits.
---@param value number
---@return string
local function write_number(value)
  local mantissa, exponent = ("%.14e"):format(value):match("^(.-)%.?0*e(.*)$")
  local decimals = math.max(0, #mantissa:gsub("%D", "") - 1 - tonumber(exponent))
  local scientific = mantissa .. "e" .. exponent
  local fixed = decimals < 30 and ("%." .. decimals .. "f"):format(value)
  return fixed and #fixed <= #scientific and fixed or scientific
end

local unspaced = { ["^"] = true, ["/"] = true, [":"] = true }

---The text of a tree, spaced as in R's coefficient names.
---@param node Node
---@return string
function syntax.write(node)
  local kind, value = node.kind, node.value
  if kind == "number" then return write_number(value) end
  if kind == "string" then return '"' .. value .. '"' end
  if kind == "pi" then return kind end
  if kind == "name" then return value:find("^" .. tokens.plain_name .. "$") and value or "`" .. value .. "`" end
  local parts = {}
  for i, operand in ipairs(node) do
    parts[i] = (operand.label and operand.label .. " = " or "") .. syntax.write(operand)
  end
  if kind == "unary" then return value .. parts[1] end
  if kind == "binary" then return table.concat(parts, unspaced[value] and value or " " .. value .. " ") end
  return ("%s(%s)"):format(value or "", table.concat(parts, ", "))
end

---Parts the arguments of a call.
---@param text string
---@param call Node
---@param labels string[] that it takes
---@return Node[] unnamed
---@return table<string, Node> named
function syntax.arguments(text, call, labels)
  local unnamed, named, known = {}, {}, {}
  for _, label in ipairs(labels) do known[label] = true end
  for _, argument in ipairs(call) do
    local label = argument.label
    if not label then
      unnamed[#unnamed + 1] = argument
    elseif known[label] and not named[label] then
      named[label] = argument
    else
      tokens.fail(text, argument.at, "%s() takes no %sargument named %s. %s", call.value,
        known[label] and "second " or "", label,
        labels[1] and "It takes " .. table.concat(labels, ", ") .. "." or "Give its arguments without names.")
    end
  end
  return unnamed, named
end

---Calls `visit` on each node, operands first.
---@param node Node
---@param visit fun(node: Node)
function syntax.walk(node, visit)
  for _, operand in ipairs(node) do syntax.walk(operand, visit) end
  visit(node)
end

return syntax
