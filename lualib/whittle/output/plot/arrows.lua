-- Arrows, at evenly spaced places on the visible part of a map.
local array = require "whittle.data.array"
local meshes = require "whittle.mesh"
local messages = require "whittle.base.messages"
local modules = require "whittle.base.modules"
local points = require "whittle.data.points"

local arrows = { SPACING = 19 }

---@param velocity function of the coordinates; returns components, or a list of them
---@param places Array
---@param label string
---@return Array
local function evaluate(velocity, places, label)
  local rows = {}
  for i, place in ipairs(places:totable()) do
    local row = { velocity(table.unpack(place)) }
    local vector = array.accept(type(row[1]) == "number" and row or row[1], label .. ": the function's result")
    if not vector or array.is_matrix(vector) or #vector ~= #(rows[1] or vector) or array.first_nonfinite(vector) then
      messages.fail("%s: the function must return a finite number for each component, and does not at %s", label,
        points.show(places, i))
    end
    rows[i] = vector:totable()
  end
  return array.from(rows)
end

---@param given table with potential, stream or both
---@param mesh Mesh?
---@param label string
---@return Array vectors a row for each cell
local function from_potentials(given, mesh, label)
  if not mesh then messages.fail("%s: a potential or a stream function needs a mesh or a field on one", label) end
  local graphs, frames, vectors = require "whittle.term.graph", require("whittle.process.geometry.cells").new(mesh), 0
  local velocity = require("whittle.process.spacetime.velocity").read(given, frames, label).velocity
  if #graphs.parameters_of(velocity) > 0 then messages.fail("%s hold parameters. Give their values.", label) end
  for a, along in ipairs(velocity) do vectors = vectors + graphs.evaluate(along) * frames.frame[a] end
  return vectors
end

---@param subject Subject
---@param scene Scene
---@param raster userdata
---@param density number the raster's pixels to a point
---@return { places: Array, vectors: Array, longest: number }? arrows with the longest vector scaled to 1
function arrows.sample(subject, scene, raster, density)
  local native, given, label = modules.plot, subject.options.arrows, subject.label .. ": arrows"
  local pixels, cells, places = native.spread(raster, arrows.SPACING * density)
  if #pixels == 0 then return nil end
  places = places or native.interpolate(raster, pixels, scene.places)
  if type(given) == "table" then given = from_potentials(given, subject.mesh, label) end
  local vectors
  local cell_count = subject.mesh and meshes.describe(subject.mesh).cells
  if type(given) == "function" then
    vectors = evaluate(given, places, label)
  elseif not array.is_matrix(given) then
    vectors = array.take(array.transpose(given), array.new(#pixels, 1, 1))
  elseif #given == cell_count then
    vectors = array.take(given, cells)
  elseif #given == #scene.places then
    vectors = native.interpolate(raster, pixels, given)
  else
    messages.fail("%s has %d rows. Give one for each of the %d %s.", label, #given, #scene.places,
      cell_count and ("vertices or %d cells"):format(cell_count) or "points")
  end
  local components, ambient = select(2, array.size(vectors)), select(2, array.size(places))
  if components ~= ambient and not (scene.on_sphere and components == 2) then
    messages.fail("%s: a vector needs %d components here, not %d", label, ambient, components)
  end
  local longest = math.sqrt(array.max(array.product(vectors * vectors, array.new(components, 1, 1))))
  return { places = places, vectors = longest > 0 and vectors / longest or vectors, longest = longest }
end

return arrows
