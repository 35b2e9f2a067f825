-- The mean response over regions, against many points in them.
local case = require "answer_case"
local support = require "support"
local w = require "whittle"
local close = support.close

local box = w.polygons { { 0.1, 0.1 }, { 0.9, 0.1 }, { 0.9, 0.7 }, { 0.1, 0.7 } }
local cells, one = case.cells(60, 0.1, 0.1, 0.9, 0.7), w.table { id = { 1 } }

describe("a region's mean response", function()
  for name, given in pairs {
    counts = { "count ~ 1", { family = "poisson" }, "response" },
    presences = { "present ~ 1", { family = "binomial" }, "response" },
    ["a hurdle"] = { "density ~ 1", { family = "gamma", hurdle = true }, "response" },
    logs = { "log(mass) ~ 1", {}, "original" },
    roots = { "sqrt(mass) ~ 1", {}, "original" },
  } do
    it("is the average over its points, for " .. name, function()
      local fit, scale = case.fit(given[1], given[2]), given[3]
      local got = fit:predict(one, { regions = { box }, scale = scale, count = 2000 })
      local sum = fit:total { at = case.cells(24, 0.1, 0.1, 0.9, 0.7), area = 1 / 576, scale = scale, seed = 4 }
      close(got.mean[1] / fit:predict(cells, { scale = scale }).mean:mean(), 1, 2e-3)
      close({ got.sd[1], got.lower[1], got.upper[1] }, { sum.sd[1], sum.lower[1], sum.upper[1] }, 0.4 * sum.sd[1])
      local total = fit:total { at = one, regions = { box }, area = 3, scale = scale, seed = 2 }
      close(total.total, 3 * got.mean[1], 1e-9)
      close(total.median[1] / 3, sum.median[1], 0.25 * sum.sd[1])
      close(fit:exceedance { at = one, regions = { box }, scale = scale, threshold = sum.median[1] }.probability, 0.5,
        0.08)
      for observed, sd in pairs { [false] = got.sd[1], [true] = got.sd_observed[1] } do
        local draws = case.row(fit:simulate { at = one, regions = { box }, scale = scale, observed = observed,
          count = 2000, seed = 3 }, 1)
        close(draws:mean(), got.mean[1], 4 * sd / math.sqrt(#draws))
        close(draws:sd() / sd, 1, 0.1)
      end
    end)
  end

  local counts = case.fit("count ~ 1", { family = "poisson" })

  it("leaves out holes, serves regions within one cell, and keeps points exact", function()
    local inner = { { 0.3, 0.3 }, { 0.4, 0.3 }, { 0.4, 0.35 }, { 0.3, 0.35 } }
    local regions = { box, w.polygons(inner), w.polygons { box:rings()[1], inner } }
    local rows = w.table { zone = { 3, 0 / 0, 1, 2 }, x = { 0, 0.5, 0, 0 }, y = { 0, 0.5, 0, 0 } }
    local got = counts:predict(rows, { regions = regions, region = "zone", scale = "response" })
    local points = counts:predict(case.cells(40, 0.3, 0.3, 0.4, 0.35), { scale = "response" })
    close(got.mean[4] / points.mean:mean(), 1, 1e-4)
    close(0.475 * got.mean[1] + 0.005 * got.mean[4], 0.48 * got.mean[3], 1e-3)
    close(got.upper[2], counts:predict(rows, { scale = "response" }).upper[2], 1e-12)
  end)

  it("holds on a line and on a sphere", function()
    local line = case.fit("count ~ 1", { family = "poisson",
      process = w.matern { mesh = w.mesh.interval { x = { -1, 2 }, n = 20 }, range = 0.5, sigma = 1 } })
    close(line:predict(one, { regions = { { 0.2, 1.3 } }, scale = "response" }).mean[1]
      / line:predict(case.cells(80, 0.2, 0, 1.3, 1), { scale = "response" }).mean:mean(), 1, 1e-3)
    local globe = case.fit("count ~ 1", { family = "poisson",
      data = case.data:with { lon = 90 * case.data.x, lat = 60 * case.data.y },
      process = w.matern { mesh = w.mesh.sphere { subdivisions = 2 }, range = 0.8, sigma = 1 } })
    local grid = case.cells(60, 10, 5, 80, 55)
    local weights = w.cos(grid.y * math.pi / 180)
    local means = globe:predict(w.table { lon = grid.x, lat = grid.y }, { scale = "response" }).mean
    close(globe:predict(one, { regions = { { { 10, 5 }, { 80, 5 }, { 80, 55 }, { 10, 55 } } }, scale = "response",
      count = 2 }).mean[1] / ((means * weights):sum() / weights:sum()), 1, 5e-3)
  end)

  it("follows the likelihood at the model's own regions", function()
    local halves = { box, w.polygons { { 0, 0.7 }, { 1, 0.7 }, { 1, 1 }, { 0, 1 } } }
    local rows = w.table { count = { 3, 20 } }
    local fit = case.fit("count ~ 1", { family = "poisson", data = rows, regions = halves })
    local eta, own = fit:predict(), fit:predict(nil, { scale = "response" }).mean
    close(own, w.exp(eta.mean + eta.sd ^ 2 / 2), 1e-9)
    assert.is_true(fit:predict(rows, { regions = halves, scale = "response" }).mean[1] > 1.1 * own[1])
  end)
end)
