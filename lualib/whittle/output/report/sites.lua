-- Where a model's observations lie.
local array = require "whittle.data.array"
local latents = require "whittle.model.latent"
local meshes = require "whittle.mesh"
local sparse = require "whittle.data.sparse"
local tables = require "whittle.data.table"

local sites = {}

---@class Sites
---@field places Array the distinct ones
---@field members Sparse a row for each place, with ones at its observations
---@field coords string[]
---@field on_sphere boolean the places are longitudes and latitudes

---@param values Array
---@return Array numbers from 1, the same for equal values
---@return integer count
local function numbered(values)
  local order, count = array.order(values), #values
  local sorted = array.take(values, order)
  local before = array.take(sorted, array.combine("max", array.range(1, count) - 1, 1))
  local starts = array.scatter(array.combine("~=", sorted, before), { 1 }, 1)
  -- A running sum by doubling.
  local reach = 1
  while reach < count do
    starts = starts + array.stack { array.new(reach, 1, 0), array.take(starts, array.range(1, count - reach)) }
    reach = 2 * reach
  end
  return array.scatter(array.new(count, 1, 0), order, starts), math.tointeger(starts[count])
end

---@param model Model|Member
---@param data userdata? its observations by default
---@return Sites? sites nil if the model has no coordinates, or the table no rows
function sites.of(model, data)
  local space = model.main or model.components[1]
  data = data or model.observed.data
  if not (space and space.coords) or #data == 0 then return nil end
  local places, numbers, count = latents.places(space, data), 0, 0
  for k = 1, #space.coords do
    local own, distinct = numbered(array.column(places, k))
    numbers, count = numbered(numbers * distinct + own)
  end
  local mesh = space.process.mesh
  return { places = array.take(places, array.scatter(array.new(count, 1, 0), numbers, array.range(1, #data))),
    members = sparse.selector(numbers, count):t(), coords = space.coords,
    on_sphere = #space.coords == 2 and mesh ~= nil and meshes.describe(mesh).sphere and true or false }
end

---@param at Sites
---@return userdata
function sites.table(at)
  local columns = {}
  for k = 1, #at.coords do columns[k] = array.column(at.places, k) end
  return tables.new(at.coords, columns)
end

return sites
