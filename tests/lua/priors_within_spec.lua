-- A named prior on a parameter within an expression gives the posterior that its density does, written as a function.
local spatial = require "spatial"
local support = require "support"
local w = require "whittle"

local mesh, data = w.mesh.interval { x = { 0, 1 }, n = 9 }, spatial.data(30, 1)
local RATE = -math.log(0.05)

local PRIORS = {
  pc_sd = { w.prior.pc_sd(1, 0.05), function(x) return math.log(RATE) - RATE * x end },
  -- In one dimension, (range / 0.1)^(-1/2) is exponential.
  pc_range = { w.prior.pc_range(0.1, 0.05), function(x)
    return math.log(RATE / 2 / x * (x / 0.1) ^ -0.5) - RATE * (x / 0.1) ^ -0.5
  end },
}

local function field() return w.matern { mesh = mesh, range = 0.5, sigma = 1 } end

-- kappa stays off zero, where the long tail of pc_range would reach precisions that are singular to rounding.
local PLACES = {
  ["the scale of w.gmrf"] = function(p) return w.gmrf { mesh = mesh, precision = field():precision() / p ^ 2 } end,
  ["a shift in w.spde"] = function(p)
    return w.spde { mesh = mesh, operator = 4 + 12 / p ^ 2 - w.op.laplacian, noise = 9 }
  end,
  ["the noise of w.spde"] = function(p)
    return w.spde { mesh = mesh, operator = 40 - w.op.laplacian, noise = 30 * p }
  end,
  ["the kappa of w.matern"] = function(p) return w.matern { mesh = mesh, kappa = 2 + 3 / p, sigma = 1 } end,
  ["a family's parameter"] = function(p) return field(), 0.1 + p end,
}

describe("a prior within", function()
  for place, make in pairs(PLACES) do
    it(place, function()
      for _, pair in pairs(PRIORS) do
        local found = {}
        for k, prior in ipairs(pair) do
          local process, noise = make(w.param { name = "p", prior = prior, lower = 0, start = 0.5 })
          local fit = spatial.fit(spatial.model(data, process, { coords = "x", noise = noise or 0.3 }),
            { method = "bayes" })
          found[k] = { fit:marginal("p"):quantile(0.5), fit.log_evidence }
        end
        support.close(found[1], found[2], 1e-4)
      end
    end)
  end
end)
