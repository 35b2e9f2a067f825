-- Land that correlation must go round: Bakka, Vanhatalo, Illian, Simpson and Rue,
-- "Non-stationary Gaussian models with physical barriers". A fault is a line that it cannot cross.
local array = require "whittle.data.array"
local expression = require "whittle.term.expression"
local media = require "whittle.process.geometry.medium"
local messages = require "whittle.base.messages"
local parameters = require "whittle.term.parameter"
local tensors = require "whittle.process.geometry.tensor"

local barriers = {}

local FRACTION = 0.1

---@type Option[]
barriers.OPTIONS = {
  { "barrier", "any", "what correlation goes round. Land is polygons, a function of place that is true there, or 1 or "
    .. "0 for each cell. Faults are w.lines, and a list may hold both polygons and lines." },
  { "barrier_fraction", "number|parameter", "the range on land over that on water; " .. FRACTION .. " by default" },
}

---@param options table
---@param owner string
---@param medium Medium which gets the quantity
---@return Term
local function fraction_of(options, owner, medium)
  local role = { name = "barrier_fraction", lower = 0, upper = 1, guess = function() return FRACTION end }
  local fraction = parameters.adopt(options.barrier_fraction or FRACTION, role, owner)
  if not expression.is_number(fraction) then messages.fail("%s: barrier_fraction must be one number", owner) end
  table.insert(medium.quantities, { name = role.name, term = fraction, role = role })
  return fraction
end

---Shortens the range on land, and seals the faults.
---@param options table with mesh, and any of barriers.OPTIONS
---@param owner string
---@param medium Medium?
---@return Medium? medium with the barrier, if there is one
---@return Term? noise with land, the variances of white noise at the vertices that keep the field's
function barriers.apply(options, owner, medium)
  if options.barrier == nil then
    if options.barrier_fraction then messages.fail("%s: barrier_fraction needs a barrier", owner) end
    return medium
  end
  -- Loaded here, since most processes need no polygons.
  local faults, layouts = require "whittle.process.geometry.faults", require "whittle.process.geometry.barrier_layout"
  local mesh = options.mesh
  local layout = layouts.read(options.barrier, mesh, owner .. ": barrier")
  layouts.warn(layout, mesh, owner)
  local land, narrow = layout.land, layout.narrow
  if options.barrier_fraction and not land then
    messages.fail("%s: barrier_fraction is for land, and a fault lets nothing through. Leave it out, or give the "
      .. "fault a width as polygons.", owner)
  end
  medium = medium or media.plain(mesh)
  local fraction, open = land and fraction_of(options, owner, medium) or 1, medium.diffusion
  if layout.edges then
    medium.diffusion = faults.diffusion(medium, layout.edges, fraction)
  else
    local scale = 1 - land + land * fraction ^ 2
    medium.diffusion = tensors.symmetric(#open, function(a, b) return scale * open[a][b] end)
  end
  medium.land = array.combine(">", (land or 0) + (narrow or 0) + (layout.faulted or 0), 0)
  if layout.faulted then
    medium.passable, medium.links = 1 - layout.faulted, faults.links(1 - layout.edges.cut, mesh)
    medium.cuts = faults.links(layout.edges.cut, mesh)
  end
  if not land then return medium end
  local quieting = 1 - land + land * fraction ^ #open
  if not narrow then return medium, medium.cells:mass(medium.density * quieting) end
  return medium, medium.cells:mass(medium.density * (1 - narrow) * quieting)
    + medium.cells:mass(medium.density * narrow) * faults.quieting(layout.edges.shares, mesh, fraction)
end

return barriers
