-- Media given by turned axes: an anisotropy or a metric.
local api = require "whittle.base.api"
local array = require "whittle.data.array"
local cells = require "whittle.process.geometry.cells"
local core = require "whittle.core"
local expression = require "whittle.term.expression"
local making = require "whittle.base.making"
local meshes = require "whittle.mesh"
local messages = require "whittle.base.messages"
local parameters = require "whittle.term.parameter"
local principal = require "whittle.process.geometry.principal"
local reading = require "whittle.process.geometry.reading"
local rotations = require "whittle.term.rotation"
local tensors = require "whittle.process.geometry.tensor"

local axes = {}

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
    return making.evaluated(given, array.beside(reading.outputs(reader.mesh, given, info.ambient, reader.owner)))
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

---Those to be estimated start along the mesh's cells.
---@param reader Reader
---@param given any
---@return Term[]
local function angles_of(reader, given)
  local lattice = meshes.lattice(reader.mesh)
  local angles = reading.coefficients(reader, given, 2 * reader.info.dimension - 3, { name = "angle" },
    lattice and function(k) return lattice.angles[k] end)
  rotations.check(angles, reader.owner)
  return angles
end

---@param reader Reader
---@param given table
---@return table
function axes.anisotropy(reader, given)
  local options = api.check_options(reader.owner,
    { { "angle", "any", "" }, { "ratio", "any", "" }, { "ranges", "any", "" }, DIRECTION }, given)
  if options.ranges ~= nil then
    messages.fail("%s: ranges needs a process that has a range, such as w.matern. Give ratio.", reader.owner)
  end
  local order = reader.info.dimension
  if order == 1 then messages.fail("%s: a line has no directions to differ", reader.owner) end
  local frames = cells.new(reader.mesh, direction_of(reader, options.direction))
  if order == 2 and not options.angle and not options.ratio then
    local tensor, angle, ratio = free_ellipse()
    reader.quantities[1], reader.quantities[2] = { name = "angle", term = angle }, { name = "ratio", term = ratio }
    reader.quantities[1].axes = { stretches = { ratio ^ 0.5, ratio ^ -0.5 } }
    return { cells = frames, diffusion = tensor }
  end
  local angles = angles_of(reader, options.angle)
  local ratios = reading.coefficients(reader, options.ratio, order - 1, { name = "ratio", lower = 0 },
    function() return principal.flatness(reader.mesh) end)
  local last = (ratios[1] * (ratios[2] or 1)) ^ (-2 / order)
  local values = order == 2 and { ratios[1], last } or { ratios[1] ^ 2 * last, ratios[2] ^ 2 * last, last }
  local stretches = {}
  for k, value in ipairs(values) do stretches[k] = value ^ 0.5 end
  reader.quantities[1].axes = { stretches = stretches, angles = order == 3 and angles or nil }
  return { cells = frames, diffusion = frames:tensor_on_cells(tensors.rotated(angles, values)) }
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
  local centres = core.cells.centres(reader.mesh)
  return array.beside { -array.column(centres, 2), array.column(centres, 1), array.new(#centres, 1, 0) }
end

---@param reader Reader
---@param given table
---@return table
function axes.metric(reader, given)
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
  local angles = order > 1 and angles_of(reader, options.angle) or {}
  if order == 1 and type(options.scales) == "table" and #options.scales == 1 then options.scales = options.scales[1] end
  local scales = reading.coefficients(reader, options.scales, order, { name = "scales", lower = 0 })
  if not options.scales then
    -- A common factor could not be told from the range or the amplitude, so estimated scales multiply to 1.
    scales[order] = 1 / (order == 1 and 1 or scales[1] * (order == 3 and scales[2] or 1))
    reader.quantities[#reader.quantities].term = scales[order]
  end
  local squares = {}
  for k, scale in ipairs(scales) do squares[k] = scale ^ 2 end
  return frames:metric_medium(frames:tensor_on_cells(tensors.rotated(angles, squares)))
end

return axes
