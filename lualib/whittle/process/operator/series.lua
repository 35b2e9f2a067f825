-- The law of x, where T x is white noise and some factors of T are fixed functions of a Laplacian with no sparse form.
-- Those become one Chebyshev series that colours the noise, and the others stay sparse solves with their parameters.
local chebyshev = require "whittle.process.operator.chebyshev"
local expression = require "whittle.term.expression"
local laws = require "whittle.law"
local lower = require "whittle.process.operator.lower"
local polynomials = require "whittle.process.operator.polynomial"
local responses = require "whittle.process.operator.response"

local series = {}

-- A stand-in of a higher order would cost more to factor than it saves.
local HIGHEST_ORDER = 3
local SAMPLES, SHIFTS = 32, 24

---@param polynomial Polynomial
---@return (fun(lambda: number): number)? value nil unless its coefficients are known numbers, with a constant
local function fixed_polynomial(polynomial)
  local known = {}
  for k, term in ipairs(polynomial) do
    known[k] = lower.known(term)
    if not known[k] then return nil end
  end
  return known[1] ~= 0 and function(lambda)
    local value = 0
    for k = #known, 1, -1 do value = value * lambda + known[k] end
    return value
  end or nil
end

---@param factor Factor
---@param found { of: Tree? } the Laplacian so far
---@return boolean commutes with functions of that Laplacian
---@return (fun(lambda: number): number)? response of its inverse, if it belongs in the series
local function classify(factor, found)
  local polynomial, power = factor.polynomial, lower.known(factor.power)
  local base
  if polynomial then
    if not (polynomials.is_uniform(polynomial) and polynomials.share_laplacian(found, polynomial)) then return false end
    found.of = polynomial.of or found.of
    base = power and not (power > 0 and power % 1 == 0) and fixed_polynomial(polynomial)
  else
    base = responses.of(factor.tree, found)
    if not base then return false end
  end
  return true, base and power and function(lambda) return responses.combinations["^"](base(lambda), -power) end or nil
end

---@class Parted a product's factors by their place
---@field of? Tree the Laplacian
---@field roots Product powers that are not whole and hold parameters: they act on the white noise
---@field responses (fun(lambda: number): number)[] then the series
---@field rest Product then these

---@param product Product
---@return Parted
local function part(product)
  local parted, commutes = { roots = { number = 1 }, responses = {}, rest = { number = product.number } }, true
  for _, factor in ipairs(product) do
    local response
    if commutes then commutes, response = classify(factor, parted) end
    local whole = type(factor.power) == "number" and factor.power % 1 == 0
    table.insert(response and parted.responses or commutes and not whole and parted.roots or parted.rest,
      response or factor)
  end
  return parted
end

---The curve level (shift + lambda)^order nearest to the inverse of the spectral density, on a log scale.
---@param spectrum Spectrum
---@param lowest integer order
---@param step integer between orders
---@return { level: number, shift: number, order: integer }
local function nearest_matern(spectrum, lowest, step)
  local density, lambdas, logs = spectrum:density(), {}, {}
  local best = { misfit = math.huge, level = 1, shift = 1, order = 0 }
  for j = 1, SAMPLES do
    lambdas[j] = spectrum.top * ((j - 1) / SAMPLES) ^ 2
    logs[j] = -math.log(density(lambdas[j]))
  end
  for order = lowest, HIGHEST_ORDER, step do
    for k = 0, SHIFTS do
      -- The curve spans at most about eight decades, so its matrix is safe to factor.
      local shift, sum, squares = 10 * spectrum.top * 10 ^ (-k / SHIFTS * (1 + 8 / math.max(order, 2))), 0, 0
      for j, lambda in ipairs(lambdas) do
        local gap = logs[j] - order * math.log(shift + lambda)
        sum, squares = sum + gap, squares + gap ^ 2
      end
      local misfit = squares - sum ^ 2 / SAMPLES
      if misfit < best.misfit then
        best = { misfit = misfit, level = math.exp(sum / SAMPLES), shift = shift, order = order }
      end
    end
  end
  return best
end

---A sparse law like that of the series times `inner`. It has all the parameters of `inner`.
---@param spectrum Spectrum
---@param inner Law?
---@param places Array?
---@return Law
local function stand_in(spectrum, inner, places)
  local curve, ones = nearest_matern(spectrum, 0, inner and 2 or 1), spectrum.mass ^ 0
  local shifted = expression.sum(curve.shift * ones, spectrum.matrix)
  local precision = curve.level * (inner and laws.precision(inner) or expression.diagonal(ones))
  if curve.order % 2 == 1 then precision = precision * shifted end
  if curve.order >= 2 then precision = shifted * (precision * shifted) end
  return laws.with_precision(precision, places)
end

---@param space Space
---@param product Product
---@return Process?
local function process_of(space, product)
  local parted = part(product)
  if #parted.responses == 0 then return nil end
  local geometry = space:geometry_of(parted.of)
  local spectrum = chebyshev.spectrum(geometry, function(lambda)
    local value = 1
    for _, response in ipairs(parted.responses) do value = value * response(lambda) end
    return value
  end)
  local first = spectrum and lower.process(space, parted.roots)
  if not first or first.indirect or first.law.constraints then return nil end
  local plain = #parted.roots == 0 and geometry.noise == geometry.mass
  local inner = not plain and laws.scaled(spectrum.mass ^ -0.5, first.law) or nil
  local coloured = laws.series(spectrum, inner, stand_in(spectrum, inner, geometry.places))
  local process = lower.process(space, parted.rest, laws.scaled(spectrum.mass ^ 0.5, coloured))
  return not process.law.constraints and process or nil
end

---As lower.attempt, for a product that it found an obstacle in.
---@param space Space
---@param product Product
---@return Process? process nil if a series does not help
function series.attempt(space, product)
  return (lower.catching(process_of, space, product))
end

return series
