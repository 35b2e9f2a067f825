-- Computes the arithmetic in a formula, one value a row.
local array = require "whittle.data.array"
local foreign = require "whittle.base.foreign"
local frames = require "whittle.formula.frame"
local messages = require "whittle.base.messages"
local normal_scores = require "whittle.formula.normal_score"
local syntax = require "whittle.formula.syntax"
local tokens = require "whittle.formula.tokens"

local evaluate = {}

local NEEDS_POSITIVE = "A logarithm needs a positive number: correct the row, drop it, or use log1p"

-- Each elementwise function, and the cure when its value is not finite.
local elementwise = {
  log = NEEDS_POSITIVE, log10 = NEEDS_POSITIVE, log2 = NEEDS_POSITIVE,
  log1p = "It needs a number above -1: correct the row, or drop it",
  sqrt = "A square root needs zero or more: correct the row, or drop it",
  exp = "It overflows: rescale the column", abs = "", sin = "", cos = "",
}
local whole_terms = { factor = true, poly = true, offset = true, relevel = true, s = true, te = true,
  breakpoint = true }
local function_names = messages.sorted_keys(elementwise)
for _, list in ipairs { { "I", "scale", "normal_score", "ordered", "cbind" }, messages.sorted_keys(whole_terms) } do
  table.move(list, 1, #list, #function_names + 1, function_names)
end

local conditions = {
  ["<"] = true, [">"] = true, ["<="] = true, [">="] = true, ["=="] = true, ["!="] = true,
  ["&"] = true, ["|"] = true, ["!"] = true,
}

---Whether a tree gives true or false, as 1 or 0.
---@param node Node
---@return boolean
function evaluate.is_condition(node)
  if node.kind == "group" or (node.kind == "call" and node.value == "I") then return evaluate.is_condition(node[1]) end
  return (node.kind == "binary" or node.kind == "unary") and conditions[node.value] ~= nil
end

---@param frame Frame
---@param node Node
---@param values userdata
---@param cure string
---@param operands userdata[] the values of the node's operands
---@return userdata values
local function check_finite(frame, node, values, cure, operands)
  local row = array.first_nonfinite(values)
  if not row then return values end
  local causes = {}
  for i, operand in ipairs(operands) do
    if node[i].kind ~= "number" then
      causes[#causes + 1] = (", as %s is %s"):format(syntax.write(node[i]), messages.show(operand[row]))
    end
  end
  messages.fail("%s: %s is not finite%s. %s.", frame.where(row), syntax.write(node),
    (table.concat(causes, "\n"):gsub("\n, as", " and")), cure)
end

---Refuses a call whose sum of squares overflowed.
---@param frame Frame
---@param node Node
---@param size number the root of that sum
---@return number size
function evaluate.check_size(frame, node, size)
  if size - size ~= 0 then
    tokens.fail(frame.text, node.at, "the squares of %s overflow. Rescale it.", syntax.write(node[1]))
  end
  return size
end

---@param frame Frame
---@param node Node
---@param values userdata
---@return userdata
local function standardise(frame, node, values)
  if frame.training then
    if array.min(values) == array.max(values) then
      tokens.fail(frame.text, node.at, "%s is the same in every row, so it cannot be scaled. Remove the term.",
        syntax.write(node[1]))
    end
    node.centre, node.spread = array.mean(values), evaluate.check_size(frame, node, array.sd(values))
  end
  return check_finite(frame, node, (values - node.centre) / node.spread, "Rescale the column", { values })
end

---@param frame Frame
---@param node Node
---@param values userdata
---@return userdata
local function normal_score(frame, node, values)
  if frame.training then
    if array.min(values) == array.max(values) then
      tokens.fail(frame.text, node.at, "%s is the same in every row, so it has no normal scores. Check the data.",
        syntax.write(node[1]))
    end
    node.scores = normal_scores.learn(values)
  end
  return check_finite(frame, node, normal_scores.apply(node.scores, values), "Rescale the column", { values })
end

---The place of each row's level in a list, from 1.
---@param frame Frame
---@param node Node
---@return userdata
local function ordered(frame, node)
  local places = array.new(frame.count, 1, 0)
  for k = 2, math.max(#node, 3) do
    if node[1].kind ~= "name" or not node[k] or node[k].kind ~= "string" then
      tokens.fail(frame.text, node.at,
        'ordered takes a column and then its levels, as in ordered(grade, "low", "high")')
    end
    places = array.scatter(places, array.which(frames.has_level(frame, node[1], node[k])), k - 1)
  end
  local row = math.tointeger(array.which(array.combine("==", places, 0))[1])
  if not row then return places end
  return messages.fail("%s: the level of %s is not among those that ordered() lists. Add it, or correct the row.",
    frame.where(row), syntax.write(node[1]))
end

---@param frame Frame
---@param node Node
---@return userdata
local function call(frame, node)
  local name = node.value
  if name == "ordered" then return ordered(frame, node) end
  if name == "cbind" then
    tokens.fail(frame.text, node.at, "cbind can only be the whole response, as in cbind(k, n - k) ~ x")
  elseif whole_terms[name] then
    tokens.fail(frame.text, node.at, "%s() can only be a term of the right-hand side, outside other functions", name)
  elseif not (elementwise[name] or name == "I" or name == "scale" or name == "normal_score") then
    tokens.fail(frame.text, node.at, "there is no function %s. %s", messages.show(name),
      foreign.TERMS[name] or messages.suggest(name, function_names))
  elseif #node > 1 then
    tokens.fail(frame.text, node[2].at, "%s() takes one argument. Remove the others.", name)
  end
  syntax.arguments(frame.text, node, {})
  local values = evaluate.numbers(frame, node[1])
  if name == "I" then return values end
  if name == "scale" then return standardise(frame, node, values) end
  if name == "normal_score" then return normal_score(frame, node, values) end
  return check_finite(frame, node, array.map(name, values), elementwise[name], { values })
end

---@param values userdata
---@return userdata
local function is_true(values)
  return 1 - array.combine("==", values, 0)
end

---@param frame Frame
---@param node Node
---@return userdata
local function binary(frame, node)
  local operator, left, right = node.value, node[1], node[2]
  if operator == ":" then tokens.fail(frame.text, node.at, "':' joins terms. In arithmetic, multiply with *.") end
  if operator == "||" then tokens.fail(frame.text, node.at, "'||' belongs to random effects. For 'or', write |.") end
  if operator == "==" or operator == "!=" then
    if left.kind == "string" then left, right = right, left end
    local equal = left.kind == "name" and right.kind == "string" and frames.has_level(frame, left, right)
      or array.combine("==", evaluate.numbers(frame, left), evaluate.numbers(frame, right))
    return operator == "==" and equal or 1 - equal
  end
  local a, b = evaluate.numbers(frame, left), evaluate.numbers(frame, right)
  if operator == "&" then return is_true(a) * is_true(b) end
  if operator == "|" then return is_true(is_true(a) + is_true(b)) end
  return check_finite(frame, node, array.combine(operator, a, b), "Correct the row, or drop it", { a, b })
end

---@type table<string, fun(frame: Frame, node: Node): userdata>
local by_kind = {
  name = frames.numbers,
  call = call,
  binary = binary,
  number = function(frame, node) return array.new(frame.count, 1, node.value) end,
  pi = function(frame) return array.new(frame.count, 1, math.pi) end,
  group = function(frame, node) return evaluate.numbers(frame, node[1]) end,
  unary = function(frame, node)
    local values = evaluate.numbers(frame, node[1])
    return node.value == "!" and 1 - is_true(values) or node.value == "-" and -values or values
  end,
  string = function(frame, node)
    tokens.fail(frame.text, node.at, "a text can only be compared with a column, as in I(soil == 'clay')")
  end,
}

---The finite values of a tree. In training, its nodes keep the constants that prediction needs.
---@param frame Frame
---@param node Node
---@return userdata
function evaluate.numbers(frame, node)
  return by_kind[node.kind](frame, node)
end

return evaluate
