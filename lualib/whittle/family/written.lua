-- w.family: a likelihood written in Lua, and differentiated by family/jet.lua.
local api = require "whittle.base.api"
local array = require "whittle.data.array"
local class = require "whittle.base.class"
local expression = require "whittle.term.expression"
local graphs = require "whittle.term.graph"
local jets = require "whittle.family.jet"
local kinds = require "whittle.base.kinds"
local links = require "whittle.family.links"
local messages = require "whittle.base.messages"
local parameters = require "whittle.term.parameter"

local written = { public = {} }

-- Keeps the uniforms behind new responses apart from all others of their seed.
local SEED_STRIDE = 0x632BE59BD9B4E019

---The parameters by name, as the user's functions see them.
---@param family Family
---@param value_of fun(j: integer): any
---@return table
local function by_name(family, value_of)
  local named, names = {}, {}
  for j, role in ipairs(family.parameters) do named[role.name], names[j] = value_of(j), role.name end
  return setmetatable(named, { __index = function(_, key)
    messages.fail("this family has no parameter %s. %s", messages.show(key), messages.suggest(key, names))
  end })
end

---@param cause any what the user's log density raised
local function explain(cause)
  if type(cause) == "string" and cause:find("got jet", 1, true) then
    cause = cause:gsub("bad argument #%d+ to '([%w_.]+)'.*", "%1 cannot take a whole column. Use w.exp, w.log, "
      .. "w.log1p, w.lgamma, w.sqrt, w.sin and w.cos.")
  end
  error(cause, 0)
end

---@param family Family
---@param y Array
---@param extra Array
---@param eta Array
---@param values Array
---@param moving integer? a parameter, in which the result is differentiated
---@param plain boolean? only the value is wanted
---@return Array columns the log density and three derivatives in eta
local function differentiate(family, y, extra, eta, values, moving, plain)
  local named = by_name(family, function(j) return jets.new(values[j], j == moving and "parameter" or nil) end)
  local ok, result = pcall(family.written, jets.new(y), jets.new(eta, not plain and "eta" or nil), named,
    jets.new(extra))
  if not ok then explain(result) end
  if class.name(result) ~= "jet" then
    messages.fail("log_density returned %s. It must return a column, computed from y and eta.", messages.show(result))
  end
  return jets.columns(result, moving and "change" or "own", #y)
end

---What host/bind/written_family.h calls.
---@param family Family
---@param y Array
---@param extra Array
---@return fun(eta: Array, values: Array, j: integer): Array
local function callback(family, y, extra)
  return function(eta, values, j) return differentiate(family, y, extra, eta, values, j > 0 and j or nil) end
end

local guesses = {
  identity = function(y) return y end,
  log = function(y)
    local size = array.map("abs", y)
    return array.map("log", size + math.max(array.mean(size) / 10, 1e-100))
  end,
  logit = function(y, extra)
    local share = array.combine("min", array.combine("max", (y + 0.5) / (array.map("abs", extra) + 1), 0.01), 0.99)
    return array.map("log", share / (1 - share))
  end,
}

local inverse_links = {
  identity = function(eta) return eta end,
  log = function(eta) return array.map("exp", eta) end,
  logit = function(eta) return 1 / (1 + array.map("exp", -eta)) end,
}

---@param family Family
---@return Array values of its parameters, about where a search starts
local function starts(family)
  local values, of = {}, setmetatable({}, { __index = function(_, term)
    return parameters.start(class.state(term), {})
  end })
  for j, role in ipairs(family.parameters) do values[j] = graphs.evaluate(family.given[role.name], of)[1] end
  return #values > 0 and array.from(values) or array.new(0, 1)
end

---Lua lets `y == 0` be false for a whole column without complaint, so a few rows are tried as plain numbers too.
---@param family Family
---@param given Array rows of y, extra, eta and the log density
---@param values Array
local function check_unbranched(family, given, values)
  local named = by_name(family, function(j) return values[j] end)
  for k = 1, 2 do
    local order = array.order(array.column(given, k))
    for _, row in ipairs { order[1], order[#order] } do
      local y, extra, eta, whole = table.unpack(array.transpose(array.take(given, { row })):column(1):totable())
      local ok, alone = pcall(family.written, y, eta, named, extra)
      if ok and type(alone) == "number" and math.abs(alone - whole) > 1e-6 * (1 + math.abs(whole) + math.abs(y)) then
        messages.fail("log_density gives %s for y = %s alone, but %s within a column, where == is always false. Use "
          .. "arithmetic: 0 ^ y is 1 where y is 0, and 0 where y is positive.", messages.show(alone), messages.show(y),
          messages.show(whole))
      end
    end
  end
end

---@param family Family
---@param y Array
---@param extra Array
---@return Array mask of the responses whose log density and derivatives are finite
local function admits(family, y, extra)
  local eta, values = family.guess(y, extra), starts(family)
  local terms = differentiate(family, y, extra, eta, values)
  check_unbranched(family, array.beside { y, extra, eta, array.column(terms, 1) }, values)
  if array.sum(array.combine("~=", array.column(terms, 2), 0) + array.combine("~=", array.column(terms, 3),
    0)) == 0 then
    messages.fail("log_density does not depend on eta, its second argument, so there is nothing to fit")
  end
  return array.map("is_finite", array.row_sums(terms))
end

---Calls a function of vectors on an eta that may have several columns, and checks what it gives.
---@param name string
---@param eta Array
---@param compute fun(eta: Array, spread: fun(column: Array): Array): any
---@return Array shaped like eta
local function by_entry(name, eta, compute)
  local rows, columns = array.size(eta)
  local function flat(values) return array.reshape(values, rows * columns, 1) end
  local label = ("what the family's %s returns"):format(name)
  local result = kinds.check("number|array", compute(flat(eta), function(column)
    return flat(array.new(rows, columns, 0) + column)
  end) or false, label)
  if type(result) == "number" then return array.new(rows, columns, result) end
  if #result ~= rows * columns or select(2, array.size(result)) ~= 1 then
    messages.fail("%s must be a vector as long as eta", label)
  end
  return array.reshape(result, rows, columns)
end

---@param family Family
---@param name string
---@param given function
---@return fun(extra: Array, eta: Array, values: Array): Array
local function moment(family, name, given)
  return function(extra, eta, values)
    local named = by_name(family, function(j) return values[j] end)
    return by_entry(name, eta, function(flat, spread) return given(flat, named, spread(extra)) end)
  end
end

---@param family Family
---@param given function
---@return fun(y: Array, extra: Array, eta: Array, values: Array): Array, Array
local function distribution(family, given)
  return function(y, extra, eta, values)
    local named, below = by_name(family, function(j) return values[j] end), nil
    local through = by_entry("cdf", eta, function(flat, spread)
      local result
      result, below = given(spread(y), flat, named, spread(extra))
      return result
    end)
    return below and by_entry("cdf", eta, function() return below end) or through, through
  end
end

---@param family Family
---@param quantile function?
---@return fun(extra: Array, eta: Array, values: Array, seed: integer, stream: integer?): Array
local function sampler(family, quantile)
  return function(extra, eta, values, seed, stream)
    if not quantile then
      messages.fail("a family written in Lua cannot draw responses from its density alone. Give w.family the option "
        .. "quantile.")
    end
    local named = by_name(family, function(j) return values[j] end)
    return by_entry("quantile", eta, function(flat, spread)
      return quantile(array.uniforms(#flat, 1, seed + ((stream or 0) + 1) * SEED_STRIDE), flat, named, spread(extra))
    end)
  end
end

---@param given table
---@return Role[] roles in the order of their names
---@return table<string, Term>
local function roles_of(given)
  local roles, terms = {}, {}
  for name, value in pairs(given) do
    if type(name) ~= "string" then
      messages.fail("w.family: each of parameters needs a name, as in { shape = w.param{ lower = 0 } }")
    end
    terms[name] = kinds.check("number|parameter", value, "w.family: parameters." .. name)
    if not expression.is_number(terms[name]) then
      messages.fail("w.family: parameters.%s must be one number. Give each entry a name of its own.", name)
    end
  end
  for j, name in ipairs(messages.sorted_keys(terms)) do roles[j] = { name = name } end
  return roles, terms
end

local Written = class.define {
  name = "family",
  show = function(self)
    local family = class.state(self)
    local names = messages.sorted_keys(family.given)
    return ("%s family, with the %s link%s"):format(family.title, family.link.name,
      #names > 0 and " and the parameters " .. messages.list(names) or "")
  end,
}

---@param options table of w.family
---@return userdata
local function new(options)
  local family = {
    title = options.name, link = links[options.link], written = options.log_density,
    support = "one whose log_density is finite, with its derivatives, at the parameters' starts",
    guess = guesses[options.link], curved = true, steady = not options.mean,
    signed = options.link == "identity" or options.mean ~= nil,
    extra = options.extra and { option = "extra", name = options.extra, at_targets = "any" },
  }
  family.parameters, family.given = roles_of(options.parameters or {})
  family.mean = moment(family, "mean", options.mean or inverse_links[options.link])
  family.variance = options.variance and moment(family, "variance", options.variance)
  family.cdf = options.cdf and distribution(family, options.cdf)
  family.draw = sampler(family, options.quantile)
  function family.terms(y, extra, eta, values) return differentiate(family, y, extra, eta, values) end
  function family.log_density(y, extra, eta, values)
    return by_entry("log_density", eta, function(flat, spread)
      return array.column(differentiate(family, spread(y), spread(extra), flat, values, nil, true), 1)
    end)
  end
  function family.callback(y, extra) return callback(family, y, extra) end
  function family.admits(y, extra) return admits(family, y, extra) end
  return class.new(Written, family)
end

written.public.family = api.define({
  name = "w.family",
  makes = "family",
  summary = "A distribution of the response, given by its log density, for the option family of w.model.",
  details = "log_density works on whole columns with + - * / ^, w.exp, w.log, w.log1p, w.lgamma, w.sqrt, w.sin and "
    .. "w.cos, and its derivatives follow exactly. 0 ^ y is 1 where y is 0, and 0 where y is positive. "
    .. "The other functions get plain arrays and numbers.",
  options = {
    { "log_density", "function", "of y, eta, parameters and extra", required = true },
    { "parameters", "list", "by name: each a number, which is fixed, or a w.param" },
    { "link", { "identity", "log", "logit" }, "the scale of eta, which sets the search's start and the default mean",
      default = "identity" },
    { "extra", "string", "a column of the data for the functions to read; ones by default" },
    { "mean", "function", "of eta, parameters and extra; the inverse of the link by default" },
    { "variance", "function", "of eta, parameters and extra, for sd_observed and standardised residuals" },
    { "cdf", "function", "of y, eta, parameters and extra, for quantile residuals; it returns P(Y <= y), and then "
      .. "P(Y < y) if that differs" },
    { "quantile", "function", "of p, eta, parameters and extra, for fit:simulate{ observed = true }" },
    { "name", "string", "what prints and errors call it", default = "custom" },
  },
  returns = "a family",
  example = [[
local geometric = w.family{
  link = "log",
  log_density = function(y, eta) return y * eta - (y + 1) * w.log1p(w.exp(eta)) end,
}
local data = w.table{ x = { 1, 2, 3, 4, 5, 6 }, count = { 0, 2, 1, 4, 3, 9 } }
print(w.model{ data = data, formula = "count ~ x", family = geometric }:fit())]],
}, new)

return written
