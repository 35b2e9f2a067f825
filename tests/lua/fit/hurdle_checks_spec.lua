local array = require "whittle.data.array"
local columns = require "whittle.family.columns"
local families = require "whittle.family"
local support = require "support"
local w = require "whittle"

local mesh = w.mesh.interval { x = { -0.5, 1.5 }, n = 21 }

local function survey(count, seed)
  local u = array.uniforms(count, 2, seed)
  local x = u:column(1)
  local field = w.sin(9 * x)
  local present = array.combine("<", u:column(2), 1 / (1 + w.exp(-0.3 - 1.5 * field)))
  return w.table { x = x, row = array.range(1, count),
    block = array.map("floor", 4 * array.uniforms(count, 1, seed + 2)),
    catch = present * columns.draw(families.named.gamma, 1, 1 + field, array.from { 3 }, seed + 1) }
end

local function quietly(call) return select(2, support.warnings(call)) end

local function fitted(data, more, how)
  local options = { data = data, formula = "catch ~ 1", family = "gamma", hurdle = true }
  for key, value in pairs(more or {}) do options[key] = value end
  return quietly(function() return (w.model(options):fit(how)) end)
end

local function shared() return { coords = "x", process = w.matern { mesh = mesh, range = 0.4, sigma = 1 } } end
local function apart()
  return { coords = "x", processes = { amount = shared().process, presence = shared().process } }
end

describe("the validation of a whole hurdle", function()
  local data = survey(80, 1)
  local positive = array.which(data.catch)

  it("multiplies the parts' densities where they share nothing", function()
    local fit = fitted(data, apart())
    for _, by in ipairs { false, "block" } do
      local function part(response) return fit:cross_validate { response = response, by = by or nil }.predictions end
      local whole, presence, amount = part(nil), part("presence"), part("amount")
      support.close(whole.log_density, presence.log_density + array.scatter(0 * data.x, positive, amount.log_density),
        1e-4)
      support.close(array.take(whole.mean, positive), array.take(presence.mean, positive) * amount.mean, 1e-6)
      if not by then
        local chance = array.take(presence.mean, positive)
        support.close(array.take(whole.pit, positive), 1 - chance + chance * amount.pit, 1e-4)
        assert.equal(0, array.take(whole.pit_below, array.which(array.combine("==", data.catch, 0))):max())
      end
    end
  end)

  it("leaves a row out of both parts where they share a field", function()
    local fit = fitted(data, shared())
    local quick, slow = fit:cross_validate().predictions, fit:cross_validate { by = "row" }.predictions
    support.close(quick.log_density, slow.log_density, 0.1)
    support.close(quick.log_density:mean(), slow.log_density:mean(), 0.005)
    support.close(quick.mean / slow.mean, 0 * data.x + 1, 0.05)
  end)

  it("averages a fold's density over both predictors, as draws of them do", function()
    local options = shared()
    options.family, options.noise = "lognormal", 0.6
    local held = array.which(array.combine("==", data.block, 0))
    local test = data:filter(array.combine("==", data.block, 0))
    local rest = fitted(data:filter(array.combine("~=", data.block, 0)), options, { method = "reml" })
    local found = fitted(data, options, { method = "reml" }):cross_validate { by = "block", refit = true }.predictions
    local function draws(response)
      return array.beside(rest:simulate { at = test, count = 20000, seed = 1, response = response })
    end
    local chance, eta = 1 / (1 + w.exp(-draws("presence"))), draws("amount")
    local y, seen = array.combine("max", test.catch, 1e-9), array.combine(">", test.catch, 0)
    local density = seen * chance * w.exp(-(eta - w.log(y)) ^ 2 / 0.72) / (y * 0.6 * math.sqrt(2 * math.pi))
      + (1 - seen) * (1 - chance)
    support.close(array.take(found.log_density, held), w.log(array.row_sums(density) / 20000), 0.02)
    support.close(array.take(found.mean, held), rest:predict(test).mean, 1e-3)
  end)

  it("predicts the zeros of a level that has no amounts", function()
    local rows = data:with { site = array.combine(">", data.catch, 0) * (data.block + 1) }
    local fit = fitted(rows, { processes = { amount = w.iid { by = "site", sigma = 0.5 } } })
    support.close(fit:residuals(), rows.catch - fit:predict().mean, 1e-8)
    for _, options in ipairs { {}, { folds = 4, seed = 1 }, { folds = 4, seed = 1, refit = true } } do
      assert.equal(#rows, fit:cross_validate(options).count)
    end
  end)

  it("serves a Bayesian fit, whose leave-one-out is near a fit without the row", function()
    local fit = fitted(data, shared(), { method = "bayes" })
    local first = data:filter(array.combine("<=", data.row, 3))
    local quick = fit:cross_validate().predictions
    for i = 1, #first do
      local rest = fitted(data:filter(array.combine("~=", data.row, i)), shared(), { method = "bayes" })
      support.close(quick.mean[i] / rest:predict(first).mean[i], 1, 0.03)
    end
  end)
end)

describe("the residuals of a whole hurdle", function()
  local data = survey(900, 5)
  data = data:with { catch = array.scatter(data.catch, { 7 }, 0 / 0) }
  local fit, kept = fitted(data, shared()), array.which(array.map("is_finite", data.catch))

  it("are the catch less its expectation, for each row that has one", function()
    local found = fit:residuals()
    assert.is_true(found[7] ~= found[7])
    support.close(array.take(found, kept), array.take(data.catch - fit:predict().mean, kept), 1e-8)
  end)

  it("have the moments, and the quantile ones the tails, of a standard normal", function()
    local standardised = array.take(fit:residuals { type = "standardised" }, kept)
    support.close({ standardised:mean(), standardised:sd() }, { 0, 1 }, 0.08)
    local quantile = array.take(fit:residuals { type = "quantile", seed = 1 }, kept)
    support.close({ quantile:mean(), quantile:sd() }, { 0, 1 }, 0.08)
    support.close(array.combine("<", quantile, -1.645):mean(), 0.05, 0.02)
    support.close(array.combine(">", quantile, 1.645):mean(), 0.05, 0.02)
  end)

  it("are in the report, before those of the parts", function()
    local folder <close> = support.folder()
    local small = fitted(survey(60, 2), shared())
    small:report(folder:file("fit.html"), { maps = false })
    local page = support.read(folder:file("fit.html"))
    assert.matches("<h3>the whole hurdle</h3>.*<h3>amount</h3>.*<h3>presence</h3>", page)
    assert.matches(("%.5g"):format(small:cross_validate().log_score), page, 1, true)
    assert.not_matches("Left out", page)
  end)
end)
