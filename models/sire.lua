-- What the studies of Sire, Pereira and Romary, "Spline Interpolation on Compact Riemannian Manifolds", share.
local w = require "whittle"

local sire = {}

-- Ten observations can drive an estimated scale to infinity, far past what the mesh resolves.
local LARGEST_SCALE = 10
local GOLDEN_TURN = (3 - math.sqrt(5)) / 2

---@class Surface
---@field mesh userdata
---@field coords string[]
---@field coarse? Surface the same with fewer vertices, where starts are tried
---@field on_chart? userdata its vertices, as lon and z

---@class Result
---@field name string
---@field paper? string the authors' RMSE
---@field values userdata the predictions
---@field rmse number
---@field loglik? number
---@field seconds number

---The nodes of a grid, with the first coordinate fastest, and a flat mesh on them for pictures.
---@param around integer nodes from 0 to 360 degrees
---@param along integer
---@param ends number[] of the second coordinate
---@return userdata first
---@return userdata second
---@return userdata canvas
function sire.grid(around, along, ends)
  local canvas = w.mesh.grid { x = { 0, 360 - 360 / around }, y = ends, nx = around, ny = along }
  return canvas:vertices():column(1), canvas:vertices():column(2), canvas
end

---@param mesh userdata of a sphere or a cylinder of radius 1
---@param height number of the chart, to which the poles are moved
---@param latitude_of (fun(z: number): number)? in radians, if it is not z itself
---@return userdata vertices as lon and z
local function on_chart(mesh, height, latitude_of)
  local lon, z = {}, {}
  for i, vertex in ipairs(mesh:vertices():totable()) do
    lon[i] = math.deg(math.atan(vertex[2], vertex[1]))
    z[i] = math.max(-height, math.min(height, latitude_of and latitude_of(vertex[3]) or vertex[3]))
  end
  return w.table { lon = lon, z = z }:select("lon", "z")
end

---A grid in longitude and latitude, as two surfaces. `sphere` has the sphere's own metric. `chart` has the paper's,
---in which scales of 1 make a degree of longitude as long at every latitude: that is the metric of a cylinder.
---@param around integer
---@param along integer
---@param limit number the last latitude
---@param has_coarse boolean?
---@return { nodes: userdata, canvas: userdata, sphere: Surface, chart: Surface }
function sire.globe(around, along, limit, has_coarse)
  local lon, lat, canvas = sire.grid(around, along, { -limit, limit })
  local nodes, height = w.table { lon = lon, lat = lat, z = lat * (math.pi / 180) }, math.rad(limit)
  local coarse = has_coarse and sire.globe(48, 25, limit) or {}
  local sphere = w.mesh.sphere { points = nodes:select("lon", "lat"), cutoff = 0, min_angle = 0, max_edge = 1 }
  local chart = w.mesh.cylinder { z = { -height, height }, around = around, along = along }
  return {
    nodes = nodes,
    canvas = canvas,
    sphere = { coords = { "lon", "lat" }, coarse = coarse.sphere, mesh = sphere,
      on_chart = on_chart(sphere, height, math.asin) },
    chart = { coords = { "lon", "z" }, coarse = coarse.chart, mesh = chart, on_chart = on_chart(chart, height) },
  }
end

---The nodes of a grid that are nearest to a maximin Latin hypercube. The best small designs are few, so each seed
---also turns its design about the axis, by a multiple of the golden angle.
---@param nodes userdata
---@param around integer
---@param count integer
---@param seed integer
---@return userdata
function sire.design(nodes, around, count, seed)
  local chosen, last, turn = {}, #nodes // around - 1, (seed - 1) * GOLDEN_TURN
  for _, point in ipairs(w.latin_hypercube { count = count, dimension = 2, seed = seed }:totable()) do
    local column, row = math.floor((point[1] + turn) * around + 0.5) % around, math.floor(point[2] * last + 0.5)
    chosen[1 + column + around * row] = true
  end
  return nodes:filter(function(_, row) return chosen[row] == true end)
end

---An interpolating fit. A coarse mesh or a long range would draw warnings at every start.
---@param data userdata
---@param surface Surface
---@param process userdata
---@param options table? of model:fit
---@return userdata
function sire.fit(data, surface, process, options)
  warn("@off")
  local fit = w.model { data = data, formula = "value ~ 1", coords = surface.coords, process = process, noise = 0 }
    :fit(options)
  warn("@on")
  return fit
end

---Gives the option metric from a start, such as fit.parameters.
---@alias Metric fun(surface: Surface, start: table): table

---@type Metric
function sire.constant_metric(_, start)
  local inside = math.min(math.max(start.scale, 1.01 / LARGEST_SCALE), 0.99 * LARGEST_SCALE)
  local scale = w.param { name = "scale", start = inside, lower = 1 / LARGEST_SCALE, upper = LARGEST_SCALE }
  return { angle = w.param { start = start.angle }, scales = { scale, 1 / scale } }
end

sire.CONSTANT_STARTS = {}
for k = 1, 6 do sire.CONSTANT_STARTS[k] = { angle = k * math.pi / 6, scale = 2 } end

-- The pilot points of the authors' notebook, and the ratio of the lengths of the spline that joins them.
local PILOT_LON, PILOT_LAT, PILOT_STRETCH = { 45, 111, 181.5, 250.5, 319.5 }, { 84, 54, 0, -54, -84 }, 5

---Which angle each of the 25 pilot points takes, row by row from the north.
sire.PILOT_ANGLES = {
  [11] = { 1, 1, 1, 1, 1, 2, 3, 4, 5, 6, 1, 1, 1, 1, 1, 7, 8, 9, 10, 11, 1, 1, 1, 1, 1 },
  [25] = { 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 21, 22, 23, 24, 25 },
}

---@return userdata pilots lon, lat and z
function sire.pilots()
  local lon, lat = {}, {}
  for k = 1, 25 do lon[k], lat[k] = PILOT_LON[(k - 1) % 5 + 1], PILOT_LAT[(k - 1) // 5 + 1] end
  return w.table { lon = lon, lat = lat, z = w.array(lat) * (math.pi / 180) }
end

---The paper's varying metric: a spline through the angles at the pilot points, and ranges in the ratio 4.
---@param chart Surface on which the spline is made
---@param count integer of the angles: 11 or 25
---@return Metric metric whose angles stay at their start if that has `fixed`
function sire.pilot_metric(chart, count)
  local spline = w.spline { mesh = chart.mesh, amplitude = 1, metric = { angle = 0, scales = { 1, PILOT_STRETCH } } }
  local cardinals = {}
  for k = 1, count do
    local value = {}
    for i, angle in ipairs(sire.PILOT_ANGLES[count]) do value[i] = angle == k and 1 or 0 end
    cardinals[k] = sire.fit(sire.pilots():with { value = value }, chart, spline):field("mean")
  end
  return function(surface, start)
    local angles = start.fixed and start.angles or w.param { name = "angles", size = count, start = start.angles }
    local angle = 0
    for k, cardinal in ipairs(cardinals) do
      angle = angle + angles[k] * surface.mesh:field(cardinal:at(surface.on_chart))
    end
    return { angle = angle, scales = { 0.5, 2 } }
  end
end

---The first start has the long axis along the parallels, and the others scatter about it.
---@param pilots integer
---@param count integer
---@return table[]
function sire.pilot_starts(pilots, count)
  local starts = {}
  for seed = 1, count do
    local angles = w.latin_hypercube { count = pilots, bounds = { { -math.pi / 4, math.pi / 4 } }, seed = seed }
    starts[seed] = { angles = angles:column(1) * (seed == 1 and 0 or 1) }
  end
  return starts
end

---The likelihood has several maxima. Climbs from each start on the coarse mesh, then from the best on the fine one.
---@param data userdata
---@param surface Surface
---@param family function w.spline or w.matern
---@param metric Metric
---@param starts table[]
---@param options table? of model:fit, on the coarse mesh
---@return userdata fit
function sire.most_likely(data, surface, family, metric, starts, options)
  local coarse, best = surface.coarse, nil
  for _, start in ipairs(starts) do
    local fit = sire.fit(data, coarse, family { mesh = coarse.mesh, metric = metric(coarse, start) }, options)
    if not best or fit.loglik > best.loglik then best = fit end
  end
  return sire.fit(data, surface, family { mesh = surface.mesh, metric = metric(surface, best.parameters) })
end

---Runs methods, each { name, function that gives a fit or a spherical spline, paper = the authors' RMSE }.
---@param methods table[]
---@param nodes userdata with the true value
---@return Result[]
function sire.compare(methods, nodes)
  local results = {}
  for k, method in ipairs(methods) do
    local started = w.clock()
    local made = method[2]()
    local result = { name = method[1], paper = method.paper }
    if getmetatable(made) == "fit" then
      result.values, result.loglik = w.array(made:predict(nodes).mean), made.loglik
    else
      result.values = made:at(nodes:select("lon", "lat"))
    end
    result.rmse, result.seconds = w.score { truth = nodes.value, mean = result.values }.rmse, w.clock() - started
    results[k] = result
    collectgarbage()
  end
  return results
end

---One run of an experiment: the method that its settings name, on a design that every method shares.
---@param run table
---@param methods_on fun(data: userdata): table[]
---@param nodes userdata
---@param around integer
---@return table results
function sire.perform(run, methods_on, nodes, around)
  local names = {}
  for k, method in ipairs(methods_on(sire.design(nodes, around, run.settings.observations, run.data_seed % 1000000))) do
    if method[1] == run.settings.method then
      local result = sire.compare({ method }, nodes)[1]
      return { rmse = result.rmse, loglik = result.loglik }
    end
    names[k] = method[1]
  end
  error("settings.method must be one of: " .. table.concat(names, "; "), 0)
end

---@param name string
---@return string name padded to the width of the first column
function sire.padded(name)
  return name .. (" "):rep(34 - utf8.len(name))
end

---Prints a row for each method, with its RMSE on each design and their mean.
---@param runs Result[][] for each design
function sire.print_designs(runs)
  print(("%s %-8s %s"):format(sire.padded("RMSE at the nodes"), "mean", "on each design"))
  for k, first in ipairs(runs[1]) do
    local each, sum = {}, 0
    for design, results in ipairs(runs) do
      each[design], sum = ("%.4f"):format(results[k].rmse), sum + results[k].rmse
    end
    print(("%s %-8.4f %s"):format(sire.padded(first.name), sum / #runs, table.concat(each, " ")))
  end
end

---Draws the truth and each prediction, on one colour scale.
---@param canvas userdata the mesh whose vertices are the nodes
---@param truth userdata
---@param results Result[]
---@param options table of w.plot
function sire.draw(canvas, truth, results, options)
  options[1], options.limits = { canvas:field(truth), title = "truth" }, { w.array(truth):min(), w.array(truth):max() }
  for k, result in ipairs(results) do
    options[k + 1] = { canvas:field(result.values), title = ("%s: %.3f"):format(result.name, result.rmse) }
  end
  w.plot(options)
  print("Drew " .. options.file)
end

---@param word string? from the command line
---@param name string
---@param default integer
---@return integer
function sire.count(word, name, default)
  local count = math.tointeger(tonumber(word or default))
  if not count or count < 1 then error(("%s must be a positive whole number, not '%s'"):format(name, word), 0) end
  return count
end

return sire
