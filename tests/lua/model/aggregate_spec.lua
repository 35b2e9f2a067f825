-- aggregate = "response", against score equations and against importance sampling.
local array = require "whittle.data.array"
local peers = require "peers"
local support = require "support"
local w = require "whittle"

local close = support.close

-- Nine unit squares, each of which has a wet share on its west.
local regions, WET = {}, { 0, 0.25, 0.5, 0.75, 1, 0.25, 0.5, 0.75, 0 }
for k = 1, 9 do
  local x, y = (k - 1) % 3, (k - 1) // 3
  regions[k] = { { x, y }, { x + 1, y }, { x + 1, y + 1 }, { x, y + 1 } }
end
local data = w.table { cases = { 9, 22, 31, 35, 52, 18, 27, 44, 12 }, tested = array.new(9, 1, 80) }

local function wet(x, y) return x % 1 < WET[x // 1 + 3 * (y // 1) + 1] and 1 or 0 end

local function fit_of(more, options)
  local given = { data = data, formula = "cases ~ wet", family = "poisson", regions = regions, aggregate = "response",
    covariates = { wet = wet } }
  for key, value in pairs(more) do given[key] = value end
  return peers.quietly(function() return w.model(given):fit(options) end)
end

describe("a mean that is added up over regions", function()
  it("solves the Poisson score equations, and has their errors", function()
    local fit = fit_of { population = 10 }
    local dry, share = 10 * math.exp(fit.coefficients.intercept), array.from(WET)
    local of_wet = dry * math.exp(fit.coefficients.wet) * share
    local mean = dry * (1 - share) + of_wet
    close({ array.sum(data.cases - mean), array.sum((data.cases / mean - 1) * of_wet) }, { 0, 0 }, 1e-3)
    close(fit.loglik, array.sum(data.cases * w.log(mean) - mean - w.lgamma(data.cases + 1)), 1e-6)
    local a, b, c = array.sum(mean), array.sum(of_wet), array.sum(of_wet ^ 2 / mean)
    close(fit.errors.wet, math.sqrt(a / (a * c - b * b)), 1e-5)
  end)

  it("solves the binomial ones, with the population as weights", function()
    local fit = fit_of { family = "binomial", trials = "tested", population = function(x, y) return 1 + wet(x, y) end }
    local share = 2 * array.from(WET) / (1 + array.from(WET))
    local function chance(eta) return 1 / (1 + math.exp(-eta)) end
    local p = (1 - share) * chance(fit.coefficients.intercept)
      + share * chance(fit.coefficients.intercept + fit.coefficients.wet)
    local scores = (data.cases - 80 * p) / (p * (1 - p))
    close({ array.sum(scores * share), array.sum(scores * (1 - share)) }, { 0, 0 }, 1e-2)
  end)

  it("is a regression on the integrals under the identity link", function()
    local fit = fit_of { family = "gaussian", population = 2 }
    local plain = w.model { data = data:with { wet = WET }, formula = "I(cases / 2) ~ wet" }:fit()
    close(fit.coefficients.wet, plain.coefficients.wet, 1e-8)
  end)

  it("has the posterior of a field that importance sampling gives", function()
    local mesh = w.mesh.grid { x = { 0, 3 }, y = { 0, 3 }, nx = 4, ny = 4 }
    local process, few = w.matern { mesh = mesh, range = 2, sigma = 0.5 },
      w.table { cases = { 1, 6, 3, 2, 0, 8, 2, 4, 1 } }
    local fit = fit_of { data = few, formula = "cases ~ 0", population = 2, process = process }
    local points, owners = {}, {}
    for k = 0, 9 * 64 - 1 do
      local x, y = (k % 24 + 0.5) / 8, (k // 24 + 0.5) / 8
      points[k + 1], owners[k + 1] = { x, y }, x // 1 + 3 * (y // 1) + 1
    end
    local adder = w.sparse { i = owners, j = array.range(1, #owners), x = array.new(#owners, 1, 2 / 64) }
    local root, projector, sums = peers.quietly(function() return process:precision() end):cholesky(),
      mesh:projector(points), { 0, 0, 0, 0 }
    for seed = 1, 60 do
      local eta = projector * array.transpose(root:sample { count = 5000, seed = seed })
      local means = adder * array.map("exp", eta)
      local weights = w.exp(array.row_sums(array.transpose(array.map("log", means) * array.from(few.cases:totable())
        - means)))
      local at = array.column(array.transpose(array.take(eta, { 300 })), 1)
      for k, value in ipairs { 1, at, at ^ 2, array.row_sums(array.transpose(means)) } do
        sums[k] = sums[k] + array.sum(weights * value)
      end
    end
    local mean, found = sums[2] / sums[1], fit:predict(w.table { x = { points[300][1] }, y = { points[300][2] } })
    close(found.mean[1], mean, 0.04)
    close(found.sd[1], math.sqrt(sums[3] / sums[1] - mean ^ 2), 0.03)
    close(fit:total { at = few, regions = regions, seed = 1 }.total[1] / (sums[4] / sums[1]), 1, 0.02)
    close(fit.loglik, math.log(sums[1] / 300000) - array.sum(w.lgamma(few.cases + 1)), 0.3)
  end)

  it("gives a piece of a pixel the value of the whole", function()
    local folder <close> = support.folder()
    local raster = w.read_raster(folder:file("wet.asc",
      "ncols 4\nnrows 4\nxllcorner -0.5\nyllcorner -0.5\ncellsize 1\n" .. ("0 2 0 1\n"):rep(4)))
    local sums = array.from { 1 + math.exp(2), 1 + math.exp(2), 1 + math.exp(1) } / 2
    local fit = fit_of { data = w.table { cases = array.map("floor", 1e7 * array.stack { sums, sums, sums }) },
      covariates = { wet = raster }, population = 1e7 }
    close({ fit.coefficients.intercept, fit.coefficients.wet }, { 0, 1 }, 1e-5)
  end)

  it("warns if people may be counted twice, or not at all", function()
    assert.matches("leave exposure out", (support.warnings(function()
      w.model { data = data, formula = "cases ~ 1", family = "poisson", regions = regions, aggregate = "response",
        population = 10, exposure = "tested" }
    end)))
    assert.matches("rate for each person", (support.warnings(function()
      fit_of { population = 10 }:total { at = w.table { x = { 1 }, y = { 1 } }, seed = 1 }
    end)))
  end)

  it("is loaded as it was saved", function()
    local folder <close> = support.folder()
    local mesh = w.mesh.grid { x = { -1, 4 }, y = { -1, 4 }, nx = 6, ny = 6 }
    local fit = fit_of({ covariates = { wet = mesh:field(function(x, y) return math.sin(x + y) end) }, population = 10,
      process = w.matern { mesh = mesh, range = 2 } }, { method = "bayes" })
    fit:save(folder:file "fit.whittle")
    local function predicted(own) return own:predict(data, { regions = regions, scale = "response" }).mean end
    close(predicted(w.load(folder:file "fit.whittle")), predicted(fit), 1e-6)
  end)

  it("names what it cannot take", function()
    support.fails(function() fit_of { population = function() return -1 end } end, "population is -1 in region 1")
    support.fails(function() fit_of { population = function(x) return x < 2 and 1 or 0 end } end,
      "region 3 has no population")
    support.fails(function() fit_of { truncated = true } end, "adds up means")
  end)
end)
