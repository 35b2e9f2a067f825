-- Coordinate reference systems, named by text that PROJ reads.
local array = require "whittle.data.array"
local kinds = require "whittle.base.kinds"
local messages = require "whittle.base.messages"
local modules = require "whittle.base.modules"
local points = require "whittle.data.points"

local crs = { LONGITUDE_LATITUDE = "EPSG:4326", UNITS = { "m", "km" } }

local metres = { m = 1, km = 1000 }

---@class System
---@field text string names it, in its unit
---@field name string
---@field wkt string
---@field unit? number metres in one unit; nil for longitude and latitude
---@field semi_major_axis number
---@field inverse_flattening number 0 for a sphere
---@field method? number the projection's EPSG code
---@field parameters? table<integer, number> by EPSG code, in degrees and metres
---@field native userdata

---Spells out a bare EPSG code. PROJ would take any other bare word for the start of a name, so it is refused.
---@param value any
---@return string?
function crs.text(value)
  if type(value) == "number" then value = tostring(math.tointeger(value)) end
  if type(value) ~= "string" or value:find("\0", 1, true) then return nil end
  local code = value:match("^%s*(%d+)%s*$") or value:upper():match("^%s*EPSG:%s*(%d+)%s*$")
  if code then return "EPSG:" .. code end
  if value:find("[[{]") then return value end
  if value:find("proj=", 1, true) or value:find("init=", 1, true) then
    return value:find("type=crs", 1, true) and value or value .. " +type=crs"
  end
  return value:find("^[%w_]+:[%w_:.+]+$") and value or nil
end

kinds.define("crs", 'an EPSG code such as 4326, PROJ text such as "+proj=utm +zone=33", or WKT', crs.text)

---@param text string
---@param label string
---@param units string? to replace a projected system's own
---@return System
function crs.system(text, label, units)
  local native, cause = modules.proj.new(text, metres[units])
  if not native then
    messages.fail("%s: %s is not a usable coordinate system: %s", label, messages.show(text), cause)
  end
  local system = modules.proj.describe(native)
  system.native, system.text = native, text
  if units and system.unit and system.unit ~= crs.system(text, label).unit then system.text = system.wkt end
  return system
end

---The system of coordinates that a user says are in `units`.
---@param text string
---@param label string
---@param units string?
---@return System
function crs.measured(text, label, units)
  local system = crs.system(text, label, units)
  if units and not system.unit then
    messages.fail("%s: %s is in degrees, so it cannot take units = %q", label, system.name, units)
  end
  return system
end

---@param system System
---@return string
local function title(system)
  return system.name == "unknown" and messages.show(system.text) or system.name
end

---@param given Array n x 2
---@param from System
---@param to System
---@param label string
---@param where (fun(row: integer): string)?
---@return Array
function crs.transform(given, from, to, label, where)
  local moved = array.as_matrix(modules.proj.transform(from.native, to.native, given))
  local lost = array.which(1 - array.map("is_finite", array.column(moved, 1)))
  if #lost == 0 then return moved end
  local row = math.tointeger(lost[1])
  messages.fail("%s: %d of %d points cannot be projected from %s to %s. The first is %s, at %s. %s", label, #lost,
    #given, title(from), title(to), points.show(given, row), where and where(row) or "row " .. row,
    from.unit and "Check their coordinate system and their units."
    or "Points must be longitude, then latitude, in degrees, and within reach of the projection.")
end

return crs
