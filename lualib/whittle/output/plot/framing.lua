-- The view of a map: its projection, where it looks from, its window and its size.
local array = require "whittle.data.array"
local messages = require "whittle.base.messages"
local modules = require "whittle.base.modules"
local points = require "whittle.data.points"
local ticks = require "whittle.output.plot.ticks"

local framing = {}

local SIDE, MAP_SIDE, LEAST_SIDE = 280, 420, 60
local OBLIQUE = { -55, 25 }
-- Half the width and height of the whole sphere in each projection, with room for its rim.
local WHOLE = { orthographic = { 1.005, 1.005 }, equal_area = { 2.715, 1.326 } }

---@class Scene
---@field places Array the vertices, points or corners of the subject
---@field on_sphere? boolean
---@field extent? Array two corners of what a plane subject covers, where that may pass its places
---@field points? Array
---@field outline? Array rings, with a row of NaN after each
---@field clip? Array

---@param given Array
---@param label string
function framing.check_degrees(given, label)
  if select(2, array.size(given)) ~= 2 then return end
  local low, high = modules.plot.finite_range(array.column(given, 2))
  if low and math.max(-low, high) > 90.001 then
    messages.fail("%s: latitudes run from %.10g to %.10g, beyond the poles. The globe takes longitude, then "
      .. "latitude, in degrees.", label, low, high)
  end
end

---@param x number
---@param y number
---@param z number
---@return number longitude
---@return number latitude
local function angles_of(x, y, z)
  return math.deg(math.atan(y, x)), math.deg(math.atan(z, math.sqrt(x * x + y * y)))
end

---@param given Array
---@param label string
---@return number longitude
---@return number latitude
local function given_angles(given, label)
  local count, columns = array.size(given)
  if columns == 1 and count == 2 and math.abs(given[2]) <= 90 then return given[1], given[2] end
  if columns == 1 and count == 3 and array.max(array.map("abs", given)) > 0 then
    return angles_of(given[1], given[2], given[3])
  end
  messages.fail("%s: view must be { longitude, latitude } in degrees, with the latitude from -90 to 90, "
    .. "or a direction { x, y, z } that is not zero", label)
end

---The middle of places on the sphere, unless they are spread all round it.
---@param places Array
---@return number? longitude
---@return number? latitude
local function middle_of(places)
  local seen = modules.plot.project({ kind = "orthographic" }, places)
  seen = array.take(seen, array.which(array.map("is_finite", array.column(seen, 1))))
  local function mean(k) return array.mean(array.column(seen, k)) end
  local x, y, z = mean(3), mean(1), mean(2)
  if x * x + y * y + z * z > 0.7 then return angles_of(x, y, z) end
end

---Points all over a window of longitudes and latitudes.
---@param options table
---@param label string
---@return Array
local function window_points(options, label)
  local x, y, rows = options.x or { -180, 180 }, options.y or { -90, 90 }, {}
  for i = 0, 24 do
    for j = 0, 24 do
      rows[#rows + 1] = { x[1] + (x[2] - x[1]) * (i + 1e-6) / (24 + 2e-6), y[1] + (y[2] - y[1]) * j / 24 }
    end
  end
  framing.check_degrees(array.from(rows), label .. ": y")
  return array.from(rows)
end

---@param view table
---@param given Array
---@param share number of the longer side, added all round
---@return number[][] box the low and high ends of projected x, then y
local function box_of(view, given, share)
  local projected = view.kind == "plane" and given or modules.plot.project(view, given)
  local left, right = modules.plot.finite_range(array.column(projected, 1))
  local bottom, top = modules.plot.finite_range(array.column(projected, 2))
  local room = 2 * share * math.max(right / 2 - left / 2, top / 2 - bottom / 2)
  return { { left - room, right + room }, { bottom - room, top + room } }
end

---@param box number[][]
---@return number
local function longer_side(box)
  return math.max(box[1][2] - box[1][1], box[2][2] - box[2][1])
end

---@param a number[][]
---@param b number[][]
---@param low fun(a: number, b: number): number math.max for the overlap, and math.min for the union
---@param high fun(a: number, b: number): number
---@return number[][]
local function merged(a, b, low, high)
  return { { low(a[1][1], b[1][1]), high(a[1][2], b[1][2]) }, { low(a[2][1], b[2][1]), high(a[2][2], b[2][2]) } }
end

---@param box number[][]
---@return string
local function bounds(box)
  return points.show_bounds { low = { box[1][1], box[2][1] }, high = { box[1][2], box[2][2] } }
end

---Widens a box to hold the outline, if that takes little more room.
---@param view table
---@param scene Scene
---@param box number[][]
---@return number[][]
local function with_outline(view, scene, box)
  local wider = scene.outline and merged(box, box_of(view, scene.outline, 0.03), math.min, math.max)
  return wider and longer_side(wider) < 1.5 * longer_side(box) and wider or box
end

---Drops overlays that miss the subject altogether, which is an error for the clip.
---@param view table
---@param scene Scene
---@param box number[][]
---@param label string
local function check_overlays(view, scene, box, label)
  for _, name in ipairs { "points", "outline", "clip" } do
    local common = scene[name] and merged(box, box_of(view, scene[name], 0), math.max, math.min)
    if common and (common[1][1] > common[1][2] or common[2][1] > common[2][2]) then
      local report = name == "clip" and messages.fail or messages.warn
      report("%s: all of '%s' is off the map\n  %s: %s\n  map: %s\n  Are they in the same units?", label, name,
        name, bounds(box_of(view, scene[name], 0)), bounds(box))
      scene[name] = nil
    end
  end
end

---The box around the points; nil if they are too few or too close to frame.
---@param view table
---@param scene Scene
---@param whole number[][]
---@return number[][]?
local function around_points(view, scene, whole)
  local box = box_of(view, scene.points, 0.05)
  return #scene.points > 3 and longer_side(box) > longer_side(whole) / 100 and with_outline(view, scene, box) or nil
end

---@param view table
---@param subject Subject
---@param scene Scene
---@return number[][] box
local function plane_box(view, subject, scene)
  local options, is_field = subject.options, subject.mesh and subject.frames and scene.dimension > 1
  local box = box_of(view, scene.extent or scene.places, is_field and 0 or 0.03)
  check_overlays(view, scene, box, subject.label)
  local focus = scene.clip and box_of(view, scene.clip, 0.03)
    or is_field and scene.points and around_points(view, scene, box)
  if focus then box = merged(box, focus, math.max, math.min) end
  if not (focus or is_field) then box = with_outline(view, scene, box) end
  view.is_partial = focus or options.x or options.y
  return { options.x or box[1], options.y or box[2] }
end

---Aims the view too.
---@param view table
---@param subject Subject
---@param scene Scene
---@return number[][] box
local function sphere_box(view, subject, scene)
  local options, half = subject.options, WHOLE[view.kind]
  local whole = { { -half[1], half[1] }, { -half[2], half[2] } }
  local window = (options.x or options.y) and window_points(options, subject.label)
  local focus = window or scene.clip or subject.frames and scene.points or scene.places
  local longitude, latitude = middle_of(focus)
  local is_regional = longitude ~= nil
  if options.x then longitude = (options.x[1] + options.x[2]) / 2 end
  if options.y then latitude = (options.y[1] + options.y[2]) / 2 end
  if not options.view then view.longitude, view.latitude = longitude or 0, latitude or 20 end
  if not window and (options.view or not is_regional) then
    view.is_partial = scene.clip
    return whole
  end
  local box = merged(whole, box_of(view, focus, window and 0 or 0.06), math.max, math.min)
  view.is_partial, view.is_framed = true, longer_side(box) > 1e-6
  return view.is_framed and box or whole
end

---Sets the window and a size in whole points, with one scale along both axes.
---@param view table
---@param box number[][]
local function fit(view, box)
  if longer_side(box) == 0 then box = (array.from(box) + array.from { { -1, 1 }, { -1, 1 } }):totable() end
  for _, ends in ipairs(box) do ticks.widen(ends[1], ends[2]) end -- refuses what would overflow
  local largest = math.max(math.abs(box[1][1]), math.abs(box[2][1]))
  local extent = math.max(longer_side(box), 1e-9 * largest, 1e-200)
  local is_wide = box[1][2] - box[1][1] > 1.6 * (box[2][2] - box[2][1])
  local scale = (is_wide and MAP_SIDE or SIDE) / extent
  local function side(ends)
    local length = math.max(LEAST_SIDE, math.floor((ends[2] - ends[1]) * scale + 0.5))
    local middle, half = (ends[1] + ends[2]) / 2, length / scale / 2
    -- Within half a point the ends stay as asked, so that they keep their ticks.
    if length > LEAST_SIDE then return length, ticks.widen(ends[1], ends[2]) end
    return length, ticks.widen(middle - half, middle + half)
  end
  view.width, view.left, view.right = side(box[1])
  view.height, view.bottom, view.top = side(box[2])
end

---@param subject Subject
---@param scene Scene
---@return table view as the plot module takes it; is_partial if it leaves some of the subject out
function framing.view(subject, scene)
  local options, view = subject.options, {}
  if options.view then view.longitude, view.latitude = given_angles(options.view, subject.label) end
  if scene.on_sphere then
    view.kind = options.projection or options.view and "orthographic" or "equal_area"
    fit(view, sphere_box(view, subject, scene))
  elseif select(2, array.size(scene.places)) == 3 then
    view.kind, view.longitude, view.latitude = "space", view.longitude or OBLIQUE[1], view.latitude or OBLIQUE[2]
    fit(view, box_of(view, scene.places, 0.015))
  else
    view.kind = "plane"
    fit(view, plane_box(view, subject, scene))
  end
  return view
end

return framing
