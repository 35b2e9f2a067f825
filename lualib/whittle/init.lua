-- The public module. Whatever it holds is promised to scripts for good, so internals stay out.
local class = require "whittle.base.class"
local making = require "whittle.base.making"
local messages = require "whittle.base.messages"

-- Each name, and the module whose `public` table has it. Modules load on first use.
local contents = {
  help = "app.help",
  clock = "base.system",
  array = "data.array",
  sparse = "data.sparse",
  table = "data.table",
  read_table = "data.table.read",
  mesh = {
    new = "mesh.builders",
    interval = "mesh.builders",
    grid = "mesh.builders",
    box = "mesh.builders",
    sphere = "mesh.surfaces",
    cylinder = "mesh.surfaces",
    torus = "mesh.surfaces",
    read = "io.mesh_files",
    plane = "mesh.plane",
    network = "mesh.network",
    volume = "mesh.volume",
  },
  param = "term.parameter",
  exp = "term.functions",
  log = "term.functions",
  sqrt = "term.functions",
  sin = "term.functions",
  cos = "term.functions",
  matern = "process.matern",
  advection_diffusion = "process.advection_diffusion",
  separable = "process.separable",
  model = "model",
  score = "fit.score",
  compare = "fit.compare",
  polygons = "mesh.polygons",
  lines = "mesh.lines",
  read_polygons = "io.gis.read_features",
  read_lines = "io.gis.read_features",
  project = "io.gis.project",
  variogram = "fit.variogram",
  read_raster = "io.gis.raster",
  plot = "output.plot",
  spline = "process.spline",
  spherical_spline = "fit.spherical_spline",
  latin_hypercube = "data.latin_hypercube",
  spde = "process.spde",
  oscillating = "process.oscillating",
  op = {
    laplacian = "process.operator",
    diffusion = "process.operator",
    advection = "process.operator",
    apply = "process.operator",
    dt = "process.operator",
  },
  iid = "process.groups",
  ar1 = "process.series",
  random_walk = "process.series",
  gmrf = "process.gmrf",
  besag = "process.areal",
  bym2 = "process.areal",
  gneiting = "process.gneiting",
  prior = {
    pc_range = "term.prior",
    pc_sd = "term.prior",
    pc_mixing = "term.prior",
    normal = "term.prior",
    lognormal = "term.prior",
    gamma = "term.prior",
  },
  family = "family.written",
  lgamma = "term.functions",
  log1p = "term.functions",
  load = "io.saved",
}

-- The methods that a type gets from the layers after its own.
class.extend("mesh", { "whittle.io.mesh_methods" })
class.extend("sparse", { "whittle.data.solve" })
class.extend("field", { "whittle.mesh.gradient", "whittle.process.action", "whittle.io.field_methods" })
class.extend("model", { "whittle.fit.model_methods" })
class.extend("fit", { "whittle.fit.prediction_methods", "whittle.fit.checking_methods",
  "whittle.io.fit_methods", "whittle.output.fit_methods" })

---@param title string
---@param entries table<string, string|table>
---@return table
local function namespace(title, entries)
  local meta, inner = {}, {}
  for key, entry in pairs(entries) do
    local name = title .. "." .. key
    if type(entry) == "table" then inner[key] = namespace(name, entry) else making.homes[name] = "whittle." .. entry end
  end
  function meta.__index(self, key)
    if not entries[key] then
      messages.fail("%s has no %s. %s", title, messages.show(key), messages.suggest(key, messages.sorted_keys(entries)))
    end
    self[key] = inner[key] or require(making.homes[title .. "." .. key]).public[key]
    return rawget(self, key)
  end
  function meta.__pairs(self)
    for key in pairs(entries) do local _ = self[key] end
    return next, self
  end
  return setmetatable({}, meta)
end

return namespace("w", contents)
