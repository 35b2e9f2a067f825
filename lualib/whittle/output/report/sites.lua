-- Where a model's observations lie.
local array = require "whittle.data.array"
local distinct = require "whittle.data.distinct"
local effects = require "whittle.model.effects"
local meshes = require "whittle.mesh"
local places = require "whittle.model.places"
local sparse = require "whittle.data.sparse"
local tables = require "whittle.data.table"

local sites = {}

---@class Sites
---@field places Array the distinct ones
---@field members Sparse a row for each place, with ones at its observations
---@field coords string[]
---@field on_sphere boolean the places are longitudes and latitudes

---@param sample Sample
---@param data userdata? its observations by default
---@return Sites? sites nil if the response sees no coordinates, or the table has no rows
function sites.of(sample, data)
  local space = effects.in_space(sample.predictor.effects)
  data = data or sample.data
  if not space or #data == 0 then return nil end
  local at = places.of(space, data, space.areas)
  local firsts, numbers = distinct.rows(at)
  local mesh = space.process.mesh
  return { places = array.take(at, firsts),
    members = sparse.selector(numbers, #firsts):t(), coords = space.coords,
    on_sphere = #space.coords == 2 and (space.process.embed or mesh and meshes.describe(mesh).sphere) ~= nil }
end

---@param at Sites
---@return userdata
function sites.table(at)
  local columns = {}
  for k = 1, #at.coords do columns[k] = array.column(at.places, k) end
  return tables.new(at.coords, columns)
end

return sites
