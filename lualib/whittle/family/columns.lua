-- A family's density, distribution, moments and draws, a whole column at a time.
-- eta may have several columns, which share y and extra; each of those two may be one number.
-- y may have a second column, of upper bounds. `values` lists the family's parameters, or has a column for each and a
-- row for each of eta's. A family written in Lua carries functions of the same names, which take
-- the same arguments but the first.
local array = require "whittle.data.array"
local core = require "whittle.core"
local messages = require "whittle.base.messages"

local columns = {}

---@param given Array|number
---@param eta Array
---@return Array
local function by_row(given, eta)
  return type(given) == "number" and array.new(array.size(eta), 1, given) or given
end

---@param family Family
---@param values Array
---@return boolean
function columns.vary_by_row(family, values)
  local rows, count = array.size(values)
  return rows * count > #family.parameters
end

---@param family Family
---@param values Array
---@param k integer
---@return Array|number parameter
function columns.parameter(family, values, k)
  return columns.vary_by_row(family, values) and array.column(values, k) or values[k]
end

---@param family Family
---@param y Array|number
---@param extra Array|number
---@param eta Array
---@param values Array?
---@return Array shaped like eta
function columns.log_density(family, y, extra, eta, values)
  y, extra = by_row(y, eta), by_row(extra, eta)
  if family.log_density then return family.log_density(y, extra, eta, values) end
  return core.family.terms(family.native, extra, eta, values, y, 0)
end

---@param family Family
---@param y Array|number
---@param extra Array|number
---@param eta Array one column
---@param values Array?
---@return Array terms four columns: the log density, and its first three derivatives in eta
function columns.terms(family, y, extra, eta, values)
  y, extra = by_row(y, eta), by_row(extra, eta)
  if family.terms then return family.terms(y, extra, eta, values) end
  return array.beside { core.family.terms(family.native, extra, eta, values, y, 3) }
end

---@param family Family
---@param y Array|number
---@param extra Array|number
---@param eta Array
---@param values Array?
---@return Array below P(Y < y)
---@return Array through P(Y <= y), or 1 for a censored time
function columns.cdf(family, y, extra, eta, values)
  y, extra = by_row(y, eta), by_row(extra, eta)
  if family.cdf then return family.cdf(y, extra, eta, values) end
  if not family.native then
    messages.fail("this needs the distribution function of the response. Give w.family the option cdf.")
  end
  return core.family.cdf(family.native, extra, eta, values, y)
end

---@param family Family
---@param extra Array|number
---@param eta Array
---@param values Array?
---@return Array
function columns.mean(family, extra, eta, values)
  if family.mean then return family.mean(by_row(extra, eta), eta, values) end
  return (core.family.spread(family.native, by_row(extra, eta), eta, values))
end

---@param family Family
---@param extra Array|number
---@param eta Array
---@param values Array?
---@return Array
function columns.variance(family, extra, eta, values)
  if family.variance then return family.variance(by_row(extra, eta), eta, values) end
  return (select(2, core.family.spread(family.native, by_row(extra, eta), eta, values)))
end

---Times are drawn uncensored. The draws are independent of array.normals and array.uniforms with the same seed.
---@param family Family
---@param extra Array|number
---@param eta Array
---@param values Array?
---@param seed integer
---@param stream integer? each gives independent draws
---@return Array
function columns.draw(family, extra, eta, values, seed, stream)
  if family.draw then return family.draw(by_row(extra, eta), eta, values, seed, stream) end
  return core.family.draw(family.native, by_row(extra, eta), eta, values, seed, stream)
end

return columns
