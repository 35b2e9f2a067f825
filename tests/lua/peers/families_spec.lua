-- Links, families, weights, censoring and random effects against R. tests/fixtures/peers has the calls and figures.
local peers = require "peers"
local support = require "support"

local rows, figures, close = peers.rows, peers.figures, support.close
local MIXED, TRIALS, BOUNDS = " ~ x + (1 | g)", "cbind(k, n - k) ~ x", { lower = "low", upper = "high" }
local some = rows:with { any = 1 - 0 ^ rows.count }:filter { any = 1 }

local function logit(p) return math.log(p / (1 - p)) end

-- `names` are of R's estimates, in its order. `others` gives its further figures. R's glm and lmer have other errors.
local cases = {
  probit = { { formula = TRIALS, family = "binomial", link = "probit" }, errors = 0.02 },
  cloglog = { { formula = TRIALS, family = "binomial", link = "cloglog" }, errors = 0.02 },
  binomial_log = { { formula = TRIALS, family = "binomial", link = "log" }, errors = 0.05 },
  binomial_identity = { { formula = TRIALS, family = "binomial", link = "identity" }, errors = 0.02 },
  poisson_sqrt = { { formula = "count ~ x", family = "poisson", link = "sqrt" }, errors = 0.02 },
  poisson_identity = { { formula = "count ~ x", family = "poisson", link = "identity" }, errors = 0.08 },
  gaussian_log = { { formula = "real" .. MIXED, link = "log" } },
  gamma_inverse = { { formula = "amount ~ x", family = "gamma", link = "inverse" } },
  probit_mixed = { { formula = TRIALS .. " + (1 | g)", family = "binomial", link = "probit" } },
  relevel = { { formula = "count ~ relevel(h, 'q')", family = "poisson" }, names = { "intercept", "hp", "hr" } },
  gaussian_weights = { { formula = "real" .. MIXED, weights = "w" },
    others = function(p) return { 2 * math.log(p.noise) } end },
  counts_weights = { { formula = "count" .. MIXED, family = "negative_binomial", weights = "w" } },
  nbinom1 = { { formula = "count" .. MIXED, family = "nbinom1", exposure = "effort" },
    others = function(p) return { math.log(p.dispersion) } end },
  beta = { { formula = "share" .. MIXED, family = "beta" }, others = function(p) return { math.log(p.precision) } end },
  beta_binomial = { { formula = "k" .. MIXED, family = "beta_binomial", trials = "n" },
    others = function(p) return { math.log(p.precision) } end },
  truncated_poisson = { { data = some, formula = "count" .. MIXED, family = "poisson", truncated = true } },
  truncated_nbinom2 = { { data = some, formula = "count" .. MIXED, family = "negative_binomial", truncated = true } },
  truncated_nbinom1 = { { data = some, formula = "count ~ x", family = "nbinom1", truncated = true } },
  inflated_poisson = { { formula = "catch" .. MIXED, family = "poisson", zero_inflated = true },
    others = function(p) return { logit(p.zero_inflated) } end },
  inflated_nbinom2 = { { formula = "catch" .. MIXED, family = "negative_binomial", zero_inflated = "~ x" },
    others = function(p) return { p["zero_inflated.intercept"], p["zero_inflated.x"], math.log(p.shape) } end },
  inflated_gamma = { { formula = "mass" .. MIXED, family = "gamma", zero_inflated = "~ x" } },
  inflated_beta = { { formula = "cover ~ x", family = "beta", zero_inflated = true } },
  hurdle_nbinom2 = { { formula = "catch" .. MIXED, family = "negative_binomial", hurdle = true },
    names = { "amount.intercept", "amount.x" } },
  noise_formula = { { formula = "real" .. MIXED, noise = "~ x + h" }, errors = 0.01, others = function(p)
    return { 2 * p["noise.intercept"], 2 * p["noise.x"], 2 * p["noise.hq"], 2 * p["noise.hr"] }
  end },
  shape_formula = { { formula = "count" .. MIXED, family = "negative_binomial", shape = "~ x" },
    others = function(p) return { p["shape.intercept"], p["shape.x"] } end },
  tweedie_formula = { { formula = "mass" .. MIXED, family = "tweedie", dispersion = "~ 0 + h" },
    others = function(p) return { p["dispersion.hp"], p["dispersion.hq"], p["dispersion.hr"] } end },
  slopes = { { formula = "real ~ x + (1 + x | g)" }, others = function(p)
    local own = p["(1 + x | g)"]
    return { own.sigma_intercept, own.sigma_x, own.rho_intercept_x, p.noise }
  end },
  slopes_reml = { { formula = "real ~ x + (1 + x | g)" }, method = "reml" },
  slopes_apart = { { formula = "real ~ x + (x || g)" } },
  slopes_three = { { formula = "count ~ x + (1 + x + z | g)", family = "poisson" } },
  nested = { { formula = "real ~ x + (1 | g/h)" },
    others = function(p) return { p["(1 | g:h)"].sigma, p["(1 | g)"].sigma, p.noise } end },
  ordinal_logit = { { formula = "grade ~ x + z", family = "ordinal" }, names = { "x", "z" } },
  ordinal_probit = { { formula = "grade ~ x + z", family = "ordinal", link = "probit" }, names = { "x", "z" } },
  ordinal_cloglog = { { formula = "grade ~ x + z", family = "ordinal", link = "cloglog" }, names = { "x", "z" } },
  ordinal_mixed = { { formula = "grade" .. MIXED, family = "ordinal" }, names = { [4] = "x" } },
  gev = { { formula = "peak ~ x", family = "gev" }, names = { "intercept", "x", "noise", "shape" } },
  censored_gaussian = { { formula = "amount ~ x", censored = BOUNDS } },
  censored_lognormal = { { formula = "amount ~ x", family = "lognormal", censored = BOUNDS } },
  censored_log = { { formula = "log(amount) ~ x", censored = BOUNDS } },
  censored_student = { { formula = "amount ~ x", family = "student", freedom = 5, censored = BOUNDS } },
  censored_weibull = { { formula = "amount ~ x", family = "weibull", censored = BOUNDS }, names = {} },
  breakpoint = { { formula = "bent ~ breakpoint(x)" }, names = { "intercept", "breakpoint(x)", "breakpoint(x).at" },
    errors = 0.01 },
}

describe("beside R,", function()
  for name, case in pairs(cases) do
    it(name .. " has the same likelihood, estimates and errors", function()
      local fit, theirs = peers.fit(case[1], { method = case.method }), figures[name]
      close(fit.loglik, theirs.loglik[1], 2e-3)
      for k, own in pairs(case.names or { "intercept", "x" }) do
        local found = fit:estimates { names = { own } }
        close(found.estimate[1], theirs.estimates[k], 0.01 * theirs.errors[k])
        close(found.error[1], theirs.errors[k], (case.errors or 5e-3) * theirs.errors[k])
      end
      for k, value in ipairs(case.others and case.others(fit.parameters) or {}) do
        close(value, theirs.others[k], 5e-3)
      end
    end)
  end

  it("an ordinal fit's cuts are polr's, less its first", function()
    local fit, theirs = peers.fit(cases.ordinal_logit[1]), figures.ordinal_logit.estimates
    for k, cut in ipairs { 0, fit.parameters.cut2, fit.parameters.cut3 } do
      close(cut - fit.coefficients.intercept, theirs[2 + k], 1e-3)
    end
  end)
end)
