local array = require "whittle.data.array"
local columns = require "whittle.family.columns"
local families = require "whittle.family"
local support = require "support"
local w = require "whittle"

local COUNT = 150
local mesh = w.mesh.interval { x = { -2, 3 }, n = 120 }
local x, z, group, outside_a = array.uniforms(COUNT, 1, 1), array.normals(COUNT, 1, 2), {}, {}
for i = 1, COUNT do group[i], outside_a[i] = ({ "a", "b", "c" })[i % 3 + 1], i % 3 == 0 and 0 or 1 end
local counts = columns.draw(families.named.poisson, 1, 1 + w.sin(9 * x), nil, 3)

local function heard(family, formula, y, method, event)
  local model = w.model { data = w.table { x = x, z = z, g = group, y = y, never = 0 * x }, formula = formula,
    coords = "x", family = family, event = event, process = w.matern { mesh = mesh } }
  local text, fit = support.warnings(function() return model:fit { method = method } end)
  assert.not_matches("%f[%a]nan%f[%A]", (text .. tostring(fit)):lower())
  local predicted = fit:predict(nil, { scale = "response" })
  for _, name in ipairs { "mean", "sd", "sd_observed", "lower", "upper" } do
    assert.equal(1, array.min(array.combine("==", predicted[name], predicted[name])))
  end
  return text
end

describe("a fit that is not Gaussian", function()
  for _, method in ipairs { "ml", "reml", "bayes" } do
    it("says that the data are all at one edge, by " .. method, function()
      for _, family in ipairs { "poisson", "negative_binomial", "tweedie", "binomial" } do
        assert.matches("every response is zero", heard(family, "y ~ z", 0 * x, method))
      end
      assert.matches("a success in every trial", heard("binomial", "y ~ 1", 0 * x + 1, method))
      for _, family in ipairs { "weibull", "lognormal", "gamma" } do
        assert.matches("every response is censored", heard(family, "y ~ 1", x, method, "never"))
      end
    end)
  end

  for _, method in ipairs { "ml", "reml" } do
    it("names what separates the responses, by " .. method, function()
      assert.matches("separation: 'z' predicts", heard("binomial", "y ~ x + z", array.combine(">", z, 0.3), method))
      assert.matches("'x', 'z' predict", heard("binomial", "y ~ x + z", array.combine(">", z, 3 * x - 1), method))
      assert.matches("every response with g = 'a' is zero", heard("poisson", "y ~ g", counts * outside_a, method))
    end)
  end

  it("finds no signal in noise, and no fault in good data", function()
    assert.matches("no spatial signal", heard("poisson", "y ~ 1", columns.draw(families.named.poisson, 1, 0 * x, nil,
      3)))
    assert.equal("", heard("poisson", "y ~ g + z", counts))
  end)

  it("says when the process itself separates the responses", function()
    assert.matches("separation: sigma grew to", heard("binomial", "y ~ 1", array.combine(">", w.sin(12 * x), 0)))
  end)

  it("does not take near collinearity for separation", function()
    assert.not_matches("separation", heard("poisson", "y ~ z + I(z + x / 1000)", counts))
  end)

  it("is silent on a dispersion that is well determined, however large", function()
    for _, case in ipairs { { "gamma", 1, 1e6 }, { "weibull", 1, 1e4 }, { "negative_binomial", 15, 1e6 } } do
      local y = columns.draw(families.named[case[1]], 1, 0 * x + case[2], array.from { case[3] }, 1)
      local fit = w.model { data = w.table { y = y }, formula = "y ~ 1", family = case[1] }:fit()
      assert.same({}, fit.warnings)
      support.close(fit.parameters.shape, case[3], 3 * fit.errors.shape)
    end
    local y = columns.draw(families.named.tweedie, 1, 0 * x + 1, array.from { 1, 1.003 }, 1)
    assert.same({}, w.model { data = w.table { y = y }, formula = "y ~ 1", family = "tweedie" }:fit().warnings)
  end)

  it("says when a dispersion runs to its limit", function()
    assert.matches('shape grew without limit.*"poisson"', heard("negative_binomial", "y ~ 1", array.map("floor", 4 + 3
      * x)))
    assert.matches("freedom grew without limit", heard("student", "y ~ 1", w.sin(9 * x) + array.uniforms(COUNT, 1, 5)))
  end)
end)
