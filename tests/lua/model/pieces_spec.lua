-- Each formula term, family and option beside a field: by every method and engine, and through a saved file.
local array = require "whittle.data.array"
local class = require "whittle.base.class"
local gradient = require "gradient"
local messages = require "whittle.base.messages"
local peers = require "peers"
local pieces = require "model_pieces"
local support = require "support"
local tables = require "whittle.data.table"
local w = require "whittle"

local at = tables.take(pieces.rows, array.range(1, 5))

for _, name in ipairs(messages.sorted_keys(pieces.cases)) do
  local case = pieces.cases[name]
  -- The inverse link needs eta to stay positive.
  local function field()
    return w.matern { mesh = pieces.mesh, range = 6, sigma = name == "inverse" and 0.03 or 0.3 }
  end
  local function quiet(title, test) it(title, function() peers.quietly(test) end) end

  describe("the case " .. name, function()
    quiet("has the gradient of its likelihood", function()
      local model = pieces.model(case, { process = w.matern { mesh = pieces.mesh, range = 6 } })
      -- ML also searches for coefficients that are not Gaussian. They start at zero here, which is an inverse link's
      -- pole.
      local method = name == "inverse" and "reml" or "ml"
      local objective, point = gradient.objective(model, method)
      for _ = 1, method == "ml" and not case.gaussian and #class.state(model).names or 0 do point[#point + 1] = 0 end
      objective(point)
      gradient.check_extrapolated(objective, point)
    end)

    quiet("predicts by integration what a Markov chain does, and by REML nearly that", function()
      local model = pieces.model(case, { process = field() })
      local function predicted(options) return model:fit(options):predict(at, { scale = "response" }) end
      local chain = predicted { method = "mcmc", draws = 150, chains = 2, seed = 1 }
      for method, tolerance in pairs { bayes = 0.4, reml = 0.8 } do
        local found = predicted { method = method }
        support.close((found.mean - chain.mean) / chain.sd, { 0, 0, 0, 0, 0 }, tolerance)
      end
    end)

    quiet("is loaded as it was saved, after an update", function()
      local folder <close> = support.folder()
      local fit = pieces.model(case, { process = field() }):fit():update(at)
      fit:save(folder:file "fit.whittle")
      local loaded = w.load(folder:file "fit.whittle")
      for _, column in ipairs { "mean", "sd" } do
        support.close(loaded:predict(at)[column] / fit:predict(at)[column], { 1, 1, 1, 1, 1 }, 1e-5)
      end
    end)

    quiet("has one likelihood on each engine, in time", function()
      local model = pieces.model(case, { time = "step", process = w.separable { space = field(), rho = 0.5 } })
      local fit = model:fit { engine = "cholesky" }
      -- After one step, since some of these likelihoods rise without end and a search may stop anywhere.
      local function stepped(engine) return model:fit { engine = engine, iterations = 1 }.loglik end
      support.close(stepped "covariance", stepped "cholesky", 1e-3)
      if case.gaussian then support.close(model:fit { engine = "iterative", seed = 1 }.loglik, fit.loglik, 1) end
      if name == "breakpoint" then return end
      local later = at:with { step = 4 }
      local whole, short = fit:update(later):predict(later), fit:update(later, { keep = 1 }):predict(later)
      support.close((short.mean - whole.mean) / whole.sd, { 0, 0, 0, 0, 0 }, 0.05)
      support.close(short.sd / whole.sd, { 1, 1, 1, 1, 1 }, 0.05)
    end)
  end)
end
