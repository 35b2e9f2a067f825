-- The angles that turn the axes of an anisotropy, a metric, a lattice or a block.
local expression = require "whittle.term.expression"
local messages = require "whittle.base.messages"

local rotations = {}

-- Each angle turns the first of these axes towards the second.
local PLANES = { { 1, 2 }, { 3, 1 }, { 2, 3 } }
-- A whole turn, also when it is rounded up.
local WHOLE_TURN = 6.3

---In three dimensions it turns about z by the first angle, after y by the second and x by the third.
---@param angles Term[]
---@param order integer
---@return Term[][] rows whose columns are the turned axes
function rotations.matrix(angles, order)
  local rows = {}
  for a = 1, order do
    rows[a] = {}
    for b = 1, order do rows[a][b] = a == b and 1 or 0 end
  end
  for k = 1, 2 * order - 3 do
    local from, to = PLANES[k][1], PLANES[k][2]
    local cos, sin = expression.map("cos", angles[k]), expression.map("sin", angles[k])
    for _, row in ipairs(rows) do
      row[from], row[to] = row[from] * cos + row[to] * sin, row[to] * cos - row[from] * sin
    end
  end
  return rows
end

---Warns of numbers that were probably meant as degrees.
---@param angles Term[]
---@param owner string
function rotations.check(angles, owner)
  for _, angle in ipairs(angles) do
    if type(angle) == "number" and math.abs(angle) > WHOLE_TURN then
      return messages.warn("%s: angles are in radians, and %g is more than a whole turn. For degrees, write "
        .. "math.rad(%g).", owner, angle, angle)
    end
  end
end

return rotations
