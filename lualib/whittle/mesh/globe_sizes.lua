-- The edge lengths of a mesh on the sphere, and the number of vertices that they lead to.
local array = require "whittle.data.array"
local core = require "whittle.core"
local degrees = require "whittle.mesh.degrees"
local messages = require "whittle.base.messages"
local plane_sizes = require "whittle.mesh.plane.sizes"

local sizes = { MOST_VERTICES = plane_sizes.MOST_VERTICES }

-- Refinement leaves about this many vertices in a square whose side is the longest edge allowed.
local DENSITY = 2.2
-- In diameters of the stations: the default inner edge, and how far from a station it holds.
local INNER_EDGE, REACH = 1 / 40, 1 / 10
-- Past that reach, edges lengthen by this much for each unit of distance.
local GROWTH = 0.3
-- In radians. Longer edges cut off too much of the sphere to be a default.
local OUTER_EDGE = 0.2
-- In radians. The refiner cannot place vertices much closer together.
local FINEST_EDGE = 2e-6

---@class GlobeSizes
---@field longest number
---@field size? fun(x: number, y: number, z: number): number
---@field step number the longest piece of the boundary
---@field shortest number
---@field vertices number an estimate
---@field cutoff number

---@param given fun(lon: number, lat: number): any
---@param domain Globe
---@return GlobeSizes
local function from_function(given, domain)
  local function length_at(lon, lat)
    local length = given(lon, lat)
    if type(length) == "number" and length > 0 then return length end
    messages.fail("w.mesh.sphere: max_edge gave %s at lon %.10g, lat %.10g. It must return a positive length "
      .. "everywhere in the mesh.", messages.show(length), lon, lat)
  end
  local lengths = {}
  for i, sample in ipairs(domain.samples:totable()) do lengths[i] = length_at(sample[1], sample[2]) end
  lengths = array.from(lengths)
  -- One sample that falls next to a fine spot must not stand for its whole share of the area.
  local angles = array.combine("max", lengths, array.quantile(lengths, 0.001)) / domain.radius
  return {
    longest = math.huge,
    step = array.quantile(array.combine("min", lengths, domain.radius), 0.5),
    shortest = array.min(lengths),
    vertices = DENSITY * array.sum(array.column(domain.samples, 3) / angles ^ 2),
    size = function(x, y, z)
      return length_at(math.deg(math.atan(y, x)), math.deg(math.atan(z, math.sqrt(x * x + y * y))))
    end,
  }
end

---@param inner number
---@param outer number
---@param spread number the stations' diameter, in radians
---@param domain Globe
---@return GlobeSizes
local function from_lengths(inner, outer, spread, domain)
  local radius, count = domain.radius, #domain.stations
  if count == 0 or outer <= inner then
    return { longest = inner, step = inner, shortest = inner, vertices = DENSITY * domain.area * (radius / inner) ^ 2 }
  end
  local reach, angle_to_nearest = math.max(REACH * spread, 2 * inner / radius), core.sphere.nearness(domain.stations)
  local near = math.min(domain.area, math.pi * count * reach ^ 2, math.pi * (spread / 2 + reach) ^ 2)
  return {
    longest = outer,
    step = outer,
    shortest = inner,
    vertices = DENSITY * (near * (radius / inner) ^ 2 + (domain.area - near) * (radius / outer) ^ 2),
    size = function(x, y, z) return inner + GROWTH * radius * math.max(angle_to_nearest(x, y, z) - reach, 0) end,
  }
end

---@param option string
---@param length number
---@param radius number
local function check_unit(option, length, radius)
  if length <= math.pi * radius then return end
  messages.fail("w.mesh.sphere: %s is %g, over half way round a sphere of radius %g. Lengths are in the units of "
    .. "the radius: for kilometres on the Earth, give radius = 6371.", option, length, radius)
end

---@param domain Globe
---@param max_edge number|number[]|function|nil
---@param cutoff number?
---@return GlobeSizes
function sizes.choose(domain, max_edge, cutoff)
  local radius, across = domain.radius, math.sqrt(domain.area)
  local spread = #domain.stations > 0 and degrees.spread(domain.stations) or 0
  -- One place has no size of its own.
  local suited, chosen = radius * math.max(INNER_EDGE * (spread > 1e-8 and spread or across), FINEST_EDGE)
  if type(max_edge) == "function" then
    chosen = from_function(max_edge, domain)
  else
    local edges = type(max_edge) == "number" and { max_edge, max_edge } or max_edge
      or { suited, radius * math.min(OUTER_EDGE, math.max(across / 12, FINEST_EDGE)) }
    chosen = from_lengths(math.min(edges[1], edges[2]), edges[2], spread, domain)
  end
  if chosen.vertices > sizes.MOST_VERTICES then
    messages.fail("w.mesh.sphere: edges of %.3g would give about %.2g vertices, and the limit is %d million\n"
      .. "  Is max_edge in the units of the radius, %g? It is not in degrees. Edges of %.2g would suit this domain.",
      chosen.shortest, chosen.vertices, sizes.MOST_VERTICES // 1000000, radius, radius * across / 40)
  end
  check_unit("max_edge", chosen.shortest, radius)
  check_unit("cutoff", cutoff or 0, radius)
  chosen.cutoff = cutoff or math.min(chosen.shortest, suited) / 5
  return chosen
end

return sizes
