local array = require "whittle.data.array"
local command = require "command"
local models = require "whittle.process.gneiting.models"
local substitution = require "whittle.process.gneiting.substitution"
local support = require "support"
local w = require "whittle"

local function fixed(time)
  if type(time) == "function" then time = { model = "custom", variogram = time } end
  return models.fixed(w.gneiting { dimension = 2, sigma = 1, space = { model = "gaussian", scale = 1 }, time = time },
    "test")
end

local function power(alpha) return function(u) return u ^ alpha end end
local function smooth(u) return math.log(1 + u * u) end

local function phases(time, times, waves, seed)
  return substitution.phases(fixed(time), { rate = array.new(waves, 1, 1) }, w.array(times), seed or 1)
end

local function lag(a, b)
  return type(a) == "number" and math.abs(a - b) or math.sqrt(((w.array(a) - b) ^ 2):sum())
end

-- The increments' variance and characteristic function, to 4.5 standard errors, with a rate of each wave's own.
local function check_law(route, time, gamma, times, pairs_of_rows, waves)
  local model, rate = fixed(time), 0.2 + array.uniforms(waves, 1, 5)
  times = w.array(times)
  assert.equal(route, substitution.plan(model, times).route)
  local drawn = substitution.phases(model, { rate = rate }, times, 11)
  for _, pair in ipairs(pairs_of_rows) do
    local change = drawn:column(pair[1]) - drawn:column(pair[2])
    local wanted = rate * gamma(lag(times[pair[1]], times[pair[2]]))
    for _, errors in ipairs { change ^ 2 / (2 * wanted) - 1, w.cos(change) - w.exp(-1 * wanted), w.sin(change) } do
      assert.is_true(math.abs(errors:mean()) < 4.5 * errors:sd() / math.sqrt(waves))
    end
  end
end

describe("the substitution method's paths", function()
  local uneven, among = { 1.7, -0.4, 0, 0.3, 5, 0.31 }, { { 1, 2 }, { 3, 4 }, { 4, 6 }, { 2, 5 }, { 1, 6 } }
  local even, along = array.range(0, 512) * 0.01 + 20000, { { 1, 2 }, { 300, 303 }, { 100, 200 }, { 1, 513 } }

  it("have their law at uneven times", function()
    check_law("factor", { model = "cauchy", a = 1.3, alpha = 1.4, beta = 0.5 },
      function(u) return math.sqrt(1 + 1.3 * u ^ 1.4) - 1 end, uneven, among, 20000)
    check_law("walk", { model = "linear", b = 0.7 }, function(u) return 0.7 * u end, uneven, among, 20000)
  end)

  it("have their law by circulant embedding, with skipped steps too", function()
    check_law("embedding", power(0.6), power(0.6), even, along, 2000)
    check_law("embedding", power(1.7), power(1.7), array.stack { even, { 20006, 20007.5 } }, { { 515, 2 }, { 7, 8 } },
      1000)
  end)

  it("have their law in a time of several dimensions", function()
    local times = { { 0, 0 }, { 1, 0 }, { 0, 1 }, { -0.3, 0.4 }, { 1, 1 }, { 0, 0.2 } }
    check_law("factor", { model = "linear", b = 1 }, power(1), times, among, 20000)
  end)

  it("factor a singular covariance exactly", function()
    for _, gamma in ipairs { smooth, power(2), function(u) return 1 - math.cos(3 * u) end } do
      local times = array.uniforms(150, 1, 3) * 4
      local plan = substitution.plan(fixed(gamma), times)
      assert.is_true(select(2, plan.law:size()) < 100)
      local rows = array.as_matrix(array.take(plan.law, plan.nodes + 1))
      for i = 2, #times do
        assert.near(2 * gamma(lag(times[i], times[i - 1])), ((w.array(rows[i]) - rows[i - 1]) ^ 2):sum(), 1e-10)
      end
    end
  end)

  it("embed the variogram itself, on a larger circle if need be", function()
    for _, case in ipairs { { power(0.3), 1024 }, { power(1.9), 1024 }, { smooth, 2048 } } do
      local gamma, least = table.unpack(case)
      local sds = substitution.plan(fixed(gamma), even).law
      assert.is_true(#sds >= least)
      local angle = array.range(1, #sds // 2) * math.pi / #sds
      local spectrum = 4 * array.take(sds, 2 * array.range(1, #sds // 2)) ^ 2
      spectrum = array.scatter(spectrum, { #sds // 2 }, sds[#sds] ^ 2)
      for _, steps in ipairs { 1, 2, 77, 512 } do
        local variance = (sds[1] * steps) ^ 2 + (spectrum * (w.sin(steps * angle) / w.sin(angle)) ^ 2):sum()
        assert.near(1, variance / (2 * gamma(0.01 * steps)), 1e-5)
      end
    end
  end)

  it("fall back on a factor when no embedding is positive", function()
    local function slow(u) return 1 - math.cos(0.7 * u) end
    check_law("factor", slow, slow, even, along, 2000)
  end)

  it("depend on the set of times and the wave's number alone", function()
    for _, time in ipairs { power(1.5), { model = "linear", b = 1 } } do
      local sorted, mixed = phases(time, { 0, 1, 3 }, 70), phases(time, { 3, 0, 3, 1, 0 }, 200)
      for column, same in ipairs { 3, 1, 3, 2, 1 } do
        support.close(array.take(mixed:column(column), array.range(1, 70)), sorted:column(same), 1e-14)
      end
      assert.are_not.same(sorted:totable(), phases(time, { 0, 1, 3 }, 70, 2):totable())
    end
  end)

  it("stand still at one time, and with a variogram of zero", function()
    assert.same({ { 0 }, { 0 } }, phases(smooth, { 4 }, 2):totable())
    assert.equal(0, (phases(function() return 0 end, { 4, 5, 7 }, 2) ^ 2):sum())
  end)

  it("refuse a function that is no variogram", function()
    for _, times in ipairs { uneven, even, array.range(1, 6000) } do
      support.fails(function() phases(power(2.2), times, 1) end, "not conditionally negative definite")
    end
    local function triangle(u) return math.min(u, 1) end
    local plane = {}
    for i = 0, 63 do plane[i + 1] = { i % 8 * 0.5 ^ 0.5, i // 8 * 0.5 ^ 0.5 } end
    support.fails(function() phases(triangle, plane, 1) end, "no variogram in 2 dimensions of time")
  end)

  it("refuse what is past their limits", function()
    support.fails(function() phases({ model = "logarithmic", a = 1 }, array.uniforms(5001, 1, 1), 1) end,
      "at most 5000 distinct times")
    support.fails(function() phases(smooth, array.range(1, 60000), 5000) end, "fewer waves or times")
    support.fails(function() phases({ model = "linear", b = 1 }, { 0, 1e308 }, 1) end, "the variogram is 1e+308")
  end)
end)

describe("a sample by substitution", function()
  it("has the model's covariance in a time of two dimensions", function()
    local process = w.gneiting { dimension = 2, sigma = 1, space = { model = "gaussian", scale = 1 },
      time = { model = "linear", b = 1 } }
    local draws = process:sample { points = { { 0, 0 }, { 1, 0 } }, times = { { 1, 2 }, { 1.6, 1.2 } }, waves = 20,
      count = 4000, seed = 1 }
    local values = array.transpose(array.beside(draws))
    for column, wanted in ipairs { 1, math.exp(-1), 1 / 2, math.exp(-1 / 2) / 2 } do
      local products = values:column(1) * values:column(column)
      assert.near(wanted, products:mean(), 4.5 * products:sd() / math.sqrt(#draws))
    end
  end)

  it("has the same digits on any number of threads", function()
    local script = [[
      local w = require "whittle"
      local process = w.gneiting { dimension = 2, sigma = 1, space = { model = "gaussian", scale = 1 },
        time = { model = "cauchy", a = 1, alpha = 1, beta = 0.5 } }
      for _, count in ipairs { 100, 600 } do
        local times = {}
        for t = 1, count do times[t] = t end
        local field = process:sample { points = { { 0, 0 } }, times = times, method = "substitution", waves = 300,
          seed = 1 }
        print(("%a"):format(w.array(field):sd()))
      end]]
    local one, _, status = command.run { "--threads", "1", "a.lua", files = { ["a.lua"] = script } }
    assert.equal(0, status)
    assert.equal(one, (command.run { "--threads", "3", "a.lua", files = { ["a.lua"] = script } }))
  end)
end)
