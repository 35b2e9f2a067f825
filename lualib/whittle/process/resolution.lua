-- Whether a mesh is fine enough for a range.
local array = require "whittle.data.array"
local graphs = require "whittle.term.graph"
local meshes = require "whittle.mesh"
local messages = require "whittle.base.messages"
local sparse = require "whittle.data.sparse"
local tensors = require "whittle.process.geometry.tensor"

local resolution = {}

-- With fewer edges to a range, variances are off by more than about a tenth.
local FEWEST_EDGES, GOOD_EDGES = 3, 6
local LONGEST_STRETCH = 1e5
-- Cells that act this many times as long as they are should be turned before they are cut.
local OBLIQUE = 1.3
local MOST_SAMPLED = 500
-- Of the noise's variance. What the cells miss then adds over a fifth to its sd.
local LOST_SHARE = 1 / 3

---@class Stretched a volume, where its field is isotropic
---@field note string for warnings
---@field skew number how many times as long as they are its edges act
---@field angles number[]

---Obtuse cells give some edges negative weights, and the others more to make up for it, which stiffens the field.
---@param mesh Mesh
---@param chosen Array vertices
---@return Array effort at each: the edges' squared lengths times the sizes of their weights, over the mass
local function efforts(mesh, chosen)
  local vertices = meshes.vertices(mesh)
  local rows, columns, weights = sparse.entries(mesh:stiffness() * sparse.selector(chosen, #vertices):t())
  local squares = array.row_sums((array.take(vertices, rows) - array.take(vertices, array.take(chosen, columns))) ^ 2)
  return sparse.selector(columns, #chosen):t() * (array.map("abs", weights) * squares)
    / array.take(meshes.mass(mesh), chosen)
end

---It is 1 where the stretch is along the axes of a lattice. The finest cells are taken to be those at the data.
---@param mesh Mesh
---@param stretched Mesh
---@return number
local function skew_of(mesh, stretched)
  local order, chosen = array.order(meshes.spacing(mesh)), {}
  for k = 1, #order // 4, #order // (4 * MOST_SAMPLED) + 1 do chosen[#chosen + 1] = order[k] end
  local finest = array.from(chosen)
  return math.sqrt(math.max(array.quantile(efforts(stretched, finest) / efforts(mesh, finest), 0.5), 1))
end

---A volume's ranges may differ a hundredfold, so it is judged after the stretch that makes its field isotropic.
---@param process Process
---@param values Values
---@return Mesh mesh on which lengths compare with the range
---@return Stretched? how, if that is not the process's own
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
  local least = math.min(table.unpack(shrinks))
  if not (least > 1 / LONGEST_STRETCH ^ 2 and least <= 2) then return mesh end
  for k = 1, 3 do shrinks[k] = math.min(shrinks[k], LONGEST_STRETCH * least) end
  local vertices = meshes.vertices(mesh)
  local centred = vertices - array.take(vertices, array.new(#vertices, 1, 1))
  local stretched = meshes.new(array.product(centred, array.from(tensors.rotated(angles, shrinks))), mesh:cells())
  return stretched, { skew = skew_of(mesh, stretched), angles = angles,
    note = " These lengths are scaled by the anisotropy: along axis k, multiply them by range k over range." }
end

---@param range Array one value, or one for each place
---@param spacing Array the edge length at each place
---@return number edges in a range
local function edges_in(range, spacing)
  return array.quantile((#range == 1 and range[1] or range) / spacing, 0.5)
end

---@param range Array one value, or one for each place
---@param spacing Array the edge length at each place
---@param how Stretched?
---@return string? warning
function resolution.warning(range, spacing, how)
  local skew = how and how.skew or 1
  local ratio = edges_in(range, spacing) / skew
  if ratio >= FEWEST_EDGES then return nil end
  if how and skew > OBLIQUE then
    return ("the anisotropy is oblique to the mesh's cells, so that a range spans in effect only %.2g edges, and the "
      .. "mesh cannot resolve the process: its variance is too small, and estimates may run away. Lay the cells along "
      .. "it: give w.mesh.volume angle = { %.2f, %.2f, %.2f }, and as aspect the ratio that you expect of the first "
      .. "two ranges to the third."):format(ratio, table.unpack(how.angles))
  end
  local typical = array.quantile(range, 0.5)
  return ("the range, %.3g, is only %.2g times the mesh spacing, so the mesh cannot resolve the process. "
    .. "Use edges of %.2g or shorter.%s"):format(typical, ratio, typical / GOOD_EDGES / skew, how and how.note or "")
end

---With nu = 1/2 in a volume, the variance that is lost within the cells is about sigma^2 / 2 over the edges in a range.
---@param process Process
---@param values Values
---@param range Array one value, or one for each place
---@param spacing Array the edge length at each place
---@param noise number its variance
---@return string? warning
function resolution.nugget(process, values, range, spacing, noise)
  if process.nu ~= 0.5 or meshes.describe(process.mesh).dimension < 3 then return nil end
  local lost = array.quantile(graphs.evaluate(process.sigma, values), 0.5) ^ 2 / 2 / edges_in(range, spacing)
  if lost <= LOST_SHARE * noise then return nil end
  return ("the mesh misses the field's variation within a cell, whose sd is roughly %.2g, beside a noise of %.2g. An "
    .. "estimated noise includes it, and so overstates the error of measurement. A given noise that leaves it out "
    .. "makes the sds of predictions too small. Estimate the noise, or use shorter edges: half as long, they miss half "
    .. "the variance."):format(math.sqrt(lost), math.sqrt(noise))
end

---Warns of a process whose parameters are all known.
---@param process Process with a range
function resolution.check(process)
  local mesh, how = resolution.mesh(process, {})
  local warning = resolution.warning(graphs.evaluate(process.range, {}), meshes.spacing(mesh), how)
  if warning then messages.warn("%s", warning) end
end

return resolution
