local array = require "whittle.data.array"
local dense = require "dense"
local gradient = require "gradient"
local support = require "support"
local truth = require "gneiting.truth"
local w = require "whittle"

local NOISE = { 0.2, 3 }
local case = { model = "matern", dimension = 2, b = 0.6, correlation = { { 1, -0.8 }, { -0.8, 1 } },
  { sigma = 1.5, scale = 0.3, nu = 0.8 }, { sigma = 20, scale = 0.2, nu = 1.5 } }
local mixture = truth.covariance(case)
local function covariance(p, q)
  return mixture(p.field, q.field, math.sqrt((p.x - q.x) ^ 2 + (p.y - q.y) ^ 2), p.day - q.day)
end

local known = w.gneiting { fields = { "u", "v" }, sigma = { 1.5, 20 }, correlation = -0.8,
  space = { model = "matern", scale = { 0.3, 0.2 }, nu = { 0.8, 1.5 } }, time = { model = "linear", b = 0.6 } }

local function free(model, names)
  return w.gneiting { fields = names or { "u", "v" }, space = { model = model }, time = { model = "linear" } }
end

-- Every row has a, and every second one has b. Also the same as a list of observations.
local function design(count, seed)
  math.randomseed(seed)
  local rows = dense.vector(count, function(i) return { x = math.random(), y = math.random(), day = i % 3 } end)
  local drawn, noise, list = known:sample { points = truth.table(rows), time = "day", seed = seed },
    array.normals(count, 2, seed):totable(), {}
  for i, row in ipairs(rows) do
    row.a = 1 + drawn.u:values()[i] + NOISE[1] * noise[i][1]
    row.b = i % 2 == 0 and drawn.v:values()[i] + NOISE[2] * noise[i][2] or 0 / 0
    row.c, row.count = row.a + noise[i][2], math.floor(math.exp(row.a / 2))
  end
  for field, name in ipairs { "a", "b" } do
    for _, row in ipairs(rows) do
      local value = row[name]
      list[#list + 1] = value == value
        and { x = row.x, y = row.y, day = row.day, field = field, value = value, noise = NOISE[field] } or nil
    end
  end
  return truth.table(rows), list
end

local data, rows = design(24, 1)

local function model_of(process, noise, own)
  return w.model { data = own or data, time = "day", process = process, responses = {
    a = { formula = "a ~ 1", field = "u", noise = noise and noise[1] },
    b = { formula = "b ~ 1", field = "v", noise = noise and noise[2] } } }
end

local function quietly(call) return select(2, support.warnings(call)) end

-- The first has a and no b, and the second has both.
local targets = { { x = rows[1].x, y = rows[1].y, day = rows[1].day },
  { x = rows[2].x, y = rows[2].y, day = rows[2].day },
  { x = 0.5, y = 0.5, day = 1.5 }, { x = 0.2, y = 0.9, day = 4 } }

local function of_field(target, field) return { x = target.x, y = target.y, day = target.day, field = field } end

describe("co-kriging with Gneiting fields", function()
  local loglik, krige, given = truth.krige(covariance, rows)

  for _, engine in ipairs { "covariance", "cholesky" } do
    it(("is that of dense algebra on the %s engine"):format(engine), function()
      local fit = quietly(function() return model_of(known, NOISE):fit { engine = engine } end)
      assert.near(loglik, fit.loglik, 1e-5)
      for field, response in ipairs { "a", "b" } do
        local bound = 1e-6 * case[field].sigma
        for _, wanted in ipairs { targets, { targets[1] } } do
          local predicted = fit:predict(truth.table(wanted), { response = response })
          for i, target in ipairs(wanted) do
            local mean, sd = krige(of_field(target, field))
            assert.near(mean, predicted.mean[i], bound)
            assert.near(sd, predicted.sd[i], bound)
          end
        end
      end
      local at = truth.table(targets)
      local intercept = fit:predict(at, { response = "b", without = "process" }).mean
      support.close(fit:predict(at, { process = "v" }).mean + intercept, fit:predict(at, { response = "b" }).mean, 1e-6)
    end)

    for _, neighbours in ipairs { false, 30 } do
      it(("draws both fields together from one seed: %s, %s"):format(engine, neighbours or "exact"), function()
        local COUNT, scores = 400, { {}, {} }
        local fit = quietly(function()
          return model_of(known, NOISE):fit { engine = engine, neighbours = neighbours or nil }
        end)
        for field, response in ipairs { "a", "b" } do
          local draws = fit:simulate { at = truth.table(targets), response = response, count = COUNT, seed = 1 }
          for i, target in ipairs(targets) do
            local mean, sd = krige(of_field(target, field))
            local own = array.from(dense.vector(COUNT, function(k) return (draws[k]:values()[i] - mean) / sd end))
            assert.near(0, array.mean(own), 4 / math.sqrt(COUNT))
            assert.near(1, array.mean(own ^ 2), 4 * math.sqrt(2 / COUNT))
            scores[field][i] = own * sd
          end
        end
        for i, target in ipairs(targets) do
          local u, v = of_field(target, 1), of_field(target, 2)
          assert.near(given(u, v), array.mean(scores[1][i] * scores[2][i]),
            4 * math.sqrt(2 * given(u, u) * given(v, v) / COUNT))
        end
      end)
    end

    it(("nears that as Vecchia's neighbours grow, on the %s engine"):format(engine), function()
      local function miss(neighbours)
        local fit = quietly(function()
          return model_of(known, NOISE):fit { engine = engine, neighbours = neighbours }
        end)
        local mean, sd = krige(of_field(targets[1], 2))
        return math.abs(fit.loglik - loglik),
          math.abs(fit:predict(truth.table(targets), { response = "b" }).mean[1] - mean) / sd
      end
      local few, many = { miss(2) }, { miss(34) }
      assert.is_true(many[1] < 0.01 and many[1] < few[1] / 10)
      assert.is_true(many[2] < 0.01 and many[2] < few[2] / 10)
    end)

    for _, model in ipairs { "matern", "cauchy" } do
      it(("has exact gradients in the %s model on the %s engine"):format(model, engine), function()
        gradient.check_extrapolated(gradient.objective(model_of(free(model)), "reml", engine))
        gradient.check_extrapolated(gradient.objective(model_of(free(model)), "ml", engine, 6))
      end)
    end
  end

  it("leaves one out as dense algebra does", function()
    local fit = quietly(function() return model_of(known, NOISE):fit() end)
    local last, sum = rows[#rows], 0
    for k = 25, #rows do
      local others = { table.unpack(rows) }
      local held = table.remove(others, k)
      sum = sum + (held.value - select(2, truth.krige(covariance, others))(held)) ^ 2
    end
    assert.equal(2, last.field)
    assert.near(math.sqrt(sum / 12), fit:cross_validate { response = "b" }.rmse, 1e-6)
  end)

  it("has exact gradients for three fields, one of them counted, and with a drift", function()
    local process = w.gneiting { fields = { "u", "v", "z" }, space = { model = "matern", nu = 2.5 }, drift = true,
      time = { model = "linear" } }
    for _, third in ipairs { { formula = "c ~ 1" }, { formula = "count ~ 1", family = "poisson" } } do
      third.field = "z"
      local model = w.model { data = data, time = "day", process = process, responses = {
        a = { formula = "a ~ 1", field = "u" }, b = { formula = "b ~ 1", field = "v" }, c = third } }
      gradient.check_extrapolated(gradient.objective(model, "reml"))
      gradient.check_extrapolated(gradient.objective(model, "reml", nil, 6))
    end
  end)

  it("is that of dense algebra on a sphere", function()
    local globe = { model = "exponential", dimension = 3, b = 0.6, correlation = case.correlation,
      { sigma = 1.5, scale = 1 }, { sigma = 20, scale = 3 } }
    local own, moved = truth.covariance(globe), {}
    for i, row in ipairs(rows) do
      moved[i] = setmetatable({ lon = 360 * row.x, lat = 160 * row.y - 80 }, { __index = row })
    end
    local process = w.gneiting { radius = 2, fields = { "u", "v" }, sigma = { 1.5, 20 }, correlation = -0.8,
      space = { model = "exponential", scale = { 1, 3 } }, time = { model = "linear", b = 0.6 } }
    local fit = quietly(function()
      return model_of(process, NOISE, data:with { lon = 360 * data.x, lat = 160 * data.y - 80 }):fit()
    end)
    local function between(p, q) return own(p.field, q.field, truth.chord(2, p, q), p.day - q.day) end
    assert.near(truth.krige(between, moved), fit.loglik, 1e-6)
  end)

  it("recovers the parameters, and is saved and updated", function()
    local many = design(240, 2)
    local process = w.gneiting { fields = { "u", "v" }, space = { model = "matern", nu = { 0.8, 1.5 } },
      time = { model = "linear" } }
    local fit = quietly(function() return model_of(process, nil, many):fit() end)
    assert.is_true(fit.converged)
    for name, value in pairs { sigma_u = 1.5, sigma_v = 20, scale_u = 0.3, scale_v = 0.2, process_b = 0.6,
      correlation = -0.8 } do
      assert.near(value, fit.parameters[name], 3 * fit.errors[name], name)
    end
    local folder <close>, at = support.folder(), truth.table(targets)
    fit:save(folder:file "fit.whittle")
    support.close(w.load(folder:file "fit.whittle"):predict(at, { response = "b" }).sd,
      fit:predict(at, { response = "b" }).sd, 1e-10)
    local early = data:filter(function(_, i) return i <= 12 end)
    local first = quietly(function() return model_of(known, NOISE, early):fit() end)
    assert.near(loglik, first:update(data:filter(function(_, i) return i > 12 end)).loglik, 1e-6)
  end)

  it("needs each response to name its field", function()
    support.fails(function() w.model { data = data, formula = "a ~ 1", time = "day", process = known } end,
      "several fields")
  end)
end)
