local array = require "whittle.data.array"
local columns = require "whittle.family.columns"
local families = require "whittle.family"
local support = require "support"

local close, exp, log, pi = support.close, math.exp, math.log, math.pi

local function listed(values) return #values > 0 and array.from(values) or nil end

local function terms(name, values, y, eta, extra)
  return array.reshape(columns.terms(families.named[name], y, extra or 1, array.from { eta }, listed(values)), 4, 1)
end

local function term(k, ...) return terms(...)[k] end

local function density(...) return term(1, ...) end

local function cdf(name, values, y, eta, extra)
  local below, through = columns.cdf(families.named[name], y, extra or 1, array.from { eta }, listed(values))
  return below[1], through[1]
end

-- Family, parameters, eta, and the trials.
local CASES = {
  { "poisson", {}, 1.2 }, { "poisson", {}, 6 },
  { "negative_binomial", { 0.4 }, 1 }, { "negative_binomial", { 30 }, 4 }, { "negative_binomial", { 1e6 }, 2 },
  { "binomial", {}, -0.7 }, { "binomial", {}, 1.1, 12 }, { "binomial", {}, -2, 3000 },
  { "gaussian", { 0.7 }, -1 }, { "student", { 0.7, 9 }, 2 }, { "student", { 2, 1e5 }, 2 },
  { "lognormal", { 0.5 }, 1 }, { "gamma", { 0.6 }, 1 }, { "gamma", { 40 }, -2 },
  { "weibull", { 0.8 }, 1 }, { "weibull", { 4 }, -3 },
  { "tweedie", { 1.5, 1.5 }, 0.3 }, { "tweedie", { 0.7, 1.1 }, 1 }, { "tweedie", { 2, 1.7 }, 0 },
  { "tweedie", { 0.01, 1.4 }, 2 },
}

-- Points and weights that cover a family's support up to `top`, or all of it: counts, or a double exponential rule.
local function rule(name, top, centre)
  local family = families.named[name]
  if family.support:find("count") then
    local y = array.range(0, top or 3000)
    return y, array.new(#y, 1, 1)
  end
  local step = 1 / 128
  local t = array.range(-5 / step, 5 / step) * step
  local up, down = array.map("exp", t), array.map("exp", -t)
  local s, weights = (up - down) / 2, step * (up + down) / 2
  local far = array.map("exp", top and 2 * s or s)
  if family.link.name == "identity" then
    if top then return top - far, 2 * weights * far end
    return centre + far - 1 / far, weights * (far + 1 / far)
  end
  if top then return top / (1 + far), 2 * top * weights * far / (1 + far) ^ 2 end
  return centre * far, centre * weights * far
end

describe("a family", function()
  for _, case in ipairs(CASES) do
    local name, values, eta, extra = case[1], listed(case[2]), case[3], case[4] or 1
    local family, one = families.named[name], array.from { eta }
    local mean, variance = columns.mean(family, extra, one, values)[1], columns.variance(family, extra, one, values)[1]
    local title = ("%s(%s) at %g"):format(name, table.concat(case[2], ", "), eta)
    local counts = family.support:find("count")
    local atom = name == "tweedie" and exp(density(name, case[2], 0, eta)) or 0
    local function masses(top)
      local y, weights = rule(name, top or name == "binomial" and extra or nil, mean)
      local logs = columns.log_density(family, y, extra, array.new(#y, 1, eta), values)
      local kept = array.which(array.combine(">", logs, -200))
      return array.take(weights * array.map("exp", logs), kept), array.take(y, kept)
    end
    local place = counts and math.floor(mean) or mean + 0.3 * math.sqrt(variance)

    it(title .. " has unit mass, and its mean, variance and cdf", function()
      local mass, y = masses()
      close(array.sum(mass) + atom, 1, 1e-10)
      close(array.sum(mass * y) / mean, 1, 1e-10)
      close((array.sum(mass * (y - mean) ^ 2) + atom * mean ^ 2) / variance, 1, 1e-9)
      for _, top in ipairs { place, counts and math.floor(0.8 * mean) or 0.8 * mean } do
        local below, through = cdf(name, case[2], top, eta, extra)
        close(through, array.sum((masses(top))) + atom, 1e-9)
        close(through - below, counts and exp(density(name, case[2], top, eta, extra)) or 0, 1e-9)
      end
    end)

    it(title .. " draws from its distribution", function()
      local count = 4000
      local draws = columns.draw(family, extra, array.new(count, 1, eta), values, 5)
      close(array.mean(draws), mean, 4 * math.sqrt(variance / count))
      for _, top in ipairs { place - math.sqrt(variance), place, place + math.sqrt(variance) } do
        close(array.mean(array.combine("<=", draws, top)), select(2, cdf(name, case[2], top, eta, extra)),
          2 / math.sqrt(count))
      end
    end)

    it(title .. " has its derivatives in eta", function()
      for _, own in ipairs(family.extra == "event" and { 0, 1 } or { extra }) do
        for _, shift in ipairs { -3, 0, 0.4 } do
          local function at(k, step) return term(k, name, case[2], place, eta + shift + step, own) end
          for k = 1, 3 do
            close((at(k, 1e-4) - at(k, -1e-4)) / 2e-4, at(k + 1, 0), 1e-5 * (1 + math.abs(at(k + 1, 0))))
          end
        end
      end
    end)
  end

  it("agrees with closed forms", function()
    close(density("poisson", {}, 3, log(2)), log(8 / 6) - 2, 1e-14)
    close(density("negative_binomial", { 1 }, 3, log(2)), log(8 / 81), 1e-13)
    close(density("binomial", {}, 2, log(1 / 3), 5), log(10 * 27 / 1024), 1e-13)
    close(density("student", { 2, 1 }, 3, 1), -log(4 * pi), 1e-13)
    close(cdf("student", { 2, 1 }, 3, 1), 0.75, 1e-13)
    close(density("gamma", { 2 }, 3, log(2)), log(3) - 3, 1e-13)
    close(density("gamma", { 2 }, 300, log(2), 0), log(301) - 300, 1e-11)
    close(density("lognormal", { 1 }, exp(1), 0), -1.5 - log(2 * pi) / 2, 1e-14)
    close(density("weibull", { 2 }, 3, -1), log(6) - 1 - 9 / exp(1), 1e-14)
    -- At power 3/2 the series is a Bessel function: exp(-4) 2 I_1(4) here.
    close(density("tweedie", { 1, 1.5 }, 1, 0), log(2 * 9.759465153704450) - 4, 1e-13)
  end)

  it("gives a censored time its chance of survival", function()
    for name, values in pairs { weibull = { 1.5 }, gamma = { 2.5 }, lognormal = { 0.8 } } do
      for _, time in ipairs { 0.1, 1, 4 } do
        local below, through = cdf(name, values, time, 0.2, 0)
        close({ below, through }, { cdf(name, values, time, 0.2), 1 }, 0)
        close(exp(density(name, values, time, 0.2, 0)), 1 - below, 1e-14)
      end
    end
    -- Mills's ratio, by its asymptotic series.
    close(density("lognormal", { 1 }, 1, -50, 0), -1250 - log(50 * math.sqrt(2 * pi)) + log(1 - 50 ^ -2 + 3 * 50 ^ -4),
      1e-8)
  end)

  it("puts an atom at zero for Tweedie's", function()
    close({ cdf("tweedie", { 2, 1.5 }, 0, 0) }, { 0, exp(-1) }, 1e-15)
  end)

  it("reaches its limiting family without losing digits", function()
    close(terms("negative_binomial", { 1e15 }, 7, 1.5), terms("poisson", {}, 7, 1.5), 1e-12)
    close(terms("student", { 0.5, 1e15 }, 2, 1.2), terms("gaussian", { 0.5 }, 2, 1.2), 1e-12)
    close(density("gamma", { 1e14 }, 1, 0), density("gaussian", { 1e-7 }, 1, 1), 1e-12)
    close(density("tweedie", { 0.5, 2 - 1e-6 }, 3, 1), density("gamma", { 2 }, 3, 1), 1e-5)
  end)

  it("stays finite, and its cdf in order, far into the tails", function()
    for _, case in ipairs(CASES) do
      for _, eta in ipairs { -300, -40, 40, 300 } do
        for _, extra in ipairs(families.named[case[1]].extra == "event" and { 0, 1 } or { case[4] or 1 }) do
          assert.is_nil(array.first_nonfinite(terms(case[1], case[2], 1, eta, extra)), case[1])
          local below, through = cdf(case[1], case[2], 1, eta, extra)
          assert.is_true(0 <= below and below <= through and through <= 1, case[1])
        end
      end
    end
  end)

  it("draws by its seed and stream", function()
    local function draw(...) return columns.draw(families.named.gamma, 1, array.new(3, 2, 0), listed { 2 }, ...) end
    close(draw(4), draw(4), 0)
    assert.not_same(draw(4):totable(), draw(5):totable())
    assert.not_same(draw(4):totable(), draw(4, 1):totable())
  end)
end)
