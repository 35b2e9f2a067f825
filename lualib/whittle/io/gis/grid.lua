-- Chooses the regular grid on which a field goes into a raster file.
local array = require "whittle.data.array"
local core = require "whittle.core"
local fields = require "whittle.mesh.field"
local meshes = require "whittle.mesh"
local messages = require "whittle.base.messages"
local points = require "whittle.data.points"

local grids = {}

---@alias Grid { first: number, step: number, nodes: integer }[]

local MOST_NODES = 1e8
local COUNTS = { "nx", "ny", "nz" }
-- Pixels along the longest side of a line, a plane and a volume, and of a sphere.
local DEFAULT_SIDE, DEFAULT_SPHERE_SIDE = { 1000, 500, 100 }, 720

---@param grid Grid
---@return number
local function node_count(grid)
  local count = 1.0
  for _, axis in ipairs(grid) do count = count * axis.nodes end
  return count
end

---@param mesh Mesh on a sphere
---@return Bounds degrees
local function sphere_bounds(mesh)
  local whole = { low = { -180, -90 }, high = { 180, 90 } }
  if meshes.info(mesh).closed then return whole end
  local degrees = core.gridded.degrees(meshes.vertices(mesh))
  local bounds, longitudes = points.bounds(degrees), array.column(degrees, 1)
  if bounds.high[1] - bounds.low[1] >= 180 then
    longitudes = longitudes + 360 * array.combine("<", longitudes, 0)
    bounds.low[1], bounds.high[1] = array.min(longitudes), array.max(longitudes)
  end
  -- Half the globe or more may hold a pole.
  if bounds.high[1] - bounds.low[1] >= 180 then return whole end
  -- An edge bows towards its pole, by no more than one that spans every longitude would.
  local squeeze = math.cos(math.rad(bounds.high[1] - bounds.low[1]) / 2)
  local function bowed(latitude) return math.deg(math.atan(math.tan(math.rad(latitude)), squeeze)) end
  bounds.low[2] = math.min(bounds.low[2], bowed(bounds.low[2]))
  bounds.high[2] = math.max(bounds.high[2], bowed(bounds.high[2]))
  return bounds
end

---Square pixels that cover the bounds, with edges at multiples of their side.
---@param bounds Bounds
---@param step number
---@param on_sphere boolean
---@return Grid
local function by_resolution(bounds, step, on_sphere)
  local grid = {}
  for k, low in ipairs(bounds.low) do
    local span = bounds.high[k] - low
    local first, last = (low / step + 1e-9) // 1, -((1e-9 - bounds.high[k] / step) // 1)
    grid[k] = { first = (first + 0.5) * step, step = step, nodes = math.max(last - first, 1) }
    -- No pixel may pass a pole, or overlap another around the globe.
    if on_sphere and (span == 360 or k == 2 and math.max(-first, last) * step > 90 + 1e-9) then
      local nodes = math.max((span / step + 0.5) // 1, 1)
      grid[k] = { first = low + span / nodes / 2, step = span / nodes, nodes = nodes }
    end
  end
  return grid
end

---Nodes from edge to edge, as w.mesh.grid has them; on a sphere, pixels from edge to edge.
---@param bounds Bounds
---@param options table
---@param on_sphere boolean
---@return Grid
local function by_counts(bounds, options, on_sphere)
  local grid = {}
  for k, low in ipairs(bounds.low) do
    local nodes = options[COUNTS[k]]
    if not nodes or nodes < 2 or options[COUNTS[#bounds.low + 1]] then
      messages.fail("field:write: this field's grid takes %s, of 2 or more. Or give resolution instead.",
        table.concat(COUNTS, " and ", 1, #bounds.low))
    end
    local step = (bounds.high[k] - low) / (on_sphere and nodes or nodes - 1)
    grid[k] = { first = on_sphere and low + step / 2 or low, step = step, nodes = nodes }
  end
  return grid
end

---@param mesh Mesh
---@param options table
---@return Grid
local function covering(mesh, options)
  local info = meshes.describe(mesh)
  local on_sphere = info.sphere ~= nil
  local bounds = on_sphere and sphere_bounds(mesh) or info
  local grid
  if options.nx or options.ny or options.nz then
    if options.resolution then messages.fail("field:write takes resolution or nx and ny, not both") end
    grid = by_counts(bounds, options, on_sphere)
  else
    local side = array.max(array.from(bounds.high) - bounds.low)
    local pixels = on_sphere and DEFAULT_SPHERE_SIDE or DEFAULT_SIDE[#bounds.low]
    grid = by_resolution(bounds, options.resolution or side / pixels, on_sphere)
  end
  local count = node_count(grid)
  if count > MOST_NODES or count ~= count then
    messages.fail("field:write: that grid would have %.3g nodes, past the limit of 100 million. The mesh spans %s. "
      .. "Give a coarser grid, in those units.", count,
      points.show_bounds(bounds, on_sphere and { "lon", "lat" } or nil))
  end
  return grid
end

---@param field Field
---@param is_sized boolean
---@return Grid
---@return userdata gridder
local function of_points(field, is_sized)
  if is_sized then
    messages.fail("field:write: a field on points keeps their grid, so it takes no resolution, nx, ny or nz")
  end
  local grid = core.gridded.detect(fields.places(field))
    or messages.fail("field:write: this field's %d points do not lie on a regular grid. Write a .csv file instead.",
      #field)
  return grid, core.gridded.new(grid, nil, fields.places(field))
end

---@param field Field
---@param options table those of field:write
---@return Grid
---@return userdata gridder valid while the field is
function grids.of(field, options)
  local mesh, is_sized = fields.mesh(field), (options.resolution or options.nx or options.ny or options.nz) ~= nil
  if not mesh then return of_points(field, is_sized) end
  local info = meshes.describe(mesh)
  if info.dimension < info.ambient and not info.sphere then
    messages.fail("field:write: a field on a curve or a surface has no regular grid. Write a .vtk or .csv file.")
  end
  local own = not (is_sized or info.sphere) and core.gridded.detect(fields.places(field))
  if own and node_count(own) == info.vertices then return own, core.gridded.new(own, nil, fields.places(field)) end
  local grid = covering(mesh, options)
  return grid, core.gridded.new(grid, mesh)
end

return grids
