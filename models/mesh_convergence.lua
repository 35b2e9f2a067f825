-- Fits on finer and finer meshes, beside the exact fit with a dense Matérn covariance (nu = 1).
-- whittle models/mesh_convergence.lua [REFINEMENTS]
local w = require "whittle"
local folder = (arg[0]:match("^(.*/)") or "") .. "data/"
local refinements = tonumber(arg[1]) or 5

local studies = {
  { file = "meuse/meuse.csv", formula = "log(zinc) ~ sqrt(dist)", slope = "sqrt(dist)", edge = 120, margin = 500,
    exact = { -74.456, 357.2, 0.3437, 0.2665, 6.981, -2.563 } },
  { file = "north_american_rainfall/rainfall.csv", formula = "log(precip) ~ elevation", slope = "elevation",
    edge = 0.04, margin = 0.55, exact = { 357.489, 0.4626, 1.309, 0.1290, 7.111, 0.000429 } },
}

---@param column userdata
---@param margin number
---@param edge number
---@return number[] span
---@return integer nodes
local function axis(column, margin, edge)
  local span = { column:min() - margin, column:max() + margin }
  return span, math.ceil((span[2] - span[1]) / edge) + 1
end

local ROW = "%9s %9s %10.3f %9.4g %9.4g %9.4g %9.4g %10.4g"
for _, study in ipairs(studies) do
  local data = w.read_table(folder .. study.file)
  print(("%s\n%9s %9s %10s %9s %9s %9s %9s %10s"):format(study.formula, "edge", "nodes", "loglik", "range", "sigma",
    "noise", "intercept", "slope"))
  for step = 0, refinements - 1 do
    local edge = study.edge / 2 ^ step
    local x, nx = axis(data.x, study.margin, edge)
    local y, ny = axis(data.y, study.margin, edge)
    local process = w.matern{ mesh = w.mesh.grid{ x = x, y = y, nx = nx, ny = ny } }
    local fit = w.model{ data = data, formula = study.formula, process = process }:fit()
    local found = fit.parameters
    print(ROW:format(edge, nx * ny, fit.loglik, found.range, found.sigma, found.noise, fit.coefficients.intercept,
      fit.coefficients[study.slope]))
  end
  print(ROW:format("exact", "", table.unpack(study.exact)) .. "\n")
end
