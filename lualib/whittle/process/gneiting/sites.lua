-- The places at which a Gneiting process is drawn: a grid, points, or the vertices of a mesh.
local api = require "whittle.base.api"
local array = require "whittle.data.array"
local class = require "whittle.base.class"
local core = require "whittle.core"
local fields = require "whittle.mesh.field"
local meshes = require "whittle.mesh"
local messages = require "whittle.base.messages"
local points = require "whittle.data.points"
local sphere = require "whittle.process.gneiting.sphere"

local sites = {}

---@class Sites
---@field count integer
---@field places Array a row for each
---@field axes? Array[] of a grid
---@field mesh? Mesh
---@field given? Array on a sphere, the places as the user gave them

local MOST_NODES = 100000000

local GRID_OPTIONS = {}
for k, axis in ipairs(points.axes) do
  GRID_OPTIONS[2 * k - 1] = { axis, "interval", "the first and last " .. axis }
  GRID_OPTIONS[2 * k] = { "n" .. axis, "count", "the number of nodes along " .. axis }
end

-- A grid lists its nodes on demand, so that too large a request is refused before they fill memory.
local Grid = {}

---@param key string
---@return Array?
function Grid:__index(key)
  if key ~= "places" then return nil end
  self.places = core.wave_sum.nodes(table.unpack(self.axes))
  return self.places
end

---The nodes that w.mesh.grid has, to the last digit.
---@param ends number[]
---@param count integer
---@return Array
local function nodes(ends, count)
  return array.stack { ends[1] + (ends[2] - ends[1]) * array.range(0, count - 2) / (count - 1), { ends[2] } }
end

---@param given table
---@param dimension integer
---@param owner string
---@return Sites
local function of_grid(given, dimension, owner)
  local grid, size, axes = api.check_options(owner .. ": grid", GRID_OPTIONS, given), 1.0, {}
  for k, axis in ipairs(points.axes) do
    local ends, count = grid[axis], grid["n" .. axis]
    if k > dimension and (ends or count) or k <= dimension and not (ends and count and count > 1) then
      local names = table.concat(points.axes, ", ", 1, dimension)
      messages.fail("%s: the process has dimension %d, so its grid takes %s as { first, last } and %s of 2 or more",
        owner, dimension, names, (names:gsub("%a", "n%0")))
    end
    size = size * (count or 1)
  end
  if size > MOST_NODES then
    messages.fail("%s: the grid has %.3g nodes, past the limit of 100 million. Draw it in parts with one seed.", owner,
      size)
  end
  for k = 1, dimension do
    axes[k] = nodes(grid[points.axes[k]], grid["n" .. points.axes[k]])
    if array.first_nonfinite(axes[k]) then
      messages.fail("%s: the grid is too wide. Rescale its coordinates.", owner)
    end
  end
  return setmetatable({ count = math.tointeger(size), axes = axes }, Grid)
end

---@param given any
---@param dimension integer
---@param owner string
---@return Array
local function of_points(given, dimension, owner)
  local label = owner .. ": points"
  if class.name(given) ~= "table" and not array.is_matrix(given) and #given == dimension then
    return array.transpose(given)
  end
  local space = { ambient = dimension, owner = "the process" }
  local places = class.name(given) == "table" and points.within(given, space, label) or given
  if #places == 0 then messages.fail("%s is empty. Give at least one point.", label) end
  return array.reshape(places, array.size(places))
end

---@param options table
---@param radius number
---@param owner string
---@return Sites
local function on_sphere(options, radius, owner)
  local label, where = owner .. (options.mesh and ": mesh" or options.grid and ": grid" or ": points"), nil
  local given = options.grid and of_grid(options.grid, 2, owner).places
  if options.mesh then
    if not meshes.describe(options.mesh).sphere then
      messages.fail("%s: the process lies on a sphere, and this mesh does not. Use w.mesh.sphere.", owner)
    end
    given = meshes.vertices(options.mesh)
  elseif options.points then
    given, where = points.within(options.points, { ambient = 3, sphere = radius, owner = "the process" }, label)
    if #given == 0 then messages.fail("%s is empty. Give at least one point.", label) end
  end
  return { count = #given, places = sphere.embed(radius, given, label, where), mesh = options.mesh,
    given = array.reshape(given, array.size(given)) }
end

---@param options table with one of points, grid and mesh
---@param fixed Fixed
---@param owner string
---@return Sites
function sites.from(options, fixed, owner)
  if (options.points and 1 or 0) + (options.grid and 1 or 0) + (options.mesh and 1 or 0) ~= 1 then
    messages.fail("%s: a Gneiting process has no places of its own. Give one of points, grid and mesh.", owner)
  end
  if fixed.radius then return on_sphere(options, fixed.radius, owner) end
  local dimension = fixed.dimension
  if options.grid then return of_grid(options.grid, dimension, owner) end
  local places = options.mesh and meshes.vertices(options.mesh) or of_points(options.points, dimension, owner)
  local _, columns = array.size(places)
  if columns ~= dimension then
    messages.fail("%s: the process has dimension %d, but the %s have %d coordinate%s. Give a row of %d for each point, "
      .. "or change the dimension.", owner, dimension, options.mesh and "mesh's vertices" or "points", columns,
      columns == 1 and "" or "s", dimension)
  end
  return { count = #places, places = places, mesh = options.mesh }
end

---@param where Sites
---@param values Array
---@param name string
---@param timeline Timeline?
---@return Field
function sites.field(where, values, name, timeline)
  if where.mesh then return fields.new(where.mesh, values, name, timeline) end
  return fields.on_points(where.given or where.places, values, name, timeline)
end

return sites
