-- Leukaemia survival in north-west England: section 2.4 of Lindgren, Rue and Lindström, and two examples of TMB.
-- whittle models/leukaemia.lua DATA_DIR [OUTPUT_DIR]
local w = require "whittle"

local folder, output = arg[1], arg[2] or "."
if not (folder and io.open(folder .. "/leukaemia.csv")) then
  io.stderr:write("Usage: whittle leukaemia.lua DATA_DIR [OUTPUT_DIR]\nThe folder needs leukaemia.csv,",
    " boundary.csv, mesh_vertices.csv and mesh_cells.csv.\n",
    "The data are published in the GitHub repositories kaskr/adcomp and hrue/r-inla.\n")
  os.exit(2)
end
local function read(name) return w.read_table(("%s/%s.csv"):format(folder, name)) end
local patients, boundary = read("leukaemia"), w.polygons(read("boundary"))

local function survival(data, coords, process, shape)
  return w.model{ data = data, formula = "time ~ sex + age + wbc + tpi", family = "weibull", event = "cens",
    shape = shape, coords = coords, processes = { spatial = process } }
end

-- TMB takes the field at each patient's nearest vertex.
local vertices = read("mesh_vertices")
local their_mesh = w.mesh.new{ vertices = vertices, cells = read("mesh_cells") }
local snapped = patients:join(vertices:with{ vertex = function(_, row) return row end })

-- Each reference is a name, TMB's estimate and its standard error, where it has stored one.
local function beside_tmb(title, diffusion, starts, loglik, references)
  local function free(name) return w.param{ name = name, start = starts[name] } end
  local process = w.matern{ mesh = their_mesh, kappa = free("kappa"), tau = free("tau"), diffusion = diffusion }
  local fit = survival(snapped, { "x", "y" }, process, free("shape")):fit()
  print(("%s: log-likelihood %.6f, TMB %.6f"):format(title, fit.loglik, loglik))
  print(("  %-10s %10s %10s %11s %10s"):format("", "estimate", "TMB", "std. error", "TMB"))
  for _, reference in ipairs(references) do
    local name, logged = reference[1]:gsub("^log ", "")
    local estimate, spread = fit.coefficients[name] or fit.parameters[name], fit.errors[name]
    if logged > 0 then estimate, spread = math.log(estimate), spread / estimate end
    print(("  %-10s %10.6f %10.6f %11.6f %10s"):format(reference[1], estimate, reference[2], spread,
      reference[3] and ("%.6f"):format(reference[3]) or ""))
  end
  print()
  return fit.parameters
end

-- The likelihood has two maxima, and the snapping leads automatic starts away from TMB's. These starts, a range and a
-- sigma near 0.3, are on its side.
local isotropic = beside_tmb("Isotropic", nil, { kappa = 10, tau = 0.1, shape = 0.5 }, -5985.670250, {
  { "intercept", -5.688070, 0.225699 }, { "sex", 0.071477, 0.069281 }, { "age", 0.032640, 0.002232 },
  { "wbc", 0.003069, 0.000457 }, { "tpi", 0.024809, 0.009885 }, { "log tau", -2.444077, 0.531821 },
  { "log kappa", 2.506609, 0.507805 }, { "log shape", -0.518241, 0.027325 } })
local h1, h2 = w.param{ name = "h1" }, w.param{ name = "h2" }
beside_tmb("Anisotropic", { { w.exp(h1), h2 }, { h2, (1 + h2 ^ 2) / w.exp(h1) } }, isotropic, -5985.144415, {
  { "h1", 0.517021 }, { "h2", 1.131281 }, { "log tau", -2.229143 }, { "log kappa", 2.322434 },
  { "log shape", -0.520657 } })

-- The other is higher. At a range below the mesh's spacing, the field acts as each patient's own frailty. With the
-- patients at their own homes, only a short start leads there.
local coords = { "xcoord", "ycoord" }
for _, case in ipairs { { "Snapped, automatic starts", snapped, { "x", "y" } },
  { "At home, automatic starts", patients, coords },
  { "At home, from a short range", patients, coords, w.param{ start = 0.01 } } } do
  local title, data, places, range = table.unpack(case)
  local fit = survival(data, places, w.matern{ mesh = their_mesh, range = range }):fit()
  print(("%s: log-likelihood %.3f, range %.4f, sigma %.2f"):format(title, fit.loglik, fit.parameters.spatial.range,
    fit.parameters.spatial.sigma))
end
print()

-- As in the paper, the patients' homes are vertices. The priors are those of Krainski et al.'s book.
local started = w.clock()
local mesh = w.mesh.plane{ points = patients:select(coords), max_edge = { 0.045, 0.2 }, offset = { 0.08, 0.3 },
  cutoff = 0.005 }
local fit = survival(patients, coords, w.matern{ mesh = mesh, range = w.param{ prior = w.prior.pc_range(0.05, 0.01) },
  sigma = w.param{ prior = w.prior.pc_sd(1, 0.01) } }):fit{ method = "bayes" }
local mean, sd = fit:field("mean", { process = "spatial" }), fit:field("sd", { process = "spatial" })
local seconds = w.clock() - started

print(fit)
local ROW = "%-34s %8s %8s"
print("\n" .. ROW:format("", "whittle", "paper"))
print(ROW:format("vertices", #mesh:vertices(), 1749))
print(ROW:format("triangles", #mesh:cells(), 3446))
print(ROW:format("range, posterior mean", ("%.2f"):format(fit.parameters.spatial.range), 0.26))
print(ROW:format("seconds, with the mesh and fields", ("%.2f"):format(seconds), 16))
w.plot{ { mean, title = "Posterior mean of the spatial effect", palette = "diverging" },
  { sd, title = "Posterior standard deviation" }, clip = boundary, outline = boundary,
  file = output .. "/leukaemia.png" }
