local class = require "whittle.base.class"
local dense = require "dense"
local gradient = require "gradient"
local intrinsic = require "whittle.law.intrinsic"
local laws = require "whittle.law"
local processes = require "whittle.process"
local spatial = require "spatial"
local support = require "support"
local w = require "whittle"

local mesh = spatial.mesh(6)
local ones = w.array(dense.vector(36, function() return 1 end))
local east = mesh:vertices():column(1)

local function process(order, mass, tau)
  local singular = { matrix = mesh:stiffness(), null = ones, mass = mass, places = mesh:vertices() }
  return processes.new { title = "intrinsic", mesh = mesh, quantities = {},
    law = laws.scaled(tau, intrinsic.law(singular, order)) }
end

-- G^+ (M G^+)^(order - 1) / tau^2, with G^+ = (G + m m')^-1 - 1 1' / (1' m)^2.
local function covariance(order, mass, tau)
  local raised = dense.add(dense.from_sparse(mesh:stiffness()),
    dense.matrix(36, 36, function(i, j) return mass[i] * mass[j] end), 1)
  local inverse = dense.inverse(raised)
  local pseudo = dense.matrix(36, 36, function(i, j) return inverse[i][j] - mass:sum() ^ -2 end)
  local total = pseudo
  for _ = 2, order do total = dense.product(total, dense.diagonal(mass:totable()), pseudo) end
  return dense.matrix(36, 36, function(i, j) return total[i][j] / tau ^ 2 end)
end

local mass = mesh:mass():diagonal()

describe("an intrinsic law", function()
  it("has the pseudo-inverse as its covariance", function()
    for order = 1, 3 do
      local wanted, field = covariance(order, mass, 0.5), process(order, mass, 0.5)
      support.close(field:variance(), dense.diagonal_of(wanted), 1e-10)
      support.close(field:covariance{ from = mesh:vertices()[8] }, wanted[8], 1e-10)
      assert.near(0, field:sample{ seed = order }:integral(), 1e-10)
    end
  end)

  it("gives the dense likelihood and predictions, with an intercept or without", function()
    local data, targets = spatial.data(25, 1), spatial.data(4, 2)
    local observed, wanted = dense.from_sparse(mesh:projector(data)), dense.from_sparse(mesh:projector(targets))
    for order = 1, 3 do
      for formula, intercept in pairs { ["value ~ z"] = 1, ["value ~ z - 1"] = false } do
        local function row(rows, i) return { rows.z[i], intercept or nil } end
        local sigma = covariance(order, mass, 0.3)
        local total = dense.add(dense.product(observed, sigma, dense.transpose(observed)),
          dense.diagonal(dense.vector(25, function() return 0.04 end)), 1)
        local answer = dense.krige(total, dense.vector(25, function(i) return row(data, i) end), data.value:totable())
        local fit = spatial.fit(spatial.model(data, process(order, mass, 0.3), { noise = 0.2, formula = formula }))
        assert.near(answer.loglik, fit.loglik, 1e-8)
        local prediction = fit:predict(targets)
        for i = 1, 4 do
          local column = dense.apply(sigma, wanted[i])
          support.close({ prediction.mean[i], prediction.sd[i] },
            { answer.predict(row(targets, i), dense.apply(observed, column), dense.dot(wanted[i], column)) }, 1e-9)
        end
      end
    end
  end)

  it("draws with the conditional variance", function()
    local fit = spatial.fit(spatial.model(spatial.data(8, 3), process(2, mass, 0.3), { noise = 0.5 }))
    local mean, sd, squares = fit:field("mean"), fit:field("sd"), 0
    for _, draw in ipairs(fit:simulate{ count = 4000, seed = 1 }) do squares = ((draw - mean) / sd) ^ 2 + squares end
    support.close(squares / 4000, ones, 5 * math.sqrt(2 / 4000))
  end)

  it("has exact gradients when its constraints move", function()
    local data = spatial.data(30, 4)
    for order = 1, 2 do
      for _, changes in ipairs { {}, { formula = "value ~ z - 1" }, { replicate = "year" } } do
        for _, method in ipairs { "ml", "reml" } do
          local tau = w.exp(w.param{ start = -1 } + w.param{ start = 0.3 } * east)
          local moving = process(order, mass * w.exp(w.param{ start = 0.5 } * east), tau)
          gradient.check(spatial.model(data, moving, changes), method, 4)
        end
      end
    end
  end)

  it("stays proper beside another with the same null space", function()
    local data = spatial.data(20, 5)
    local observed = dense.from_sparse(mesh:projector(data))
    local sigma = dense.add(covariance(1, mass, 2), covariance(2, mass, 0.3), 1)
    local total = dense.add(dense.product(observed, sigma, dense.transpose(observed)),
      dense.diagonal(dense.vector(20, function() return 0.04 end)), 1)
    local model = w.model{ data = data, formula = "value ~ 1", noise = 0.2,
      processes = { rough = process(1, mass, 2), smooth = process(2, mass, 0.3) } }
    assert.equal(2, #class.state(model).latent.law.constraints.pins)
    assert.near(dense.krige(total, dense.vector(20, function() return { 1 } end), data.value:totable()).loglik,
      spatial.fit(model).loglik, 1e-8)
  end)
end)
