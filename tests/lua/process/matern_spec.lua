local dense = require "dense"
local spatial = require "spatial"
local support = require "support"
local w = require "whittle"

local close, fails = support.close, support.fails
local mesh = spatial.mesh(5)
local x = mesh:field(function(x) return x end)

local function quietly(call)
  return (select(2, support.warnings(call)))
end

for alpha = 1, 4 do
  for name, given in pairs { stationary = { 3, 0.2 }, varying = { 2 + 2 * x, 0.1 * w.exp(x) } } do
    describe(("a %s Matérn process with alpha = %d"):format(name, alpha), function()
      local process, precision, covariance, scale
      setup(function()
        process = w.matern { mesh = mesh, alpha = alpha, kappa = given[1], tau = given[2] }
        precision = spatial.precision(mesh, alpha, given[1], given[2])
        covariance = dense.inverse(precision)
        scale = covariance[1][1]
      end)

      it("has the dense precision, variance and covariance", function()
        close(quietly(function() return process:precision() end):dense(), precision, 1e-12 * precision[1][1])
        close(process:variance(), dense.diagonal_of(covariance), 1e-9 * scale)
        local weights = dense.from_sparse(mesh:projector { { 0.3, 0.6 } })[1]
        close(process:covariance { from = { 0.3, 0.6 } }, dense.apply(covariance, weights), 1e-9 * scale)
      end)

      it("draws with that covariance", function()
        local count, sum, products = 1500, 0, 0
        local sd = w.sqrt(dense.diagonal_of(covariance))
        local squares = 0
        for _, draw in ipairs(quietly(function() return process:sample { seed = alpha, count = count } end)) do
          local z = draw:values() / sd
          sum, squares, products = sum + z, squares + z ^ 2, products + z * z[7]
        end
        close(sum / count, 0 * sd, 4 / math.sqrt(count))
        close(squares / count, sd ^ 0, 4 * math.sqrt(2 / count))
        close(products / count, covariance[7] / sd / sd[7], 4 * math.sqrt(2 / count))
      end)
    end)
  end
end

describe("w.matern", function()
  it("has the closed-form covariances of nu = 1/2, 3/2 and 5/2 on a line", function()
    local line = w.mesh.interval { x = { -15, 15 }, n = 1201 }
    local polynomials = { function() return 1 end, function(r) return 1 + r end,
      function(r) return 1 + r + r * r / 3 end }
    for alpha, polynomial in ipairs(polynomials) do
      local covariance = w.matern { mesh = line, alpha = alpha, range = 3, sigma = 2 }:covariance { from = 0 }
      for _, lag in ipairs { 0, 1, 3 } do
        local r = math.sqrt(8 * (alpha - 0.5)) * lag / 3
        close(covariance:at { lag }, 4 * polynomial(r) * math.exp(-r), 1e-3)
      end
    end
  end)

  it("repeats its draws for a seed, whatever their count", function()
    local process = w.matern { mesh = mesh, range = 1, sigma = 1 }
    close(process:sample { seed = 4 }, process:sample { seed = 4, count = 3 }[1], 1e-13)
    assert.not_equal(process:sample { seed = 4 }[1], process:sample { seed = 5 }[1])
  end)

  it("warns of a range that the mesh cannot resolve", function()
    local line = w.mesh.interval { x = { 0, 10 }, n = 21 }
    local warnings = support.warnings(function() w.matern { mesh = line, range = 0.05, sigma = 1 }:sample() end)
    assert.matches("matern_spec.lua:%d+: .*only 0.1 times the mesh spacing.*edges of 0.0083", warnings)
  end)

  it("refuses impossible parameters", function()
    fails(function() w.matern { mesh = mesh, range = -1 } end, "range must be positive, not -1")
    fails(function() w.matern { mesh = mesh, sigma = x } end, "sigma must be positive, not 0 (value 1 of 25)")
    fails(function() w.matern { mesh = mesh, sigma = { 1, 2 } } end, "2 values", "25 vertices")
    fails(function() w.matern { mesh = mesh, range = 1, kappa = 1 } end, "range or kappa, not both")
    fails(function() w.matern { mesh = mesh, alpha = 1, range = 1 } end, "Give kappa instead")
    fails(function() w.matern { mesh = mesh, alpha = 9 } end, "at most 8")
    fails(function() w.matern { mesh = mesh, rnage = 1 } end, "Did you mean 'range'?")
    fails(function() w.matern { mesh = spatial.mesh(5), range = x + 1 } end, "another mesh")
    fails(function() w.matern { mesh = mesh, range = 1 }:sample() end, "needs a number for sigma")
    fails(function() w.matern { mesh = mesh, range = w.param { upper = -1 } } end, "no value does")
  end)

  it("gives an error, not infinities, where the numbers overflow", function()
    for _, options in ipairs { { 1e-200, 1 }, { 1e200, 1 }, { 1, 1e200 }, { 1, 1e-200 } } do
      for _, method in ipairs { "sample", "variance", "precision" } do
        fails(function()
          local process = w.matern { mesh = mesh, range = options[1], sigma = options[2] }
          quietly(function() return process[method](process) end)
        end, "Rescale")
      end
    end
  end)
end)
