local support = require "support"
local w = require "whittle"
local array = require "whittle.data.array"
local class = require "whittle.base.class"

local close, fails = support.close, support.fails

local function scattered(count, seed)
  local u = array.uniforms(count, 4, seed)
  return w.table { x = u:column(1), y = u:column(2), lon = 360 * u:column(1), lat = 180 * u:column(2) - 90,
    v = u:column(3) + u:column(1), day = array.map("floor", 3 * u:column(4)) }
end

-- Rows of distance, semivariance and pairs. `pair` gives the first two for two rows, or nil.
local function brute_force(count, bins, reach, pair)
  local sums, rows = {}, {}
  for i = 1, count do
    for j = 1, i - 1 do
      local distance, semivariance = pair(i, j)
      if distance and distance <= reach then
        local bin = math.max(1, math.ceil(distance / reach * bins))
        local sum = sums[bin] or { 0, 0, 0 }
        sums[bin] = { sum[1] + distance, sum[2] + semivariance, sum[3] + 1 }
      end
    end
  end
  for bin = 1, bins do
    local sum = sums[bin]
    rows[#rows + 1] = sum and { sum[1] / sum[3], sum[2] / sum[3], sum[3] }
  end
  return rows
end

local function rows_of(variogram)
  local t = variogram:table()
  return array.beside { t.distance, t.semivariance, t.pairs }
end

describe("w.variogram", function()
  local t = scattered(150, 1)
  local x, y, v, day = t.x:totable(), t.y:totable(), t.v:totable(), t.day:totable()
  local function flat(i, j) return math.sqrt((x[i] - x[j]) ^ 2 + (y[i] - y[j]) ^ 2), (v[i] - v[j]) ^ 2 / 2 end

  it("agrees with a loop over pairs, within replicates too", function()
    close(rows_of(w.variogram { data = t, value = "v", bins = 7, max_distance = 0.6 }), brute_force(#t, 7, 0.6, flat),
      1e-12)
    close(rows_of(w.variogram { data = t, value = "v", replicate = "day", max_distance = 2 }),
      brute_force(#t, 15, 2, function(i, j) if day[i] == day[j] then return flat(i, j) end end), 1e-12)
  end)

  it("measures great circles", function()
    close(rows_of(w.variogram { data = t, value = "v", radius = 6370, max_distance = 15000 }),
      brute_force(#t, 15, 15000, function(i, j)
        local a, b = math.pi * (y[i] - 0.5), math.pi * (y[j] - 0.5)
        local haversine = math.sin((a - b) / 2) ^ 2 + math.cos(a) * math.cos(b) * math.sin(math.pi * (x[i] - x[j])) ^ 2
        return 2 * 6370 * math.asin(math.sqrt(haversine)), select(2, flat(i, j))
      end), 1e-8)
  end)

  it("takes a formula's residuals", function()
    local slope = ((t.x - t.x:mean()) * t.v):sum() / ((t.x - t.x:mean()) ^ 2):sum()
    close(rows_of(w.variogram { data = t, formula = "v ~ x" }),
      rows_of(w.variogram { data = t:with { r = t.v - slope * t.x }, value = "r" }), 1e-12)
  end)

  it("keeps a lattice's equal distances in one bin, and counts blank values", function()
    local line = w.table { x = array.range(1, 11) / 10, v = { 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 0 / 0 } }
    local variogram = w.variogram { data = line, value = "v", coords = "x", bins = 3, max_distance = 0.3 }
    close(rows_of(variogram), { { 0.1, 0.5, 9 }, { 0.2, 2, 8 }, { 0.3, 4.5, 7 } }, 1e-12)
    assert.matches("1 without a value", tostring(variogram))
  end)

  it("says when it takes a subsample, which follows the seed", function()
    local large = scattered(40000, 2)
    local function run(seed) return w.variogram { data = large, value = "v", max_distance = 0.003, seed = seed } end
    assert.matches("a random 30000 of 40000 points", tostring(run(1)))
    assert.equal(tostring(run(1)), tostring(run(1)))
    assert.are_not.equal(run(1):table().pairs:sum(), run(2):table().pairs:sum())
  end)

  it("gives the Matérn closed form for a fit, noise included", function()
    local mesh = w.mesh.interval { x = { -2, 3 }, n = 2001 }
    local fit = w.model { data = t, formula = "v ~ y", coords = "x", noise = 0.3, replicate = "day",
      process = w.matern { mesh = mesh, alpha = 2, kappa = 8, sigma = 2 } }:fit()
    local variogram, slope = w.variogram { fit, max_distance = 0.5 }, fit.coefficients.y
    local function expect(semivariance)
      return brute_force(#t, 15, 0.5, function(i, j)
        if day[i] == day[j] then return math.abs(x[i] - x[j]), semivariance(i, j, 8 * math.abs(x[i] - x[j])) end
      end)
    end
    close(rows_of(variogram), expect(function(i, j) return (v[i] - v[j] - slope * (y[i] - y[j])) ^ 2 / 2 end), 1e-10)
    local matern = w.array(expect(function(_, _, h) return 0.09 + 4 * (1 - (1 + h) * math.exp(-h)) end))
    close(variogram:table().fitted, matern:column(2), 1e-3)
    close(class.state(variogram).fitted.distance, matern:column(1), 1e-12)
  end)

  it("wraps distances on a cyclic mesh", function()
    local mesh = w.mesh.interval { x = { 0, 1 }, n = 100, cyclic = true }
    local fit = w.model { data = t, formula = "v ~ 1", coords = "x", noise = 0.3,
      process = w.matern { mesh = mesh, range = 0.3, sigma = 1 } }:fit()
    close(rows_of(w.variogram { fit = fit, max_distance = 0.4 }), brute_force(#t, 15, 0.4, function(i, j)
      return 0.5 - math.abs(math.abs(x[i] - x[j]) - 0.5), select(2, flat(i, j))
    end), 1e-12)
  end)

  it("explains what it cannot do", function()
    fails(function() w.variogram {} end, "'data'")
    fails(function() w.variogram { data = t } end, "one of value and formula")
    fails(function() w.variogram { data = t, value = "vv" } end, "Did you mean 'v'")
    fails(function() w.variogram { data = t, value = "v", max_distance = 1e-9 } end, "larger max_distance")
    fails(function() w.variogram { data = t, value = "v", coords = { "lat", "lon" }, radius = 1 } end, "swapped")
    fails(function() w.variogram { data = w.table { x = { 1, 1 }, y = { 2, 2 } }, value = "x" } end, "one place")
    fails(function() w.variogram { data = w.table { x = { 1 }, y = { 2 } }, value = "x" } end, "2 or more")
  end)
end)
