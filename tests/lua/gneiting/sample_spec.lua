local class = require "whittle.base.class"
local command = require "command"
local models = require "whittle.process.gneiting.models"
local sample = require "whittle.process.gneiting.sample"
local substitution = require "whittle.process.gneiting.substitution"
local support = require "support"
local w = require "whittle"
local waves = require "whittle.process.gneiting.waves"

local close, fails = support.close, support.fails
local TIMES, METHODS = { 0, 0.4, 1.7 }, { "spectral", "substitution" }
local GRIDS = {
  { x = { -3, 8 }, nx = 13 },
  { x = { -3, 8 }, nx = 7, y = { 1, 2.3 }, ny = 4 },
  { x = { -3, 8 }, nx = 3, y = { 1, 2.3 }, ny = 4, z = { 0, 5 }, nz = 2 },
}
local MESHES = { w.mesh.interval { x = { -3, 8 }, n = 13 }, w.mesh.grid(GRIDS[2]), w.mesh.box(GRIDS[3]) }

local function process(dimension, space, time)
  return w.gneiting { dimension = dimension, sigma = 2, drift = { table.unpack({ 0.5, -1, 2 }, 1, dimension) },
    space = space or { model = "gaussian", scale = 3 }, time = time or { model = "logarithmic", a = 1.5 } }
end

local function rows(mesh)
  local list = mesh:vertices():totable()
  for i, row in ipairs(list) do list[i] = type(row) == "number" and { row } or row end
  return list
end

local function plain_loop(model, places, method)
  local fixed, values = models.fixed(class.state(model), "a test"), {}
  local drawn = waves.draw(fixed, 60, 7)
  local frequency, in_time = drawn.frequency:totable(), waves.time_frequencies(fixed, drawn, 7)
  local phases = substitution.phases(fixed, drawn, w.array(TIMES), 7):totable()
  for k, t in ipairs(TIMES) do
    for _, x in ipairs(places) do
      local sum = 0
      for j, omega in ipairs(frequency) do
        local angle = drawn.phase[j] - drawn.drift[j] * t + (method == "spectral" and in_time[j] * t or phases[j][k])
        for axis = 1, #x do angle = angle + (type(omega) == "number" and omega or omega[axis]) * x[axis] end
        sum = sum + drawn.amplitude[j] * math.cos(angle)
      end
      values[#values + 1] = sum
    end
  end
  return values
end

local function draw(model, method, options)
  options.method, options.waves, options.seed = method, 60, 7
  options.times = options.times or not options.time and TIMES or nil
  return model:sample(options)
end

-- Every place at every time, last first.
local function scattered(places)
  local points, time = {}, {}
  for k = #TIMES, 1, -1 do
    for i = #places, 1, -1 do points[#points + 1], time[#time + 1] = places[i], TIMES[k] end
  end
  return { points = points, time = time }
end

local function check_paths(model, dimension, method, wanted)
  local places, reversed = rows(MESHES[dimension]), {}
  for i = 1, #wanted do reversed[i] = wanted[#wanted + 1 - i] end
  close(draw(model, method, { grid = GRIDS[dimension] }):values(), wanted, 1e-11)
  close(draw(model, method, { mesh = MESHES[dimension] }):values(), wanted, 1e-11)
  close(draw(model, method, { points = places }):values(), wanted, 1e-11)
  close(draw(model, method, scattered(places)):values(), reversed, 1e-11)
end

describe("a Gneiting sample", function()
  for _, method in ipairs(METHODS) do
    it("is the plain sum of its waves on every path, by the " .. method .. " method", function()
      for dimension, mesh in ipairs(MESHES) do
        local model = process(dimension)
        check_paths(model, dimension, method, plain_loop(model, rows(mesh), method))
      end
    end)

    it("agrees between paths when frequencies are huge, by the " .. method .. " method", function()
      local model = process(2, { model = "matern", scale = 1, nu = 0.02 }, { model = "linear", b = 1 })
      check_paths(model, 2, method, draw(model, method, { grid = GRIDS[2] }):totable())
    end)

    it("folds a long line without changing it, by the " .. method .. " method", function()
      local line = w.mesh.interval { x = { -30, 80 }, n = 5000 }
      for _, nu in ipairs { 2, 0.03 } do
        local model = process(1, { model = "matern", scale = 1, nu = nu })
        local folded = draw(model, method, { grid = { x = { -30, 80 }, nx = 5000 } })
        close(folded:totable(), draw(model, method, { mesh = line }):totable(), nu == 2 and 1e-11 or 1e-8)
      end
    end)

    it("streams the file that the whole field writes, by the " .. method .. " method", function()
      local folder <close> = support.folder()
      local block, path, whole = sample.BLOCK, folder:file("a.nc"), draw(process(2), method, { grid = GRIDS[2] })
      finally(function() sample.BLOCK = block end)
      sample.BLOCK = 60
      assert.is_nil(draw(process(2), method, { grid = GRIDS[2], file = path }))
      for k = 1, #TIMES do
        close(w.read_raster(path, { band = k }):at(rows(MESHES[2])), whole:slice(k):values(), 1e-11)
      end
      draw(process(2), method, { grid = GRIDS[2], file = folder:file("a.csv") })
      close(w.read_table(folder:file("a.csv")).sample, whole:values(), 1e-11)
    end)
  end

  it("is the same field at a subset of the places and times", function()
    local places, whole = rows(MESHES[2]), draw(process(2), "spectral", { grid = GRIDS[2] })
    local part = draw(process(2), "spectral", { points = { places[9], places[2] }, times = { TIMES[3] } })
    close(part:values(), { whole:slice(3)[9], whole:slice(3)[2] }, 1e-12)
    close(draw(process(2), "spectral", { points = places[5], time = TIMES[2] }):values(), { whole:slice(2)[5] }, 1e-12)
  end)

  it("takes times from a column, and dates as days", function()
    local data = w.table { x = { 1, 2 }, y = { 3, 4 }, day = { "1970-01-03", "1970-01-02" } }
    local wanted = draw(process(2), nil, { points = { { 1, 3 }, { 2, 4 } }, time = { 2, 1 } }):values()
    close(draw(process(2), nil, { points = data, time = "day" }):values(), wanted, 0)
    close(draw(process(2), nil, { points = data, time = data.day }):values(), wanted, 0)
  end)

  it("takes a time of several dimensions", function()
    local model = w.gneiting { sigma = 1, space = { model = "gaussian", scale = 3 }, time = { model = "linear",
      b = 1 } }
    local times = { { 1, 0 }, { 0, 2 } }
    local field = draw(model, nil, { points = { { 1, 3 }, { 2, 4 } }, times = times })
    close(field:times(), { 1, 2 }, 0)
    close(draw(model, nil, { points = { { 1, 3 }, { 2, 4 } }, time = times }):values(), { field[1], field[4] }, 1e-12)
    fails(function() draw(model, "spectral", { grid = GRIDS[2], times = times }) end, '"substitution"')
    fails(function() draw(process(2), nil, { grid = GRIDS[2], times = times }) end, "drift")
  end)

  it("gives a list whose draws have the process's covariance, drift included", function()
    local model, count = process(1), 3000
    local list, product = draw(model, nil, { points = { 0, 2 }, times = { 0, 1 }, count = count }), 0
    close(list[1]:values(), draw(model, nil, { points = { 0, 2 }, times = { 0, 1 } }):values(), 0)
    for _, field in ipairs(list) do product = product + field[1] * field[4] / count end
    close({ product }, { model:covariance_at({ 2 }, 1) }, 0.35)
  end)

  it("has the same digits on one thread and on two", function()
    local script = [[
local w = require "whittle"
local process = w.gneiting{ sigma = 1, space = { model = "exponential", scale = 3 },
  time = { model = "linear", b = 1 } }
for _, method in ipairs{ "spectral", "substitution" } do
  local field = process:sample{ grid = { x = { 0, 9 }, y = { 0, 9 }, nx = 500, ny = 30 }, times = { 1, 2 }, waves = 99,
    method = method, seed = 1 }
  print(("%a %a"):format(field:values():sum(), field:values():sd()))
end]]
    local single = command.run { "--threads", "1", "-e", script }
    assert.matches("0x", single)
    assert.equal(single, (command.run { "--threads", "2", "-e", script }))
  end)

  it("refuses what it cannot draw", function()
    local function refuses(options, ...) fails(function() process(2):sample(options) end, ...) end
    local grid = GRIDS[2]
    refuses({ times = TIMES }, "one of points, grid and mesh")
    refuses({ grid = grid, mesh = MESHES[2], times = TIMES }, "one of points, grid and mesh")
    refuses({ grid = grid }, "either times")
    refuses({ grid = grid, times = { 2, 1 } }, "must ascend")
    refuses({ grid = GRIDS[3], times = TIMES }, "takes x, y", "nx, ny")
    refuses({ mesh = MESHES[3], times = TIMES }, "dimension 2", "3 coordinates")
    refuses({ points = {}, times = TIMES }, "empty")
    refuses({ points = { { 1, 2 } }, time = { 1, 2 } }, "2 values for 1 points")
    refuses({ points = w.table { x = { 1 }, y = { 2 } }, time = "day" }, "day")
    refuses({ points = w.table { x = { 1 }, t = { 2 } }, time = "t" }, "the process takes x, y")
    refuses({ grid = grid, time = 1, file = "a.nc" }, "file takes slices")
    refuses({ grid = grid, times = TIMES, file = "a.nc", count = 2 }, "Leave out count")
    refuses({ grid = grid, times = TIMES, waves = 1e8 }, "at most 10000000 waves")
    refuses({ grid = { x = { 0, 1 }, y = { 0, 1 }, nx = 1e5, ny = 1e5 }, times = TIMES }, "100 million")
    refuses({ grid = { x = { 0, 1 }, y = { 0, 1 }, nx = 99, ny = 99 }, times = TIMES, count = 1e5 }, "Give a file")
  end)
end)
