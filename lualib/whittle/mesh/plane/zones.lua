-- Where a plane mesh lies: a fine inner zone, within a domain that may extend beyond it.
local array = require "whittle.data.array"
local messages = require "whittle.base.messages"
local modules = require "whittle.base.modules"
local points = require "whittle.data.points"
local polygons = require "whittle.mesh.polygons"
local shapes = require "whittle.mesh.polygons.shapes"

local zones = {}

-- Default offsets around points, in diameters.
local MARGIN, EXTENSION = 1 / 20, 2 / 5
-- Coordinates keep too few digits of a length below this share of their magnitude.
local RESOLUTION = 1e-10
-- A concave hull triangulates its points, so more than these are thinned first.
local MOST_HULL_POINTS = 10000

---@class Zones
---@field inner Geometry
---@field domain Geometry
---@field holes Geometry to be cut from both
---@field lines Geometry
---@field diameter number of the points or the boundary

---@param shape Geometry polygons
---@return Array
function zones.vertices(shape)
  return array.stack(polygons.rings(polygons.new(modules.geos.parts(shape))))
end

---@param given Array
---@return number diameter the diagonal of the bounding box
---@return number least the shortest length that the coordinates resolve
local function extent(given)
  local bounds = points.bounds(given)
  local width, height = bounds.high[1] - bounds.low[1], bounds.high[2] - bounds.low[2]
  local magnitude = math.max(-array.min(given), array.max(given))
  return math.sqrt(width ^ 2 + height ^ 2), math.max(RESOLUTION * magnitude, 1 / shapes.FARTHEST)
end

---Covers all within `distance` of the shape, with no sides so short that they would force small cells.
---@param shape Geometry
---@param distance number
---@return Geometry
local function grow(shape, distance)
  if distance == 0 then return shape end
  -- Wide buffers of fine detail are slow. The extra width makes up for what chords and simplifying cut off.
  local rough = modules.geos.simplify(shape, distance / 100)
  return shapes.simplify(modules.geos.buffer(rough, 1.05 * distance, 8), distance / 40)
end

---@param sites Array
---@param step number
---@return Array sites the lowest of those in each square of a lattice
local function thin(sites, step)
  local squares = array.map("floor", sites / step)
  local order = array.order(array.beside { squares, sites })
  squares = array.take(squares, order)
  local change = array.take(squares, array.range(2, #order)) - array.take(squares, array.range(1, #order - 1))
  local starts = array.stack { { 1 }, array.product(array.map("abs", change), { 1, 1 }) }
  return array.take(sites, array.take(order, array.which(starts)))
end

---@param sites Array
---@param concavity number?
---@param margin number
---@return Geometry
local function surround(sites, concavity, margin)
  local geos = modules.geos
  local hull = geos.convex_hull(geos.line(sites))
  local area, perimeter = geos.measure(hull)
  if not concavity or area <= RESOLUTION * perimeter ^ 2 then return grow(hull, margin) end
  if margin > 0 and #sites > MOST_HULL_POINTS then
    -- No site is more than a square's diagonal from one that stays.
    sites, margin = thin(sites, margin / 8), margin * (1 + math.sqrt(2) / 8)
  end
  return grow(geos.concave_hull(geos.line(sites), 1 - concavity), margin)
end

---@param request PlaneRequest
---@return Geometry inner
---@return number extension
---@return number diameter
local function around_points(request)
  local sites = array.stack { request.points, request.lines[1] and array.stack(request.lines) }
  local diameter, least = extent(sites)
  if diameter < 100 * math.max(least, RESOLUTION * (request.extension or 0)) then
    -- One place has no size of its own.
    local scale = request.edges and 10 * request.edges[1] or request.extension or 1
    diameter = math.max(math.min(scale, shapes.FARTHEST), 1e4 * least)
  end
  local extension = request.extension or EXTENSION * diameter
  local inner = surround(sites, request.concavity, request.margin or math.min(MARGIN * diameter, extension))
  if request.margin == 0 and modules.geos.measure(inner) <= least * diameter then
    inner = grow(inner, math.min(MARGIN * diameter, extension))
  end
  if modules.geos.measure(inner) <= least * diameter then
    messages.fail("w.mesh.plane: the points lie on one line, so they enclose no area. Give a larger offset, or none.")
  end
  return inner, extension, diameter
end

---@param request PlaneRequest
---@return Geometry inner
---@return number extension
---@return number diameter
local function around_boundary(request)
  local region = polygons.shape(request.boundary, "w.mesh.plane: boundary")
  local area, diameter, least = modules.geos.measure(region), 0, 0
  if area > 0 then diameter, least = extent(zones.vertices(region)) end
  if area <= least * diameter then
    messages.fail("w.mesh.plane: the boundary encloses no area. Give its corners in order around the region.")
  end
  return grow(region, request.margin or 0), request.extension or 0, diameter
end

---@param request PlaneRequest
---@return Zones
function zones.lay_out(request)
  local geos, lines = modules.geos, {}
  local inner, extension, diameter = (request.boundary and around_boundary or around_points)(request)
  local domain, holes = grow(inner, extension), polygons.shape(request.holes, "w.mesh.plane: holes")
  if #request.holes > 0 then
    local whole, left = geos.measure(domain), geos.measure(geos.difference(domain, holes))
    if left == 0 then
      messages.fail("w.mesh.plane: the holes cover the whole domain. Are boundary and holes swapped?")
    end
    if left >= whole * (1 - 1e-14) then
      messages.warn("w.mesh.plane: the holes lie outside the domain, so they cut nothing from it. Check their units.")
    end
  end
  for i, line in ipairs(request.lines) do lines[i] = geos.line(line) end
  return { inner = inner, domain = domain, holes = holes, lines = geos.collect(lines), diameter = diameter }
end

return zones
