-- s() and te(): products of splines. What the penalties leave free gives fixed columns, and the rest an effect.
local array = require "whittle.data.array"
local core = require "whittle.core"
local evaluate = require "whittle.formula.evaluate"
local foreign = require "whittle.base.foreign"
local frames = require "whittle.formula.frame"
local matrix = require "whittle.formula.matrix"
local splines = require "whittle.formula.splines"
local syntax = require "whittle.formula.syntax"
local tables = require "whittle.data.table"
local tokens = require "whittle.formula.tokens"

local smoothers = {}

local KINDS = { s = { tp = true, cr = true, cc = true }, te = { cr = true, cc = true } }
local DEFAULTS = { s = { kind = "tp", size = 10 }, te = { kind = "cr", size = 5 } }
local FEWEST, MOST_SIZE, MOST_FUNCTIONS, MOST_MARGINS, MOST_CURVES = 3, 100, 400, 3, 50

---@class Smoother what a call of s or te has learnt
---@field title string
---@field covariates Node[]
---@field by? Node
---@field levels? string[] of `by`, if it is a factor: each gets a curve
---@field margins Spline[]
---@field cyclic? boolean one of them is
---@field centres Array of every product of their functions; zeros under a numeric `by`
---@field free { index: integer, name: string }[] the products that no penalty reaches
---@field penalised Array the others
---@field penalties Array[] of those, from each margin. At sigmas of one, the curve has a variance of one.
---@field size number the root mean square of a numeric `by`, or 1

---@param node Node an argument, which may be c(...)
---@return (string|number)[]? values nil unless all are written out
local function literals(node)
  local list = {}
  for k, item in ipairs(node.kind == "call" and node.value == "c" and node or { node }) do
    local is_negative = item.kind == "unary" and item.value == "-" and item[1].kind == "number"
    if not (is_negative or item.kind == "number" or item.kind == "string") then return nil end
    list[k] = is_negative and -item[1].value or item.value
  end
  return list
end

---@param text string
---@param argument Node?
---@param margin integer
---@param margins integer
---@return string|number|nil value for that margin
local function setting(text, argument, margin, margins)
  if not argument then return nil end
  local list = literals(argument)
  if not list or #list ~= 1 and #list ~= margins then
    tokens.fail(text, argument.at, '%s takes one value that is written out, as in k = 5 or bs = "cc"%s', argument.label,
      margins > 1 and ", or c() with one for each covariate" or "")
  end
  return assert(list)[margin] or assert(list)[1]
end

---@param frame Frame
---@param argument Node
---@param x Array
---@return Array values with the ends of their cycle
local function with_ends(frame, argument, x)
  local ends = literals(argument) or {}
  if #ends ~= 2 or type(ends[1]) ~= "number" or type(ends[2]) ~= "number" or array.min(x) < ends[1]
    or array.max(x) > ends[2] then
    tokens.fail(frame.text, argument.at, "knots takes the two ends of the cycle, as in knots = c(0, 365), and they "
      .. "must hold the data, which span %.6g to %.6g", array.min(x), array.max(x))
  end
  return array.stack { x, array.from(ends) }
end

---@param frame Frame
---@param node Node
---@param margin integer
---@return Spline
local function learn_margin(frame, node, margin)
  local text, default = frame.text, DEFAULTS[node.value]
  local covariates, named = smoothers.arguments(text, node)
  local kind = setting(text, named.bs, margin, #covariates) or default.kind
  if not KINDS[node.value][kind] then
    tokens.fail(text, named.bs.at, "%s() has no such basis. %s", node.value, foreign.BASES[kind]
      or ('It has %s"cr" and, for a cycle, "cc".'):format(node.value == "s" and '"tp", ' or ""))
  end
  local x = evaluate.numbers(frame, covariates[margin])
  if named.knots and kind == "cc" then x = with_ends(frame, named.knots, x) end
  local distinct, size = core.table.distinct(x), setting(text, named.k, margin, #covariates)
  local fewest, name = kind == "cc" and FEWEST + 1 or FEWEST, syntax.write(covariates[margin])
  if #distinct < fewest then
    tokens.fail(text, node.at, "%s has only %d distinct value%s, and this smoother needs %d. Use %s or factor(%s).",
      name, #distinct, #distinct == 1 and "" or "s", fewest, name, name)
  end
  local most = math.min(#distinct, MOST_SIZE)
  if size and not (type(size) == "number" and size % 1 == 0 and size >= fewest and size <= most) then
    tokens.fail(text, named.k.at, "k must be a whole number from %d to %d%s", fewest, most,
      most < MOST_SIZE and ", the number of distinct values of " .. name or "")
  end
  evaluate.check_size(frame, node, (distinct[#distinct] - distinct[1]) ^ 2)
  return splines.new(distinct, kind --[[@as "tp"]], math.floor(size --[[@as number]] or math.min(default.size, most)))
end

---@param text string
---@param node Node
---@return Node[] covariates
---@return table<string, Node> named
function smoothers.arguments(text, node)
  local covariates, named = syntax.arguments(text, node, { "k", "by", "bs", "knots" })
  if node.value == "s" and covariates[2] and (covariates[2].kind == "number" or named.bs
    and named.bs.value == "fs") then
    tokens.fail(text, covariates[2].at, "this argument needs its name, as in s(x, k = 5) or s(x, by = g)")
  elseif node.value == "s" and #covariates ~= 1 then
    tokens.fail(text, node.at, "s() takes one covariate, as in s(depth, k = 8). For two, write te(x, z); for a surface "
      .. "over the coordinates, give the model w.matern.")
  elseif #covariates == 0 or #covariates > MOST_MARGINS then
    tokens.fail(text, node.at, "te() takes up to %d covariates, as in te(x, z)", MOST_MARGINS)
  end
  return covariates, named
end

---@param covariate Node
---@return string column that no table of a user has
local function held_column(covariate) return ("(held %s)"):format(syntax.write(covariate)) end

---@param data userdata
---@param covariate Node
---@param values Array
---@return userdata data in which smoothers, and no other terms, read these values for the covariate
function smoothers.held(data, covariate, values) return tables.with(data, { held_column(covariate) }, { values }) end

---@param smoother Smoother
---@param frame Frame
---@return Array[] products of the margins' functions; the first margin varies fastest
local function products_at(smoother, frame)
  local products = { false }
  for k, spline in ipairs(smoother.margins) do
    local node = smoother.covariates[k]
    local x = tables.has_exactly(frame.data, held_column(node)) and tables.numbers(frame.data, held_column(node))
    local values, wider = splines.at(spline, x or evaluate.numbers(frame, node)), {}
    for j = 1, #spline.penalties do
      local column = array.column(values, j)
      for _, product in ipairs(products) do wider[#wider + 1] = product and product * column or column end
    end
    products = wider
  end
  return products
end

---Sorts the products into the free and the penalised.
---@param smoother Smoother
---@param products Array[] at the data
---@param is_centred boolean
local function part(smoother, products, is_centred)
  local centres, penalised, penalties, variance = {}, {}, {}, 0.0
  for k in ipairs(smoother.margins) do penalties[k] = {} end
  for index, product in ipairs(products) do
    local rest, own, linear, total = index - 1, {}, {}, 0.0
    for k, spline in ipairs(smoother.margins) do
      local j = rest % #spline.penalties + 1
      rest, own[k] = rest // #spline.penalties, spline.penalties[j] / spline.penalties[spline.cyclic and 2 or 3]
      total, linear[#linear + 1] = total + own[k], j == 2 and syntax.write(smoother.covariates[k]) or nil
    end
    centres[index] = is_centred and array.mean(product) or 0
    if total > 0 then
      penalised[#penalised + 1], variance = index, variance + array.mean((product - centres[index]) ^ 2) / total
      for k, list in ipairs(penalties) do list[#penalised] = own[k] end
    elseif index > 1 or not is_centred then
      table.insert(smoother.free, { index = index,
        name = index == 1 and "level" or #own == 1 and "linear" or table.concat(linear, ":") })
    end
  end
  smoother.centres, smoother.penalised = array.from(centres), array.from(penalised)
  for k, list in ipairs(penalties) do smoother.penalties[k] = array.from(list) * variance end
end

---@param frame Frame of training
---@param node Node
---@param wider Frame whose rows place the knots
---@return Smoother
function smoothers.learn(frame, node, wider)
  local covariates, named = smoothers.arguments(frame.text, node)
  local names, count = {}, 1
  local smoother = { covariates = covariates, by = named.by, margins = {}, free = {}, penalties = {}, size = 1 }
  for k, covariate in ipairs(covariates) do
    smoother.margins[k], names[k] = learn_margin(wider, node, k), syntax.write(covariate)
    count, smoother.cyclic = count * #smoother.margins[k].penalties, smoother.cyclic or smoother.margins[k].cyclic
  end
  if named.knots and not smoother.cyclic then
    tokens.fail(frame.text, named.knots.at, 'knots gives the ends of a cycle, so it needs bs = "cc"')
  elseif count > MOST_FUNCTIONS then
    tokens.fail(frame.text, node.at, "this has %d functions, and the limit is %d. Lower k.", count, MOST_FUNCTIONS)
  end
  smoother.title = ("%s(%s)"):format(node.value, table.concat(names, ", "))
  local factor = named.by and matrix.factor_column(frame, named.by)
  if factor then
    frames.factor(frame, factor)
    smoother.levels = factor.levels
    if #factor.levels > MOST_CURVES then
      tokens.fail(frame.text, named.by.at, "%d levels would each get a curve, and the limit is %d. Merge some, or use "
        .. "(1 + x | g).", #factor.levels, MOST_CURVES)
    end
  elseif named.by then
    smoother.size = evaluate.check_size(frame, node, math.sqrt(array.mean(evaluate.numbers(frame, named.by) ^ 2)))
    if smoother.size == 0 then tokens.fail(frame.text, named.by.at, "this is zero in every row. Remove the term.") end
  end
  part(smoother, products_at(smoother, wider), factor ~= nil or not named.by)
  return smoother
end

---@param smoother Smoother
---@return string[] titles of its curves
function smoothers.titles(smoother)
  local titles, by = {}, smoother.by and ":" .. syntax.write(smoother.by) or ""
  for k, level in ipairs(smoother.levels or { "" }) do titles[k] = smoother.title .. by .. level end
  return titles
end

---@param smoother Smoother
---@param frame Frame
---@return Array[] products centred
---@return fun(curve: integer): Array|number what multiplies them in each curve
function smoothers.at(smoother, frame)
  local products, by = products_at(smoother, frame), smoother.by
  for index, product in ipairs(products) do products[index] = product - smoother.centres[index] end
  if by and smoother.levels then
    local codes = frames.factor(frame, matrix.factor_column(frame, by) --[[@as Node]])
    return products, function(curve) return array.combine("==", codes, curve) end
  end
  local multiple = by and evaluate.numbers(frame, by) or 1
  return products, function() return multiple end
end

---@param smoother Smoother
---@param frame Frame
---@return Array[] columns that no penalty reaches
---@return string[] names
function smoothers.free_columns(smoother, frame)
  local columns, names = {}, {}
  if #smoother.free == 0 then return columns, names end
  local products, multiple = smoothers.at(smoother, frame)
  for curve, title in ipairs(smoothers.titles(smoother)) do
    for _, free in ipairs(smoother.free) do
      columns[#columns + 1], names[#names + 1] = products[free.index] * multiple(curve), title .. "." .. free.name
    end
  end
  return columns, names
end

return smoothers
