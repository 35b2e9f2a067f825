-- The error for points that lie off a mesh, with a guess at the cause.
local messages = require "whittle.base.messages"
local points = require "whittle.data.points"

local outside = {}

local chart_axes = { sphere = { "lon", "lat" }, cylinder = { "angle", "z" }, torus = { "angle", "tube angle" } }

---@param bounds Bounds
---@return number
local function magnitude(bounds)
  return math.max(-math.min(table.unpack(bounds.low)), table.unpack(bounds.high))
end

---Whether the data, once scaled, lie within a slightly widened box around the mesh and are of its size.
---@param data Bounds
---@param mesh MeshInfo
---@param scale number
---@return boolean
local function fits(data, mesh, scale)
  local margin = mesh.diameter / 20
  for k = 1, #mesh.low do
    if scale * data.low[k] < mesh.low[k] - margin or scale * data.high[k] > mesh.high[k] + margin then return false end
  end
  return scale * magnitude(data) > magnitude(mesh) / 100
end

---@param bounds Bounds
---@return Bounds
local function swapped(bounds)
  local low, high = bounds.low, bounds.high
  return { low = { low[2], low[1], low[3] }, high = { high[2], high[1], high[3] } }
end

---@param bounds Bounds
---@param other Bounds
---@return boolean
local function degrees_beside_metres(bounds, other)
  local low, high = bounds.low, bounds.high
  return #low == 2 and low[1] >= -180 and high[1] <= 360 and low[2] >= -90 and high[2] <= 90
    and magnitude(other) > math.max(1000, 10 * magnitude(bounds))
end

---@param data Bounds
---@param mesh MeshInfo
---@return string?
local function guess(data, mesh)
  if #data.low ~= #mesh.low or fits(data, mesh, 1) then return nil end
  if #data.low > 1 and fits(swapped(data), mesh, 1) then return "Are x and y swapped?" end
  if fits(data, mesh, 1e-3) then return "Are the data in metres and the mesh in kilometres?" end
  if fits(data, mesh, 1e3) then return "Are the data in kilometres and the mesh in metres?" end
  if degrees_beside_metres(data, mesh) then return "Are the data in degrees and the mesh in projected coordinates?" end
  if degrees_beside_metres(mesh, data) then return "Are the data in projected coordinates and the mesh in degrees?" end
end

---@param mesh MeshInfo
---@param given Array
---@param strays { count: integer, first: integer, place: string, gap: number? } the gap is the first's from a network
---@param noun string
function outside.fail(mesh, given, strays, noun)
  local data = points.bounds(given)
  local axes = mesh.chart and #data.low == 2 and chart_axes[mesh.chart.name] or nil
  local cure = strays.gap and ("It is %.3g from the network, and snap is %.3g. Give w.mesh.network a larger snap, or "
    .. "leave them out."):format(strays.gap, mesh.snap) or "Use a mesh that covers them, or leave them out."
  messages.fail("%d of %d %s %s outside the mesh\n  data: %s\n  mesh: %s\n  first: %s, at %s\n  %s",
    strays.count, #given, noun, strays.count == 1 and "lies" or "lie",
    points.show_bounds(data, axes), points.show_bounds(mesh),
    strays.place, points.show(given, strays.first),
    guess(data, mesh) or cure)
end

return outside
