-- Splines as intrinsic fields: Sire, Pereira and Romary, "Spline Interpolation on Compact Riemannian Manifolds".
local api = require "whittle.base.api"
local expression = require "whittle.term.expression"
local geometries = require "whittle.process.geometry"
local laws = require "whittle.law"
local meshes = require "whittle.mesh"
local processes = require "whittle.process"

local spline = { public = {} }

---The sd of a spline of amplitude 1 over a patch, roughly: that of the longest waves that fit in it.
---@param dimension integer
---@param side number of the patch
---@return number
local function unit_sd(dimension, side)
  return side ^ (2 - dimension / 2) * math.sqrt(dimension) / math.pi ^ 2
end

---@param options table
---@return userdata
local function new(options)
  local info, geometry = meshes.describe(options.mesh), geometries.new(options, "w.spline")
  local role = { name = "amplitude", lower = 0 }
  function role.guess(survey)
    local stretch = survey.start(expression.total(geometry.mass)) / survey.start(meshes.mass(options.mesh):sum())
    local side = survey.diameter / math.sqrt(info.dimension) * stretch ^ (1 / info.dimension)
    return survey.sd / unit_sd(info.dimension, side) * survey.start(geometry.spread ^ (2 / info.dimension))
  end
  local amplitude = processes.coefficient(options.amplitude, role, options.mesh, "w.spline")
  local law = geometry:intrinsic_law(2)
  return processes.new {
    title = ("Spline on %d vertices"):format(info.vertices),
    mesh = options.mesh,
    law = laws.scaled(1 / geometry:restrict(amplitude), law),
    left_out = geometry:left_out(law),
    basis = geometry.basis,
    quantities = { { name = "amplitude", term = amplitude, role = role }, table.unpack(geometry.quantities) },
    scale = not options.amplitude and { parameter = amplitude, power = 1 } or nil,
  }
end

spline.public.spline = api.define({
  name = "w.spline",
  makes = "process",
  summary = "A spline on any mesh: the solution of -Laplacian x = amplitude * white noise, with mean zero.",
  details = "The model's intercept supplies the constant. With noise = 0 the model interpolates with the least "
    .. "integral of the squared Laplacian; otherwise it smooths, and (noise / amplitude)^2 weighs that integral "
    .. "against the squared residuals. Each separate piece of the mesh has mean zero.",
  options = geometries.with_options {
    { "mesh", "mesh", "a line, a plane, a surface or a volume", required = true },
    { "amplitude", "number|parameter", "the spectral density is amplitude^2 / eigenvalue^2; estimated if omitted" },
  },
  returns = "a process",
  example = [[
local data = w.table{ lon = { 0, 90, 180, -90, 40 }, lat = { 10, -30, 50, 0, -70 }, value = { 1, 3, 2, 0, 2 } }
local spline = w.spline{ mesh = w.mesh.sphere{ subdivisions = 3 } }
local fit = w.model{ data = data, formula = "value ~ 1", process = spline, noise = 0 }:fit()
print(fit:predict(w.table{ lon = { 45 }, lat = { 0 } }))]],
}, new)

return spline
