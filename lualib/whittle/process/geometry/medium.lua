-- What a field spreads through: a diffusion tensor and a density, from whichever option describes them.
local array = require "whittle.data.array"
local axes = require "whittle.process.geometry.axes"
local cells = require "whittle.process.geometry.cells"
local deformations = require "whittle.process.geometry.deformation"
local diffusions = require "whittle.process.geometry.diffusion"
local graphs = require "whittle.term.graph"
local meshes = require "whittle.mesh"
local messages = require "whittle.base.messages"
local tensors = require "whittle.process.geometry.tensor"

local media = {}

---@class Medium the Laplacian is div(diffusion grad) / density
---@field cells Cells
---@field diffusion Tensor in the cells' frames: each entry one value, or one for each cell
---@field density Term one value, or one for each cell
---@field spread Term the product of the stretches along the axes, which divides the variance; 1 for a metric
---@field land? Array 1 for each cell of a barrier
---@field passable? Array 0 for each cell that a fault crosses, where nothing flows
---@field links? Sparse with faults, an entry for each pair of vertices that an edge still joins
---@field cuts? Sparse likewise, for the edges that they cross
---@field quantities Quantity[]

local readers = { diffusion = diffusions.read, anisotropy = axes.anisotropy, metric = axes.metric,
  deformation = deformations.read }

---Sylvester's test, where the tensor holds no parameter.
---@param reader Reader
---@param tensor Tensor
local function check_definite(reader, tensor)
  for order = 1, #tensor do
    local minor = tensors.determinant(tensors.new(order, function(a, b) return tensor[a][b] end))
    local values = #graphs.parameters_of { minor } == 0 and graphs.evaluate(minor, {})
    local bad = values and (array.first_nonfinite(values) or array.which(array.combine("<=", values, 0))[1])
    if bad then
      messages.fail("%s must be positive definite, and must not flatten a cell%s", reader.owner,
        #values > 1 and (", but fails on cell %d"):format(math.tointeger(bad)) or "")
    end
  end
end

---@type Option[]
media.OPTIONS = {
  { "diffusion", "number|parameter|list|array|function",
    "H in div(H grad): a number or a symmetric matrix, whose entries may be parameters and fields, or a function" },
  { "anisotropy", "list", "{ angle, ratio, direction }: the range is ratio times longer along the angle, in radians, "
    .. "than across it; what is omitted is estimated. ranges, one for each axis, takes the place of range and ratio" },
  { "metric", "list", "{ angle, scales, chart, direction }: lengths along the turned axes are multiplied by the "
    .. "scales; what is omitted is estimated" },
  { "deformation", "list|array|function", "new coordinates of the vertices, in which the field is isotropic" },
}

---@param options table with mesh, and at most one of media.OPTIONS
---@param owner string
---@return Medium? medium nil for the mesh's own
function media.read(options, owner)
  local name
  for _, option in ipairs(media.OPTIONS) do
    if options[option[1]] ~= nil and name then messages.fail("%s takes %s or %s, not both", owner, name, option[1]) end
    if options[option[1]] ~= nil then name = option[1] end
  end
  if not name then return nil end
  local reader = { mesh = options.mesh, info = meshes.describe(options.mesh), owner = owner .. ": " .. name,
    quantities = {} }
  local medium = readers[name](reader, options[name])
  check_definite(reader, medium.diffusion)
  medium.density, medium.spread, medium.quantities = medium.density or 1, medium.spread or 1, reader.quantities
  return medium
end

---What a velocity is weighted by: the density, but nothing where a fault stops the flow.
---@param medium Medium?
---@return Term weight one value, or one for each cell
function media.carrying(medium)
  if not medium then return 1 end
  return medium.passable and medium.passable * medium.density or medium.density
end

---The mesh's own medium.
---@param mesh Mesh
---@return Medium
function media.plain(mesh)
  local frames = cells.new(mesh)
  return { cells = frames, density = 1, spread = 1, quantities = {},
    diffusion = tensors.new(frames.info.dimension, function(a, b) return a == b and 1 or 0 end) }
end

return media
