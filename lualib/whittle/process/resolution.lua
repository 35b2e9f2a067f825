-- Whether a mesh is fine enough for a range.
local array = require "whittle.data.array"
local graphs = require "whittle.term.graph"
local meshes = require "whittle.mesh"
local messages = require "whittle.base.messages"
local tensors = require "whittle.process.geometry.tensor"

local resolution = {}

-- With fewer edges to a range, variances are off by more than about a tenth.
local FEWEST_EDGES, GOOD_EDGES = 3, 6
local LONGEST_STRETCH = 1e5

---A volume's ranges may differ a hundredfold, so it is judged after the stretch that makes its field isotropic.
---@param process Process
---@param values Values
---@return Mesh mesh on which lengths compare with the range
---@return string? note for warnings, if that is not the process's own
function resolution.mesh(process, values)
  local mesh, axes = process.mesh --[[@as Mesh]], nil
  for _, quantity in ipairs(process.quantities) do axes = axes or quantity.axes end
  if not (axes and axes.angles) then return mesh end
  local angles, shrinks = {}, {}
  for k = 1, 3 do
    angles[k] = array.quantile(graphs.evaluate(axes.angles[k], values), 0.5)
    shrinks[k] = 1 / array.quantile(graphs.evaluate(axes.stretches[k], values), 0.5)
  end
  -- A runaway estimate would flatten the cells.
  local is_sound = math.max(table.unpack(shrinks)) < LONGEST_STRETCH * math.min(table.unpack(shrinks))
  if not is_sound then return mesh end
  local vertices = meshes.vertices(mesh)
  local centred = vertices - array.take(vertices, array.new(#vertices, 1, 1))
  return meshes.new(array.product(centred, array.from(tensors.rotated(angles, shrinks))), mesh:cells()),
    " These lengths are scaled by the anisotropy: along axis k, multiply them by range k over range."
end

---@param range Array one value, or one for each place
---@param spacing Array the edge length at each place
---@return string? warning
function resolution.warning(range, spacing)
  local ratio = array.quantile((#range == 1 and range[1] or range) / spacing, 0.5)
  if ratio >= FEWEST_EDGES then return nil end
  local typical = array.quantile(range, 0.5)
  return ("the range, %.3g, is only %.2g times the mesh spacing, so the mesh cannot resolve the process. "
    .. "Use edges of %.2g or shorter."):format(typical, ratio, typical / GOOD_EDGES)
end

---Warns of a process whose parameters are all known.
---@param process Process with a range
function resolution.check(process)
  local mesh, note = resolution.mesh(process, {})
  local warning = resolution.warning(graphs.evaluate(process.range, {}), meshes.spacing(mesh))
  if warning then messages.warn("%s%s", warning, note or "") end
end

return resolution
