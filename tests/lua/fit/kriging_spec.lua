local dense = require "dense"
local spatial = require "spatial"
local support = require "support"
local w = require "whittle"

local close = support.close
local data, targets = spatial.data(24, 1), spatial.data(7, 2)

local function vertices(mesh)
  local places = mesh:vertices()
  return w.table { x = places:column(1), y = places:column(2) }
end

local cases = {
  ["a covariate"] = spatial.case(),
  ["replicates"] = spatial.case { replicate = "year" },
  ["an offset"] = spatial.case {
    options = { formula = "value ~ z + offset(3 * x)" }, offset = function(t, i) return 3 * t.x[i] end,
  },
  ["a factor"] = spatial.case {
    options = { formula = "value ~ soil" }, names = { "intercept", "soilloam", "soilsand" },
    covariates = function(t, i) return { 1, t.soil[i] == "loam" and 1 or 0, t.soil[i] == "sand" and 1 or 0 } end,
  },
  ["no intercept"] = spatial.case {
    options = { formula = "value ~ z - 1" }, names = { "z" }, covariates = function(t, i) return { t.z[i] } end,
  },
  ["no coefficients"] = spatial.case {
    options = { formula = "value ~ 0" }, names = {}, covariates = function() return {} end,
  },
  ["a noise column"] = spatial.case { options = { noise = "error" }, noise = function(t, i) return t.error[i] end },
}

-- The predictions of each row from the rows of the other folds.
local function held_out(case, rows, fold_of)
  local means, sds = {}, {}
  for i = 1, #rows do
    local others = rows:filter(function(_, j) return fold_of(j) ~= fold_of(i) end)
    local mean, sd = spatial.krige(case, others).at(rows:filter(function(_, j) return j == i end))
    means[i], sds[i] = mean[1], sd[1]
  end
  return means, sds
end

local function same_predictions(predictions, tolerance, means, sds)
  close(predictions.mean, means, tolerance)
  close(predictions.sd, sds, tolerance)
end

local function itself(i) return i end

for name, case in pairs(cases) do
  describe("kriging with " .. name, function()
    local fit, exact
    setup(function() fit, exact = spatial.fit_case(case, data), spatial.krige(case, data) end)

    local function with_noise(rows, sds)
      return dense.vector(#rows, function(i) return math.sqrt(sds[i] ^ 2 + case.noise(rows, i) ^ 2) end)
    end

    it("has the dense likelihoods, coefficients and errors", function()
      close(fit.loglik, exact.loglik, 1e-9)
      close(fit.aic, 2 * (#case.names - exact.loglik), 1e-9)
      close(spatial.fit_case(case, data, { method = "reml" }).loglik, exact.restricted_loglik, 1e-9)
      close(dense.take(fit.coefficients, case.names), exact.coefficients, 1e-10)
      close(dense.take(fit.errors, case.names), exact.errors, 1e-10)
    end)

    it("predicts", function()
      local predictions, means, sds = fit:predict(targets, { level = 0.9 }), exact.at(targets)
      same_predictions(predictions, 1e-10, means, sds)
      close(predictions.sd_observed, with_noise(targets, sds), 1e-10)
      close(predictions.lower, w.array(means) - 1.6448536269514722 * w.array(sds), 1e-10)
      close(predictions.upper, w.array(means) + 1.6448536269514722 * w.array(sds), 1e-10)
    end)

    it("maps the intercept plus the process", function()
      local intercept = dense.vector(#case.names, function(j) return case.names[j] == "intercept" and 1 or 0 end)
      local options = { replicate = case.replicate and 2002 }
      same_predictions({ mean = fit:field("mean", options), sd = fit:field("sd", options) }, 1e-10,
        exact.at(vertices(case.mesh):with { year = 2002 }, intercept))
    end)

    it("leaves one out, and standardises residuals by it", function()
      local validation, means, sds = fit:cross_validate(), held_out(case, data, itself)
      local misses = w.array(data.value) - means
      same_predictions(validation.predictions, 1e-9, means, sds)
      close(validation.rmse, math.sqrt((misses ^ 2):mean()), 1e-9)
      close(fit:residuals { type = "standardised" }, misses / with_noise(data, sds), 1e-9)
      close(fit:residuals(), w.array(data.value) - exact.at(data), 1e-10)
    end)

    it("validates by a column", function()
      same_predictions(fit:cross_validate { by = "year" }.predictions, 1e-9,
        held_out(case, data, function(i) return data.year[i] end))
    end)

    it("simulates with the kriging moments", function()
      local count, means, sds = 2000, exact.at(targets)
      local sum, squares = 0, 0
      for _, draw in ipairs(fit:simulate { at = targets, count = count, seed = 3 }) do
        local z = (draw:values() - means) / sds
        sum, squares = sum + z, squares + z ^ 2
      end
      close(sum / count, w.array(sds) * 0, 4 / math.sqrt(count))
      close(squares / count, w.array(sds) ^ 0, 4 * math.sqrt(2 / count))
    end)
  end)
end

describe("kriging", function()
  it("gives an unseen replicate the prior", function()
    local case, later = cases.replicates, targets:with { year = { 2001, 2009, 2002, 1990, 2009, 2002, 2001 } }
    local fit = spatial.fit_case(case, data)
    same_predictions(fit:predict(later), 1e-10, spatial.krige(case, data).at(later))
    close(fit:field("mean", { replicate = 2009 }):at { 0.3, 0.6 }, fit.coefficients.intercept, 1e-12)
  end)

  it("validates in random folds of equal size, as brute force does", function()
    local case, rows = cases["a covariate"], spatial.data(6, 4)
    local fit = spatial.fit_case(case, rows)
    local predictions = fit:cross_validate { folds = 3, seed = 5 }.predictions
    -- A row's partner is the one whose absence explains its prediction.
    local partner = {}
    for j = 1, #rows do
      for i = 1, #rows do
        local others = rows:filter(function(_, k) return k ~= i and k ~= j end)
        if math.abs(spatial.krige(case, others).at(rows)[i] - predictions.mean[i]) < 1e-9 then partner[i] = j end
      end
    end
    for i = 1, #rows do assert.is_true(partner[i] ~= i and partner[partner[i]] == i) end
    same_predictions(predictions, 1e-9, held_out(case, rows, function(i) return math.min(i, partner[i]) end))
    close(fit:cross_validate { folds = 3, seed = 5 }.predictions.mean, predictions.mean, 0)
  end)

  it("uses the estimated parameters everywhere, though the search profiles out their scale", function()
    local mesh, rows = spatial.mesh(6), spatial.data(40, 6)
    for _, method in ipairs { "ml", "reml" } do
      local fit = spatial.fit(spatial.model(rows, w.matern { mesh = mesh }), { method = method })
      local found = fit.parameters
      local case = spatial.case { covariance = dense.inverse(spatial.precision(mesh, 2, found.kappa, found.tau)),
        noise = function() return found.noise end }
      local exact = spatial.krige(case, rows)
      close(fit.loglik, method == "ml" and exact.loglik or exact.restricted_loglik, 1e-8)
      close(dense.take(fit.errors, case.names), exact.errors, 1e-9)
      same_predictions(fit:predict(targets), 1e-9, exact.at(targets))
      same_predictions(fit:cross_validate().predictions, 1e-8, held_out(case, rows, itself))
      local fixed = spatial.fit(spatial.model(rows, w.matern { mesh = mesh, range = found.range, sigma = found.sigma },
        { noise = found.noise }))
      close(fit:simulate { seed = 1 }, fixed:simulate { seed = 1 }, 1e-9)
    end
  end)

  it("keeps rows aligned around a blank response", function()
    local case = cases["a noise column"]
    local holed = data:with { value = function(row, i) return i == 3 and 0 / 0 or row.value end }
    local fit, exact = spatial.fit_case(case, holed), spatial.krige(case, data:filter(function(_, i) return i ~= 3 end))
    same_predictions(fit:predict(), 1e-10, exact.at(data))
    local residuals = fit:residuals()
    assert.is_true(residuals[3] ~= residuals[3])
    close(residuals[4], data.value[4] - exact.at(data)[4], 1e-10)
    assert.matches("1 row without a response left out", tostring(fit))
  end)

  it("takes repeated sites, and points on vertices and edges", function()
    local case = cases["a covariate"]
    local rows = targets:with { x = { 0.33, 0.33, 0.33, 0.2, 0.3, 1, 0.5 }, y = { 0.7, 0.7, 0.7, 0.4, 0.4, 1, 0.5 } }
    same_predictions(spatial.fit_case(case, rows):predict(), 1e-10, spatial.krige(case, rows).at(rows))
  end)

  it("takes one observation", function()
    local one = spatial.data(1, 7)
    for _, noise in ipairs { 0.3, "error" } do
      local case = spatial.case { options = { formula = "value ~ 1", noise = noise },
        covariates = function() return { 1 } end, noise = function() return tonumber(noise) or one.error[1] end }
      local fit, exact = spatial.fit_case(case, one), spatial.krige(case, one)
      close(fit.loglik, exact.loglik, 1e-10)
      same_predictions(fit:predict(targets), 1e-10, exact.at(targets))
      close(fit:residuals(), 0, 1e-12)
      support.fails(function() fit:cross_validate() end, "row 1 cannot be predicted from the other rows")
    end
  end)
end)

describe("kriging without noise", function()
  local case = spatial.case { options = { noise = 0 }, noise = function() return 0 end }
  local on_vertices = targets:with { x = { 0, 0.2, 0.4, 0.6, 0.8, 1, 0.2 }, y = { 0.2, 0.8, 0.4, 0, 0.6, 1, 0.2 } }
  local between = on_vertices:with { x = 0.9 * on_vertices.x + 0.03, y = 0.9 * on_vertices.y + 0.06 }
  local probes = spatial.data(5, 8)

  -- Between vertices, exact data are stood in for by data with a millionth of the local variance.
  for name, setting in pairs { ["on vertices"] = { on_vertices, 1e-9 }, ["between vertices"] = { between, 1e-5 } } do
    local rows, tolerance = table.unpack(setting)
    it("interpolates " .. name, function()
      local fit, exact = spatial.fit_case(case, rows), spatial.krige(case, rows)
      close(fit.loglik, exact.loglik, tolerance)
      close(fit:predict().mean, rows.value, tolerance)
      same_predictions(fit:predict(probes), tolerance, exact.at(probes))
      same_predictions(fit:cross_validate().predictions, 1e-5, held_out(case, rows, itself))
    end)
  end

  it("leaves one out with a tiny noise, on coarse and fine meshes, as folds of one row do", function()
    local rows = between:with { row = function(_, i) return i end }
    for _, size in ipairs { 6, 60 } do
      local process = w.matern { mesh = spatial.mesh(size), range = 0.7, sigma = 0.7 }
      local exact = spatial.fit(spatial.model(rows, process, { noise = 1e-5 })):cross_validate { by = "row" }
      for _, noise in ipairs { 1e-4, 1e-5, 0 } do
        for _, engine in ipairs { "cholesky", "covariance" } do
          local fit = spatial.fit(spatial.model(rows, process, { noise = noise }), { engine = engine })
          same_predictions(fit:cross_validate().predictions, 1e-5, exact.predictions.mean, exact.predictions.sd)
        end
      end
    end
  end)

  it("counts a repeated row once, and gives it a residual", function()
    local rows = w.table { x = { 0.2, 0.6, 0.2, 0.8 }, y = { 0.2, 0.4, 0.2, 1 }, z = { 1, 2, 1, 4 },
      value = { 1, 3, 1, 2 } }
    local warnings, fit = support.warnings(function() return spatial.model(rows, case.process, case.options):fit() end)
    assert.matches("1 row repeats the site and value of another", warnings)
    close(fit.loglik, spatial.krige(case, rows:filter { true, true, false, true }).loglik, 1e-9)
    close(fit:residuals(), { 0, 0, 0, 0 }, 1e-9)
  end)
end)

describe("a noise that is given row by row", function()
  local gappy = data:with { value = function(row, i) return i == 2 and 0 / 0 or row.value end }
  local errors = w.array(data.error)

  for name, noise in pairs { numbers = errors, ["a term"] = w.param { name = "k", start = 1, lower = 0 } * errors } do
    it("is in sd_observed at the model's rows, and by its root mean square at others, as " .. name, function()
      local fit = spatial.fit(spatial.model(gappy, spatial.case().process, { noise = noise }))
      local squares = ((name == "numbers" and 1 or fit.parameters.k) * errors) ^ 2
      local function added(got) return got.sd_observed ^ 2 - got.sd ^ 2 end
      close(added(fit:predict()), squares, 1e-12)
      close(added(fit:predict(gappy)), squares, 1e-12)
      local seen = squares:totable()
      table.remove(seen, 2)
      close(added(fit:cross_validate().predictions), seen, 1e-12)
      close(added(fit:cross_validate { folds = 3, seed = 1 }.predictions), seen, 1e-12)
      local warnings, elsewhere = support.warnings(function() return fit:predict(targets) end)
      assert.matches("root mean square", warnings)
      close(added(elsewhere), 0 * targets.x + w.array(seen):mean(), 1e-12)
    end)
  end
end)
