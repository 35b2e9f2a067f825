-- What a system does to waves of each length, with its coefficients at their means: the roots s of det P(s, k) = 0
-- are the rates at which they grow.
local array = require "whittle.data.array"
local expression = require "whittle.term.expression"
local forms = require "whittle.process.equation.form"
local graphs = require "whittle.term.graph"
local meshes = require "whittle.mesh"
local motions = require "whittle.process.spacetime.motion"
local polynomials = require "whittle.process.operator.polynomial"
local sparse = require "whittle.data.sparse"

local stability = {}

local WAVES = 200
-- Waves far shorter than the mesh holds show whether an equation is well posed.
local SHORTEST = 1e6

---@param a Term[]
---@param b Term[]
---@param sign integer
---@param into Term[] which gains the sign times the product of those polynomials
local function add_product(a, b, sign, into)
  for i, left in ipairs(a) do
    for j, right in ipairs(b) do
      local term, earlier = polynomials.times(sign, polynomials.times(left, right)), into[i + j - 1] or 0
      into[i + j - 1] = term == 0 and earlier or earlier == 0 and term or earlier + term
    end
  end
end

---@param symbols Term[][][]
---@param columns integer[] of the last rows' minor
---@param known table<string, Term[]>
---@return Term[]
local function minor(symbols, columns, known)
  local key = table.concat(columns, " ")
  if known[key] then return known[key] end
  known[key] = {}
  for k, j in ipairs(columns) do
    local others = { table.unpack(columns) }
    table.remove(others, k)
    add_product(symbols[#symbols - #columns + 1][j], minor(symbols, others, known), k % 2 == 1 and 1 or -1, known[key])
  end
  return known[key]
end

---@param system EquationSystem
---@param squares Term of the waves' frequencies
---@return Term[] coefficients of the determinant, from the constant up
local function characteristic(system, squares)
  local symbols, columns = {}, {}
  for i, row in ipairs(system.entries) do
    symbols[i], columns[i] = {}, i
    for j, pencil in ipairs(row) do
      symbols[i][j] = {}
      for k, tree in ipairs(pencil) do
        symbols[i][j][k] = tree and motions.mean_symbol(system.spaces[j], tree, squares) or 0
      end
    end
  end
  local determinant = minor(symbols, columns, { [""] = { 1 } })
  while determinant[#determinant] == 0 do determinant[#determinant] = nil end
  return determinant
end

---Rayleigh's quotient of the response to a uniform source is within a few per cent of the least eigenvalue.
---@param space Space
---@return number square of the lowest frequency that the boundary leaves
local function lowest_square(space)
  local geometry = space.geometry
  if geometry:null_space() then return 0 end
  local mesh, basis = geometry.mesh, geometry.basis
  if not basis then return 1e-6 / geometry.info.diameter ^ 2 end
  local mass = basis:t() * meshes.mass(mesh)
  local ridge = sparse.diagonal(1e-9 / geometry.info.diameter ^ 2 * mass)
  local stiffness = basis:t() * meshes.stiffness(mesh) * basis + ridge --[[@as any]]
  local response = stiffness:cholesky():solve(mass)
  return array.sum(mass * response) / array.sum(mass * response ^ 2)
end

---@param system EquationSystem
---@return number lowest square of a frequency
---@return number highest
local function band(system)
  local info, lowest = system.spaces[1].geometry.info, 0
  for _, space in ipairs(system.spaces) do
    space.lowest_square = space.lowest_square or lowest_square(space)
    lowest = math.max(lowest, space.lowest_square)
  end
  -- A flow through an open boundary takes the longest waves away.
  if system:is_flushed() then lowest = math.max(lowest, (math.pi / info.diameter) ^ 2) end
  local edge = array.quantile(meshes.mass(system.spaces[1].geometry.mesh), 0.5) ^ (1 / info.dimension)
  return lowest, math.max(4 * info.dimension / edge ^ 2, 2 * lowest)
end

---@param system EquationSystem
---@return boolean whether its waves are independent, so that their means say how each behaves
local function is_uniform(system)
  for _, row in ipairs(system.entries) do
    for _, pencil in ipairs(row) do
      for _, tree in ipairs(pencil) do
        if tree and not forms.is_uniform(tree) then return false end
      end
    end
  end
  return true
end

---@param system EquationSystem
---@param values Values? nil unless the parameters have been estimated
---@param squares Array
---@return Array[]? coefficients nil if they hold parameters without values
local function evaluated(system, values, squares)
  local coefficients = characteristic(system, squares)
  if not values and #graphs.parameters_of(coefficients) > 0 then return nil end
  for k, term in ipairs(coefficients) do coefficients[k] = graphs.evaluate(term + 0 * squares, values or {}) end
  return coefficients --[[@as Array[] ]]
end

---The test of Routh and Hurwitz.
---@param coefficients Array[]
---@return Array flags of the waves that have a root which is not to the left of zero
local function never_fade(coefficients)
  local degree, rows, bad = #coefficients - 1, { {}, {} }, 0 * coefficients[1]
  for k = 0, degree do table.insert(rows[k % 2 + 1], coefficients[degree + 1 - k] / coefficients[degree + 1]) end
  for k = 2, degree + 1 do
    local above, own = rows[k - 1], rows[k]
    bad, rows[k + 1] = bad + 1 - array.combine(">", own[1], 0), {}
    for j = 2, #above do rows[k + 1][j - 1] = above[j] - above[1] * (own[j] or 0) / own[1] end
  end
  return bad
end

---@param square number
---@return string
local function waves_called(square)
  return square == 0 and "a constant" or ("waves of a length near %.3g"):format(2 * math.pi / math.sqrt(square))
end

---@param system EquationSystem
---@param values Values?
---@param lasting boolean it must have a stationary law, or in space a finite variance
---@return string? complaint which completes "the operator ..."
---@return boolean? is_doubtful it rests on the means of coefficients that vary
function stability.complaint(system, values, lasting)
  local lowest, highest = band(system)
  local first = math.max(lowest, 1e-4 / system.spaces[1].geometry.info.diameter ^ 2)
  local squares = array.stack { array.new(1, 1, lowest), first * (highest / first) ^ (array.range(0, WAVES) / WAVES),
    array.new(1, 1, SHORTEST * highest) }
  local coefficients = evaluated(system, values, squares)
  if not coefficients then return nil end
  if #coefficients == 0 then return "is singular, so it does not determine its fields. Check its rows and columns." end
  local last = coefficients[#coefficients]
  for _, coefficient in ipairs(coefficients) do
    if coefficient[#squares] * last[#squares] < 0 then
      return "is unstable: short waves grow without bound. Check the signs: the Laplacian is negative, as in "
        .. "dt + 1 - laplacian, and damping is positive."
    end
  end
  local varies = not is_uniform(system)
  if not lasting or varies and system.order == 0 then return nil end
  local flags = #coefficients > 1 and never_fade(coefficients) or 1 - array.combine(">", last * last[#squares - 1], 0)
  local bad = array.which(array.take(flags, array.range(1, #squares - 1)))
  if #bad == 0 then return nil end
  if varies then
    return ("may be unstable: with its coefficients at their means, it never wears %s down, so there may be no steady "
      .. "state to start in. Give initial, or check the signs."):format(waves_called(squares[math.floor(bad[1])])), true
  end
  if system.order == 0 then
    return ("vanishes for %s, so the fields would have no finite variance. Check the signs, or weaken the coupling.")
      :format(waves_called(squares[math.floor(bad[#bad])]))
  end
  return ("is unstable, or lacks damping: it never wears %s down, so there is no stationary law to start in. Give "
    .. "initial, or check the signs and add damping or decay."):format(waves_called(squares[math.floor(bad[1])]))
end

---The sum of the roots bounds the fastest rate, and that of their inverses the slowest. Both miss an oscillation,
---which their geometric mean does not.
---@param system EquationSystem stable
---@return Term slowest rate
---@return Term fastest
function stability.rates(system)
  local lowest, highest = band(system)
  local function squared(square, lower, upper)
    local own = characteristic(system, square)
    local degree = #own - 1
    return (own[lower or degree] / own[upper or degree + 1]) ^ 2, ((own[1] / own[degree + 1]) ^ 2) ^ (1 / degree)
  end
  local slow, slow_mean = squared(lowest, 1, 2)
  local fast, fast_mean = squared(highest)
  return expression.map("sqrt", 1 / (1 / slow + 1 / slow_mean)), expression.map("sqrt", fast + fast_mean)
end

return stability
