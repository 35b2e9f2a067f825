-- The matrix that makes a Gneiting field isotropic, from the options that a Matérn field also takes.
local api = require "whittle.base.api"
local expression = require "whittle.term.expression"
local messages = require "whittle.base.messages"
local parameters = require "whittle.term.parameter"
local rotations = require "whittle.term.rotation"

local transforms = {}

---A symmetric matrix of determinant 1, in two parameters that stay regular at isotropy, where an angle would not.
---@return Term[][] rows
---@return Term angle of the longer axis
---@return Term root of the ratio of the axes
local function free_ellipse()
  local a, b = parameters.new { start = 0, hidden = true }, parameters.new { start = 0, hidden = true }
  a, b = (expression.map("exp", a) - expression.map("exp", -a)) / 2,
    (expression.map("exp", b) - expression.map("exp", -b)) / 2
  local mean = expression.map("sqrt", 1 + a ^ 2 + b ^ 2)
  return { { mean - a, -b }, { -b, mean + a } }, expression.atan2(b, a) / 2,
    mean + expression.map("sqrt", a ^ 2 + b ^ 2)
end

---@param name string
---@param count integer
---@return fun(k: integer): Slot
local function lengths(name, count)
  -- Unequal starts keep the angles from being undefined there.
  return function(k) return { name = name, lower = 0, guess = function() return 1 + 0.3 * (count - k + 1) end } end
end

---@param reader GneitingReader
---@param given any
---@param dimension integer
---@return Term[] scales whose product is 1
local function from_ratios(reader, given, dimension)
  local ratios = reader:take_list(given, dimension - 1, lengths("ratio", dimension - 1))
  local last = (ratios[1] * (ratios[2] or 1)) ^ (1 / dimension)
  return dimension == 2 and { 1 / last, last } or { last / ratios[1], last / ratios[2], last }
end

---@param reader GneitingReader
---@param given any
---@param dimension integer
---@return Term[]
local function from_scales(reader, given, dimension)
  local scales = reader:take_list(given, dimension, lengths("scales", dimension))
  if given == nil then
    -- A common factor could not be told from the scale, so estimated ones multiply to 1.
    scales[dimension] = 1 / (dimension == 1 and 1 or scales[1] * (dimension == 3 and scales[2] or 1))
    reader.quantities[#reader.quantities].term = scales[dimension]
  end
  return scales
end

---@param reader GneitingReader
---@param options table of w.gneiting
---@return Term[][] rows
function transforms.read(reader, options)
  local dimension, metric = options.dimension, options.metric
  if not (metric or options.anisotropy) then return { { 1 }, { 0, 1 }, { 0, 0, 1 } } end
  if metric and options.anisotropy then messages.fail("w.gneiting takes anisotropy or metric, not both") end
  local key = metric and "scales" or "ratio"
  local given = api.check_options("w.gneiting: " .. (metric and "metric" or "anisotropy"),
    { { "angle", "any", "" }, { key, "any", "" } }, metric or options.anisotropy)
  if dimension == 1 and (given.angle or not metric) then
    messages.fail("w.gneiting: a line has no directions to differ")
  end
  if dimension == 2 and next(given) == nil then
    local rows, angle, root = free_ellipse()
    reader:report("angle", angle)
    reader:report(metric and "scales1" or "ratio", root ^ (metric and -1 or 2))
    if metric then reader:report("scales2", root) end
    return rows
  end
  local angles = dimension > 1
    and reader:take_list(given.angle, 2 * dimension - 3, function() return { name = "angle" } end)
  rotations.check(angles or {}, "w.gneiting")
  local scales = (metric and from_scales or from_ratios)(reader, given[key], dimension)
  local rotation, rows = rotations.matrix(angles, dimension), {}
  for i = 1, dimension do
    rows[i] = {}
    for j = 1, dimension do rows[i][j] = scales[i] * rotation[j][i] end
  end
  return rows
end

return transforms
