-- Any function of the Laplacian, by a Chebyshev series: Lang and Pereira, "Galerkin-Chebyshev approximation of
-- Gaussian random fields on compact Riemannian manifolds".
--
-- With S = M^-1/2 G M^-1/2, the unknowns are M^-1/2 response(S) times independent standard normals.
local array = require "whittle.array"
local core = require "whittle.core"
local graphs = require "whittle.graph"
local messages = require "whittle.messages"
local processes = require "whittle.process"
local sparse = require "whittle.sparse"

local chebyshev = {}

-- The series is within this share of the response's largest size, all over the spectrum.
local TOLERANCE = 1e-8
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
---@return Array coefficients
local function expand(response, top)
  local intervals, largest = FEWEST_SAMPLES, 0
  while intervals <= 2 * HIGHEST_DEGREE do
    local values = tabulate(response, top, intervals)
    largest = array.max(array.map("abs", values))
    local coefficients = core.chebyshev.fit(values, TOLERANCE * largest)
    -- A negligible upper half shows that the samples resolve the function.
    if largest > 0 and #coefficients - 1 <= intervals // 2 then return coefficients end
    intervals = 2 * intervals
  end
  if largest == 0 then
    messages.fail("the function of the Laplacian is 0 for every lambda from 0 to %g, so there is no field. "
      .. "Rescale lambda in it.", top)
  end
  messages.fail("the function of the Laplacian needs a Chebyshev series of degree over %d for lambda from 0 to %g. "
    .. "Smooth any jump, corner or root of lambda in it, shorten its range, or enlarge the mesh's smallest cells.",
    HIGHEST_DEGREE, top)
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
local function squared_diagonal(series, weights)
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
---@return userdata
function chebyshev.process(geometry, response, title)
  local laplacian = geometry:shifted(0)
  if #graphs.parameters_of { laplacian, geometry.noise } > 0 then
    messages.fail("a Lua function of the Laplacian cannot go with parameters to estimate. Give numbers for them, or "
      .. "write the operator with powers of w.op.laplacian.")
  end
  local mass, stiffness = graphs.evaluate(geometry.mass, {}), graphs.evaluate(laplacian, {})
  local root = sparse.diagonal(mass ^ -0.5)
  local matrix, to_vertices = root * stiffness * root, geometry.basis and geometry.basis * root or root
  -- G M^-1 has the spectrum of S, and either may give the lower bound.
  local top = math.min(core.chebyshev.bound(matrix), core.chebyshev.bound(stiffness * root * root))
  if not (top > 0 and top < math.huge) then messages.fail("the Laplacian is zero or not finite on this mesh") end
  local series = { matrix = matrix, top = top, coefficients = expand(response, top) }
  -- A barrier quietens the noise within it.
  local loudness = graphs.evaluate(geometry.noise, {}) / mass
  return processes.new {
    title = title,
    mesh = geometry.mesh,
    basis = geometry.basis,
    quantities = geometry.quantities,
    direct = {
      size = geometry.size,
      colour = function(noise) return to_vertices * apply(series, sparse.diagonal(loudness ^ 0.5) * noise) end,
      covariance = function(values)
        return to_vertices * apply(series, sparse.diagonal(loudness) * apply(series, to_vertices:t() * values))
      end,
      -- A vertex takes the value of one unknown at most.
      variance = function() return core.sparse.squared_entries(to_vertices) * squared_diagonal(series, loudness) end,
    },
  }
end

return chebyshev
