local case = require "keep_case"
local separable_case = require "separable_case"
local support = require "support"
local w = require "whittle"

local close, fails, rows, run = support.close, support.fails, case.rows, case.run

-- Feeds both fits the batches of times, and compares them after each. Every other short one goes through a file.
local function follow(first, batches, keep, options)
  local short, long = first, first
  for k, times in ipairs(batches) do
    short, long = short:update(rows(times), { keep = keep }), long:update(rows(times))
    if k % 2 == 0 then short = case.reloaded(short) end
    local last = times[#times]
    case.same(short, long, rows({ last, last + 1, last + 2.5 }, 0.5), 1e-8, options)
  end
  return short, long
end

local BATCHES = { { 5 }, { 6 }, { 7, 8, 9, 10 }, { 13 }, { 14 } }

describe("fit:update with keep", function()
  it("is kriging on the whole history", function()
    for keep = 1, 3 do
      local all = separable_case.data(run(1, 9), 1)
      local function at(first, last) return all:filter(function(row) return row.t >= first and row.t <= last end) end
      local fit = separable_case.fit(at(1, 3))
      for t = 4, 9 do fit = fit:update(at(t, t), { keep = keep }) end
      local wanted, targets = separable_case.krige(all), separable_case.data({ 10 - keep, 9, 10, 12.5 }, 2)
      local got = fit:predict(targets)
      close({ got.mean, got.sd, fit.loglik }, { { wanted.at(targets) }, wanted.loglik }, 1e-9)
      close(fit:field():times(), run(10 - keep, 9), 0)
      close({ fit:field(), fit:field("sd") }, { wanted.at(separable_case.vertices(run(10 - keep, 9))) }, 1e-9)
    end
  end)

  local models = {
    advection = function() return { process = case.advective() } end,
    ["Euler's scheme"] = function() return { process = case.advective { scheme = "euler" } } end,
    ["a fast flow"] = function() return { process = case.advective { velocity = { 6, -3 } } } end,
    ["the midpoint scheme"] = function() return { process = case.advective { scheme = "midpoint" } } end,
    ["the exact scheme"] = function() return { process = case.advective { scheme = "exact", velocity = false } } end,
    ["a fixed boundary"] = function() return { process = case.advective { boundary = "dirichlet" } } end,
    ["a fractional field"] = function()
      return { process = case.separable { space = w.matern { mesh = case.mesh, range = 3, sigma = 1, alpha = 1.6 } } }
    end,
    ["given times"] = function() return { process = case.advective { times = run(0, 11) } } end,
    ["no coefficients"] = function() return { formula = "value ~ 0" } end,
    ["a trend and a factor"] = function() return { formula = "value ~ poly(t, 2) + factor(copy) + offset(z)" } end,
    ["a column of noise"] = function() return { noise = "sd" } end,
    ["estimated parameters"] = function()
      return { noise = false, process = w.separable { space = w.matern { mesh = case.mesh, range = 3 } } }
    end,
    replicates = function() return { replicate = "copy", process = case.advective() } end,
    ["a still field and new stations"] = function()
      return { processes = { a = case.advective(), b = case.matern(5), c = w.iid { by = "station", sigma = 0.5 } } }
    end,
    ["a still field for each station"] = function()
      return { processes = { a = case.separable(), b = { case.matern(), replicate = "station" } } }
    end,
    ["an intrinsic field"] = function()
      return { processes = { a = case.separable(), b = w.spline { mesh = case.mesh, amplitude = 1 } } }
    end,
    ["a series over another column"] = function()
      return { processes = { a = case.separable(), b = w.random_walk { by = "week", sigma = 0.4 },
        c = { w.ar1 { by = "week", rho = 0.6, sigma = 0.3 }, replicate = "copy" } } }
    end,
    regions = function()
      return { regions = w.polygons { { { 1, 1 }, { 5, 1 }, { 3, 5 } } }, region = "zone" }
    end,
    ["a matrix of its own"] = function()
      local precision = w.sparse { i = { 1, 2, 3 }, j = { 1, 2, 3 }, x = { 1, 2, 3 } }
      return { processes = { a = case.separable(), b = w.gmrf { precision = precision, by = "kind" } } }
    end,
    ["two clocks"] = function()
      return { processes = { fast = case.advective(),
        slow = { case.separable { times = { 0, 4 } }, covariate = "z" } } }
    end,
  }
  for name, make in pairs(models) do
    it("equals the whole history with " .. name, function()
      for keep = 1, 3, 2 do follow(case.fit(rows(run(1, 4)), make()), BATCHES, keep) end
    end)
  end

  for _, options in ipairs { { method = "reml" }, { engine = "covariance" } } do
    it("follows a fit by " .. (options.method or options.engine), function()
      follow(case.fit(rows(run(1, 4)), {}, options), BATCHES, 2)
    end)
  end

  it("follows a fit by the iterative engine, whose log-likelihood keeps its error", function()
    local first = case.fit(rows(run(1, 4)), {}, { engine = "iterative", tolerance = 1e-10 })
    local short = first:update(rows { 5 }, { keep = 2 }):update(rows { 6 }, { keep = 2 })
    local exact = case.fit(rows(run(1, 6)))
    local got, wanted = short:predict(rows { 7 }), exact:predict(rows { 7 })
    close({ got.mean, got.sd }, { wanted.mean, wanted.sd }, 1e-9)
    assert.is_true(short.loglik_error > 0)
    close(short.loglik, exact.loglik, 4 * short.loglik_error)
  end)

  it("follows uneven times, and rows between slices", function()
    local batches = { { 6.25 }, { 7.5 }, { 10.5 }, { 12 }, { 12.5 }, { 14 }, { 15.25 } }
    for keep = 1, 2 do
      follow(case.fit(rows { 1, 2, 3.5, 5 }), batches, keep)
      follow(case.fit(rows { 1, 2, 3, 4 }), { { 5 }, { 6.5 }, { 8 }, { 9 }, { 11 } }, keep)
    end
  end)

  it("takes several responses, of which some fall silent or see nothing that evolves", function()
    local first = case.fit(rows(run(1, 4)), { formula = false, noise = false,
      processes = { a = case.advective(), b = case.matern() }, responses = {
        one = { formula = "value ~ z", noise = 0.3 },
        two = { formula = "other ~ 1", noise = 0.2, processes = { a = 0.5 } },
        three = { formula = "count ~ z", noise = 1, processes = "b" } } })
    local short, long = follow(first, BATCHES, 2, { response = "two" })
    for t = 15, 19 do
      local given = t == 19 and { two = rows { t } } or { one = rows { t } }
      short, long = case.reloaded(short:update(given, { keep = 2 })), long:update(given)
      for _, name in ipairs { "one", "two", "three" } do
        case.same(short, long, rows { t + 1 }, 1e-8, { response = name })
      end
    end
  end)

  it("takes a coefficient that only the kept rows know", function()
    local function late(times) return rows(times):with { z = function(row) return row.t >= 4 and row.z or 0 end } end
    local first = case.fit(late(run(1, 4)))
    local short = first:update(late { 5 }, { keep = 2 }):update(late { 6, 7 }, { keep = 2 })
    case.same(short, first:update(late(run(5, 7))), rows { 8 }, 1e-9)
  end)

  it("keeps the digits of large covariates", function()
    local function far(times) return rows(times):with { z = function(row) return 5e6 + row.z end } end
    local first = case.fit(far(run(1, 4)))
    local short, long = first, first:update(far(run(5, 20)))
    for t = 5, 20 do short = short:update(far { t }, { keep = 1 }) end
    local got, wanted = short:predict(far { 21 }), long:predict(far { 21 })
    close({ got.mean, got.sd }, { wanted.mean, wanted.sd }, 1e-6)
  end)

  it("takes late rows for the kept slices, and updates without keep", function()
    local first = case.fit(rows(run(1, 6)))
    local late = rows({ 5, 5.5, 7 }, 0.25)
    local short = case.reloaded(first:update(rows { 7 }, { keep = 3 }):update(late):update(rows { 8 }))
    close(short:field():times(), run(5, 8), 0)
    case.same(short, first:update(rows { 7 }):update(late):update(rows { 8 }), rows { 5, 9 }, 1e-9)
  end)

  it("starts from one time", function()
    follow(case.fit(rows { 1 }), { { 2 }, { 3 }, { 5 } }, 1)
  end)

  it("drops nothing from a short history", function()
    local fit = case.fit(rows { 1, 2 }):update(rows { 3 }, { keep = 3 })
    assert.equal(15, #fit:residuals())
  end)

  it("draws from the law that it predicts", function()
    local fit, targets = case.fit(rows(run(1, 6))):update(rows { 7 }, { keep = 1 }), rows({ 7, 9 }, 0.5)
    local wanted, count, sum, squares = fit:predict(targets), 4000, 0, 0
    for _, draw in ipairs(fit:simulate { at = targets, count = count, seed = 1 }) do
      local z = (draw:values() - wanted.mean) / wanted.sd
      sum, squares = sum + z, squares + z ^ 2
    end
    close(sum / count, sum * 0, 4 / math.sqrt(count))
    close(squares / count, sum * 0 + 1, 4 * math.sqrt(2 / count))
  end)

  it("equals the whole history for random feeds", function()
    math.randomseed(15)
    for _ = 1, 12 do
      local process = math.random() < 0.5 and case.separable { rho = 1.8 * math.random() - 0.9 }
        or case.advective { velocity = { math.random() - 0.5, math.random() - 0.5 } }
      local short = case.fit(rows(run(1, 3)), { noise = 0.05 + math.random(),
        processes = { a = process, b = math.random() < 0.5 and w.iid { by = "station", sigma = 1 } or nil } })
      local long, t = short, 3
      for _ = 1, 5 do
        local start = t + math.random(0, 3)
        t = start + math.random(0, 2)
        local batch = rows(run(start, t), math.random())
        short, long = short:update(batch, { keep = math.random(1, 4) }), long:update(batch)
      end
      case.same(short, long, rows { t, t + 2 }, 1e-8)
    end
  end)

  it("runs on by the hour with no growth in memory or in the file", function()
    local function hours(first, last)
      local function spelled(row) return os.date("!%Y-%m-%dT%H:%M", 1700000000 // 3600 * 3600 + 3600 * row.t // 1) end
      return rows(run(first, last)):with { note = function(row) return "row " .. row.z end, t = spelled }
    end
    local first = case.fit(hours(1, 3), { process = case.separable { times = { hours(1, 1).t[1], hours(2, 2).t[1] } } })
    local fit, memory, sizes = first, {}, {}
    for t = 4, 300 do
      fit = fit:update(hours(t, t), { keep = 1 })
      if t % 150 == 0 then
        sizes[#sizes + 1] = select(2, case.reloaded(fit))
        for _ = 1, 4 do collectgarbage() end
        memory[#memory + 1] = collectgarbage "count"
      end
    end
    assert.is_true(math.abs(sizes[2] - sizes[1]) < 50, table.concat(sizes, " "))
    assert.is_true(memory[2] < memory[1] + 10, table.concat(memory, " "))
    case.same(fit, first:update(hours(4, 300)), hours(300, 302), 1e-7)
  end)
end)

describe("keep at uneven times", function()
  it("holds on to none of the earlier steps", function()
    local exact = case.advective { scheme = "exact", velocity = false }
    for _, process in ipairs { case.separable(), case.advective(), exact } do
      local fit, t, memory = case.fit(rows { 1, 2, 3.37 }, { process = process }), 3.37, {}
      for k = 1, 40 do
        t = t + 1 + k / 53
        fit = fit:update(rows { t }, { keep = 2 })
        for _ = 1, k % 20 == 0 and 4 or 0 do collectgarbage() end
        memory[k] = collectgarbage "count"
      end
      assert.is_true(memory[40] < memory[20] + 20, memory[20] .. " " .. memory[40])
    end
  end)
end)

describe("keep in other families", function()
  local POISSON = { formula = "count ~ z", family = "poisson", noise = false }

  -- The dropped rows' sites stay, but they no longer recentre the field.
  local function same_but_for_centre(short, long, targets)
    local got, wanted = short:predict(targets), long:predict(targets)
    close((got.mean - wanted.mean) / wanted.sd, wanted.sd * 0, 0.01)
    close(got.sd / wanted.sd, wanted.sd * 0 + 1, 1e-3)
    close(short.loglik, long.loglik, 1e-5)
  end

  it("changes next to nothing at the moment when rows are dropped", function()
    local first = case.fit(rows(run(1, 10)), POISSON, { method = "reml" })
    same_but_for_centre(case.reloaded(first:update(rows { 11 }, { keep = 2 })), first:update(rows { 11 }),
      rows { 10, 12 })
  end)

  it("takes a hurdle whose kept rows are all zero", function()
    local first = case.fit(rows(run(1, 8)), { formula = "count ~ 1", family = "gamma", hurdle = true, shape = 3,
      noise = false }, { method = "reml" })
    local dry = rows { 9, 10 }:with { count = 0 }
    local short = case.reloaded(first:update(dry, { keep = 2 }))
    same_but_for_centre(short, first:update(dry), rows { 11 })
    case.same(short:update(rows { 11 }), first:update(dry):update(rows { 11 }), rows { 12 }, 0.05)
  end)

  -- The site by which a row was summarised lacks the later rows, so the two differ by a share of the sd.
  for name, given in pairs {
    counts = POISSON,
    outliers = { family = "student", freedom = 3, noise = 0.15 },
    ["a hurdle"] = { formula = "count ~ 1", family = "gamma", hurdle = true, shape = 3, noise = false },
  } do
    for _, method in ipairs { "ml", "reml" } do
      it(("stays near the whole history for %s by %s"):format(name, method), function()
        local first = case.fit(rows(run(1, 10)), given, { method = method })
        local short = first
        for t = 11, 30 do short = short:update(rows { t }, { keep = 4 }) end
        local targets = rows({ 30, 31 }, 0.5)
        local got, wanted = case.reloaded(short):predict(targets), first:update(rows(run(11, 30))):predict(targets)
        close((got.mean - wanted.mean) / wanted.sd, wanted.sd * 0, 0.1)
        close(got.sd / wanted.sd, wanted.sd * 0 + 1, 0.05)
        assert.matches("summarised by expectation propagation", tostring(short), 1, true)
      end)
    end
  end
end)

describe("keep refuses", function()
  local function update(fit) return function() fit:update(rows { 5 }, { keep = 2 }) end end
  local data = rows(run(1, 4))

  it("models that it cannot summarise", function()
    fails(update(case.fit(data, { time = false, process = case.matern() })), "needs a process that evolves")
    fails(update(case.fit(data, {}, { method = "bayes" })), "no Bayesian fit", "reml")
    fails(update(case.fit(data, { noise = 0 })), "keep needs noise")
    fails(update(case.fit(data, { process = w.gneiting { sigma = 1, space = { model = "exponential", scale = 2 },
      time = { model = "linear", b = 0.5 } } })), "no w.gneiting")
    local series = w.ar1 { by = "t", rho = 0.5, sigma = 1 }
    fails(update(case.fit(data, { processes = { a = case.separable(), b = series } })),
      "the unknowns that 'b' has for each t")
    fails(function() case.fit(data):update(rows { 5 }, { keep = 0 }) end, "keep must be a whole number")
  end)

  it("a noise so small that digits would be lost", function()
    local fit = case.fit(data, { noise = 1e-7 })
    fails(function()
      for t = 5, 12 do fit = fit:update(rows { t }, { keep = 2 }) end
    end, "too many digits", "larger noise")
  end)

  it("a file whose past does not fit its model", function()
    local archive, folder <close> = require "whittle.io.saved.archive", support.folder()
    local fit = require("whittle.base.class").state(case.fit(data):update(rows { 5 }, { keep = 2 }))
    for key, value in pairs { chosen = fit.model.past.chosen + 1000, precision = w.array { 1 }, y = w.array { 1 },
      rows = {}, processes = { {} }, loglik = "none" } do
      local tree = require("whittle.io.saved.fit").describe(fit)
      tree.past[key] = value
      archive.write(folder:file "bad.whittle", "fit", tree)
      fails(function() w.load(folder:file "bad.whittle") end, "holds no fit that can be made again")
    end
  end)

  it("a slice that is too large to be dense", function()
    local space = w.matern { mesh = w.mesh.interval { x = { 0, 6 }, n = 3001 }, range = 1, sigma = 1 }
    fails(update(case.fit(data, { process = case.separable { space = space } })),
      "over 3001 unknowns", "the limit is 3000", "coarser mesh")
  end)

  it("whatever needs the dropped rows or slices", function()
    local fit = case.fit(data, { replicate = "copy" }):update(rows { 5 }, { keep = 2 })
    assert.matches("15 earlier observations, summarised exactly", tostring(fit), 1, true)
    for _, call in ipairs {
      function() fit:update(rows { 3.5, 6 }) end, function() fit:predict(rows { 1 }) end,
      function() fit:field("mean", { time = 3.9, replicate = 1 }) end, function() fit:simulate { at = rows { 3 } } end,
    } do
      fails(call, "before 4, the first slice that this fit keeps", "larger keep")
    end
    for _, call in ipairs { fit.predict, fit.residuals, fit.cross_validate, fit.refine,
      function() w.variogram { fit } end } do
      fails(function() call(fit) end, "has dropped 15")
    end
    fails(function() fit:update(rows { 6 }:with { copy = 2 }) end, "copy 2 is a new replicate")
    fails(function() fit:predict(rows { 6 }:with { copy = 2 }) end, "copy 2 is a new replicate")
  end)
end)
