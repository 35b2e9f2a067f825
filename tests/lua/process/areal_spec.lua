local class = require "whittle.base.class"
local dense = require "dense"
local experiment_case = require "experiment_case"
local given = require "docs.given"
local gradient = require "gradient"
local keep_case = require "keep_case"
local priors = require "whittle.term.prior"
local spatial = require "spatial"
local support = require "support"
local w = require "whittle"

local close, fails = support.close, support.fails

-- A row of four, a pair and an island, with the pieces interleaved.
local WEST, NAMES = { 0, 6, 1, 9, 2, 7, 3 }, { "g", "a", "f", "b", "e", "c", "d" }
local PIECES = { { 1, 3, 5, 7 }, { 2, 6 } }
local rings = dense.vector(7, function(k)
  return { { WEST[k], 0 }, { WEST[k] + 1, 0 }, { WEST[k] + 1, 1 }, { WEST[k], 1 } }
end)

-- On a row, the generalised inverse is minus half the doubly centred distances.
local STRUCTURED = dense.matrix(7, 7, function(i, j) return i == 4 and j == 4 and 1 or 0 end)
for _, piece in ipairs(PIECES) do
  local n, logs = #piece, 0
  local centring = dense.matrix(n, n, function(i, j) return (i == j and 1 or 0) - 1 / n end)
  local inverse = dense.product(centring, dense.matrix(n, n, function(i, j) return -math.abs(i - j) / 2 end), centring)
  for i = 1, n do logs = logs + math.log(inverse[i][i]) end
  for i = 1, n do
    for j = 1, n do STRUCTURED[piece[i]][piece[j]] = inverse[i][j] / math.exp(logs / n) end
  end
end
-- Its eigenvalues, by R's eigen(MASS::ginv(Q)), scaled.
local EIGENVALUES = { 2.98016992158, 0.872871560944, 0.511316322191, 0, 2, 0, 1 }

local function exact_distance(phi)
  local sum = 0
  for _, g in ipairs(EIGENVALUES) do sum = sum + phi * (g - 1) - math.log(1 + phi * (g - 1)) end
  return math.sqrt(sum)
end

local function rows(regions)
  return w.table { r = regions }:with { z = function(_, i) return math.cos(i) end,
    copy = function(_, i) return i % 2 end, name = function(row) return NAMES[row.r] end,
    value = function(row, i) return WEST[row.r] / 3 + math.sin(i * i) / 2 end }
end
local data, all = rows { 1, 1, 2, 3, 4, 6, 7, 7, 2, 4, 3 }, rows { 1, 2, 3, 4, 5, 6, 7 }

local function between(a, b, sigma, phi, replicated)
  return dense.matrix(#a, #b, function(i, j)
    if replicated and a.copy[i] ~= b.copy[j] then return 0 end
    return sigma ^ 2 * (phi * STRUCTURED[a.r[i]][b.r[j]] + (a.r[i] == b.r[j] and 1 - phi or 0))
  end)
end

local function krige(sigma, phi, replicated)
  local noise = dense.diagonal(dense.vector(#data, function() return 0.16 end))
  return dense.krige(dense.add(between(data, data, sigma, phi, replicated), noise),
    dense.vector(#data, function(i) return { 1, data.z[i] } end), data.value:totable())
end

local function fitted(process, changes, options)
  changes = changes or {}
  changes.noise = 0.4
  return spatial.fit(spatial.model(data, process, changes), options)
end

local function check(fit, phi, replicated)
  local wanted, got = krige(0.7, phi, replicated), fit:predict(all)
  local cross, own = between(all, data, 0.7, phi, replicated), between(all, all, 0.7, phi, replicated)
  close(fit.loglik, wanted.loglik, 1e-9)
  for i = 1, 7 do close({ got.mean[i], got.sd[i] }, { wanted.predict({ 1, all.z[i] }, cross[i], own[i][i]) }, 1e-9) end
end

local function write_map(folder)
  local path = folder:file "map.geojson"
  given.boxes(path, dense.vector(7, function(k)
    return { WEST[k], 0, WEST[k] + 1, 1, ('"name":"%s","kind":%d'):format(NAMES[k], k % 2) }
  end))
  return path
end

describe("an areal process", function()
  it("agrees with dense kriging on pieces, an island and a region without data", function()
    check(fitted(w.besag { regions = rings, by = "r", sigma = 0.7 }), 1)
    for _, phi in ipairs { 0, 0.3, 1 - 1e-9, 1 } do
      check(fitted(w.bym2 { regions = w.polygons(rings), by = "r", sigma = 0.7, phi = phi }), phi)
    end
    local adjacency = 3 * w.polygons(rings):neighbours()
    for _, engine in ipairs { "cholesky", "covariance" } do
      local process = w.bym2 { regions = adjacency, by = "name", id = NAMES, sigma = 0.7, phi = 0.6 }
      check(fitted(process, { replicate = "copy" }, { engine = engine }), 0.6, true)
    end
  end)

  it("has the gradient of its likelihood", function()
    gradient.check(spatial.model(data, w.bym2 { regions = rings, by = "r" }), "reml", 3)
  end)

  it("agrees with mgcv's Markov random field", function()
    local squares = dense.vector(16, function(k)
      local x, y = (k - 1) % 4, (k - 1) // 4
      return { { x, y }, { x + 1, y }, { x + 1, y + 1 }, { x, y + 1 } }
    end)
    local adjacency = w.polygons(squares):neighbours { contiguity = "rook" }
    local Y = { 3, 5, 9, 14, 2, 6, 11, 19, 4, 3, 12, 15, 1, 4, 6, 13,
      2, 14, 6, 24, 1, 2, 21, 19, 11, 1, 17, 25, 1, 13, 2, 23 }
    local E = { 6, 7, 8, 7, 5, 9, 8, 9, 8, 6, 9, 7, 6, 8, 7, 9 }
    local function fit(count, process)
      local counts = w.table { r = dense.vector(count, function(i) return (i - 1) % 16 + 1 end) }
        :with { y = function(_, i) return Y[i] end, e = function(row) return E[row.r] end }
      return (spatial.fit(w.model { data = counts, formula = "y ~ 1", family = "poisson", exposure = "e",
        process = process { regions = adjacency, by = "r" } }, { method = "reml" }))
    end
    -- gam(y ~ s(r, bs = "mrf", xt = list(nb = cell2nb(4, 4))) + offset(log(e)), family = poisson, method = "REML",
    -- control = list(scalePenalty = FALSE)); sigma^2 is exp(mean(log(diag(ginv(Q))))) / sp.
    local besag = fit(16, w.besag)
    close({ besag.parameters.sigma, besag.coefficients.intercept }, { 0.400699, -0.081955 }, 1e-3)
    -- The same on all 32 rows, with + s(r2, bs = "re"), where r2 is r.
    local bym2 = fit(32, w.bym2)
    close({ bym2.parameters.sigma, bym2.parameters.phi, bym2.coefficients.intercept }, { 0.639253, 0.767849, 0.009622 },
      2e-3)
  end)

  it("finds regions by an attribute, in a loaded fit too", function()
    local folder <close> = support.folder()
    local map = w.project((w.read_polygons(write_map(folder))), { to = 3857 })
    local fit = fitted(w.bym2 { regions = map, by = "name", sigma = 0.7, phi = 0.3 })
    check(fit, 0.3)
    check(keep_case.reloaded(fit), 0.3)
    fails(function() fit:predict(w.table { name = { "a", "gg" }, z = { 0, 0 } }) end, "row 2", "names no region")
    fails(function() w.besag { regions = map, by = "kind" } end, "regions 1 and 3 both have the kind 1")
    fails(function() w.besag { regions = map, by = "r", id = "nam" } end, "Did you mean 'name'")
  end)

  it("can be declared in an experiment", function()
    local folder <close> = support.folder()
    write_map(folder)
    data:with { district = data.name }:write(folder:file "data.csv")
    local runs = experiment_case.runs(folder, [[return { data = { file = "data.csv" },
      models = { map = { formula = "value ~ z", noise = 0.4, process = { type = "bym2", by = "district", id = "name",
        regions = { type = "read_polygons", source = "map.geojson" }, sigma = 0.7, phi = 0.3 } } } }]])
    close(experiment_case.values(runs[1], folder).loglik, krige(0.7, 0.3).loglik, 1e-9)
  end)

  it("keeps both its parts when an update drops slices", function()
    local function start()
      return keep_case.fit(keep_case.rows(keep_case.run(1, 4)), { processes = { field = keep_case.separable(),
        map = w.bym2 { regions = rings, by = "kind", sigma = 0.7, phi = 0.4 } } })
    end
    local later = keep_case.rows(keep_case.run(5, 7))
    local short = start():update(later, { keep = 2 })
    keep_case.same(keep_case.reloaded(short), start():update(later), keep_case.rows { 7, 8 }:with { kind = 5 }, 1e-8)
  end)

  it("refuses bad regions and rows", function()
    local function besag(regions, id) return function() w.besag { regions = regions, by = "r", id = id } end end
    fails(besag { rings[1], rings[2] }, "no region has a neighbour", "snap")
    fails(besag(w.sparse { i = { 1 }, j = { 2 }, x = 1, rows = 2 }), "not symmetric: row 1, column 2")
    fails(besag(w.sparse { i = { 1, 2 }, j = { 2, 1 }, x = -1 }), "w.gmrf")
    fails(besag(w.sparse { i = { 1 }, j = { 2 }, x = 1 }), "1 x 2")
    fails(besag { { 0, 1 }, { 1, 2 } }, "pairs of numbers")
    fails(besag(rings, { "a" }), "id has 1 values, but there are 7")
    fails(besag(rings, "name"), "these regions have none")
    fails(function() fitted(w.besag { regions = rings, by = "name" }) end, "go by their numbers")
    fails(function() fitted(w.besag { regions = { table.unpack(rings, 1, 5) }, by = "r" }) end, "row 6", "from 1 to 5")
    fails(function() w.bym2 { regions = rings, by = "r", phi = 2 } end, "phi must be between 0 and 1")
  end)
end)

describe("the prior of phi", function()
  local distance = class.state(w.bym2 { regions = rings, by = "r" }).distance

  it("is exponential in the distance that the eigenvalues give", function()
    local prior, rate = priors.pc_mixing(0.5, 2 / 3).along(distance), math.log(3) / exact_distance(0.5)
    for _, phi in ipairs { 1e-4, 0.01, 0.2, 0.5, 0.9 } do
      close(prior.cumulative(phi), 1 - math.exp(-rate * exact_distance(phi)), 1e-3 * phi)
    end
    for _, phi in ipairs { 1e-6, 0.01, 0.5, 0.99, 1 - 1e-6 } do
      local step = 1e-4 * phi * (1 - phi)
      close(math.log((prior.cumulative(phi + step) - prior.cumulative(phi - step)) / (2 * step)),
        prior.log_density(phi), 1e-4)
    end
    close(prior.cumulative(1 - 1e-12), 1, 1e-6)
  end)

  it("gives the posterior that quadrature does, by default and when set", function()
    for p, prior in pairs { [0.5] = false, [0.9] = w.prior.pc_mixing(0.5, 0.9) } do
      local total, mean = 0, 0
      for k = 1, 100 do
        local wanted, low, high = math.log(1 - (k - 0.5) / 100) / math.log(1 - p) * exact_distance(0.5), 0, 1
        for _ = 1, 40 do
          local middle = (low + high) / 2
          if exact_distance(middle) < wanted then low = middle else high = middle end
        end
        local weight = math.exp(krige(0.7, low).restricted_loglik)
        total, mean = total + weight, mean + weight * low
      end
      local process = w.bym2 { regions = rings, by = "r", sigma = 0.7,
        phi = prior and w.param { prior = prior } or nil }
      close(fitted(process, nil, { method = "bayes" }).parameters.phi, mean / total, 0.005)
      close(fitted(process, nil, { method = "mcmc", seed = 1 }).parameters.phi, mean / total, 0.04)
    end
  end)

  it("belongs to a BYM2, and is beyond a composite design", function()
    local function mixing() return w.param { prior = w.prior.pc_mixing(0.5, 0.5) } end
    fails(function() fitted(w.iid { by = "r", sigma = mixing() }, nil, { method = "bayes" }) end, "the phi of w.bym2")
    fails(function() fitted(w.iid { by = "r", sigma = 2 * mixing() }, nil, { method = "bayes" }) end, "needs the graph")
    local model = spatial.model(data, nil, { processes = { map = w.bym2 { regions = rings, by = "r" },
      other = w.iid { by = "copy" } } })
    assert.matches("misses any mass of phi", select(2, spatial.fit(model, { method = "bayes" })))
  end)
end)
