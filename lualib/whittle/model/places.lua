-- Where the rows of a table lie: at points, or as averages over regions.
local array = require "whittle.data.array"
local levels = require "whittle.data.levels"
local meshes = require "whittle.mesh"
local messages = require "whittle.base.messages"
local regions = require "whittle.mesh.regions"
local sparse = require "whittle.data.sparse"
local tables = require "whittle.data.table"

local places = {}

---@class Areas
---@field regions Regions
---@field column string each row's region, or a blank for a point
---@field optional? boolean a table without that column is at points, as one of several responses may be

places.REGIONS = { "regions", "any", "what rows are averages over: polygons, a list of them, or in a volume "
  .. "{ centres, size }" }
places.REGION = { "region", "string", "a column with each row's region, blank for a point; row i is region i without" }

---Like levels.ROW, for targets that take their regions in order.
places.TARGET = "(region)"

---@param options table with regions and region
---@param data userdata
---@param owner string
---@param fallback Areas? whose regions serve if only the column is given
---@return Areas?
function places.areas(options, data, owner, fallback)
  if not (options.regions or options.region) then return nil end
  local given = options.regions and regions.of(options.regions, owner .. ": regions") or fallback and fallback.regions
    or messages.fail("%s: region needs regions, the polygons that its column numbers", owner)
  if not options.region and given.count ~= #data then
    messages.fail("%s has %s for %s. Give one a row, or name the column of their numbers with region.", owner,
      messages.counted(given.count, "region"), messages.counted(#data, "row"))
  end
  return { regions = given, column = options.region or levels.ROW, optional = options.responses ~= nil }
end

---A matrix with a row for each row of the table, from one for its points and one for its regions.
---@param areas Areas?
---@param data userdata
---@param of_points fun(rows: userdata): any
---@param of_regions fun(given: Regions, chosen: Array): any
---@return any matrix dense or sparse, as those are
local function merge(areas, data, of_points, of_regions)
  if not areas or areas.optional and not tables.has(data, areas.column) then return of_points(data) end
  local numbers = levels.positions(data, areas.column, areas.regions.count, "a region")
  local is_area = array.map("is_finite", numbers)
  local area_rows, point_rows = array.which(is_area), array.which(1 - is_area)
  if #area_rows == 0 then return of_points(data) end
  local averages = of_regions(areas.regions, array.take(numbers, area_rows))
  if #point_rows == 0 then return averages end
  local points = of_points(tables.take(data, point_rows))
  return sparse.selector(area_rows, #data):t() * averages + sparse.selector(point_rows, #data):t() * points
end

---@param coords string[]
---@param data userdata
---@return Array points a row for each row of the table
function places.points(coords, data)
  local columns = {}
  for k, name in ipairs(coords) do columns[k] = levels.complete_column(data, name, "coordinate") end
  return array.as_matrix(array.beside(columns))
end

---@param effect Effect with coordinates
---@param data userdata
---@param areas Areas? without them, every row is a point
---@return Array places a row for each row of the table; a region's is its centroid
function places.of(effect, data, areas)
  local mesh, coords = effect.process.mesh --[[@as Mesh]], effect.coords --[[@as string[] ]]
  return array.as_matrix(merge(areas, data, function(rows) return places.points(coords, rows) end,
    function(given, chosen)
      local centres = regions.centres(given, mesh, chosen)
      return #coords == 3 and meshes.embed(mesh, centres) or centres
    end))
end

---@param mesh Mesh
---@param coords string[]
---@param data userdata
---@param noun string what errors call its rows
---@param areas Areas? without them, every row is a point
---@return Sparse projector from the vertices
function places.locate(mesh, coords, data, noun, areas)
  return merge(areas, data, function(rows)
    return meshes.projector(mesh, places.points(coords, rows), noun, function(row) return tables.where(rows, row) end)
  end, function(given, chosen) return regions.averages(given, mesh, chosen) end)
end

---@class Nodes the points whose weighted means stand for a table's rows; a row that is a point is its own
---@field data userdata for each node, its row of the table with the node's coordinates
---@field owners Array those rows
---@field averager Sparse from the nodes to the rows
---@field regional Array the rows that are regions

---@param list Effect[] that the rows see
---@param main Effect one of them, on whose cells the rule is laid
---@param data userdata
---@param areas Areas
---@return Nodes? nodes nil if every row is a point
function places.nodes(list, main, data, areas)
  if areas.optional and not tables.has(data, areas.column) then return nil end
  local numbers = levels.positions(data, areas.column, areas.regions.count, "a region")
  local is_area = array.map("is_finite", numbers)
  local area_rows, point_rows = array.which(is_area), array.which(1 - is_area)
  if #area_rows == 0 then return nil end
  local owners, weights, at = regions.nodes(areas.regions, main.process.mesh, array.take(numbers, area_rows))
  owners = array.stack { array.take(area_rows, owners), point_rows }
  local spread = tables.take(data, owners)
  for _, effect in ipairs(list) do
    local coords = effect.coords
    if coords then
      local own, columns = #coords == 3 and meshes.embed(effect.process.mesh, at) or at, {}
      if #point_rows > 0 then own = array.stack { own, places.points(coords, tables.take(data, point_rows)) } end
      for k = 1, #coords do columns[k] = array.column(own, k) end
      spread = tables.with(spread, coords, columns)
    end
  end
  return { data = spread, owners = owners, regional = area_rows, averager = sparse.public.sparse { i = owners,
    j = array.range(1, #owners), x = array.stack { weights, array.new(#point_rows, 1, 1) }, rows = #data,
    columns = #owners } }
end

local LONGITUDES = { lon = true, long = true, lng = true, longitude = true }
local LATITUDES = { lat = true, latitude = true }
-- Past this many degrees, distances on a flat map of longitude and latitude are badly wrong.
local CONTINENT = 30

---@param effect Effect on a mesh
---@param find fun(): Array the places of its observations
function places.warn_of_flat_globe(effect, find)
  if #effect.coords ~= 2 or meshes.chart(effect.process.mesh) then return end
  local east = LATITUDES[effect.coords[1]:lower()] and 2 or 1
  local first, second = effect.coords[east], effect.coords[3 - east]
  if not (LONGITUDES[first:lower()] and LATITUDES[second:lower()]) then return end
  local found = find()
  local lon, lat = array.column(found, east), array.column(found, 3 - east)
  local width, height = array.max(lon) - array.min(lon), array.max(lat) - array.min(lat)
  if math.max(width, height) < CONTINENT then return end
  messages.warn("%s and %s span %.0f by %.0f degrees, but the mesh is flat, so distances are distorted. "
    .. "Use a mesh on the sphere, or a map projection.", first, second, width, height)
end

return places
