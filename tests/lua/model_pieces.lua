-- A case of each formula term, family and option, on the rows of peers.lua at places and times.
local array = require "whittle.data.array"
local peers = require "peers"
local w = require "whittle"

local pieces = {}

local first = array.range(1, 150)
local rows = require("whittle.data.table").take(peers.rows, first)
pieces.rows = rows:with { east = 5 + 4 * rows.x, north = rows.day / 40,
  step = 1 + first - 3 * array.map("floor", first / 3) }
pieces.mesh = w.mesh.grid { x = { -3, 13 }, y = { -3, 13 }, nx = 6, ny = 6 }

local BOUNDS = { lower = "low", upper = "high" }

-- `gaussian` marks those that every engine takes.
pieces.cases = {
  smoother = { { formula = "wave ~ s(z)" }, gaussian = true },
  by = { { formula = "wave ~ h + s(z, by = h, k = 5)" }, gaussian = true },
  tensor = { { formula = "count ~ te(real, z, k = 3)", family = "poisson" } },
  slopes = { { formula = "real ~ z + (1 + z | g)" }, gaussian = true },
  breakpoint = { { formula = "bent ~ breakpoint(x)" }, gaussian = true },
  priors = { { formula = "real ~ z", priors = { z = w.prior.normal(1, 0.1) } }, gaussian = true },
  noise = { { formula = "real ~ z", noise = "~ x" }, gaussian = true },
  weights = { { formula = "real ~ z", weights = "w" } },
  censored = { { formula = "log(amount) ~ z", censored = BOUNDS } },
  censored_gamma = { { formula = "amount ~ z", family = "gamma", censored = BOUNDS } },
  probit = { { formula = "cbind(k, n - k) ~ z", family = "binomial", link = "probit" } },
  inverse = { { formula = "amount ~ z", family = "gamma", link = "inverse" } },
  nbinom1 = { { formula = "count ~ z", family = "nbinom1", dispersion = "~ x" } },
  beta = { { formula = "share ~ z", family = "beta" } },
  beta_binomial = { { formula = "k ~ z", family = "beta_binomial", trials = "n" } },
  ordinal = { { formula = "grade ~ z", family = "ordinal" } },
  gev = { { formula = "peak ~ z", family = "gev" } },
  inflated = { { formula = "catch ~ z", family = "negative_binomial", zero_inflated = "~ x" } },
  counts_hurdle = { { formula = "catch ~ z", family = "poisson", hurdle = true } },
  delta = { { formula = "mass ~ s(z, k = 4) + (1 | g)", family = "gamma", hurdle = true, shared = false } },
  poisson_link = { { formula = "mass ~ z", family = "gamma", hurdle = "poisson_link", exposure = "effort" } },
}

function pieces.model(case, more)
  local options = { data = pieces.rows, coords = { "east", "north" } }
  for _, given in ipairs { case[1], more } do
    for key, value in pairs(given) do options[key] = value end
  end
  return w.model(options)
end

return pieces
