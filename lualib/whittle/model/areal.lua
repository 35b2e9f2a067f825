-- Rows of a table that are averages over regions, among others that are points.
local array = require "whittle.data.array"
local levels = require "whittle.data.levels"
local messages = require "whittle.base.messages"
local regions = require "whittle.mesh.regions"
local sparse = require "whittle.data.sparse"
local tables = require "whittle.data.table"

local areal = {}

---@class Areas
---@field regions Regions
---@field column string each row's region, or a blank for a point

areal.REGIONS = { "regions", "any", "polygons, or a list of them, that rows are averages over" }
areal.REGION = { "region", "string", "a column with each row's region, blank for a point; row i is region i without" }

---Like levels.ROW, for targets that take their regions in order.
areal.TARGET = "(region)"

---@param options table with regions and region
---@param data userdata
---@param owner string
---@param fallback Areas? whose regions serve if only the column is given
---@return Areas?
function areal.of(options, data, owner, fallback)
  if not (options.regions or options.region) then return nil end
  local given = options.regions and regions.of(options.regions, owner .. ": regions") or fallback and fallback.regions
    or messages.fail("%s: region needs regions, the polygons that its column numbers", owner)
  if not options.region and given.count ~= #data then
    messages.fail("%s has %d region%s for %d row%s. Give one a row, or name the column of their numbers with region.",
      owner, given.count, given.count == 1 and "" or "s", #data, #data == 1 and "" or "s")
  end
  return { regions = given, column = options.region or levels.ROW }
end

---A matrix with a row for each row of the table, from one for its points and one for its regions.
---@generic Matrix: Array|Sparse
---@param areas Areas
---@param data userdata
---@param of_points fun(rows: userdata): Matrix
---@param of_regions fun(chosen: Array): Matrix
---@return Matrix
function areal.merge(areas, data, of_points, of_regions)
  local numbers = levels.positions(data, areas.column, areas.regions.count, "a region")
  local is_area = array.map("is_finite", numbers)
  local area_rows, point_rows = array.which(is_area), array.which(1 - is_area)
  if #area_rows == 0 then return of_points(data) end
  local averages = of_regions(array.take(numbers, area_rows))
  if #point_rows == 0 then return averages end
  local points = of_points(tables.take(data, point_rows))
  return sparse.selector(area_rows, #data):t() * averages + sparse.selector(point_rows, #data):t() * points
end

return areal
