-- Any function of the Laplacian, by a Chebyshev series: Lang and Pereira, "Galerkin-Chebyshev approximation of
-- Gaussian random fields on compact Riemannian manifolds".
--
-- With S = M^-1/2 G M^-1/2, the unknowns are M^-1/2 response(S) times independent standard normals.
local array = require "whittle.data.array"
local core = require "whittle.core"
local graphs = require "whittle.term.graph"
local messages = require "whittle.base.messages"
local processes = require "whittle.process"
local sparse = require "whittle.data.sparse"

local chebyshev = {}

-- The series is within this share of the response's largest size, all over the spectrum.
local TOLERANCE = 1e-8
-- Rounding allows no smaller share.
local LEAST_ERROR = 1e-12
local FEWEST_SAMPLES, HIGHEST_DEGREE = 1024, 32768
-- Multiplications: a few minutes' work.
local MOST_WORK = 5e11

---@param response fun(lambda: number): number
---@param top number
---@param intervals integer
---@return Array values at Chebyshev's extreme points, from the top down to zero
local function tabulate(response, top, intervals)
  local values = {}
  for j = intervals, 0, -1 do
    local lambda = top * math.sin(math.pi / 2 * (intervals - j) / intervals) ^ 2
    local value = response(lambda)
    if type(value) ~= "number" or value - value ~= 0 then
      messages.fail("the function of the Laplacian gives %s at lambda = %g. It must give a finite number for every "
        .. "lambda from 0 to %g, the top of this mesh's spectrum.", messages.show(value), lambda, top)
    end
    values[j + 1] = value
  end
  return array.from(values)
end

---@param response fun(lambda: number): number
---@param top number
---@param allowed fun(sizes: Array): number the error, from the sizes of the response's values
---@return Array? coefficients nil if no degree is enough
local function fit(response, top, allowed)
  local intervals, sizes = FEWEST_SAMPLES, nil
  while intervals <= 2 * HIGHEST_DEGREE do
    local values = tabulate(response, top, intervals)
    sizes = array.map("abs", values)
    local coefficients = core.chebyshev.fit(values, allowed(sizes))
    -- A negligible upper half shows that the samples resolve the function.
    if array.max(sizes) > 0 and #coefficients - 1 <= intervals // 2 then return coefficients end
    intervals = 2 * intervals
  end
  if array.max(sizes) == 0 then
    messages.fail("the function of the Laplacian is 0 for every lambda from 0 to %g, so there is no field. "
      .. "Rescale lambda in it.", top)
  end
  return nil
end

---@param response fun(lambda: number): number
---@param top number
---@return Array coefficients
local function expand(response, top)
  return fit(response, top, function(sizes) return TOLERANCE * array.max(sizes) end) or messages.fail(
    "the function of the Laplacian needs a Chebyshev series of degree over %d for lambda from 0 to %g. "
    .. "Smooth any jump, corner or root of lambda in it, shorten its range, or enlarge the mesh's smallest cells.",
    HIGHEST_DEGREE, top)
end

---@param stiffness Sparse G
---@param mass Array
---@return Sparse S
---@return number top a bound on its eigenvalues
function chebyshev.symmetrised(stiffness, mass)
  local root = sparse.diagonal(mass ^ -0.5)
  local matrix = root * stiffness * root
  -- G M^-1 has the spectrum of S, and either may give the lower bound.
  local top = math.min(core.chebyshev.bound(matrix), core.chebyshev.bound(stiffness * root * root))
  if not (top > 0 and top < math.huge) then messages.fail("the Laplacian is zero or not finite on this mesh") end
  return matrix, top
end

---@class Spectrum: Filters a fixed function of S
---@field mass Array
---@field response fun(lambda: number): number
local Spectrum = {}
Spectrum.__index = Spectrum

---@param geometry Geometry
---@param response fun(lambda: number): number
---@return Spectrum? spectrum nil if the geometry has parameters
function chebyshev.spectrum(geometry, response)
  local laplacian = geometry:shifted(0)
  if #graphs.parameters_of { laplacian, geometry.noise } > 0 then return nil end
  local mass = graphs.evaluate(geometry.mass, {})
  local matrix, top = chebyshev.symmetrised(graphs.evaluate(laplacian, {}), mass)
  return setmetatable({ matrix = matrix, top = top, mass = mass, response = response }, Spectrum)
end

---The response's square, raised where need be to TOLERANCE of its largest value. That bounds its inverse.
---@return fun(lambda: number): number
function Spectrum:density()
  local response, squares = self.response, tabulate(self.response, self.top, FEWEST_SAMPLES) ^ 2
  local floor = math.max(TOLERANCE * array.max(squares) - array.min(squares), 0)
  return function(lambda) return response(lambda) ^ 2 + floor end
end

---An inverse must undo the others where they are small too, so their errors are held to their least values.
---@param spectrum Spectrum
---@return table<string, Array>
local function invertible_series(spectrum)
  local density, found = spectrum:density(), {}
  for name, power in pairs { root = 0.5, square = 1, inverse = -0.5 } do
    found[name] = fit(function(lambda) return density(lambda) ^ power end, spectrum.top, function(sizes)
      return math.max(TOLERANCE * array.min(sizes), LEAST_ERROR * array.max(sizes))
    end) or messages.fail("a model needs the inverse of the function of the Laplacian, and that needs a Chebyshev "
      .. "series of degree over %d for lambda from 0 to %g. Keep the function from crossing zero, shorten its range, "
      .. "or enlarge the mesh's smallest cells.", HIGHEST_DEGREE, spectrum.top)
  end
  return found
end

---@param invertible boolean?
---@return table<string, Array> series
function Spectrum:coefficients(invertible)
  self.plain = self.plain or { root = expand(self.response, self.top) }
  self.invertible = self.invertible or invertible and invertible_series(self)
  return invertible and self.invertible or self.plain
end

---@class Series a function of a symmetric matrix whose spectrum lies from 0 to top
---@field matrix Sparse
---@field top number
---@field coefficients Array

---@param series Series
---@param vectors Array
---@return Array
local function apply(series, vectors)
  return core.chebyshev.apply(series.matrix, series.top, series.coefficients, vectors)
end

---@param series Series
---@param weights Array
---@return Array
function chebyshev.squared_diagonal(series, weights)
  local work = core.chebyshev.diagonal_work(series.matrix, series.top, series.coefficients)
  if work > MOST_WORK then
    messages.fail("process:variance would take %.2g multiplications for this function of the Laplacian (degree %d), "
      .. "and the limit is %.2g. Use process:covariance at the points you need, average the squares of samples, "
      .. "or coarsen the mesh.", work, #series.coefficients - 1, MOST_WORK)
  end
  return core.chebyshev.squared_diagonal(series.matrix, series.top, series.coefficients, weights)
end

---The process response(-Laplacian) W.
---@param geometry Geometry
---@param response fun(lambda: number): number
---@param title string
---@param law Law? of the same unknowns, for models
---@return userdata
function chebyshev.process(geometry, response, title, law)
  local spectrum = chebyshev.spectrum(geometry, response) or messages.fail("a Lua function of the Laplacian cannot go "
    .. "with parameters to estimate in that Laplacian. Give numbers for them, or write the operator with powers of "
    .. "w.op.laplacian.")
  local mass, root = spectrum.mass, sparse.diagonal(spectrum.mass ^ -0.5)
  local to_vertices = geometry.basis and geometry.basis * root or root
  local series = { matrix = spectrum.matrix, top = spectrum.top, coefficients = spectrum:coefficients().root }
  -- A barrier quietens the noise within it.
  local loudness = graphs.evaluate(geometry.noise, {}) / mass
  return processes.new {
    title = title,
    mesh = geometry.mesh,
    law = law,
    basis = geometry.basis,
    reflects = geometry.reflects,
    quantities = geometry.quantities,
    direct = {
      size = geometry.size,
      colour = function(noise) return to_vertices * apply(series, sparse.diagonal(loudness ^ 0.5) * noise) end,
      covariance = function(values)
        return to_vertices * apply(series, sparse.diagonal(loudness) * apply(series, to_vertices:t() * values))
      end,
      -- A vertex takes the value of one unknown at most.
      variance = function()
        return core.sparse.squared_entries(to_vertices) * chebyshev.squared_diagonal(series, loudness)
      end,
    },
  }
end

return chebyshev
