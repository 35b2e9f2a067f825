-- What a field spreads through: a diffusion tensor and a density, from whichever option describes them.
local api = require "whittle.api"
local array = require "whittle.array"
local cells = require "whittle.geometry.cells"
local class = require "whittle.class"
local expression = require "whittle.expression"
local fields = require "whittle.field"
local graphs = require "whittle.graph"
local kinds = require "whittle.kinds"
local meshes = require "whittle.mesh"
local messages = require "whittle.messages"
local parameters = require "whittle.parameter"
local processes = require "whittle.process"
local tensors = require "whittle.geometry.tensor"

local media = {}

---@class Medium the Laplacian is div(diffusion grad) / density
---@field cells Cells
---@field diffusion Tensor in the cells' frames: each entry one value, or one for each cell
---@field density Term one value, or one for each cell
---@field spread Term the product of the stretches along the axes, which divides the variance; 1 for a metric
---@field quantities Quantity[]

---@class Reader reads the parts of one option
---@field mesh Mesh
---@field info MeshInfo
---@field owner string
---@field quantities Quantity[]

---@param reader Reader
---@param given any
---@param role Role
---@return Term
local function coefficient(reader, given, role)
  given = given ~= nil and kinds.check(processes.COEFFICIENT, given, ("%s: %s"):format(reader.owner, role.name)) or nil
  return processes.coefficient(given, role, reader.mesh, reader.owner)
end

---Reads `count` coefficients, and lists them for the fit: as `name`, or as name1, name2 and so on.
---@param reader Reader
---@param given any
---@param count integer
---@param role Role
---@return Term[]
local function coefficients(reader, given, count, role)
  local list, terms = count == 1 and { given } or given or {}, {}
  if class.name(list) == "array" then list = list:totable() end
  if type(list) ~= "table" or given ~= nil and #list ~= count then
    messages.fail("%s: %s must be a list of %d on this mesh", reader.owner, role.name, count)
  end
  for k = 1, count do
    local own = { name = count == 1 and role.name or role.name .. k, lower = role.lower }
    -- Unequal starts keep the angles from being undefined there.
    if role.lower then own.guess = function() return 1 + 0.3 * (count - k + 1) end end
    terms[k] = coefficient(reader, list[k], own)
    reader.quantities[#reader.quantities + 1] = { name = own.name, term = terms[k], role = own }
  end
  return terms
end

---A 2 x 2 tensor of determinant 1, in two parameters that stay regular at isotropy, where an angle would not.
---@return Tensor
---@return Term angle of the longer axis
---@return Term ratio of the axes' lengths
local function free_ellipse()
  ---@return Term
  local function sinh()
    local parameter = parameters.new { start = 0, hidden = true }
    return (expression.map("exp", parameter) - expression.map("exp", -parameter)) / 2
  end
  local a, b = sinh(), sinh()
  local mean = expression.map("sqrt", 1 + a ^ 2 + b ^ 2)
  return { { mean + a, b }, { b, mean - a } }, expression.atan2(b, a) / 2, mean + expression.map("sqrt", a ^ 2 + b ^ 2)
end

local DIRECTION = { "direction", "finite_array|function", "on triangles, the vector field where the angle is zero" }

---@param reader Reader
---@param given Array|function|nil
---@return Array? rows one, or one for each vertex or cell
local function direction_of(reader, given)
  local info = reader.info
  if not given then return nil end
  if info.dimension ~= 2 then messages.fail("%s: a direction needs a mesh of triangles", reader.owner) end
  if type(given) == "function" then
    return array.beside(media.outputs(reader.mesh, given, info.ambient, reader.owner))
  end
  local rows, columns = array.size(given)
  if columns == 1 and rows == info.ambient then return array.transpose(given) end
  if columns ~= info.ambient or rows ~= info.vertices and rows ~= info.cells then
    messages.fail("%s: direction must be %d numbers, or a row of %d for each vertex or cell", reader.owner,
      info.ambient,
      info.ambient)
  end
  return given
end

---The values at the vertices of a function that returns several numbers, or a list of them.
---@param mesh Mesh
---@param call function
---@param count integer
---@param label string
---@return Array[]
function media.outputs(mesh, call, count, label)
  local columns = {}
  for k = 1, count do
    columns[k] = fields.values(fields.from(mesh, function(...)
      local results = { call(...) }
      return (type(results[1]) == "table" and results[1] or results)[k]
    end, ("%s, result %d of %d"):format(label, k, count)))
  end
  return columns
end

---@param frames Cells
---@param tensor Tensor
---@return Tensor
local function on_cells(frames, tensor)
  return tensors.symmetric(#tensor, function(a, b) return frames:on_cells(tensor[a][b]) end)
end

---@param frames Cells
---@param metric Tensor on the cells
---@return table
local function from_metric(frames, metric)
  local density, adjugate = expression.map("sqrt", tensors.determinant(metric)), tensors.adjugate(metric)
  return { cells = frames, density = density,
    diffusion = tensors.symmetric(#metric, function(a, b) return adjugate[a][b] / density end) }
end

local readers = {}

---@param reader Reader
---@param given table
---@return table
function readers.anisotropy(reader, given)
  local options = api.check_options(reader.owner, { { "angle", "any", "" }, { "ratio", "any", "" }, DIRECTION }, given)
  local order = reader.info.dimension
  if order == 1 then messages.fail("%s: a line has no directions to differ", reader.owner) end
  local frames = cells.new(reader.mesh, direction_of(reader, options.direction))
  if order == 2 and not options.angle and not options.ratio then
    local tensor, angle, ratio = free_ellipse()
    reader.quantities[1], reader.quantities[2] = { name = "angle", term = angle }, { name = "ratio", term = ratio }
    return { cells = frames, diffusion = tensor }
  end
  local angles = coefficients(reader, options.angle, 2 * order - 3, { name = "angle" })
  local ratios = coefficients(reader, options.ratio, order - 1, { name = "ratio", lower = 0 })
  local last = (ratios[1] * (ratios[2] or 1)) ^ (-2 / order)
  local values = order == 2 and { ratios[1], last } or { ratios[1] ^ 2 * last, ratios[2] ^ 2 * last, last }
  return { cells = frames, diffusion = on_cells(frames, tensors.rotated(angles, values)) }
end

---On a surface with no chart of its own, east about the z axis, as on the sphere and the cylinder.
---@param reader Reader
---@param chart string?
---@return Array?
local function chart_direction(reader, chart)
  local own = meshes.chart(reader.mesh)
  if not chart or own and own.name == chart then return nil end
  if reader.info.dimension ~= 2 or reader.info.ambient ~= 3 then
    messages.fail("%s: the chart of a %s needs a surface in space", reader.owner, chart)
  end
  local centres = cells.new(reader.mesh).means * meshes.vertices(reader.mesh)
  return array.beside { -array.column(centres, 2), array.column(centres, 1), array.new(#centres, 1, 0) }
end

---@param reader Reader
---@param given table
---@return table
function readers.metric(reader, given)
  local options = api.check_options(reader.owner, { { "angle", "any", "" }, { "scales", "any", "" },
    { "chart", { "sphere", "cylinder", "torus" }, "" }, DIRECTION }, given)
  local order = reader.info.dimension
  local frames = cells.new(reader.mesh, direction_of(reader, options.direction) or chart_direction(reader,
    options.chart))
  if order == 2 and not options.angle and not options.scales then
    local tensor, angle, ratio = free_ellipse()
    reader.quantities = { { name = "angle", term = angle }, { name = "scales1", term = ratio ^ -0.5 },
      { name = "scales2", term = ratio ^ 0.5 } }
    return { cells = frames, diffusion = tensor }
  end
  local angles = order > 1 and coefficients(reader, options.angle, 2 * order - 3, { name = "angle" }) or {}
  if order == 1 and type(options.scales) == "table" and #options.scales == 1 then options.scales = options.scales[1] end
  local scales = coefficients(reader, options.scales, order, { name = "scales", lower = 0 })
  if not options.scales then
    -- A common factor could not be told from the range or the amplitude, so estimated scales multiply to 1.
    scales[order] = 1 / (order == 1 and 1 or scales[1] * (order == 3 and scales[2] or 1))
    reader.quantities[#reader.quantities].term = scales[order]
  end
  local squares = {}
  for k, scale in ipairs(scales) do squares[k] = scale ^ 2 end
  return from_metric(frames, on_cells(frames, tensors.rotated(angles, squares)))
end

---@param reader Reader
---@param given any
---@return table
function readers.deformation(reader, given)
  local images, frames = {}, cells.new(reader.mesh)
  if type(given) == "function" then
    local first = { given(table.unpack(meshes.vertices(reader.mesh)[1]:totable())) }
    given = media.outputs(reader.mesh, given, math.max(#(type(first[1]) == "table" and first[1] or first), 1),
      reader.owner)
  elseif class.name(given) == "array" or #given > 3 then
    local matrix = kinds.check("finite_array", given, reader.owner)
    given = {}
    for k = 1, select(2, array.size(matrix)) do given[k] = array.column(matrix, k) end
  end
  if #given < reader.info.dimension then
    messages.fail("%s must give at least %d coordinates for each vertex", reader.owner, reader.info.dimension)
  end
  for k, image in ipairs(given) do
    image, images[k] = coefficient(reader, image, { name = "coordinate " .. k }) * array.new(reader.info.vertices, 1,
      1), {}
    for a, derivatives in ipairs(frames.derivatives) do images[k][a] = derivatives * image end
  end
  return from_metric(frames, tensors.symmetric(reader.info.dimension, function(a, b)
    return tensors.sum(#images, function(k) return images[k][a] * images[k][b] end)
  end))
end

---@param reader Reader
---@param given any
---@return Tensor? tensor nil if it is a multiple of the identity
local function matrix_of(reader, given)
  if type(given) == "function" then
    local first = given(table.unpack(meshes.vertices(reader.mesh)[1]:totable()))
    if type(first) ~= "table" then return nil end
    return tensors.new(#first, function(a, b)
      return coefficient(reader, function(...)
        local matrix = given(...)
        return type(matrix) == "table" and type(matrix[a]) == "table" and matrix[a][b] or nil
      end, { name = ("[%d][%d]"):format(a, b) })
    end)
  end
  if class.name(given) == "array" and array.is_matrix(given) then given = given:totable() end
  if type(given) ~= "table" or type(given[1]) ~= "table" then return nil end
  for _, row in ipairs(given) do
    if #given > 3 or type(row) ~= "table" or #row ~= #given then
      messages.fail("%s must be a square matrix", reader.owner)
    end
  end
  return tensors.new(#given, function(a, b)
    return coefficient(reader, given[a][b], { name = ("[%d][%d]"):format(a, b) })
  end)
end

---@param reader Reader
---@param tensor Tensor
local function check_symmetric(reader, tensor)
  for a = 1, #tensor do
    for b = 1, a - 1 do
      local lower, upper = tensor[a][b], tensor[b][a]
      if lower ~= upper and #graphs.parameters_of { lower, upper } == 0 then
        local gap = array.max(graphs.evaluate((lower - upper) ^ 2 - 1e-20 * (lower + upper) ^ 2, {}))
        if gap > 1e-300 then
          messages.fail("%s must be symmetric, but [%d][%d] and [%d][%d] differ", reader.owner, a, b, b, a)
        end
      end
    end
  end
end

---@param reader Reader
---@param given any
---@return table
function readers.diffusion(reader, given)
  local frames, order, tensor = cells.new(reader.mesh), reader.info.dimension, matrix_of(reader, given)
  if not tensor then
    local scalar = frames:on_cells(coefficients(reader, given, 1, { name = "diffusion", lower = 0 })[1])
    return { cells = frames, spread = scalar ^ (order / 2),
      diffusion = tensors.new(order, function(a, b) return a == b and scalar or 0 end) }
  end
  if #tensor ~= order and #tensor ~= reader.info.ambient then
    messages.fail("%s must be %d x %d on this mesh, not %d x %d", reader.owner, order, order, #tensor, #tensor)
  end
  check_symmetric(reader, tensor)
  local ambient = on_cells(frames, tensor)
  tensor = #tensor == order and ambient or tensors.symmetric(order, function(a, b)
    return tensors.sum(#ambient, function(i)
      return array.column(frames.frame[a], i)
        * tensors.sum(#ambient, function(j) return ambient[i][j] * array.column(frames.frame[b], j) end)
    end)
  end)
  return { cells = frames, diffusion = tensor, spread = expression.map("sqrt", tensors.determinant(tensor)) }
end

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
    .. "than across it; what is omitted is estimated" },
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

return media
