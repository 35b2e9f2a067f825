-- The names and attributes that the CF conventions give to axes and coordinate systems.
local points = require "whittle.data.points"

local cf = {}

local LATITUDE, LONGITUDE = "latitude_of_projection_origin", "longitude_of_projection_origin"
local MERIDIAN, SCALE = "longitude_of_central_meridian", "scale_factor_at_projection_origin"
local POLE_LONGITUDE = "straight_vertical_longitude_from_pole"

---@param name string
---@return table
local function conic(name)
  return { name, [LATITUDE] = { 8821 }, [MERIDIAN] = { 8822 }, standard_parallel = { 8823, 8824 },
    false_easting = { 8826 }, false_northing = { 8827 } }
end

-- For the EPSG code of each method: its CF name, and the EPSG parameters that make up each attribute.
local projections = {
  [9807] = { "transverse_mercator", [LATITUDE] = { 8801 }, [MERIDIAN] = { 8802 },
    scale_factor_at_central_meridian = { 8805 } },
  [9804] = { "mercator", [LONGITUDE] = { 8802 }, [SCALE] = { 8805 } },
  [9805] = { "mercator", [LONGITUDE] = { 8802 }, standard_parallel = { 8823 } },
  [9802] = conic "lambert_conformal_conic",
  [9822] = conic "albers_conical_equal_area",
  [9820] = { "lambert_azimuthal_equal_area", [LATITUDE] = { 8801 }, [LONGITUDE] = { 8802 } },
  [9835] = { "lambert_cylindrical_equal_area", [MERIDIAN] = { 8802 }, standard_parallel = { 8823 } },
  [9810] = { "polar_stereographic", [LATITUDE] = { 8801 }, [POLE_LONGITUDE] = { 8802 }, [SCALE] = { 8805 } },
  [9829] = { "polar_stereographic", [POLE_LONGITUDE] = { 8833 }, standard_parallel = { 8832 } },
}

---@param system System
---@param attributes table<string, any>
local function add_projection(system, attributes)
  local projection, parameters = projections[system.method], system.parameters
  if not projection then return end
  attributes.grid_mapping_name = projection[1]
  attributes.false_easting, attributes.false_northing = { parameters[8806] }, { parameters[8807] }
  for key, codes in pairs(projection) do
    if key ~= 1 then attributes[key] = { parameters[codes[1]], parameters[codes[2]] } end
  end
  for _, key in ipairs { "false_easting", "false_northing" } do
    attributes[key] = (attributes[key][1] or 0) / system.unit
  end
  if system.method == 9829 then attributes[LATITUDE] = parameters[8832] < 0 and -90 or 90 end
end

---The attributes of the grid mapping. A projection that CF does not name has its WKT alone.
---@param system System
---@return table<string, string|number|number[]>
function cf.mapping(system)
  local attributes = { crs_wkt = system.wkt }
  if system.inverse_flattening == 0 then
    attributes.earth_radius = system.semi_major_axis
  else
    attributes.semi_major_axis, attributes.inverse_flattening = system.semi_major_axis, system.inverse_flattening
  end
  if system.unit then add_projection(system, attributes) else attributes.grid_mapping_name = "latitude_longitude" end
  return attributes
end

---@param k integer which axis
---@param system System?
---@param units string? of coordinates that have no system
---@return string name
---@return table<string, string> attributes
function cf.axis(k, system, units)
  local name = points.axes[k]
  local attributes = { axis = name:upper(), long_name = name .. " coordinate", units = not system and units or nil }
  if k == 3 then attributes.positive = "up" end
  if not system or k == 3 then return name, attributes end
  if system.unit then
    attributes.standard_name = ("projection_%s_coordinate"):format(name)
    attributes.units = ({ [1] = "m", [1000] = "km" })[system.unit] or ("%.15g m"):format(system.unit)
    return name, attributes
  end
  local word = k == 1 and "longitude" or "latitude"
  attributes.standard_name, attributes.long_name = word, word
  attributes.units = k == 1 and "degrees_east" or "degrees_north"
  return word:sub(1, 3), attributes
end

return cf
