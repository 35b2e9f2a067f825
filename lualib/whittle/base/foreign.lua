-- What users of sdmTMB, R-INLA, glmmTMB and mgcv may type, and what to write in its place.
local foreign = {}

local NEGATIVE_BINOMIAL = 'Write family = "negative_binomial".'
local CENSORED = 'Give the family and censored = { lower = "column", upper = "column" }.'
local WITHOUT = 'Write without = "process", or the name of a process or of a group, to leave it out.'
local MESH = "Give process = w.matern{ mesh = mesh }."

---By the name in lower case, without its dots, underscores and parentheses.
---@type table<string, string>
local FAMILIES = {
  nbinom2 = NEGATIVE_BINOMIAL, nbinomial = NEGATIVE_BINOMIAL, nb = NEGATIVE_BINOMIAL, negbin = NEGATIVE_BINOMIAL,
  quasipoisson = 'Write family = "nbinom1", whose variance is a multiple of its mean.',
  quasibinomial = 'Write family = "beta_binomial".',
  bernoulli = 'Write family = "binomial".', normal = 'Write family = "gaussian".', t = 'Write family = "student".',
  scat = 'Write family = "student".', tw = 'Write family = "tweedie".', betar = 'Write family = "beta".',
  betafamily = 'Write family = "beta".', ocat = 'Write family = "ordinal".', pom = 'Write family = "ordinal".',
  cumulative = 'Write family = "ordinal".', bgev = 'Write family = "gev".', cp = 'Write family = "point_process".',
  lgcp = 'Write family = "point_process".', exponential = 'Write family = "gamma", shape = 1.',
  weibullsurv = 'Write family = "weibull", event = "column".',
  lognormalsurv = 'Write family = "lognormal", event = "column".',
  censoredpoisson = CENSORED, cenpoisson = CENSORED, tobit = CENSORED,
}

-- The other packages' names are these, after a prefix for what is done with the zeros.
local BASES = { poisson = "poisson", nbinom2 = "negative_binomial", nbinomial = "negative_binomial",
  nbinom1 = "nbinom1", gamma = "gamma", lognormal = "lognormal", beta = "beta", binomial = "binomial",
  betabinomial = "beta_binomial" }
local PATTERNS = {
  { "^deltapoissonlink(.+)$", ', hurdle = "poisson_link", shared = false' },
  { "^deltatruncated(.+)$", ", hurdle = true, shared = false" }, { "^delta(.+)$", ", hurdle = true, shared = false" },
  { "^truncated(.+)$", ", truncated = true" }, { "^hurdle(.+)$", ", hurdle = true" },
  { "^zeroinflated(.+)0$", ", hurdle = true" }, { "^zeroinflated(.+)1$", ", zero_inflated = true" },
  { "^zeroinflated(.+)$", ", zero_inflated = true" },
}

---@param name string
---@return string? advice
function foreign.family(name)
  local link = name:match("^%w+%(%s*link%s*=%s*['\"](%w+)")
  if link then return ('Give the family by its name, and link = "%s" beside it.'):format(link) end
  local plain = name:lower():gsub("%(.*", ""):gsub("[._ ]", "")
  for _, pattern in ipairs(PATTERNS) do
    local base = BASES[plain:match(pattern[1])]
    if base then return ('Write family = "%s"%s.'):format(base, pattern[2]) end
  end
  return FAMILIES[plain]
end

---Functions in a formula.
---@type table<string, string>
foreign.TERMS = {
  f = 'For f(g, model = "iid") write (1 | g), and for "rw2" write s(x). The others are processes of the model: '
    .. "w.matern, w.besag, w.bym2, w.ar1 and w.random_walk.",
  breakpt = "Write breakpoint(x).", t2 = "Write te(x, z).", ti = "Write te(x, z), which holds the main effects too.",
  ns = 'Write s(x, bs = "cr").', bs = "Write s(x).", logistic = "Write s(x), or breakpoint(x).",
  ["as.factor"] = "Write factor(x).",
  ["as.numeric"] = "A column of numbers, or of TRUE and FALSE, needs no conversion.",
  Surv = 'Put the time on the left, and give event = "column" or censored.',
  ["inla.surv"] = 'Put the time on the left, and give event = "column" or censored.',
  ar1 = 'Give the model process = w.ar1{ by = "column" }.',
}

---Values of a smoother's bs.
---@type table<any, string>
foreign.BASES = { re = "For a random effect, write (1 | g).", fs = "For a curve at each level, write s(x, by = g).",
  mrf = "For regions, give the model w.besag or w.bym2.", gp = MESH }

---Options, by the function that lacks them.
---@type table<string, table<string, string>>
foreign.OPTIONS = {
  ["w.model"] = {
    xy_cols = 'Write coords = { "X", "Y" }.', spatial = MESH, spde = MESH,
    spatiotemporal = 'For "iid", give a process replicate = "year". For "ar1" give w.separable{ space = ... }, and for '
      .. '"rw" add rho = 1.',
    spatial_varying = 'Give the process as { w.matern{ ... }, covariate = "column" }.',
    time_varying = 'Give a process as { w.random_walk{ by = "year" }, covariate = "column" }.',
    share_range = "Give the processes one range: local range = w.param{}.",
    anisotropy = "Give w.matern the option anisotropy = {}.",
    extra_time = "Predict at those times: no slices need be set aside.",
    offset = 'Write offset(column) in the formula, or exposure = "column" for its exponential.',
    E = 'Write exposure = "column".', Ntrials = 'Write trials = "column".',
    dispformula = 'Give the family\'s parameter a formula, as in noise = "~ depth" or shape = "~ depth".',
    ziformula = 'Write zero_inflated = "~ depth".', knots = 'Write s(day, bs = "cc", knots = c(0, 365)).',
    reml = 'Write model:fit{ method = "reml" }.', REML = 'Write model:fit{ method = "reml" }.',
    ["control.fixed"] = "Write priors = { depth = w.prior.normal(0, 1) }.",
    ["control.family"] = "Give link, and the family's parameters, as options of the model.",
  },
  ["fit:predict"] = {
    re_form = WITHOUT, re_form_iid = WITHOUT, ["re.form"] = WITHOUT, exclude = WITHOUT,
    type = 'Write scale = "response" or "link".', newdata = "Give the table first: fit:predict(table).",
    se_fit = "The column sd is always there.", ["se.fit"] = "The column sd is always there.",
    nsim = "Use fit:simulate{ at = table, count = 100 }.", model = 'Write response = "presence" or "amount".',
    return_tmb_object = "For an index, use fit:total{ at = table, by = ..., area = ... }.",
  },
  ["fit:total"] = { bias_correct = "A total is always the posterior mean, so it needs no correction." },
}

return foreign
