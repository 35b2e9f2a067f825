-- Meridians and parallels, and the rim of the globe.
local array = require "whittle.data.array"
local modules = require "whittle.base.modules"
local text = require "whittle.output.plot.text"

local graticule = {}

local GAP = { 0 / 0, 0 / 0 }
local LINE, RIM = { colour = 0xA0505050, size = 0.4 }, { colour = text.INK, size = 0.6 }
-- Keeps a meridian to one side of a cut.
local NUDGE = 1e-3

---@param rows number[][]
---@param longitude number
local function add_meridian(rows, longitude)
  table.move({ { longitude, -90 }, { longitude, 90 }, GAP }, 1, 3, #rows + 1, rows)
end

---@param rows number[][]
---@param latitude number
---@param centre number
local function add_parallel(rows, latitude, centre)
  for quarter = -2, 2 do rows[#rows + 1] = { centre + quarter * (90 - NUDGE), latitude } end
  rows[#rows + 1] = GAP
end

---@param view table
---@return integer degrees between lines
function graticule.spacing(view)
  local span = math.deg(math.max(view.right - view.left, view.top - view.bottom))
  for _, step in ipairs { 1, 2, 5, 10, 15 } do
    if span / step < 7 then return step end
  end
  return 30
end

---@param canvas userdata
---@param view table
local function draw_rim(canvas, view)
  local rows = {}
  if view.kind == "orthographic" then
    for degree = 0, 360 do rows[degree + 1] = { math.cos(math.rad(degree)), math.sin(math.rad(degree)) } end
    return modules.plot.line(canvas, setmetatable({ kind = "plane" }, { __index = view }), array.from(rows), RIM)
  end
  for side = -1, 1, 2 do
    add_meridian(rows, view.longitude + side * (180 - NUDGE))
    add_parallel(rows, side * (90 - NUDGE), view.longitude)
  end
  modules.plot.line(canvas, view, array.from(rows), RIM)
end

---@param canvas userdata
---@param view table
---@param with_lines boolean? they would pass for edges on a mesh
function graticule.draw(canvas, view, with_lines)
  draw_rim(canvas, view)
  if not with_lines then return end
  local rows, step = {}, graticule.spacing(view)
  for longitude = step - 180, 180, step do add_meridian(rows, longitude - NUDGE) end
  for latitude = step - 90, 90 - step, step do add_parallel(rows, latitude, view.longitude) end
  modules.plot.line(canvas, view, array.from(rows), LINE)
end

return graticule
