-- The averages of a field, a raster or a function over regions.
local array = require "whittle.data.array"
local class = require "whittle.base.class"
local core = require "whittle.core"
local fields = require "whittle.mesh.field"
local lattice = require "whittle.mesh.lattice"
local meshes = require "whittle.mesh"
local messages = require "whittle.base.messages"
local regions = require "whittle.mesh.regions"
local sparse = require "whittle.data.sparse"
local values = require "whittle.model.covariate_values"

local means = {}

-- Steps of a region's lattice, each square of which has twelve nodes.
local FUNCTION_STEPS, MOST_STEPS = 8, 200
-- The share of a region that may lack a value without a word.
local SLIVER = 0.01

---@param source Source
---@param owners Array the mean that each node belongs to, ascending from 1
---@param weights Array
---@param places Array
---@param times Array? of each mean
---@return Array means
---@return Array shares of each that had a value
local function weighted(source, owners, weights, places, times)
  local found = values.at(source, places, times and array.take(times, owners))
  if source.is_class or found.kind ~= "number" then
    messages.fail("the covariate %s holds classes, which have no average over a region. Give each class a covariate "
      .. "that is 1 in it and 0 elsewhere, whose average is its share, or give each region's class as a column.",
      source.name)
  end
  local is_known = array.map("is_finite", found.values)
  local adder = sparse.selector(owners, math.floor(owners[#owners])):t()
  local shares = adder * (weights * is_known)
  return adder * (weights * array.scatter(found.values, array.which(1 - is_known), 0)) / shares, shares
end

---@param source Source
---@param all Regions
---@param numbers Array
---@param times Array?
---@return Array means
---@return Array shares
local function on_lattices(source, all, numbers, times)
  local steps = source.kind == "raster" and 2 or FUNCTION_STEPS
  local plan = { least = { steps, steps }, most = MOST_STEPS, on_sphere = source.on_sphere, breaks = {} }
  if source.kind == "raster" then
    plan.breaks[1] = class.named("raster").lines(source.given, source.on_sphere, 0.5)
    if not plan.breaks[1] then plan.least = { MOST_STEPS // 4, MOST_STEPS // 4 } end
  end
  local found, shares, last = {}, {}, nil
  local weights, places ---@type Array, Array
  for _, k in ipairs(array.order(numbers):totable()) do
    if numbers[k] ~= last then
      last = numbers[k]
      weights, places = lattice.nodes(all, math.floor(last), plan)
    end
    local time = times and array.take(times, { k })
    found[k], shares[k] = weighted(source, array.new(#weights, 1, 1), weights, places, time)
  end
  return array.stack(found), array.stack(shares)
end

---@param source Source
---@param all Regions
---@param numbers Array of each row's region
---@param times Array? of each row, if it changes in time
---@param mesh Mesh of the model
---@return Array means missing for a region in which it has no value
function means.over(source, all, numbers, times, mesh)
  local chosen, info = times and numbers or core.table.distinct(numbers), meshes.describe(mesh)
  -- This refuses regions that are not sound, by their own numbers.
  regions.centres(all, mesh, chosen)
  local found, shares
  if source.kind == "field" or info.dimension ~= 2 or info.chart and not info.sphere then
    local owners, weights, places = regions.nodes(all, source.kind == "field" and fields.mesh(source.given) or mesh,
      chosen)
    found, shares = weighted(source, owners, weights, places, times)
  else
    found, shares = on_lattices(source, all, chosen, times)
  end
  local partial = array.which(array.combine("<", shares, 1 - SLIVER) * array.map("is_finite", found))
  if #partial > 0 then
    messages.warn("the covariate %s has no value in %.3g%% of region %d%s, so its average there is over the rest.",
      source.name, 100 * (1 - shares[partial[1]]), chosen[partial[1]],
      #partial > 1 and (" and in part of %d more"):format(#partial - 1) or "")
  end
  return times and found or array.take(found, core.table.match(numbers, chosen))
end

return means
