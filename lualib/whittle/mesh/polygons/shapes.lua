-- Polygons as valid shapes of GEOS, mended where need be.
local array = require "whittle.data.array"
local messages = require "whittle.base.messages"
local modules = require "whittle.base.modules"

local shapes = {}

---@alias Geometry userdata a shape of the geos module

-- Squares and cubes of coordinates must stay finite.
shapes.FARTHEST = 1e50

---@param given Array at least one point
---@param label string
function shapes.check_reach(given, label)
  if math.max(-array.min(given), array.max(given)) > shapes.FARTHEST then
    messages.fail("%s reaches past the limit of %g. Use larger units.", label, shapes.FARTHEST)
  end
end

local faults = {
  ["Self-intersection"] = "crosses or retraces itself",
  ["Ring Self-intersection"] = "touches or retraces itself",
  ["Hole lies outside shell"] = "has a hole outside its outline",
  ["Holes are nested"] = "has a hole within a hole",
  ["Interior is disconnected"] = "is cut in two by its holes",
  ["Too few points in geometry component"] = "has a ring with no area",
}

---The union of the parts. Invalid ones are mended, with one warning for all.
---@param parts Part[]
---@param label string
---@return Geometry
function shapes.region(parts, label)
  local geos, members, mended, first = modules.geos, {}, 0, nil
  for i, part in ipairs(parts) do
    shapes.check_reach(array.stack(part), label)
    members[i] = geos.polygon(part)
    local reason, x, y = geos.fault(members[i])
    if reason then
      members[i], mended = geos.repair(members[i]), mended + 1
      first = first or ("polygon %d%s %s at (%.10g, %.10g)"):format(i,
        part.feature and (" (feature %d)"):format(part.feature) or "", faults[reason] or "is invalid", x, y)
    end
  end
  if first then
    messages.warn("%s: %s. It was mended%s; check the order of its vertices.", label, first,
      mended > 1 and (", as were %d more"):format(mended - 1) or "")
  end
  return #members == 1 and members[1] or geos.dissolve(geos.collect(members))
end

---@param shape Geometry
---@return Geometry shape without the lines and points that an intersection leaves where two shapes only touch
function shapes.areas(shape)
  local members = {}
  for i, part in ipairs(modules.geos.parts(shape)) do members[i] = modules.geos.polygon(part) end
  return modules.geos.dissolve(modules.geos.collect(members))
end

---Simplifying may move an outline across an island or a hole, so the result is mended.
---@param shape Geometry
---@param tolerance number
---@return Geometry
function shapes.simplify(shape, tolerance)
  local simple = modules.geos.simplify(shape, tolerance)
  return modules.geos.fault(simple) and modules.geos.repair(simple) or simple
end

return shapes
