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

local function model(y, family, starts)
  local function param(name) return starts and w.param { start = starts[name] } end
  return w.model { data = w.table { x = x, y = y }, formula = "y ~ 1", coords = "x", family = family,
    process = w.matern { mesh = mesh, range = param("range"), sigma = param("sigma") } }
end

local function fitted(...)
  local made = model(...)
  return select(2, support.warnings(function() return (made:fit()) end))
end

describe("a search among outliers", function()
  it("ends as high as the best of a grid of starts", function()
    for seed = 1, 6 do
      local y = array.scatter(signal + 0.2 * array.normals(COUNT, 1, seed), { seed }, 40)
      local best = -math.huge
      for _, range in ipairs { 0.01, 0.05, 0.3, 2 } do
        for _, sigma in ipairs { 0.3, 10 } do
          best = math.max(best, fitted(y, "gaussian", { range = range, sigma = sigma }).loglik)
        end
      end
      assert.is_true(fitted(y).loglik > best - 0.02, seed)
    end
  end)

  it("finds the field under a Student response with a missing-value code in it", function()
    local y = signal + 0.2 * array.normals(COUNT, 1, 2)
    local fit = fitted(array.scatter(y, { 9 }, 9999999), "student")
    support.close(((fit:predict().mean - signal) ^ 2):mean() ^ 0.5, 0, 0.1)
  end)

  it("is the only one to climb again: plain data and sparse data have no rival starts", function()
    local function rivals(y, family) return #surveys.of(class.state(model(y, family))).rivals end
    local function draw(family, eta, values) return columns.draw(families.named[family], 1, eta, values, 1) end
    assert.equal(0, rivals(signal + array.normals(COUNT, 1, 1)))
    assert.equal(0, rivals(draw("poisson", signal - 3), "poisson"))
    assert.equal(0, rivals(draw("tweedie", signal, array.from { 20, 1.5 }), "tweedie"))
    assert.is_true(rivals(array.scatter(signal, { 1 }, 100)) > 0)
  end)
end)
