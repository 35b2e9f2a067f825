local array = require "whittle.data.array"
local class = require "whittle.base.class"
local columns = require "whittle.family.columns"
local families = require "whittle.family"
local support = require "support"
local surveys = require "whittle.inference.survey"
local w = require "whittle"

local COUNT = 120
local mesh = w.mesh.interval { x = { -0.5, 1.5 }, n = 121 }
local x = array.uniforms(COUNT, 1, 1)
local signal = w.sin(6 * x)

local function model(y, family)
  return w.model { data = w.table { x = x, y = y }, formula = "y ~ 1", coords = "x", family = family,
    process = w.matern { mesh = mesh } }
end

local function fitted(...)
  local made = model(...)
  return select(2, support.warnings(function() return (made:fit()) end))
end

describe("a search among zeros", function()
  it("does not end at the shortest range where a smooth field is likelier", function()
    local square = w.mesh.grid { x = { -0.3, 1.3 }, y = { -0.3, 1.3 }, nx = 15, ny = 15 }
    local at, waves = array.uniforms(800, 3, 13), array.normals(12, 1, 63)
    local data = w.table { x = at:column(1), y = at:column(2), z = 2 * at:column(3) - 1 }
    local eta = at:column(3) - 0.5
    for k = 1, 4 do
      eta = eta + w.sin(4 * waves[k] * at:column(1) + 4 * waves[k + 4] * at:column(2) + 3 * waves[k + 8]) / 2 ^ 0.5
    end
    data = data:with { catch = columns.draw(families.named.tweedie, 1, eta, array.from { 250, 1.3 }, 13) }
    local function loglik(range, sigma, dispersion)
      local made = w.model { data = data, formula = "catch ~ z", family = "tweedie",
        dispersion = w.param { start = dispersion },
        process = w.matern { mesh = square, range = w.param { start = range }, sigma = w.param { start = sigma } } }
      return select(2, support.warnings(function() return (made:fit()) end)).loglik
    end
    assert.is_true(loglik() > loglik(0.2, 3, 250) - 0.02)
  end)
end)

describe("a search among outliers", function()
  it("ends as high as the best of a grid of starts", function()
    local square = w.mesh.grid { x = { -0.3, 1.3 }, y = { -0.3, 1.3 }, nx = 15, ny = 15 }
    for seed = 1, 8 do
      local at = array.uniforms(200, 2, seed)
      local value = w.sin(4 * at:column(1)) + 0.3 * array.normals(200, 1, seed)
      -- At a corner of the data, a rough field can follow it alone.
      local data = w.table { x = at:column(1), y = at:column(2),
        value = array.scatter(value, { array.order(at:column(1) + at:column(2))[1 + seed % 2] }, 100) }
      local function loglik(range, sigma, noise)
        local made = w.model { data = data, formula = "value ~ 1", noise = noise and w.param { start = noise },
          process = w.matern { mesh = square, range = w.param { start = range }, sigma = w.param { start = sigma } } }
        return select(2, support.warnings(function() return (made:fit()) end)).loglik
      end
      local best = math.max(loglik(0.03, 100, 0.3), loglik(0.15, 4, 1), loglik(0.5, 1, 7), loglik(2, 10, 7))
      assert.is_true(loglik() > best - 0.02, seed)
    end
  end)

  it("finds the field under a Student response with a missing-value code in it", function()
    local y = signal + 0.2 * array.normals(COUNT, 1, 2)
    local fit = fitted(array.scatter(y, { 9 }, 9999999), "student")
    support.close(((fit:predict().mean - signal) ^ 2):mean() ^ 0.5, 0, 0.1)
    -- Starts and default priors go by this.
    support.close(class.state(fit).survey.responses[1].residual_sd / y:sd(), 1, 0.5)
  end)

  it("has rival starts, which plain data and sparse data are spared", function()
    local function rivals(y, family) return #surveys.of(class.state(model(y, family))).rivals end
    local function draw(family, eta, values) return columns.draw(families.named[family], 1, eta, values, 1) end
    assert.equal(0, rivals(signal + array.normals(COUNT, 1, 1)))
    assert.equal(0, rivals(draw("poisson", signal - 3), "poisson"))
    assert.equal(0, rivals(draw("tweedie", signal, array.from { 20, 1.5 }), "tweedie"))
    assert.is_true(rivals(array.scatter(signal, { 1 }, 100)) > 0)
  end)
end)
