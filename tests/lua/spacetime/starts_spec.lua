local array = require "whittle.data.array"
local class = require "whittle.base.class"
local support = require "support"
local surveys = require "whittle.inference.survey"
local w = require "whittle"

local mesh = w.mesh.grid{ x = { 0, 100 }, y = { 0, 100 }, nx = 40, ny = 40 }

-- Reads signal(x, y, time) at stations, or at fresh places each time.
local function observe(signal, stations, steps, moving)
  local data = {}
  local count = stations * steps
  data.time = array.map("floor", array.range(0, count - 1) / stations) + 1
  local place = array.range(1, count) - (moving and 0 or (data.time - 1) * stations)
  data.x, data.y = 100 * array.take(array.uniforms(count, 1, 1), place), 100 * array.take(array.uniforms(count, 1, 2),
    place)
  data.value = signal(data.x, data.y, data.time) + 0.3 * array.normals(count, 1, 3)
  return w.table(data)
end

-- A pattern with a range of 15 that slides without changing.
local function clouds(vx, vy)
  local sky = w.mesh.grid{ x = { -420, 110 }, y = { -10, 310 }, nx = 213, ny = 129 }
  local field = w.matern{ mesh = sky, range = 15, sigma = 1, alpha = 3 }:sample{ seed = 1 }
  return function(x, y, time) return field:at(array.beside { x - vx * time, y - vy * time }) end
end

local function draw(process)
  local field = process:sample{ seed = 1, times = array.range(1, 20) }
  return function(x, y, time) return field:at(array.beside { x, y }, time) end
end

local function starts_of(data, process)
  local model = class.state(w.model{ data = data, formula = "value ~ 1", time = "time", process = process })
  local survey, found = surveys.of(model), {}
  for _, term in ipairs(model.free) do
    local role = model.free.settings[term].role
    found[role and not role:find("drift") and role or #found + 1] = survey.starts[term]
  end
  return found
end

local function within_factor(factor, wanted, got)
  assert.near(0, math.log(got / wanted), math.log(factor))
end

describe("starts in space and time", function()
  for _, moving in ipairs { false, true } do
    it("find a flow of two ranges a step from " .. (moving and "moving sensors" or "stations"), function()
      local found = starts_of(observe(clouds(28, -14), 80, 14, moving), w.advection_diffusion{ mesh = mesh })
      support.close({ found[1], found[2] }, { 28, -14 }, 2)
      within_factor(1.5, 15, found.range)
    end)
  end

  it("land near a simulation's parameters", function()
    local truth = { mesh = mesh, range = 16, memory = 8, sigma = 1, drift = { -2, 3 } }
    local found = starts_of(observe(draw(w.advection_diffusion(truth)), 200, 20),
      w.advection_diffusion{ mesh = mesh, sigma = w.param{} })
    for name, wanted in pairs { range = 16, sigma = 1, noise = 0.3, memory = 8 } do
      within_factor(2, wanted, found[name])
    end
    assert.near(math.atan(3, -2), math.atan(found[2], found[1]), math.pi / 8)
    within_factor(1.5, math.sqrt(13), math.sqrt(found[1] ^ 2 + found[2] ^ 2))
  end)

  it("lead to the optimum that the truth leads to, in a fast flow", function()
    local coarse = w.mesh.grid{ x = { 0, 100 }, y = { 0, 100 }, nx = 12, ny = 12 }
    local data = observe(draw(w.advection_diffusion{ mesh = coarse, kappa = 0.1, c = 0.5, sigma = 1,
      velocity = { -10, 15 } }), 30, 10)
    local function loglik(options)
      local fit
      options.mesh = coarse
      support.warnings(function()
        fit = w.model{ data = data, formula = "value ~ 1", time = "time",
          process = w.advection_diffusion(options) }:fit()
      end)
      return fit.loglik
    end
    local function from(start) return w.param{ start = start } end
    assert.near(loglik { kappa = from(0.1), c = from(0.5), velocity = { from(-10), from(15) } }, loglik {}, 1e-3)
  end)

  it("find the range and rho of a separable process", function()
    for _, rho in ipairs { 0.3, 0.85 } do
      local signal = draw(w.separable{ space = w.matern{ mesh = mesh, range = 15, sigma = 1 }, rho = rho })
      local found = starts_of(observe(signal, 150, 20), w.separable{ space = w.matern{ mesh = mesh } })
      assert.near(rho, found.rho, 0.15)
      within_factor(1.5, 15, found.range)
    end
  end)

  it("see no flow in one slice, at a few stations or in noise", function()
    local signal = clouds(3, 0)
    for _, data in ipairs { observe(signal, 50, 1), observe(signal, 1, 30), observe(signal, 3, 30),
      observe(function() return 0 end, 60, 10) } do
      local found = starts_of(data, w.advection_diffusion{ mesh = mesh })
      support.close({ found[1] or 0, found[2] or 0 }, { 0, 0 }, 0)
      for _, name in ipairs { "range", "sigma", "noise" } do
        assert.is_true(found[name] > 0 and found[name] < math.huge, name)
      end
    end
  end)
end)
