-- normal_score, and the way back to the original variable.
local support = require "support"
local w = require "whittle"
local normal = require "whittle.data.normal"
local close, fails = support.close, support.fails

local function survey(count)
  math.randomseed(3)
  local x, y = {}, {}
  for i = 1, count do
    x[i] = 10 * math.random()
    y[i] = math.exp(math.sin(x[i]) + 1.5 * math.random())
  end
  return w.table { x = x, y = y }
end

local data, at = survey(40), w.table { x = { 0.5, 4.7, 10.9 } }
local mesh = w.mesh.interval { x = { -3, 13 }, n = 33 }

local function fitted(left, options, method)
  local spec = { data = data, formula = left .. " ~ 1", noise = 0.4,
    process = w.matern { mesh = mesh, range = 2, sigma = 0.8 } }
  for key, value in pairs(options or {}) do spec[key] = value end
  return select(2, support.warnings(function() return w.model(spec):fit { method = method } end))
end

local function expectation(f, mean, sd, step)
  local sum = 0
  for z = -8, 8, step do sum = sum + f(mean + sd * z) * math.exp(-z * z / 2) end
  return sum * step / math.sqrt(2 * math.pi)
end

-- The way back from scores, written out for values that are distinct and positive.
local function from_score(column)
  local ys, zs = column:totable(), {}
  table.sort(ys)
  for i = 1, #ys do zs[i] = normal.quantile((i - 0.5) / #ys) end
  local function inside(z)
    local low, high = 1, #ys
    while high - low > 1 do
      local middle = (low + high) // 2
      if zs[middle] <= z then low = middle else high = middle end
    end
    return ys[low] + (ys[high] - ys[low]) * (z - zs[low]) / (zs[high] - zs[low])
  end
  local n = #ys
  return function(z)
    if z > zs[n] then return ys[n] + (z - zs[n]) * (ys[n] - inside(zs[n] - 1)) end
    if z < zs[1] then return math.max(ys[1] + (z - zs[1]) * (inside(zs[1] + 1) - ys[1]), 0) end
    return inside(z)
  end
end

describe("the original scale", function()
  for left, back in pairs {
    ["log(y)"] = math.exp,
    ["log10(y)"] = function(z) return 10 ^ z end,
    ["log2(y)"] = function(z) return 2 ^ z end,
    ["log1p(y)"] = function(z) return math.exp(z) - 1 end,
    ["log(y + 2)"] = function(z) return math.exp(z) - 2 end,
    ["sqrt(y)"] = function(z) return math.max(z, 0) ^ 2 end,
    ["normal_score(y)"] = from_score(data.y),
  } do
    it("agrees with quadrature for " .. left, function()
      local fit = fitted(left)
      local eta, got = fit:predict(at), fit:predict(at, { scale = "original", quantiles = { 0.5 } })
      local function signal(value) return expectation(back, value, 0.4, 0.02) end
      local above = fit:exceedance { at = got:select("x", "upper"), threshold = "upper", scale = "original" }
      for i = 1, #at do
        local m, s = eta.mean[i], eta.sd[i]
        local mean = expectation(back, m, eta.sd_observed[i], 0.002)
        local observed = expectation(function(z) return (back(z) - mean) ^ 2 end, m, eta.sd_observed[i], 0.002)
        local variance = expectation(function(z) return (signal(z) - mean) ^ 2 end, m, s, 0.25)
        close({ got.mean[i] / mean, got.sd_observed[i] ^ 2 / observed }, { 1, 1 }, 1e-4)
        close({ got.sd[i] ^ 2 / variance, got.q50[i] / signal(m), got.upper[i] / signal(eta.upper[i]) }, { 1, 1, 1 },
          1e-3)
        close(above.probability[i], 0.025, 1e-8)
      end
      close(fit:total { at = at, area = 2, scale = "original", seed = 1 }.total, 2 * got.mean:sum(), 1e-9)
      close(fit:field("mean", { scale = "original" }):at { 0.5 }, got.mean[1], 1e-9)
    end)
  end

  it("draws the signal and new measurements with the predicted moments", function()
    for _, left in ipairs { "log(y)", "normal_score(y)" } do
      local fit = fitted(left)
      local got = fit:predict(at, { scale = "original" })
      for observed, sd in pairs { [false] = got.sd[2], [true] = got.sd_observed[2] } do
        local values = {}
        local options = { at = at, scale = "original", observed = observed, count = 6000, seed = 1 }
        for k, draw in ipairs(fit:simulate(options)) do
          values[k] = draw[2]
        end
        close(w.array(values):mean(), got.mean[2], 4 * sd / math.sqrt(#values))
        close(w.array(values):sd() / sd, 1, 0.06)
      end
    end
  end)

  it("mixes over the noise of a Bayesian fit", function()
    local fit = fitted("log(y)", { noise = w.param {}, data = survey(10) }, "bayes")
    local got = fit:predict(at, { scale = "original", level = 0.8 })
    local below, draws = 0, fit:simulate { at = at, scale = "original", count = 8000, seed = 2 }
    for _, draw in ipairs(draws) do below = below + (draw[2] < got.upper[2] and 1 or 0) end
    close(below / #draws, 0.9, 0.012)
  end)

  it("takes each row's own noise", function()
    local fit = fitted("log(y)", { data = data:with { error = 0.3 }, noise = "error" })
    local rows = w.table { x = { 2, 2 }, error = { 0, 1 } }
    local got = fit:predict(rows, { scale = "original" }).mean
    close(got[2] / got[1], math.exp(0.5), 1e-12)
  end)

  it("passes through the data where there is no noise", function()
    local rows = w.table { x = { 1, 2, 3, 4, 5 }, y = { 0, 7, 0, 2, 30 } }
    close(fitted("normal_score(y)", { data = rows, noise = 0 }):predict(nil, { scale = "original" }).mean, rows.y, 0.02)
  end)

  it("is the response scale where nothing is transformed, and otherwise says why it cannot be had", function()
    close(fitted("y"):predict(at, { scale = "original" }).mean, fitted("y"):predict(at).mean, 0)
    fails(function() fitted("I(y^0.25)"):predict(at, { scale = "original" }) end, "cannot undo I(y^0.25)")
    fails(function() fitted("I(1/y)"):predict(at, { scale = "original" }) end, "cannot undo")
    fails(function() fitted("log(y)"):predict(at, { scale = "original", process = "process" }) end, "no original scale")
    local student = fitted("log(y)", { family = "student", freedom = 4 })
    fails(function() student:total { at = at, scale = "original" } end, "may not even exist")
    close(student:simulate { observed = true, scale = "original", seed = 1 },
      w.exp(student:simulate { observed = true, seed = 1 }), 1e-9)
  end)
end)

describe("normal_score", function()
  local tied = w.table { y = { 5, 1, 1, 9, 2 } }

  it("gives ties their mean rank, and keeps its line for new rows and in a saved fit", function()
    local fit = w.model { data = tied, formula = "normal_score(y) ~ 1", noise = 1 }:fit()
    local sum = 0
    for _, rank in ipairs { 4, 1.5, 1.5, 5, 3 } do sum = sum + normal.quantile((rank - 0.5) / 5) end
    close(fit.coefficients.intercept, sum / 5, 1e-12)
    local later = fit:update(w.table { y = { 7 } })
    close(later.coefficients.intercept, (sum + (normal.quantile(0.7) + normal.quantile(0.9)) / 2) / 6, 1e-12)
    assert.is_true(fit:update(w.table { y = { 20 } }).coefficients.intercept > (sum + normal.quantile(0.9)) / 6)
    local folder <close> = support.folder()
    later:save(folder:file("fit.whittle"))
    close(w.load(folder:file("fit.whittle")):predict(at, { scale = "original" }).mean,
      later:predict(at, { scale = "original" }).mean, 1e-12)
  end)

  it("keeps its moments where a long line is thinned", function()
    local many = survey(3000)
    local fit = w.model { data = many, formula = "normal_score(y) ~ x" }:fit()
    local eta, got, back = fit:predict(at), fit:predict(at, { scale = "original" }), from_score(many.y)
    for i = 1, #at do close(got.mean[i] / expectation(back, eta.mean[i], eta.sd_observed[i], 0.002), 1, 1e-3) end
  end)

  it("refuses a constant", function()
    fails(function() w.model { data = w.table { y = { 2, 2 } }, formula = "normal_score(y) ~ 1" } end,
      "has no normal scores")
  end)
end)
