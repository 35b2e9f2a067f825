local dense = require "dense"
local support = require "support"
local w = require "whittle"

local function kernel(a, b, degree)
  local cosine = dense.dot(a, b)
  local lower, legendre, sum = 1, cosine, 0
  for k = 1, degree do
    sum = sum + (1 / k ^ 2 - 1 / (k + 1) ^ 2) * legendre
    lower, legendre = legendre, (2 - 1 / (k + 1)) * cosine * legendre - (1 - 1 / (k + 1)) * lower
  end
  return sum / (4 * math.pi)
end

describe("w.spherical_spline", function()
  local vertices = w.mesh.sphere { subdivisions = 2 }:vertices():totable()
  local sites = dense.vector(70, function(i) return vertices[2 * i] end)
  local values = dense.vector(70, function(i) return math.sin(3 * sites[i][1]) + sites[i][3] end)
  local targets = dense.take(vertices, { 1, 2, 33, 161 })

  it("is kriging with the truncated kernel and a constant", function()
    for _, noise in ipairs { 0, 0.05 } do
      local fit = dense.krige(dense.matrix(70, 70, function(i, j)
        return kernel(sites[i], sites[j], 25) + (i == j and noise ^ 2 or 0)
      end), dense.vector(70, function() return { 1 } end), values)
      local spline = w.spherical_spline { points = sites, values = values, degree = 25, noise = noise }
      support.close(spline:at(targets), dense.vector(4, function(t)
        return (fit.predict({ 1 }, dense.vector(70, function(i) return kernel(targets[t], sites[i], 25) end), 1))
      end), 1e-9)
    end
  end)

  it("reproduces a harmonic from as many points as it has harmonics", function()
    local spline = w.spherical_spline { points = { { 0, 90 }, { 0, 0 }, { 90, 0 }, { 0, -90 } },
      values = { 6, 5, 5, 4 }, degree = 1 }
    support.close(spline:at(w.table { lon = { 123 }, lat = { 30 } }), 5.5, 1e-12)
    support.close(spline:at { 0, 4, -3 }, 4.4, 1e-12)
  end)

  it("is what w.spline tends to", function()
    local at = w.array(sites)
    local data = w.table { x = at:column(1), y = at:column(2), z = at:column(3), value = values }
    for _, noise in ipairs { 0, 0.05 } do
      local wanted = w.spherical_spline { points = data, values = data.value, degree = 400, noise = noise }:at(vertices)
      local function gap(subdivisions)
        local process = w.spline { mesh = w.mesh.sphere { subdivisions = subdivisions }, amplitude = 1 }
        local fit = w.model { data = data, formula = "value ~ 1", coords = { "x", "y", "z" }, process = process,
          noise = noise }:fit()
        return math.sqrt(((fit:field("mean"):at(vertices) - wanted) ^ 2):mean())
      end
      -- The error goes as h^2 log h, so halving the edges divides it by a little under 4.
      local coarse, fine = gap(4), gap(5)
      assert.is_true(coarse > 3 * fine, coarse .. " " .. fine)
    end
  end)

  it("says what is wrong with its input", function()
    local function refuses(options, text) support.fails(function() w.spherical_spline(options) end, text) end
    refuses({ points = sites, values = { 1, 2 } }, "one number for each of the 70 points")
    refuses({ points = sites, values = values, degree = 3 }, "the 16 harmonics up to degree 3")
    refuses({ points = sites, values = values, degree = 1001 }, "at most 1000")
    refuses({ points = {}, values = {} }, "1 to 5000 points")
    refuses({ points = { { 0, 10 }, { 360, 10 } }, values = { 1, 2 } }, "some repeat")
    refuses({ points = { { 0, 100 } }, values = { 1 } }, "latitude 100")
    refuses({ points = { { 0, 0, 0 } }, values = { 1 } }, "gives no direction")
  end)
end)
