-- Transport and kriging on the sphere and on a cortex, after Pereira's figures 4.1 to 5.1:
-- whittle models/pereira_surfaces.lua DATA_DIR [OUTPUT_DIR] [FRAMES]
local w = require "whittle"

local run = type((...)) == "table" and ... -- from experiments/pereira.lua
local folder, output, frames = arg[1], arg[2] or ".", math.tointeger(tonumber(arg[3] or 30))
if not (run or folder and io.open(folder .. "/pial_left.off") and frames and frames >= 2) then
  io.stderr:write("Usage: whittle pereira_surfaces.lua DATA_DIR [OUTPUT_DIR] [FRAMES]\nThe folder needs ",
    "pial_left.off, a closed surface in mm, and FRAMES is 2 or more.\nFreeSurfer's fsaverage5 is published in the ",
    "GitHub repository nilearn/nilearn.\n")
  os.exit(2)
end

local NOISE = 0.1 -- the paper's
local KRIGED = 10 -- slices
local STATIONS, TARGETS = 100, 100 -- in each slice

-- A flow is grad(potential) + normal x grad(stream), in lengths a step. Broad features fade in `memory` steps.
local sphere = {
  name = "sphere", view = { 20, 20 }, range = 0.7, memory = 20,
  mesh = w.mesh.sphere{ subdivisions = run and run.settings.subdivisions or 4 },
  potential = function(x, y) return 0.015 * x * y end,
  stream = function(x, y, z) return -0.07 * z + 0.04 * z * (x * x - y * y) + 0.02 * x * y end,
}
local cortex_file = run and run.inputs.cortex or not run and folder .. "/pial_left.off"
local cortex = {
  name = "cortex", view = { -1, 0, 0 }, range = 70, memory = 20,
  mesh = cortex_file and w.mesh.read(cortex_file),
  potential = function(_, y) return 1.5 * y end,
  stream = function(_, y, z) return 90 * math.sin(y / 45) * math.cos((z - 15) / 45) end,
}

---@param surface table
---@return table drift as a process or a picture takes it
local function flow(surface)
  return { potential = surface.mesh:field(surface.potential), stream = surface.mesh:field(surface.stream) }
end

---@param surface table
---@param slices integer
---@param still boolean? without the flow
---@return userdata
local function process(surface, slices, still)
  local times = {}
  for k = 1, slices do times[k] = k end
  return w.advection_diffusion{ mesh = surface.mesh, times = times, range = surface.range, sigma = 1,
    memory = surface.memory, drift = not still and flow(surface) }
end

---@param surface table
---@param field userdata
---@param suffix string
---@param options table further ones of w.plot
local function draw(surface, field, suffix, options)
  options[1], options.view, options.file = field, surface.view, ("%s/pereira_%s%s"):format(output, surface.name, suffix)
  w.plot(options)
end

---The truth at `count` random vertices in each of the first slices.
---@param surface table
---@param truth userdata
---@param slices integer
---@param count integer
---@param seed fun(time: integer): integer equal seeds give the same vertices
---@return userdata
local function scatter(surface, truth, slices, count, seed)
  local places, rows = surface.mesh:vertices():totable(), { x = {}, y = {}, z = {}, time = {}, truth = {} }
  for time = 1, slices do
    math.randomseed(seed(time))
    for row = (time - 1) * count + 1, time * count do
      local vertex = math.random(#places)
      rows.x[row], rows.y[row], rows.z[row] = table.unpack(places[vertex])
      rows.time[row], rows.truth[row] = time, truth[(time - 1) * #places + vertex]
    end
  end
  return w.table(rows)
end

---@param row table
---@return number
local function measure(row)
  return row.truth + NOISE * math.sqrt(-2 * math.log(1 - math.random())) * math.cos(2 * math.pi * math.random())
end

---@param surface table
---@param truth userdata
---@param slices integer
---@param seed integer
---@return userdata data at stations that stay put
---@return userdata held_out
local function observe(surface, truth, slices, seed)
  return scatter(surface, truth, slices, STATIONS, function() return seed end):with{ value = measure },
    scatter(surface, truth, slices, TARGETS, function(time) return seed + time end)
end

---@param surface table
---@param slices integer
---@param still boolean
---@param data userdata
---@param held_out userdata
---@return userdata fit
---@return { rmse: number, sd: number, coverage: number }
local function krige(surface, slices, still, data, held_out)
  local fit = w.model{ data = data, formula = "value ~ 0", coords = { "x", "y", "z" }, time = "time",
    process = process(surface, slices, still), noise = NOISE }:fit{ engine = "covariance" }
  local kriged = fit:predict(held_out)
  local score = w.score{ truth = kriged.truth, mean = kriged.mean, sd = kriged.sd }
  return fit, { rmse = score.rmse, sd = math.sqrt((kriged.sd ^ 2):mean()), coverage = score.coverage }
end

if run then
  local surface, slices = cortex.mesh and cortex or sphere, run.settings.slices
  local truth = process(surface, slices):sample{ seed = run.data_seed }
  return select(2, krige(surface, slices, not run.settings.flow_known, observe(surface, truth, slices, run.data_seed)))
end

print(("%-8s %-8s %8s %12s %6s %6s %8s %7s"):format("surface", "flow", "unknowns", "observations", "RMSE", "sd",
  "coverage", "seconds"))
for _, surface in ipairs{ sphere, cortex } do
  local arrows, slices = flow(surface), math.min(KRIGED, frames)
  local truth = process(surface, frames):sample{ seed = 1 }
  draw(surface, truth, ".gif", { arrows = arrows, palette = "diverging" })
  local data, held_out = observe(surface, truth, slices, 0)
  for _, still in ipairs{ false, true } do
    local started = w.clock()
    local fit, score = krige(surface, slices, still, data, held_out)
    print(("%-8s %-8s %8d %12d %6.3f %6.3f %8.3f %7.1f"):format(surface.name, still and "ignored" or "known",
      slices * #surface.mesh:vertices(), #data, score.rmse, score.sd, score.coverage, w.clock() - started))
    if not still then
      local mean, stations = fit:field("mean"), data:filter{ time = 1 }:select("x", "y", "z")
      draw(surface, mean, "_kriged.gif", { points = stations, palette = "diverging" })
      draw(surface, { truth:slice(slices), title = "truth", arrows = arrows }, ".png",
        { [2] = { mean:slice(slices), title = "kriged", points = stations }, shared = true, palette = "diverging" })
    end
  end
end
