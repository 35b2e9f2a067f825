-- Where a written equation starts: its first slice, its steady state, and the search for its parameters.
local cases = require "equation.cases"
local support = require "support"
local w = require "whittle"

local L, dt, UV = w.op.laplacian, w.op.dt, { "u", "v" }
local line = cases.line(41)

local function heard(call) return (support.warnings(call)) end

describe("a known first slice", function()
  it("fades as the equation says, whatever the noise", function()
    for _, noise in ipairs { 0, 1e-6, 1 } do
      local _, process = support.warnings(function()
        return w.spde { mesh = line, times = { 0, 1, 2, 3 }, operator = dt + 0.5 - 0.1 * L, initial = 5, noise = noise }
      end)
      assert.near(5 * math.exp(-1.5), process:mean():at({ 0.5 }, 3)[1], 1e-9)
      assert.near(5 * math.exp(-1.5), process:sample { seed = 1 }:at({ 0.5 }, 3)[1], 1e-9 + 5 * noise)
    end
  end)

  local function warnings_of(step, first)
    local rows = w.table { x = { 0.1, 0.3, 0.8 } }:cross(w.table { t = { first, first + step, first + 2 * step } })
    local cosine = line:field(function(x) return math.cos(math.pi * x) end)
    return heard(function()
      w.model { data = rows:with { value = cosine:at(rows:select("x")) }, formula = "value ~ 0", time = "t", noise = 1,
        process = w.spde { mesh = line, operator = dt - L, initial = cosine, noise = 0 } }:fit()
    end)
  end

  it("warns in a fit if the steps are long for its mean", function()
    assert.matches("the steps are long", warnings_of(0.1, 0))
    assert.not_matches("the steps are long", warnings_of(0.01, 0))
  end)

  it("warns if it may have been meant for an earlier time", function()
    assert.matches("the data's first time, 3", warnings_of(0.01, 3))
  end)

  it("warns of a field that has no derivative in time", function()
    assert.matches("'v' has no w.op.dt", heard(function()
      w.spde { mesh = line, times = { 0, 1 }, fields = UV, operator = { { dt + 1 - L, 0 }, { -1, 1 - L } }, noise = 0,
        initial = { u = 1 } }
    end))
  end)
end)

describe("a steady state", function()
  it("is refused if the fields only trade what they hold", function()
    assert.error_matches(function()
      w.spde { mesh = line, fields = UV, operator = { { 0.3 - L, -0.7 }, { -0.3, 0.7 - L } }, noise = 0,
        source = { u = 1 } }
    end, "is singular")
    local leaking = w.spde { mesh = line, fields = UV, operator = { { 0.3 - L, -0.7 }, { -0.3, 0.7001 - L } },
      noise = 0,
      source = { u = 1 } }
    assert.near(1e4, leaking:mean().v:at { 0.5 }[1], 0.1)
  end)

  it("is refused if the fluxes balance only at their starts", function()
    assert.error_matches(function()
      w.spde { mesh = line, operator = -L, noise = 0, source = 2, boundary = { flux = w.param { start = -1 } } }
    end, "with free parameters they do not")
  end)

  it("comes with a warning if a coefficient that varies makes it grow", function()
    assert.matches("may be unstable", heard(function()
      w.spde { mesh = line, times = { 0, 1 }, operator = dt - line:field(function(x) return 1 + x end) - L, noise = 0,
        source = 1 }:mean()
    end))
  end)

  it("comes with a warning if its source evolves", function()
    local times = { 0, 0.1 }
    assert.matches("varies more than the stationary law", heard(function()
      w.spde { mesh = line, times = times, operator = dt + 1 - L, noise = 0,
        source = w.spde { mesh = line, times = times, operator = dt + 1 - L, noise = 1 } }
    end))
  end)
end)

describe("an aquifer's parameters", function()
  local LENGTH = 2000
  local mesh = w.mesh.interval { x = { 0, LENGTH }, n = 41 }
  local function fit(transmissivity, operator, source, formula, held)
    local rows = { x = {}, head = {} }
    for i = 1, 20 do
      local x = i * LENGTH / 20
      rows.x[i], rows.head[i] = x, 300 + 1e-8 / transmissivity * (LENGTH * x - x * x / 2) + 0.01 * math.sin(i * i)
    end
    return support.warnings(function()
      return w.model { data = w.table(rows), formula = formula or "head ~ 0", process = w.spde { mesh = mesh, noise = 0,
        operator = operator, source = source, boundary = { where = { x = 0 }, value = held or 300 } } }:fit()
    end)
  end
  local function named(name) return w.param { name = name } end

  it("are found in metres and seconds, however the equation is spelt", function()
    for _, truth in ipairs { 2e-4, 3e-2 } do
      for _, operator in ipairs { -named "T" * L, -w.op.diffusion(named "T") } do
        local warnings, found = fit(truth, operator, 1e-8)
        assert.equal("", warnings)
        assert.near(truth, found.parameters.T, 0.02 * truth)
      end
    end
  end)

  it("come with a warning if only a ratio or a sum is known", function()
    assert.matches("cannot tell some parameters", (fit(1e-3, -named "T" * L, named "R")))
    assert.matches("cannot tell some parameters", (fit(1e-3, -1e-3 * L, 1e-8, "head ~ 1", named "level")))
  end)
end)

describe("a part inside the mesh", function()
  it("holds its value there", function()
    local mean = w.spde { mesh = line, operator = -L, source = 2, noise = 0,
      boundary = { where = { x = 0.5 }, inside = true, value = 1 } }:mean()
    support.close(mean:at { { 0 }, { 0.5 }, { 1 } }, { 1.25, 1, 1.25 }, 1e-9)
  end)
end)
