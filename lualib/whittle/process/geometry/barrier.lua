-- Land that correlation must go round: Bakka, Vanhatalo, Illian, Simpson and Rue,
-- "Non-stationary Gaussian models with physical barriers".
local array = require "whittle.data.array"
local class = require "whittle.base.class"
local core = require "whittle.core"
local expression = require "whittle.term.expression"
local graphs = require "whittle.term.graph"
local kinds = require "whittle.base.kinds"
local making = require "whittle.base.making"
local media = require "whittle.process.geometry.medium"
local meshes = require "whittle.mesh"
local messages = require "whittle.base.messages"
local parameters = require "whittle.term.parameter"
local points = require "whittle.data.points"
local tensors = require "whittle.process.geometry.tensor"

local barriers = {}

local FRACTION = 0.1

---@type Option[]
barriers.OPTIONS = {
  { "barrier", "any",
    "land, which correlation goes round: polygons, a function of place that is true there, or 1 or 0 for each cell" },
  { "barrier_fraction", "number|parameter", "the range on land over that on water; " .. FRACTION .. " by default" },
}

---@param region Polygons
---@param mesh Mesh
---@param label string
---@return Array
local function cells_within(region, mesh, label)
  local info, centres = meshes.describe(mesh), core.cells.centres(mesh)
  if info.ambient == 2 then return region:contains(centres) end
  if not info.sphere then
    messages.fail("%s can be polygons only on a plane or a sphere. Give a function of place.", label)
  end
  local x, y, z = array.column(centres, 1), array.column(centres, 2), array.column(centres, 3)
  local longitude = graphs.evaluate(expression.atan2(y, x), {}) * (180 / math.pi)
  local latitude = graphs.evaluate(expression.atan2(z, array.map("sqrt", x * x + y * y)), {}) * (180 / math.pi)
  local land = 0
  for turn = -360, 360, 360 do
    land = array.combine("max", land, region:contains(array.beside { longitude + turn, latitude }))
  end
  return land
end

---@param test function
---@param mesh Mesh
---@param label string
---@return Array
local function cells_where(test, mesh, label)
  local centres, land = array.as_matrix(core.cells.centres(mesh)), {}
  for cell, centre in ipairs(centres:totable()) do
    local answer = test(table.unpack(centre))
    land[cell] = (answer == true or answer == 1) and 1 or (answer == false or answer == 0) and 0
      or messages.fail("%s gives %s at %s. It must give true or false.", label, messages.show(answer),
        points.show(centres, cell))
  end
  return array.from(land)
end

---@param given any
---@param mesh Mesh
---@param label string
---@return Array land 1 or 0 for each cell
local function land_of(given, mesh, label)
  if type(given) == "function" then return making.evaluated(given, cells_where(given, mesh, label)) end
  local flat = class.name(given) == "array" and select(2, array.size(given)) == 1
    or type(given) == "table" and type(given[1]) == "number"
  if not flat then
    require "whittle.mesh.polygons"
    return cells_within(kinds.check("polygons|function", given, label), mesh, label)
  end
  local land, count = array.column(kinds.check("finite_array", given, label), 1), meshes.describe(mesh).cells
  if #land ~= count then messages.fail("%s has %d values. Give one for each of the %d cells.", label, #land, count) end
  local bad = math.tointeger(array.which(land * (land - 1))[1])
  if bad then messages.fail("%s must be 1 on land and 0 on water, not %g (cell %d)", label, land[bad], bad) end
  return land
end

---Shortens the range on land.
---@param options table with mesh, and any of barriers.OPTIONS
---@param owner string
---@param medium Medium?
---@return Medium? medium with the barrier, if there is one
---@return Term? noise on each cell, the factor of the noise's variance that keeps the field's
function barriers.apply(options, owner, medium)
  if options.barrier == nil then
    if options.barrier_fraction then messages.fail("%s: barrier_fraction needs a barrier", owner) end
    return medium
  end
  local land = land_of(options.barrier, options.mesh, owner .. ": barrier")
  if array.min(land) == array.max(land) then
    messages.warn("%s: the barrier covers the centre of %s cell, so it separates nothing. Check its coordinates, "
      .. "and that the cells are narrower than the land.", owner, land[1] == 1 and "every" or "no")
  end
  local role = { name = "barrier_fraction", lower = 0, upper = 1, guess = function() return FRACTION end }
  local fraction = parameters.adopt(options.barrier_fraction or FRACTION, role, owner)
  if not expression.is_number(fraction) then messages.fail("%s: barrier_fraction must be one number", owner) end
  medium = medium or media.plain(options.mesh)
  local order, open, scale = #medium.diffusion, medium.diffusion, 1 - land + land * fraction ^ 2
  medium.diffusion = tensors.symmetric(order, function(a, b) return scale * open[a][b] end)
  medium.land = land
  table.insert(medium.quantities, { name = role.name, term = fraction, role = role })
  return medium, 1 - land + land * fraction ^ order
end

return barriers
