-- A Gneiting field on a sphere is one in space, seen on that sphere. So it is valid, and its distances are chords.
local array = require "whittle.data.array"
local degrees = require "whittle.mesh.degrees"
local messages = require "whittle.base.messages"

local sphere = {}

-- Coordinates in single precision lie this near to their sphere, as a share of its radius.
local ON_SPHERE = 1e-5

---@param options table of w.gneiting, with a radius
function sphere.check(options)
  if options.dimension ~= 2 then
    messages.fail("w.gneiting: a sphere has dimension 2, not %d. Leave out dimension, or radius.", options.dimension)
  end
  for _, key in ipairs { "anisotropy", "metric", "drift" } do
    if options[key] then
      messages.fail("w.gneiting: %s needs one direction that holds everywhere, and a sphere has none. Leave it out, or "
        .. "use w.advection_diffusion on w.mesh.sphere.", key)
    end
  end
end

---@param radius number
---@param given Array rows of longitude and latitude in degrees, or of x, y and z
---@param label string
---@param where (fun(row: integer): string)?
---@return Array places rows of x, y and z
function sphere.embed(radius, given, label, where)
  if select(2, array.size(given)) == 2 then return radius * degrees.directions(given, label, where) end
  local lengths = array.row_sums(given ^ 2) ^ 0.5
  local row = math.tointeger(array.which(array.combine(">", array.map("abs", lengths / radius - 1), ON_SPHERE))[1])
  if row then
    messages.fail("%s: %s lies %.6g from the centre, but the process has the radius %.6g. Give longitude and latitude, "
      .. "or the same radius.", label, where and where(row) or "row " .. row, lengths[row], radius)
  end
  return given
end

---@param radius number
---@param given number|Array distances along great circles
---@param label string
---@return Array lags in space, a row each
function sphere.chords(radius, given, label)
  local arcs = type(given) == "number" and array.new(1, 1, given) or given --[[@as Array]]
  if select(2, array.size(arcs)) ~= 1 or #arcs == 0 or array.min(arcs) < 0
    or array.max(arcs) > math.pi * radius * (1 + ON_SPHERE) then
    messages.fail("%s must be a distance along the sphere, from 0 to %.6g, or a list of them", label, math.pi * radius)
  end
  return array.as_matrix(array.beside { 2 * radius * array.map("sin", arcs / (2 * radius)), array.new(#arcs, 2, 0) })
end

return sphere
