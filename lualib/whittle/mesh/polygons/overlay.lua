-- The difference, union and intersection of polygons.
local api = require "whittle.base.api"
local array = require "whittle.data.array"
local class = require "whittle.base.class"
local messages = require "whittle.base.messages"
local modules = require "whittle.base.modules"
local polygons = require "whittle.mesh.polygons"
local shapes = require "whittle.mesh.polygons.shapes"
local sphere = require "whittle.mesh.polygons.sphere"
local tables = require "whittle.data.table"

---@class Canvas where two sets of polygons meet: the plane, or one map of the sphere
---@field crs? string
---@field regions Part[][] of the first set
---@field shape fun(parts: Part[]): Geometry
---@field parts fun(shape: Geometry): Part[]

---@param own Polygons
---@param other Polygons
---@param label string
---@return Canvas
local function canvas_of(own, other, label)
  local crs = polygons.crs(own) or polygons.crs(other)
  if (polygons.crs(other) or crs) ~= crs then
    messages.fail("%s: the two are in different coordinate systems. Bring them to one with w.project.", label)
  end
  local all = table.move(polygons.parts(other), 1, #other, #own + 1, table.move(polygons.parts(own), 1, #own, 1, {}))
  if not polygons.in_degrees(polygons.new(all, crs), label) then
    return { crs = crs, regions = polygons.features(own), parts = modules.geos.parts,
      shape = function(parts) return shapes.region(parts, label) end }
  end
  local west, fit = sphere.centred(all)
  if not fit and #own > 0 then west = sphere.centred(polygons.parts(own)) end
  return { crs = crs, regions = polygons.features(own), parts = sphere.parts,
    shape = function(parts) return sphere.as_written(parts, west, label) end }
end

---Cuts each region by itself, so that neighbours stay apart and keep their attributes.
---@param operation "difference"|"intersection"
---@return fun(own: Polygons, other: Polygons): Polygons
local function region_by_region(operation)
  return function(own, other)
    local label = "polygons:" .. operation
    local canvas = canvas_of(own, other, label)
    local cutter, parts, kept = canvas.shape(polygons.parts(other)), {}, {}
    for number, members in ipairs(canvas.regions) do
      local pieces = canvas.parts(modules.geos[operation](canvas.shape(members), cutter))
      if #pieces > 0 then kept[#kept + 1] = number end
      for _, piece in ipairs(pieces) do piece.feature, parts[#parts + 1] = #kept, piece end
    end
    local attributes = polygons.attributes(own)
    return polygons.new(parts, canvas.crs,
      attributes and tables.take(attributes, array.from(kept)) or tables.new({ "feature" }, { array.from(kept) }))
  end
end

local Polygons = assert(class.named("polygons"))
local SQUARES = "local a = w.polygons{ { 0, 0 }, { 2, 0 }, { 2, 2 }, { 0, 2 } }\n"
  .. "local b = w.polygons{ { 1, 1 }, { 3, 1 }, { 3, 3 }, { 1, 3 } }\n"
local BY_REGION = "Each feature of a file, or else each outline, is cut by itself, and is dropped if nothing is left "
  .. "of it. The others keep their order and their attributes, or else their old numbers as the attribute feature."

api.method(Polygons, {
  name = "polygons:difference",
  summary = "What lies outside other polygons.",
  details = BY_REGION,
  arguments = { { "other", "polygons", "what to take away" } },
  returns = "polygons",
  example = SQUARES .. "print(a:difference(b):area())",
}, region_by_region "difference")

api.method(Polygons, {
  name = "polygons:intersection",
  summary = "What lies within other polygons too.",
  details = BY_REGION,
  arguments = { { "other", "polygons", "what to clip to" } },
  returns = "polygons",
  example = SQUARES .. "print(a:intersection(b):area())",
}, region_by_region "intersection")

api.method(Polygons, {
  name = "polygons:union",
  summary = "What lies within these polygons or others, with the borders between them dissolved.",
  arguments = { { "other", "polygons", "what to add; without it, only these are dissolved", optional = true } },
  returns = "polygons, with no attributes",
  example = SQUARES .. "print(a:union(b):area())",
}, function(own, other)
  other = other or polygons.new {}
  local canvas = canvas_of(own, other, "polygons:union")
  local both = modules.geos.collect { canvas.shape(polygons.parts(own)), canvas.shape(polygons.parts(other)) }
  return polygons.new(canvas.parts(modules.geos.dissolve(both)), canvas.crs)
end)
