-- Observations that a barrier covers, or that lie where a fault cannot be told from its banks.
local array = require "whittle.data.array"
local class = require "whittle.base.class"
local core = require "whittle.core"
local meshes = require "whittle.mesh"
local messages = require "whittle.base.messages"
local places = require "whittle.model.places"
local sparse = require "whittle.data.sparse"

local barrier_warnings = {}

-- A coarse coast puts a few observations on land, and a few lie astride any fault.
local MOST_ON_LAND, MOST_ASTRIDE = 1 / 3, 0.1
-- Of the products of an observation's weights on the two banks, which reach 1/4.
local ASTRIDE = 0.1

---@param process Process
---@return any barrier the option, of the process, of its source, or of the one in space that it is made from
local function barrier_of(process)
  local options = process.made and process.made.arguments[1]
  if type(options) ~= "table" then return nil end
  for _, driver in ipairs(options.barrier == nil and process.drivers or {}) do
    local barrier = meshes.same(driver.process.mesh, process.mesh) and barrier_of(driver.process)
    if barrier then return barrier end
  end
  if class.name(options.space) == "process" then return barrier_of(class.state(options.space)) end
  return type(options.barrier) == "function" and process.made.values[options.barrier] or options.barrier
end

---@param sample Sample
---@param effect Effect
---@param given any its barrier
---@return string?
local function warning_of(sample, effect, given)
  local mesh = effect.process.mesh --[[@as Mesh]]
  local _ <close> = messages.silence()
  local layout = require("whittle.process.geometry.barrier_layout").read(given, mesh, "barrier")
  local projector = places.locate(mesh, effect.coords, sample.data, "observations", effect.areas)
  if sample.response.pattern then
    projector = sparse.selector(array.which(sample.y), #sample.y) * projector
  end
  local count = sparse.size(projector)
  if layout.land then
    local shares = core.cells.means(mesh):t() * (core.cells.measures(mesh) * layout.land) / meshes.mass(mesh)
    local covered = #array.which(array.combine(">", projector * shares, 0.5))
    if covered > MOST_ON_LAND * count then
      return ("%d of %d observations lie within the barrier, where the range is cut short. The barrier must be the "
        .. "land: if it is the water, give a box around the mesh less the water, with polygons:difference.")
        :format(covered, count)
    end
  end
  if not layout.faulted then return nil end
  local faults = require "whittle.process.geometry.faults"
  local astride = #faults.astride(projector, faults.links(layout.edges.cut, mesh), ASTRIDE)
  if astride <= MOST_ASTRIDE * count then return nil end
  return ("%d of %d observations lie in cells that the barrier's lines cross, where the field blends the two banks. "
    .. "Make the cells smaller there, or make the observations vertices of the mesh."):format(astride, count)
end

---@param model Model
---@param warnings string[]
function barrier_warnings.add(model, warnings)
  for _, effect in ipairs(model.effects) do
    local given = effect.process.mesh and effect.coords and barrier_of(effect.process)
    local warning = given and warning_of(model.observed.samples[model.anchors[effect]], effect, given)
    if warning then warnings[#warnings + 1] = (effect.name and effect.name .. ": " or "") .. warning end
  end
end

return barrier_warnings
