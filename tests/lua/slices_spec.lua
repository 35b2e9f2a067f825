local class = require "whittle.base.class"
local dense = require "dense"
local separable_case = require "separable_case"
local processes = require "whittle.process"
local spatial = require "spatial"
local support = require "support"
local w = require "whittle"

local close, fails, RHO = support.close, support.fails, separable_case.RHO
local DATES = { "2020-02-28", "2020-02-29", "2020-03-01" }

local function drifting(changes)
  local options = { mesh = separable_case.mesh, times = { 0, 1, 2, 4 }, kappa = 2, c = 6, sigma = 1, velocity = { 1 } }
  for key, value in pairs(changes or {}) do options[key] = value or nil end
  return w.advection_diffusion(options)
end

describe("a field in time", function()
  local field = separable_case.process { 1, 2, 4 }:sample { seed = 1 }
  local dated = separable_case.process(DATES):sample { seed = 1 }

  it("holds its slices end to end", function()
    assert.equal(21, #field)
    close(field:slice(2), table.move(field:totable(), 8, 14, 1, {}), 0)
    close(field:times(), { 1, 2, 4 }, 0)
    assert.same(DATES, dated:times():totable())
    close(field:integral(), dense.vector(3, function(k) return field:slice(k):integral() end), 1e-14)
    assert.matches("on 7 vertices at 3 times from 2020-02-28 to 2020-03-01", tostring(dated), 1, true)
    fails(function() field:slice(4) end, "no slice 4")
    fails(function() field:slice(1):times() end, "has no times")
  end)

  it("is interpolated in space and time", function()
    local function at(k, x) return field:slice(k):at { x }[1] end
    close(field:at({ 0.3, 0.9 }, 2.5), { (3 * at(2, 0.3) + at(3, 0.3)) / 4, (3 * at(2, 0.9) + at(3, 0.9)) / 4 }, 1e-14)
    close(field:at({ 0.3, 0.9 }, { 4, 1 }), { at(3, 0.3), at(1, 0.9) }, 1e-14)
    close(field:at({ 0.3 }, { 4, 1 }), { at(3, 0.3), at(1, 0.3) }, 1e-14)
    close(field:at { 0.3, 0.9 }, { at(1, 0.3), at(1, 0.9), at(2, 0.3), at(2, 0.9), at(3, 0.3), at(3, 0.9) }, 1e-14)
    close(dated:at({ 0.3 }, "2020-02-29T12:00"), (dated:slice(2) / 2 + dated:slice(3) / 2):at { 0.3 }, 1e-12)
    fails(function() field:at({ 0.3 }, 5) end, "after the last slice")
    fails(function() dated:at({ 0.3 }, 5) end, "must be in dates")
    fails(function() field:at({ 0.3 }, "noon") end, "numbers, or dates")
    fails(function() field:at({ 0.3, 0.4 }, { 1, 2, 3 }) end, "3 times for 2 points")
  end)

  it("combines with what has its times, or none", function()
    close((field:slice(1) - 2 * field):slice(3), field:slice(1) - 2 * field:slice(3), 0)
    close(w.exp(field + field):slice(2), w.exp(2 * field:slice(2)), 0)
    close(field - field:values(), 0 * field, 0)
    fails(function() return field + dated end, "different times")
    fails(function() return field / (field - field:slice(1)) end, "in slice 1")
    fails(function() w.matern { mesh = separable_case.mesh, kappa = w.exp(field) } end, "21 values")
  end)

  it("is written in long form, and to netCDF with a time axis", function()
    local folder <close> = support.folder()
    local times = { "2020-01-01T23:59:59", "2020-01-02T00:00:00" }
    local brief = separable_case.process(times):sample { seed = 1 }
    brief:write(folder:file("a.csv"))
    local read = w.read_table(folder:file("a.csv"))
    assert.same({ "x", "time", "sample" }, read:names())
    assert.same(times, { read.time[7], read.time[8] })
    close(read.sample, brief, 0)
    dated:write(folder:file("a.nc"))
    assert.truthy(support.read(folder:file("a.nc")):find("seconds since 1970-01-01", 1, true))
    fails(function() field:write(folder:file("a.vtk")) end, "cannot hold a field in time")
  end)

  it("is drawn as an animation, or as panels on one scale", function()
    local folder <close> = support.folder()
    local space = w.matern { mesh = spatial.mesh(6), range = 1, sigma = 1 }
    local long = w.separable { space = space, rho = 0.5 }:sample { seed = 1, times = { 1, 2, 3, 4, 5, 6, 7, 8 } }
    local panels = {}
    for i, subject in ipairs(require("whittle.output.plot.things").subjects(long, {}, "test")) do
      panels[i] = require("whittle.output.plot.map").panel(subject)
    end
    require("whittle.output.plot.figure").new(panels, { width = 300 }, false)
    assert.same({ 6, "sample, time 1", "sample, time 8" }, { #panels, panels[1].title, panels[6].title })
    for _, panel in ipairs(panels) do assert.equal(panels[1].scale.high, panel.scale.high) end
    for _, thing in ipairs { long, dated } do
      w.plot { thing, file = folder:file("a.gif"), width = 150 }
      assert.equal(#thing:times(), select(2, support.read(folder:file("a.gif")):gsub("\x21\xF9\x04", "")))
      w.plot { thing, file = folder:file("a.png"), width = 300 }
    end
    fails(function() w.plot { frames = { long }, file = folder:file("a.gif") } end, "is a field in time")
  end)
end)

describe("w.separable", function()
  it("has the Kronecker covariance, on uneven times too", function()
    local times = { 1, 2, 5 }
    local process, all = separable_case.process(times), separable_case.vertices(times)
    local wanted = separable_case.between(all, all)
    close(dense.inverse(dense.from_sparse(process:precision())), wanted, 1e-11)
    close(process:variance(), dense.diagonal_of(wanted), 1e-11)
    close(process:covariance { from = 0.5 }, wanted[4], 1e-12)
    close(process:covariance { from = 0.5, time = 2 }, wanted[11], 1e-12)
    local odd = separable_case.process { 0, 2, 5 }:covariance { from = 0.5 }
    close(odd:slice(3), RHO ^ 2.5 * odd:slice(1), 1e-12)
  end)

  it("counts whole steps between times of day", function()
    local times = { "2021-03-01T10:00:01", "2021-03-01T10:00:02", "2021-03-01T10:00:05" }
    local covariance = w.separable { space = separable_case.space, rho = -0.5, times = times }:covariance { from = 0.5 }
    close(covariance:slice(3), 0.5 ^ 4 * covariance:slice(1), 1e-12)
  end)

  it("takes a space that has a basis", function()
    for _, changes in ipairs { { boundary = "dirichlet" }, { alpha = 1.6 } } do
      local space = w.matern { mesh = separable_case.mesh, range = 0.6, sigma = 1, boundary = changes.boundary,
        alpha = changes.alpha }
      local process = w.separable { space = space, rho = -0.5, times = { 1, 2, 3 } }
      close(process:covariance { from = 0.4, time = 2 }:slice(3), -0.5 * space:covariance { from = 0.4 }, 1e-10)
      close(process:variance():slice(3), space:variance(), 1e-9)
      close(process:sample { seed = 2 }:slice(1), space:sample { seed = 2 }, 1e-12)
    end
  end)
end)

describe("a process that evolves", function()
  local function gusty(_, t) return 1 + math.sin(t) end

  it("has draws, covariances and variances that agree with its precision", function()
    for _, process in ipairs { drifting(), drifting { velocity = gusty, times = { 0, 1, 2, 3, 4, 5, 6 } } } do
      local covariance = dense.inverse(dense.from_sparse(process:precision()))
      close(process:covariance { from = 0.5, time = 1 }, covariance[11], 1e-8)
      close(process:variance(), dense.diagonal_of(covariance), 1e-8)
      -- For true draws, x' Q x is chi-squared.
      local precision, total, draws = process:precision(), 0, process:sample { seed = 3, count = 400 }
      for _, draw in ipairs(draws) do total = total + (draw:values() * (precision * draw:values())):sum() end
      close(total / (400 * #covariance), 1, 4 * math.sqrt(2 / (400 * #covariance)))
    end
  end)

  it("streams the same numbers to a file", function()
    local folder <close> = support.folder()
    local process = drifting { velocity = gusty, times = { 0, 1, 2, 3, 4, 5, 6 } }
    assert.is_nil(process:sample { seed = 5, file = folder:file("a.csv") })
    close(w.read_table(folder:file("a.csv")).sample, process:sample { seed = 5, count = 2 }[1], 1e-13)
    process:sample { seed = 5, file = folder:file("a.nc") }
    process:sample { seed = 5 }:write(folder:file("b.nc"))
    assert.equal(support.read(folder:file("b.nc")), support.read(folder:file("a.nc")))
  end)

  it("leaves the old file when a draw fails", function()
    local folder <close> = support.folder()
    local process = drifting { velocity = function(_, t) return t < 3 and 1 or 0 / 0 end }
    fails(function() process:sample { file = folder:file("a.csv", "old") } end, "at the time 4", "NaN")
    assert.equal("old", support.read(folder:file("a.csv")))
  end)

  it("follows from a given first state", function()
    local start, free = w.array { 0, 1, 2, 3, 2, 1, 0 }, class.state(separable_case.process { 1, 2, 3 })
    local function from(state) return processes.new(setmetatable({ start = state }, { __index = free })) end
    local draw = from(start):sample { seed = 1 }
    close(draw:slice(1), start, 0)
    close((draw - from(0 * start):sample { seed = 1 }):slice(3), RHO ^ 2 * start, 1e-13)
    local variance = from(start):variance()
    close(variance:slice(1), 0 * start, 0)
    close(variance:slice(3), (1 - RHO ^ 4) * separable_case.space:variance(), 1e-11)
    close(from(start):covariance { from = 0.5 }, 0 * draw, 0)
  end)

  it("says what it lacks", function()
    fails(function() drifting { times = false }:sample() end, "needs the times")
    fails(function() drifting { times = false }:variance() end, "needs the times")
    fails(function() drifting { velocity = false }:sample() end, "needs a number for", "drift")
    fails(function() w.separable { space = separable_case.space, times = { 1, 2 } }:sample() end, "a number for rho")
    fails(function() separable_case.space:sample { times = { 1, 2 } } end, "evolves in time")
    fails(function() drifting():sample { file = "a.csv", count = 2 } end, "one draw")
    fails(function() drifting():covariance { from = 0.5, time = 9 } end, "after the last slice")
  end)
end)

describe("a variogram in time", function()
  local data = separable_case.data({ 1, 2, 3, 5, 6 }, 4)

  it("has the pairs of each lag", function()
    for _, replicate in ipairs { false, "year" } do
      local got = w.variogram { data = data, value = "value", coords = "x", time = "t", bins = 1, max_distance = 0.8,
        replicate = replicate or nil }:table()
      close(got.lag, { 0, 1, 2, 3 }, 0)
      for row = 1, 4 do
        local count, sum = 0, 0
        for i = 1, #data do
          for j = i + 1, #data do
            if data.t[j] - data.t[i] == row - 1 and math.abs(data.x[i] - data.x[j]) <= 0.8
              and (not replicate or data.year[i] == data.year[j]) then
              count, sum = count + 1, sum + (data.value[i] - data.value[j]) ^ 2 / 2
            end
          end
        end
        close({ got.pairs[row], got.semivariance[row] }, { count, sum / count }, 1e-13)
      end
    end
    fails(function() w.variogram { data = data, value = "value", time = "t", lags = { 0.5 } } end, "0.5 apart in time")
    fails(function() w.variogram { data = data, value = "value", lags = { 1 } } end, "lags needs time")
  end)

  it("pairs a fit's rows of one time", function()
    local fit, covariance, sum = separable_case.fit(data), separable_case.between(data, data), 0
    for i = 1, #data do
      local j = i % 3 == 0 and i - 2 or i + 1
      sum = sum + (covariance[i][i] + covariance[j][j]) / 2 - covariance[i][j] + separable_case.NOISE ^ 2
    end
    local got = w.variogram { fit, bins = 1, max_distance = 1 }:table()
    close({ got.pairs[1], got.fitted[1] }, { #data, sum / #data }, 1e-10)
    close(w.variogram { fit, bins = 1, max_distance = 1, lags = { 1, 1 } }:table().pairs, { 27 }, 0)
  end)
end)
