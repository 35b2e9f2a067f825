-- (1 + x | g): coefficients that differ from level to level, and are normal about zero.
local array = require "whittle.data.array"
local core = require "whittle.core"
local correlations = require "whittle.term.correlation"
local expression = require "whittle.term.expression"
local formulas = require "whittle.formula"
local frames = require "whittle.formula.frame"
local laws = require "whittle.law"
local levels = require "whittle.data.levels"
local matrix = require "whittle.formula.matrix"
local messages = require "whittle.base.messages"
local parameters = require "whittle.term.parameter"
local sparse = require "whittle.data.sparse"
local syntax = require "whittle.formula.syntax"
local tables = require "whittle.data.table"
local tokens = require "whittle.formula.tokens"

local random_effects = {}

local MOST_CORRELATED, MOST_INDEPENDENT = 8, 50

---@param text string
---@param node Node right of the bar
---@return string[][] groupings each the columns whose combinations are its levels; a / b gives a, and a:b
local function groupings(text, node)
  if node.kind == "name" then return { { node.value } } end
  if node.kind == "group" or node.kind == "call" and node.value == "factor" and #node == 1 then
    return groupings(text, node[1])
  end
  local is_join = node.kind == "binary" and (node.value == ":" or node.value == "/")
  local left, right = is_join and groupings(text, node[1]) or {}, is_join and groupings(text, node[2]) or {}
  if #right ~= 1 then
    tokens.fail(text, node.at, "after the bar comes a column, a:b for their combinations, or a/b for b within a")
  end
  local crossed = table.move(right[1], 1, #right[1], #left[#left] + 1, { table.unpack(left[#left]) })
  left[node.value == "/" and #left + 1 or #left] = crossed
  return left
end

---@class Grouping the combinations of levels that some tables have
---@field count integer
---@field codes fun(data: userdata): Array? nil if some combination is new

---@param keys string[]
---@param sources userdata[]
---@return Grouping
local function grouping_of(keys, sources)
  local known, seen, all = {}, {}, {}
  for k, key in ipairs(keys) do known[k] = levels.of(key, sources) end
  for i in ipairs(sources) do all[i] = 1 end
  -- Numbering the combinations after each column keeps the codes exact.
  for k, own in ipairs(known) do
    for i, data in ipairs(sources) do all[i] = (all[i] - 1) * #own.list + levels.codes(own, data) end
    seen[k] = core.table.distinct(array.stack(all))
    for i in ipairs(sources) do all[i] = core.table.match(all[i], seen[k]) end
  end
  return { count = #seen[#seen], codes = function(data)
    local codes = 1 ---@type any
    for k, own in ipairs(known) do
      if not levels.cover(own, data) then return nil end
      codes = core.table.match((codes - 1) * #own.list + levels.codes(own, data), seen[k])
    end
    return not array.first_nonfinite(codes) and codes or nil
  end }
end

---@param factor Term[][] lower triangular
---@param sigmas Term[]
---@param count integer of levels
---@return Law law of the coefficients: all the levels' first, then all their second, and so on
local function correlated(factor, sigmas, count)
  local size, inverse, blocks, ones = #sigmas, {}, {}, array.new(count, 1, 1)
  for i, row in ipairs(factor) do
    inverse[i] = { [i] = 1 / row[i] }
    for j = 1, i - 1 do
      local sum = 0 ---@type Term
      for k = j, i - 1 do sum = sum - row[k] * inverse[k][j] end
      inverse[i][j] = sum / row[i]
    end
  end
  for a = 1, size do
    for b = 1, size do
      local sum = 0 ---@type Term
      for k = math.max(a, b), size do sum = sum + inverse[k][a] * inverse[k][b] end
      blocks[#blocks + 1] = { sum / (sigmas[a] * sigmas[b]) * ones, row = (a - 1) * count, column = (b - 1) * count }
    end
  end
  return laws.with_precision(expression.blocks(size * count, size * count, blocks))
end

---Gives a process its sds and correlations.
---@param process Process
---@param columns Array[]
---@param names string[]
---@param is_correlated boolean
---@return fun(count: integer): Law for so many levels
local function add_quantities(process, columns, names, is_correlated)
  local sigmas, quantities = {}, process.quantities
  for k, column in ipairs(columns) do
    local size = math.sqrt(array.mean(column ^ 2) * #columns)
    local role = { name = "sigma", lower = 0, guess = function(survey) return survey.sd / size end }
    sigmas[k] = parameters.adopt(nil, role, "w.model")
    quantities[k] = { name = names[2] and "sigma_" .. names[k] or "sigma", term = sigmas[k], role = role }
  end
  if not names[2] then process.scale = { parameter = sigmas[1], power = 1 } end
  if not (is_correlated and names[2]) then
    return function(count)
      local precisions = {}
      for k, sigma in ipairs(sigmas) do precisions[k] = array.new(count, 1, 1) / sigma ^ 2 end
      return laws.independent(expression.join(precisions))
    end
  end
  local factor = correlations.factor(#names, "w.model")
  for i = 2, #names do
    for j = 1, i - 1 do
      local rho = 0 ---@type Term
      for k = 1, j do rho = rho + factor[i][k] * factor[j][k] end
      quantities[#quantities + 1] = { name = ("rho_%s_%s"):format(names[j], names[i]), term = rho,
        role = correlations.ROLE }
    end
  end
  return function(count) return correlated(factor, sigmas, count) end
end

---@param recipe Recipe left of the bar
---@param keys string[]
---@param law_of fun(count: integer): Law
---@return fun(sources: userdata[]): Binding
local function binder(recipe, keys, law_of)
  return function(sources)
    local grouping = grouping_of(keys, sources)
    -- A vector of one would be taken for a number.
    local count = math.max(grouping.count, 2)
    local binding = { law = law_of(count), places = grouping.codes }
    function binding.covers(data) return grouping.codes(data) ~= nil end
    function binding.project(data)
      for _, key in ipairs(keys) do
        if not tables.has(data, key) then
          messages.fail("the table has no column '%s', which a random effect needs. Add it, or give without = \"%s\" "
            .. "for the mean over its levels on the link scale.", key, table.concat(keys, ":"))
        end
      end
      local columns = array.beside((matrix.columns(recipe, frames.new(recipe.text, data))))
      return core.sparse.row_kron(expression.sparse_of(columns), sparse.selector(assert(grouping.codes(data)), count))
    end
    return binding
  end
end

---@param text string
---@param node Node with the bar
---@param data userdata the observations
---@return { title: string, group: string, process: Process, recipe: Recipe }[]
function random_effects.of(text, node, data)
  local recipe, list = formulas.recipe(text, node[1]), {}
  formulas.check_plain(recipe, "the left of a bar")
  local columns, names = matrix.columns(recipe, frames.new(text, data, array.range(1, #data)))
  local most = node.value == "|" and MOST_CORRELATED or MOST_INDEPENDENT
  if #columns == 0 or #columns > most or recipe.offsets[1] then
    tokens.fail(text, node.at, "a random effect takes from 1 to %d coefficients and no offset, and this has %d. %s",
      most, #columns, #columns > most and "For a factor f, write (1 | g:f)." or "Write (1 | g) or (1 + x | g).")
  end
  for k, column in ipairs(columns) do
    if #array.which(column) == 0 then tokens.fail(text, node.at, "%s is zero in every row. Remove it.", names[k]) end
  end
  for k, keys in ipairs(groupings(text, node[2])) do
    local group = table.concat(keys, ":")
    for _, key in ipairs(keys) do
      frames.kind(frames.new(text, data), { kind = "name", value = key, at = node[2].at })
    end
    local count = grouping_of(keys, { data }).count
    if count < 2 then
      tokens.fail(text, node[2].at, "%s has one level in the rows that have a response, which gives no sd. Remove the "
        .. "term.", group)
    end
    local process = { title = ("random effects of %d levels"):format(count), keys = keys, layers = #names,
      quantities = {}, if_collapsed = "Its levels differ no more than chance explains: leave it out." }
    process.bind = binder(recipe, keys, add_quantities(process, columns, names, node.value == "|"))
    list[k] = { title = ("(%s %s %s)"):format(syntax.write(node[1]), node.value, group), group = group,
      process = process, recipe = recipe }
  end
  return list
end

return random_effects
