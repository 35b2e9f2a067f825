-- The edge lengths of a plane mesh, and the number of vertices that they lead to.
local array = require "whittle.data.array"
local messages = require "whittle.base.messages"
local modules = require "whittle.base.modules"
local points = require "whittle.data.points"
local zones = require "whittle.mesh.plane.zones"

local sizes = {}

sizes.MOST_VERTICES = 10000000

-- Refinement leaves about this many vertices in a square whose side is the longest edge allowed.
local DENSITY = 2.3
-- By default the inner zone holds one such square for each point, within these limits.
local FEWEST_SQUARES, MOST_SQUARES = 2500, 20000
local SAMPLES = 4096

---@class Sizes
---@field edges number[] inner and outer
---@field size? fun(x: number, y: number): number
---@field cutoff number

---@param size function
---@return fun(x: number, y: number): number
local function checked(size)
  return function(x, y)
    local length = size(x, y)
    if type(length) == "number" and length > 0 then return length end
    messages.fail("w.mesh.plane: max_edge gave %s at (%.10g, %.10g). It must return a positive length everywhere "
      .. "in the mesh, also in the outer extension.", messages.show(length), x, y)
  end
end

---@param size fun(x: number, y: number): number
---@param domain Geometry
---@param holes Geometry
---@return Array lengths at places spread over the domain
local function sample(size, domain, holes)
  local geos = modules.geos
  local region = geos.difference(domain, holes)
  local corners = zones.vertices(region)
  local box, unit = points.bounds(corners), array.uniforms(SAMPLES, 2, 1)
  local places = array.beside {
    box.low[1] + (box.high[1] - box.low[1]) * unit:column(1),
    box.low[2] + (box.high[2] - box.low[2]) * unit:column(2),
  }
  local within, lengths = array.which(geos.covers(region, places)), {}
  for i, place in ipairs((#within > 10 and array.take(places, within) or corners):totable()) do
    lengths[i] = size(place[1], place[2])
  end
  return array.from(lengths)
end

---@param layout Zones
---@param edges number[]
---@return number vertices
local function estimate(layout, edges)
  local geos = modules.geos
  local inner, inner_length = geos.measure(geos.difference(layout.inner, layout.holes))
  local whole, outer_length = geos.measure(geos.difference(layout.domain, layout.holes))
  return DENSITY * (inner / edges[1] / edges[1] + math.max(whole - inner, 0) / edges[2] / edges[2])
    + math.max(inner_length / edges[1], outer_length / edges[2])
end

---@param layout Zones
---@param edges number[]
---@param asked string what the user gave
local function refuse_too_many(layout, edges, asked)
  local count = estimate(layout, edges)
  if count <= sizes.MOST_VERTICES then return end
  messages.fail("w.mesh.plane: %s would give about %.2g vertices, and the limit is %d million\n  domain: %s\n"
    .. "  Is max_edge in the same units as the coordinates? Edges of %.2g would suit this domain.", asked, count,
    sizes.MOST_VERTICES // 1000000, points.show_bounds(points.bounds(zones.vertices(layout.domain))),
    layout.diameter / 50)
end

---@param size fun(x: number, y: number): number
---@param layout Zones
---@return number shortest of the lengths tried
local function survey(size, layout)
  local lengths = sample(size, layout.domain, layout.holes)
  -- One place that falls next to a fine spot must not stand for its whole share of the area.
  local floor = array.quantile(lengths, 0.001)
  local typical = array.mean(array.combine("max", lengths, floor) ^ -2) ^ -0.5
  typical = typical > 0 and typical or floor
  refuse_too_many(layout, { typical, typical }, ("max_edge, with lengths around %.2g,"):format(typical))
  return array.min(lengths)
end

---In a strip, the angle bounds the edges by a few times the width.
---@param strip Geometry
---@param min_angle number
---@param name string
---@param cure string
local function refuse_too_thin(strip, min_angle, name, cure)
  local area, length = modules.geos.measure(strip)
  local width = 2 * area / length
  local count = length / width * math.tan(math.rad(math.min(min_angle, 30))) / 2
  if area == 0 or count <= sizes.MOST_VERTICES then return end
  messages.fail("w.mesh.plane: the %s is only about %.2g wide, so angles of %g° would take about %.2g vertices, "
    .. "and the limit is %d million. %s", name, width, min_angle, count, sizes.MOST_VERTICES // 1000000, cure)
end

---@param request PlaneRequest
---@param layout Zones
---@return Sizes
function sizes.choose(request, layout)
  refuse_too_thin(layout.domain, request.min_angle, "domain", "Are x and y in the same units? If so, add an offset.")
  refuse_too_thin(modules.geos.difference(layout.domain, layout.inner), request.min_angle, "extension",
    "Is offset in the same units as the coordinates?")
  local count, area = #request.points, modules.geos.measure(layout.inner)
  local squares = math.min(math.max(count, FEWEST_SQUARES), MOST_SQUARES)
  local suited = math.min(layout.diameter / 50, math.max(math.sqrt(area / squares), layout.diameter / 2000))
  local chosen, shortest = { edges = request.edges }
  if request.size then
    chosen.edges, chosen.size = { math.huge, math.huge }, checked(request.size)
    shortest = survey(chosen.size, layout)
  else
    if not chosen.edges then
      -- Wide offsets make the mesh coarser, not huge.
      local whole = modules.geos.measure(layout.domain)
      chosen.edges = {
        math.max(suited, math.sqrt(area / MOST_SQUARES)),
        math.max(layout.diameter / 12, math.sqrt(whole) / 30),
      }
    end
    shortest = chosen.edges[1]
    local inner, outer = messages.show(chosen.edges[1]), messages.show(chosen.edges[2])
    local asked = inner == outer and inner or ("{ %s, %s }"):format(inner, outer)
    refuse_too_many(layout, chosen.edges, "max_edge = " .. asked)
  end
  -- Points that are denser than the cells would set the size of the mesh themselves.
  chosen.cutoff = request.cutoff or math.min(shortest, suited) / (count > MOST_SQUARES / 2 and 2 or 5)
  return chosen
end

return sizes
