-- Several Gneiting fields that share a variogram in time, each with its own sigma, scale and nu.
--
-- Field i's correlation in space is a mixture of Gaussians with the law m_i. Fields i and j get the measure
-- correlation[i][j] sqrt(m_i m_j), which is a positive definite matrix at each point, so the covariance is valid. For
-- gamma laws that measure is of the same family again, with the mean of the two nu and of the two scale^power.
local correlations = require "whittle.term.correlation"
local expression = require "whittle.term.expression"
local kinds = require "whittle.base.kinds"
local messages = require "whittle.base.messages"
local outputs = require "whittle.process.output"

local field_pairs = {}

-- As in host/spectral/gneiting.h.
local MOST_FIELDS = 6

---@class Margin one field's own numbers
---@field sigma Term
---@field scale Term
---@field nu Term

---@class FieldPair
---@field weight Term the correlation at one place and time
---@field scale Term
---@field nu Term

---@param names string[]
function field_pairs.check_names(names)
  outputs.check_names(names, MOST_FIELDS, "w.gneiting")
end

---@param given any
---@param count integer
---@return Term[][] factor
local function factor_of_matrix(given, count)
  local matrix = kinds.check("number|parameter|finite_array", given, "w.gneiting: correlation")
  local rows = type(matrix) == "userdata" and not expression.is(matrix) and matrix:totable()
  if not rows or #rows ~= count or type(rows[1]) ~= "table" or #rows[1] ~= count then
    messages.fail("w.gneiting: correlation must be a %d x %d matrix of numbers%s. Leave it out to estimate it.", count,
      count, count == 2 and ", or one number or parameter" or "")
  end
  local factor = {}
  for i, row in ipairs(rows) do
    factor[i] = {}
    for j = 1, i do
      local rest = row[j]
      if math.abs(rest - (i == j and 1 or rows[j][i])) > 1e-12 then
        messages.fail("w.gneiting: correlation must be symmetric, with ones on its diagonal, but row %d has %g in "
          .. "column %d", i, rest, j)
      end
      for k = 1, j - 1 do rest = rest - factor[i][k] * factor[j][k] end
      if i == j and rest <= 1e-12 then
        messages.fail("w.gneiting: no fields have these correlations, whose matrix is not positive definite from "
          .. "row %d on. Bring them nearer to zero.", i)
      end
      factor[i][j] = i == j and math.sqrt(rest) or rest / factor[j][j]
    end
  end
  return factor
end

---@param reader GneitingReader
---@param given any
---@return Term[][] factor lower triangular, of the correlations
---@return Term[][] correlations likewise
local function read_correlations(reader, given)
  local names = reader.fields --[[@as string[] ]]
  if #names == 2 and (given == nil or type(given) == "number" or expression.is(given)) then
    local rho = reader:take(given, correlations.ROLE --[[@as Slot]])
    return { { 1 }, { rho, ((1 - rho) * (1 + rho)) ^ 0.5 } }, { {}, { rho } }
  end
  local factor = given == nil and correlations.factor(#names, "w.gneiting") or factor_of_matrix(given, #names)
  local products = {}
  for i = 1, #names do
    products[i] = {}
    for j = 1, i - 1 do
      local sum = factor[i][1] * factor[j][1]
      for k = 2, j do sum = sum + factor[i][k] * factor[j][k] end
      products[i][j] = sum
      reader:report(#names == 2 and "correlation" or ("correlation_%s_%s"):format(names[j], names[i]), sum,
        correlations.ROLE)
    end
  end
  return factor, products
end

---@param term Term
---@return Term
local function log_gamma(term)
  return expression.map("lgamma", term)
end

---@param a Margin
---@param b Margin
---@param mixing GammaMixing? nil where the fields must be alike
---@return FieldPair pair whose weight is the mass of sqrt(m_a m_b)
local function between(a, b, mixing)
  if not mixing or rawequal(a.scale, b.scale) and rawequal(a.nu, b.nu) then
    return { weight = 1, scale = a.scale, nu = a.nu }
  end
  local shape_a, shape_b = mixing.shape or a.nu, mixing.shape or b.nu
  local shape, ratio = (shape_a + shape_b) / 2, (b.scale / a.scale) ^ mixing.power
  local mean = (1 + ratio) / 2
  local log_weight = shape_b / 2 * expression.map("log", ratio) - shape * expression.map("log", mean)
  if not rawequal(shape_a, shape_b) then
    log_weight = log_weight + log_gamma(shape) - (log_gamma(shape_a) + log_gamma(shape_b)) / 2
  end
  return { weight = expression.map("exp", log_weight), scale = a.scale * mean ^ (1 / mixing.power),
    nu = (a.nu + b.nu) / 2 }
end

---Adds each further pair's numbers to the first field's, and reports the correlations.
---@param reader GneitingReader
---@param given any the option correlation
---@param margins Margin[]
---@param mixing GammaMixing?
---@param numbers Term[]
---@param standardised Term[] the same for fields of variance 1
---@return Term[] factor by columns, of the correlations times the sigmas
function field_pairs.add(reader, given, margins, mixing, numbers, standardised)
  local names, factor, products = reader.fields --[[@as string[] ]], read_correlations(reader, given)
  for i = 2, #margins do
    for j = 1, i do
      local pair = between(margins[j], margins[i], mixing)
      local weight = i == j and 1 or products[i][j] * pair.weight
      if i ~= j then
        local name = #names == 2 and "colocated" or ("colocated_%s_%s"):format(names[j], names[i])
        table.insert(reader.quantities, { name = name, term = weight, role = correlations.ROLE, derived = true })
      end
      local sizes = margins[i].sigma / margins[1].sigma * (j == 1 and 1 or margins[j].sigma / margins[1].sigma)
      table.move({ weight * sizes, pair.scale, pair.nu }, 1, 3, #numbers + 1, numbers)
      table.move({ weight, pair.scale, pair.nu }, 1, 3, #standardised + 1, standardised)
    end
  end
  local entries = {}
  for j = 1, #margins do
    for i, margin in ipairs(margins) do entries[#entries + 1] = j <= i and margin.sigma * factor[i][j] or 0 end
  end
  return entries
end

return field_pairs
