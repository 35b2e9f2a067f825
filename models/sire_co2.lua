-- Global carbon dioxide from 50 points: section 6.1.2 of Sire, Pereira and Romary, "Spline Interpolation on Compact
-- Riemannian Manifolds".
--   whittle models/sire_co2.lua DATA_DIR [OUTPUT_DIR] [STARTS]
local w = require "whittle"
local sire = dofile((arg[0]:gsub("[^/]*$", "sire.lua", 1)))

if not (arg[1] and io.open(arg[1] .. "/field.csv")) then
  io.stderr:write("Usage: whittle sire_co2.lua DATA_DIR [OUTPUT_DIR] [STARTS]\n",
    "The folder needs field.csv: a grid of lon (from 0, fastest) and lat, with co2_scaled, and observed = 1 at the ",
    "data.\nThe field is published in the GitHub repository charliesire/supplementary_material_splines_riemannian.\n")
  os.exit(2)
end

local field = w.read_table(arg[1] .. "/field.csv")
local nodes = field:with { value = field.co2_scaled, z = field.lat * (math.pi / 180) }
local data, around = nodes:filter { observed = 1 }, #nodes:filter { lat = nodes.lat[1] }
local along, limit = #nodes // around, w.array(nodes.lat):max()
local globe = sire.globe(around, along, limit, true)
local sphere = globe.sphere
local start_count = sire.count(arg[3], "STARTS", 6)

local metrics = { [11] = sire.pilot_metric(globe.chart, 11), [25] = sire.pilot_metric(globe.chart, 25) }

---@param name string "sphere" or "chart"
---@param family function
---@param angles integer
---@return function
local function varying(name, family, angles)
  return function()
    return sire.most_likely(data, globe[name], family, metrics[angles], sire.pilot_starts(angles, start_count))
  end
end

local all = {
  { "isotropic spline", function() return sire.fit(data, sphere, w.spline { mesh = sphere.mesh }) end,
    paper = "0.0906" },
  { "spherical harmonics", function()
    return w.spherical_spline { points = data:select("lon", "lat"), values = data.value }
  end, paper = "0.0908" },
  { "constant anisotropy", function()
    return sire.most_likely(data, sphere, w.spline, sire.constant_metric, sire.CONSTANT_STARTS)
  end },
  { "zero angles, paper's chart", function()
    local metric = { angle = 0, scales = { 0.5, 2 } }
    return sire.fit(data, globe.chart, w.spline { mesh = globe.chart.mesh, metric = metric })
  end },
  -- The authors' published errors come from 11 angles, and the paper's text has 25.
  { "11 angles, paper's chart", varying("chart", w.spline, 11), paper = "0.0777" },
  { "Matérn, 11 angles, paper's chart", varying("chart", w.matern, 11), paper = "0.0813" },
  { "25 angles, paper's chart", varying("chart", w.spline, 25) },
  { "11 angles", varying("sphere", w.spline, 11) },
}
local results = sire.compare(all, nodes)

print(("%d observations, %d nodes"):format(#data, #nodes))
print(("%s %-7s %-7s %-8s %s"):format(sire.padded("method"), "RMSE", "authors", "loglik", "seconds"))
for _, result in ipairs(results) do
  print(("%s %-7.4f %-7s %-8s %.1f"):format(sire.padded(result.name), result.rmse, result.paper or "-",
    result.loglik and ("%.2f"):format(result.loglik) or "-", result.seconds))
end
local canvas = w.mesh.new { vertices = nodes:select("lon", "lat"), cells = globe.canvas:cells() }
sire.draw(canvas, nodes.value, results, { points = data:select("lon", "lat"), columns = 3,
  x_label = "longitude", y_label = "latitude", file = (arg[2] or ".") .. "/sire_co2.png" })
