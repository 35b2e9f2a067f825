-- Fields as GeoTIFF and CF netCDF files.
local array = require "whittle.data.array"
local cf = require "whittle.io.gis.cf"
local crs = require "whittle.io.gis.crs"
local fields = require "whittle.mesh.field"
local grids = require "whittle.io.gis.grid"
local meshes = require "whittle.mesh"
local messages = require "whittle.base.messages"
local modules = require "whittle.base.modules"

local write = {}

---@class Layout
---@field grid Grid
---@field gridder userdata
---@field system? System
---@field scale number from the field's coordinates to the system's unit
---@field units? string

---@param grid Grid
---@param system System
local function check_degrees(grid, system)
  for k, most in ipairs { 540, 90 + 1e-6 } do
    local axis = grid[k]
    local reach = math.max(-axis.first, axis.first + axis.step * (axis.nodes - 1)) - axis.step / 2
    if reach > most then
      messages.fail("field:write: %s is in degrees, but the field's coordinates reach %.7g. crs names the system "
        .. "that they are already in.", system.name, reach)
    end
  end
end

---@param field Field
---@param options table those of field:write
---@return Layout
function write.layout(field, options)
  local on_sphere = fields.mesh(field) and meshes.describe(fields.mesh(field)).sphere
  local text = options.crs or on_sphere and crs.LONGITUDE_LATITUDE
  local layout = { scale = 1, units = options.units, system = text and crs.system(text, "field:write: crs") or nil }
  local system = layout.system
  if on_sphere and system.unit then
    messages.fail("field:write: a sphere's field goes on longitudes and latitudes, not on %s. Leave out crs.",
      system.name)
  end
  if system and options.units then
    layout.scale = crs.measured(text, "field:write: crs", options.units).unit / system.unit
  end
  layout.grid, layout.gridder = grids.of(field, options)
  if system and #layout.grid == 1 then messages.fail("field:write: a field on a line takes no crs") end
  if system and not system.unit then check_degrees(layout.grid, system) end
  return layout
end

---@param field Field
---@param path string
---@param options table
function write.geotiff(field, path, options)
  local layout = write.layout(field, options)
  if #layout.grid ~= 2 then
    messages.fail("field:write: a GeoTIFF holds a plane, and this field is %s. Write a .nc file.",
      #layout.grid == 1 and "on a line" or "in a volume")
  end
  if options.units and not layout.system then messages.fail("field:write: a GeoTIFF takes units only with crs") end
  modules.gdal.write_geotiff(path, layout.gridder, fields.values(field), fields.name(field),
    layout.system and layout.system.wkt, layout.scale)
end

---@param writer userdata
---@param owner string?
---@param attributes table<string, string|number|number[]>
local function set_attributes(writer, owner, attributes)
  for _, key in ipairs(messages.sorted_keys(attributes)) do
    local value = attributes[key]
    if type(value) ~= "string" then value = array.from(type(value) == "number" and { value } or value) end
    modules.netcdf.set(writer, owner, key, value)
  end
end

---@param name string
---@return string variable of letters, digits and underscores, unlike the name of any axis
local function variable_name(name)
  name = name:gsub("[^%w_]", "_"):sub(1, 200)
  local is_taken = (" x y z lon lat time crs "):find(" " .. name .. " ", 1, true)
  return (is_taken or not name:find("^%a")) and "value_" .. name or name
end

---A netCDF file that awaits its values, through modules.netcdf.append and then commit.
---@param path string
---@param layout Layout
---@param name string
---@param time table<string, string>? the attributes of a time axis, which then takes any number of slices
---@return userdata writer
function write.open_netcdf(path, layout, name, time)
  local variable, mapping, axes, attributes = variable_name(name), layout.system and "crs", {}, {}
  for k in ipairs(layout.grid) do axes[k], attributes[k] = cf.axis(k, layout.system, layout.units) end
  local writer = modules.netcdf.create(path, layout.gridder, layout.scale, variable, time and "time", mapping,
    table.unpack(axes))
  set_attributes(writer, nil, { Conventions = "CF-1.8", source = "whittle" })
  set_attributes(writer, variable, { long_name = name, grid_mapping = mapping })
  for k, axis in ipairs(axes) do set_attributes(writer, axis, attributes[k]) end
  if time then set_attributes(writer, "time", time) end
  if mapping then set_attributes(writer, mapping, cf.mapping(layout.system)) end
  return writer
end

---@param field Field
---@param path string
---@param options table
function write.netcdf(field, path, options)
  local layout = write.layout(field, options)
  local writer <close> = write.open_netcdf(path, layout, fields.name(field))
  modules.netcdf.append(writer, layout.gridder, fields.values(field))
  modules.netcdf.commit(writer)
end

return write
