local array = require "whittle.data.array"
local spatial = require "spatial"
local support = require "support"
local w = require "whittle"

local mesh = spatial.mesh(8)
local data = spatial.data(90, 1)
data = data:with { size = w.exp(data.value), count = array.map("floor", w.exp(data.value - 1)),
  catch = array.combine("max", data.value - 1.7, 0) }

local function quietly(call) return select(2, support.warnings(call)) end

local function fitted(formula, more, how)
  local options = { data = data, formula = formula }
  for key, value in pairs(more or {}) do options[key] = value end
  return quietly(function() return (w.model(options):fit(how)) end)
end

local function field(more)
  more = more or {}
  more.process = w.matern { mesh = mesh, range = 0.6 }
  return more
end

local function compared(fits, options)
  local heard, found = support.warnings(function() return (w.compare(fits, options)) end)
  local has = {}
  for _, name in ipairs(found:names()) do has[name] = true end
  return found, heard, has
end

describe("folds that are fitted again", function()
  local function by_hand(formula, more, how, tolerance)
    local found = fitted(formula, more, how):cross_validate { by = "soil", refit = true }.predictions
    for _, soil in ipairs { "clay", "sand" } do
      local function is_held(row) return row.soil == soil end
      more.data = data:filter(function(row) return not is_held(row) end)
      local wanted = fitted(formula, more, how):predict(data:filter(is_held), { scale = "response" })
      for _, name in ipairs { "mean", "sd_observed", "upper" } do
        support.close(found:filter(is_held)[name] / wanted[name], 0 * wanted.x + 1, tolerance)
      end
    end
  end

  it("predict as fits to the other rows do, by each method", function()
    for _, method in ipairs { "ml", "reml", "bayes" } do
      by_hand("value ~ z", field(), { method = method }, 2e-3)
      by_hand("size ~ z", field { family = "gamma" }, { method = method }, 5e-3)
    end
  end)

  it("give the closed form of a mean and an sd without each row", function()
    local y, n, total = data.value, #data, 0
    for i = 1, n do
      local mean = (y:sum() - y[i]) / (n - 1)
      local variance = (((y - mean) ^ 2):sum() - (y[i] - mean) ^ 2) / (n - 2) * (1 + 1 / (n - 1))
      total = total + (math.log(2 * math.pi * variance) + (y[i] - mean) ^ 2 / variance) / 2
    end
    local found = fitted("value ~ 1", nil, { method = "reml" }):cross_validate { refit = true }
    support.close(found.log_score, total / n, 1e-6)
    assert.matches("90 folds, each fitted again", tostring(found))
  end)

  it("reach a time and a level that the other rows lack, and serve a loaded fit", function()
    local rows = data:with { year = 2000 + array.map("floor", (array.range(1, #data) - 1) / 30) }
    local fit = fitted("value ~ z", { data = rows, time = "year", processes = { year = w.iid { by = "year" },
      field = w.separable { space = w.matern { mesh = spatial.mesh(5), range = 0.6 } } } })
    local folder <close> = support.folder()
    fit:save(folder:file("fit.whittle"))
    local options = { by = "year", refit = true }
    local known = fitted("value ~ z", { noise = 0.4,
      data = rows:with { year = 2 * rows.year + array.combine("==", rows.year, 2000) },
      process = w.ar1 { by = "year", rho = 0.6, sigma = 1 } })
    support.close(known:cross_validate(options).predictions.sd,
      known:cross_validate { by = "year" }.predictions.sd, 1e-9)
    support.close(w.load(folder:file("fit.whittle")):cross_validate(options).log_score,
      fit:cross_validate(options).log_score, 1e-4)
  end)

  it("name the fold that holds a level's only row, and do not advise more folds", function()
    local fit = fitted("value ~ rare", { data = data:with { rare = array.combine("==", array.range(1, #data), 5) } })
    local _, message = pcall(fit.cross_validate, fit, { folds = 5, seed = 1, refit = true })
    assert.matches("without fold %d, the coefficient 'rare'", message)
    assert.not_matches("more folds", message)
  end)
end)

describe("w.compare", function()
  local plain, smooth = fitted("value ~ z"), fitted("value ~ z", field())

  it("sets criteria and scores side by side", function()
    local bayes = fitted("value ~ z", field(), { method = "bayes" })
    local found, heard = compared { plain = plain, smooth = smooth, bayes = bayes }
    assert.equal("", heard)
    assert.same({ "bayes", "plain", "smooth" }, { found.name[1], found.name[2], found.name[3] })
    support.close({ found.aic[2], found.aic[3], found.waic[1], found.log_evidence[1], found.parameters[3] },
      { plain.aic, smooth.aic, bayes.waic, bayes.log_evidence, 4 }, 0)
    assert.is_true(found.aic[1] ~= found.aic[1])
    support.close({ found.log_score[2], found.crps[3] }, { plain:cross_validate().log_score,
      smooth:cross_validate().crps }, 0)
  end)

  it("gives all the same folds, and the paired error of a difference", function()
    local found = compared({ a = plain, b = plain }, { folds = 3 })
    support.close({ found.behind, found.behind_error }, { 0, 0, 0, 0 }, 0)
    local function losses(fit)
      local p = fit:cross_validate { by = "soil" }.predictions
      return w.log(p.sd_observed) + ((data.value - p.mean) / p.sd_observed) ^ 2 / 2
    end
    local gaps = losses(plain) - losses(smooth)
    found = compared({ plain = plain, smooth = smooth }, { by = "soil" })
    support.close({ found.behind, found.behind_error }, { gaps:mean(), 0, gaps:sd() / math.sqrt(#gaps), 0 }, 1e-10)
  end)

  it("refuses other rows, another scale, and what is no fit", function()
    local function refuses(other, ...) support.fails(function() w.compare { a = plain, b = other } end, ...) end
    refuses(fitted("value ~ z", { data = data:filter(array.combine("<", data.x, 0.9)) }), "90 and", "same rows")
    refuses(fitted("value ~ z", { data = spatial.data(90, 2) }), "differ in value")
    refuses(fitted("log(value) ~ z"), "log(value)", "lognormal")
    refuses(3, "b must be a fit")
    support.fails(function() w.compare { plain, smooth } end, "needs a name")
    support.fails(function() w.compare {} end, "needs fits")
  end)

  it("keeps REML's likelihoods only among REML fits with one formula", function()
    local reml = { method = "reml" }
    local first = fitted("value ~ z", nil, reml)
    local found, heard = compared { a = first, b = fitted("value ~ z", field(), reml) }
    assert.same({ "", first.aic }, { heard, found.aic[1] })
    local _, words, has = compared { a = first, b = fitted("value ~ x", nil, reml) }
    assert.matches("AIC of a, b are left out", words)
    assert.is_true(has.log_score and not has.aic)
    found, heard = compared { a = first, b = plain }
    assert.matches("AIC of a are left out", heard)
    assert.is_true(found.aic[1] ~= found.aic[1] and found.aic[2] == plain.aic)
  end)

  it("sets no probability against a density", function()
    for _, case in ipairs { { "count", "poisson", "gaussian" }, { "catch", "tweedie", "gaussian" },
      { "count", "poisson", "tweedie" } } do
      local formula = case[1] .. " ~ z"
      local _, heard, has = compared { a = fitted(formula, { family = case[2] }),
        b = fitted(formula, { family = case[3] }) }
      assert.matches("cannot be set against a density", heard)
      assert.is_true(has.rmse and not (has.aic or has.log_score))
    end
    local own = w.family { link = "log",
      log_density = function(y, eta) return y * eta - (y + 1) * w.log1p(w.exp(eta)) end }
    assert.matches("cannot tell whether the family of b", (select(2, compared {
      a = fitted("count ~ z", { family = "poisson" }), b = fitted("count ~ z", { family = own }) })))
  end)

  it("sets a hurdle beside a Tweedie fit, and a joint model beside one of its responses", function()
    local hurdle = fitted("catch ~ z", { family = "gamma", hurdle = true })
    local found, heard = compared { hurdle = hurdle, tweedie = fitted("catch ~ z", { family = "tweedie" }) }
    assert.same({ "", hurdle.aic, hurdle:cross_validate().log_score }, { heard, found.aic[1], found.log_score[1] })
    local joint = fitted(nil, { responses = { value = { formula = "value ~ z" }, error = { formula = "error ~ 1" } } })
    support.fails(function() w.compare { joint = joint, plain = plain } end, "response = ")
    local one, _, has = compared({ joint = joint, plain = plain }, { response = "value" })
    support.close(one.log_score[1], one.log_score[2], 1e-5)
    assert.is_nil(has.aic)
    assert.is_true(select(3, compared { a = joint, b = joint }).error_log_score)
  end)

  it("scores the part of a hurdle that is named, and knows a name that no fit has", function()
    local hurdle = fitted("catch ~ z", { family = "gamma", hurdle = true })
    local found, _, has = compared({ a = hurdle, b = fitted("I(catch > 0) ~ z", { family = "binomial" }) },
      { response = "presence" })
    support.close(found.log_score[1], found.log_score[2], 1e-5)
    assert.is_nil(has.aic)
    support.fails(function() w.compare({ a = hurdle }, { response = "nonsense" }) end, "no fit has a response")
  end)

  it("warns of likelihoods by two approximations, and leaves out one that has not converged", function()
    local function counts(how) return fitted("count ~ z", field { family = "poisson" }, how) end
    assert.matches("one approximation", (select(2, compared { a = counts(), b = counts { approximation = "ep" } })))
    local found, heard = compared { a = plain, b = fitted("value ~ z", { process = w.matern { mesh = mesh } },
      { iterations = 1 }) }
    assert.matches("b did not converge", heard)
    assert.is_true(found.aic[2] ~= found.aic[2])
  end)

  it("compares point processes of one pattern by their likelihoods alone", function()
    local function pattern(formula, n, rows)
      return fitted(formula, { family = "point_process", data = rows or data:select("x", "y"), mesh = spatial.mesh(n) })
    end
    local found, heard, has = compared { coarse = pattern("~ 1", 4), fine = pattern("~ 1", 9),
      slope = pattern("~ x", 9) }
    support.close({ found.loglik[1], found.loglik[2] }, { 90 * math.log(90) - 90, 90 * math.log(90) - 90 }, 1e-6)
    assert.is_true(heard == "" and not has.log_score)
    support.fails(function() w.compare { a = pattern("~ 1", 4), b = plain } end, "one is a point process")
    support.fails(function()
      w.compare { a = pattern("~ 1", 4), b = pattern("~ 1", 4, spatial.data(90, 2):select("x", "y")) }
    end, "events or their windows differ")
  end)

  it("says why a fit has no leave-one-out, or no maximised likelihood", function()
    local rare = fitted("value ~ rare", { data = data:with { rare = array.combine("==", array.range(1, #data), 5) } })
    local found, heard = compared { plain = plain, rare = rare }
    assert.matches("rare has no scores: [^\n]*alone sets a coefficient", heard)
    assert.is_true(found.rmse[2] ~= found.rmse[2])
    local first = array.combine("<=", array.range(1, #data), 50)
    local updated = fitted("value ~ z", { data = data:filter(first) }):update(data:filter(1 - first))
    assert.matches("updated was updated", (select(2, compared { plain = plain, updated = updated })))
  end)
end)
