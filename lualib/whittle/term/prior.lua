-- w.prior: the distributions that a parameter may be given before the data.
local api = require "whittle.base.api"
local array = require "whittle.data.array"
local class = require "whittle.base.class"

local priors = { public = {} }

local LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2

---@class Prior
---@field title string
---@field log_density? fun(x: number): number
---@field positive? boolean its support is x > 0
---@field centre? number roughly where its mass lies, on the log scale if it is positive
---@field spread? number on that scale
---@field is_normal? boolean of that mean and sd
---@field upper? number of its support
---@field cumulative? fun(x: number): number
---@field along? fun(distance: Distance): Prior stands for the rest, until the regions are known
---@field kind? "range"|"sd"|"mixing" what alone it can be given to
---@field in_dimension? fun(dimension: integer): Prior stands for the rest, until the mesh is known

local Prior = class.define { name = "prior", show = function(self) return "prior " .. class.state(self).title end }

---The penalised-complexity priors of scales: x ^ power is exponential, and exceeds limit ^ power with probability p.
---@param title string
---@param power number
---@param limit number
---@param p number
---@return Prior
function priors.exponential_power(title, power, limit, p)
  local rate = -math.log(p)
  return { title = title, positive = true, centre = math.log(limit) - math.log(rate) / power,
    spread = 1 / math.abs(power), log_density = function(x)
      local t = power * math.log(x / limit)
      return math.log(rate * math.abs(power) / x) + t - rate * math.exp(t)
    end }
end

---@param range number
---@param p number
---@return Prior
function priors.pc_range(range, p)
  local title = ("pc_range(%.3g, %.3g)"):format(range, p)
  return { title = title, positive = true, kind = "range",
    in_dimension = function(dimension) return priors.exponential_power(title, -dimension / 2, range, p) end }
end

---@param sd number
---@param p number
---@return Prior
function priors.pc_sd(sd, p)
  local prior = priors.exponential_power(("pc_sd(%.3g, %.3g)"):format(sd, p), 1, sd, p)
  prior.kind = "sd"
  return prior
end

---@param u number
---@param p number
---@return Prior
function priors.pc_mixing(u, p)
  local title = ("pc_mixing(%.3g, %.3g)"):format(u, p)
  return { title = title, positive = true, upper = 1, kind = "mixing", along = function(distance)
    local rate = -math.log(1 - p) / distance(u)
    return { title = title, cumulative = function(phi) return 1 - math.exp(-rate * distance(phi)) end,
      log_density = function(phi)
        local far, slope = distance(phi)
        return math.log(rate * slope) - rate * far
      end }
  end }
end

---@param mean number
---@param sd number
---@return Prior
function priors.normal(mean, sd)
  return { title = ("normal(%.3g, %.3g)"):format(mean, sd), centre = mean, spread = sd, is_normal = true,
    log_density = function(x) return -((x - mean) / sd) ^ 2 / 2 - math.log(sd) - LOG_ROOT_TWO_PI end }
end

---@param mean number
---@param sd number
---@return Prior
function priors.lognormal(mean, sd)
  local of_log = priors.normal(mean, sd).log_density
  return { title = ("lognormal(%.3g, %.3g)"):format(mean, sd), positive = true, centre = mean, spread = sd,
    log_density = function(x) return of_log(math.log(x)) - math.log(x) end }
end

---@param shape number
---@param rate number
---@return Prior
function priors.gamma(shape, rate)
  local constant = shape * math.log(rate) - array.map("lgamma", { shape })[1]
  return { title = ("gamma(%.3g, %.3g)"):format(shape, rate), positive = true, centre = math.log(shape / rate),
    spread = math.max(shape ^ -0.5, 1 / shape),
    log_density = function(x) return constant + (shape - 1) * math.log(x) - rate * x end }
end

---@param name string
---@param summary string
---@param arguments table
---@param example string
---@param details string?
local function publish(name, summary, arguments, example, details)
  priors.public[name] = api.define({
    name = "w.prior." .. name, summary = summary, details = details, arguments = arguments, returns = "a prior",
    makes = "prior",
    example = ("print(w.param{ prior = w.prior.%s(%s) })"):format(name, example),
  }, function(...) return class.new(Prior, priors[name](...)) end)
end

publish("pc_range", "The penalised-complexity prior of a range, with P(range < r) = p.",
  { { "r", "positive", "a short range" }, { "p", "probability", "the chance of a shorter one" } }, "10, 0.05",
  "On a mesh of dimension d, range^(-d/2) is exponential.")
publish("pc_sd", "The penalised-complexity prior of a standard deviation: exponential, with P(sd > s) = p.",
  { { "s", "positive", "a large sd" }, { "p", "probability", "the chance of a larger one" } }, "3, 0.05")
publish("pc_mixing", "The penalised-complexity prior of the phi of w.bym2, with P(phi < u) = p.",
  { { "u", "probability", "a share of the variance" }, { "p", "probability", "the chance of a smaller one" } },
  "0.5, 2 / 3", "The distance from independent effects is exponential. It depends on the regions' graph.")
publish("normal", "A normal prior.",
  { { "mean", "number", "of the parameter" }, { "sd", "positive", "its standard deviation" } }, "0, 2")
publish("lognormal", "A prior under which the parameter's log is normal.",
  { { "mean", "number", "of the log" }, { "sd", "positive", "of the log" } }, "0, 1")
publish("gamma", "A gamma prior, whose mean is shape / rate.",
  { { "shape", "positive", "1 gives the exponential" }, { "rate", "positive", "one over the scale" } }, "2, 0.1")

return priors
