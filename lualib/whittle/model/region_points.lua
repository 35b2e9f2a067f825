-- The points within regions at which a mean is added up: one in each pixel, weighed by its area and its population.
local array = require "whittle.data.array"
local blocks = require "whittle.mesh.blocks"
local class = require "whittle.base.class"
local effects = require "whittle.model.effects"
local kinds = require "whittle.base.kinds"
local lattice = require "whittle.mesh.lattice"
local levels = require "whittle.data.levels"
local meshes = require "whittle.mesh"
local messages = require "whittle.base.messages"
local places = require "whittle.model.places"
local regions = require "whittle.mesh.regions"
local sparse = require "whittle.data.sparse"
local tables = require "whittle.data.table"
local values = require "whittle.model.covariate_values"

local region_points = {}

-- Steps across a region where no raster sets them, and at most.
local LEAST_STEPS, MOST_STEPS = 12, 300
local MOST_POINTS = 20000000
-- The share of a region that may lack a population without a word.
local SLIVER = 0.05

---@class PointPlan
---@field coords string[]
---@field population Source|number
---@field integrates boolean the weights are populations, and not shares of them
---@field mesh? Mesh of the main process
---@field radius? number of the sphere that the regions lie on
---@field spacing number the longest step that follows the processes
---@field breaks Array[][] the rasters' lines
---@field is_askew? boolean some raster's lines do not follow the axes
---@field known table<Regions, table<integer, Array>> each region's weights and places

---@param predictor Predictor
---@param population any
---@param coords string[]
---@param integrates boolean
---@param all Regions
---@return PointPlan
function region_points.plan(predictor, population, coords, integrates, all)
  local main = effects.main(predictor.effects)
  local mesh = main and not main.smooths and main.process.mesh
  local radius = mesh and meshes.describe(mesh).sphere or nil
  if #coords ~= (all.blocks and 3 or 2) then
    messages.fail('w.model: aggregate = "response" needs polygons, and two coordinates: on a plane, or longitude and '
      .. 'latitude. Or it needs blocks, and three.')
  end
  local plan = { coords = coords, integrates = integrates, radius = radius, breaks = {}, spacing = math.huge,
    population = kinds.check("positive|raster|field|function", population or 1, "w.model: population"),
    mesh = mesh or nil, known = setmetatable({}, { __mode = "k" }) }
  if mesh then plan.spacing = array.quantile(meshes.spacing(mesh), 0.25) / 2 / (radius and math.rad(radius) or 1) end
  local sources = { table.unpack(predictor.covariates and predictor.covariates.sources or {}) }
  if type(plan.population) ~= "number" then
    local kind = class.name(population) or "function"
    -- People are spread evenly within a pixel.
    plan.population = { name = "population", given = population, kind = kind, is_class = kind == "raster",
      is_timed = false, on_sphere = radius ~= nil }
    sources[#sources + 1] = plan.population
  end
  for _, source in ipairs(sources) do
    local lines = source.kind == "raster" and class.named("raster").lines(source.given, radius ~= nil, 1)
    if source.kind == "raster" and not lines then plan.is_askew = true end
    plan.breaks[#plan.breaks + 1] = lines or nil
  end
  return plan
end

---@param plan PointPlan
---@param all Regions
---@param number integer
---@return Array points a row each: the share of the region's area, and two coordinates
local function lattice_of(plan, all, number)
  local corners, least = regions.only(all, number, plan.radius ~= nil).corners, {}
  if select(2, array.size(corners)) ~= 2 then messages.fail('aggregate = "response" needs polygons as its regions') end
  for axis = 1, 2 do
    local along, pixel = array.column(corners, axis), math.huge
    local width = array.max(along) - array.min(along)
    for _, lines in ipairs(plan.breaks) do pixel = math.min(pixel, math.abs(lines[axis][2] - lines[axis][1])) end
    local needed = math.min(plan.spacing, width / (plan.is_askew and MOST_STEPS // 6 or LEAST_STEPS))
    local follows = pixel <= math.min(2 * plan.spacing, width / 3) and not plan.is_askew
    least[axis] = follows and 1 or math.ceil(width / needed)
  end
  return array.beside { lattice.centres(all, number, { least = least, most = MOST_STEPS, breaks = plan.breaks,
    on_sphere = plan.radius ~= nil }) }
end

---@param plan PointPlan
---@param all Regions
---@param number integer
---@return number area or volume
---@return Array shares of it
---@return Array places
local function rule_of(plan, all, number)
  if #plan.coords ~= (all.blocks and 3 or 2) then
    messages.fail('aggregate = "response" needs %s as its regions', all.blocks and "polygons" or "blocks")
  end
  if all.blocks then
    local sides = all.blocks.sizes[number]
    local _, shares, at = blocks.nodes(all.blocks, plan.mesh, array.from { number }, MOST_POINTS)
    return sides[1] * sides[2] * sides[3], shares, at
  end
  local area = regions.area(all.members[number], plan.radius)
  if area <= 0 then messages.fail("region %d has no area. Correct it, or leave its rows out.", number) end
  local points = lattice_of(plan, all, number)
  return area, array.column(points, 1), array.beside { array.column(points, 2), array.column(points, 3) }
end

---@param plan PointPlan
---@param all Regions
---@param number integer
---@return Array points a row for each that has a population: that, and its coordinates
local function peopled(plan, all, number)
  local source, area, shares, at = plan.population, rule_of(plan, all, number)
  local density = 0 * shares + (type(source) == "number" and source or 0)
  if type(source) ~= "number" then
    local found = values.at(source, at)
    local blank = array.which(1 - array.map("is_finite", found.values))
    density = array.scatter(found.values, blank, 0)
    if found.kind ~= "number" or array.min(density) < 0 then
      messages.fail("the population is %s in region %d. Give numbers, zero or more; a raster's code for no data must "
        .. "be declared.", found.kind == "number" and messages.show(array.min(density)) or "not a number", number)
    end
    if array.sum(array.take(shares, blank)) > SLIVER and #blank < #shares then
      messages.warn("the population has no value in part of some regions, where it is taken as zero")
    end
  end
  local weights = area * shares * density
  return array.take(array.beside { weights, at }, array.which(weights))
end

---@param plan PointPlan
---@param data userdata
---@param areas Areas
---@return Nodes nodes whose averager adds up their means
function region_points.of(plan, data, areas)
  local all, list, owners, count = areas.regions, {}, {}, 0
  local numbers = levels.positions(data, areas.column, all.count, "a region")
  local is_area, known = array.map("is_finite", numbers), plan.known[all] or {}
  local regional, lone = array.which(is_area), array.which(1 - is_area)
  plan.known[all] = known
  for k, row in ipairs(regional:totable()) do
    local number = math.floor(numbers[row])
    known[number] = known[number] or peopled(plan, all, number)
    list[k], owners[k], count = known[number], array.new(#known[number], 1, row), count + #known[number]
    if #list[k] == 0 then
      messages.fail("%s: region %d has no population. Give one that covers it, in the model's coordinates, or leave "
        .. "the row out.", tables.where(data, math.floor(row)), number)
    elseif count > MOST_POINTS then
      messages.fail("these regions hold over %d points, which is the limit. Use coarser rasters, or fewer rows.",
        MOST_POINTS)
    end
  end
  if #lone > 0 then
    list[#list + 1] = array.beside { 0 * lone + 1, places.points(plan.coords, tables.take(data, lone)) }
    owners[#owners + 1] = lone
  end
  local points, rows = array.stack(list), array.stack(owners)
  local weights = sparse.public.sparse { i = rows, j = array.range(1, #rows), x = array.column(points, 1), rows = #data,
    columns = #rows }
  if not plan.integrates then weights = sparse.diagonal(1 / (weights * array.new(#rows, 1, 1))) * weights end
  local columns = {}
  for k = 1, #plan.coords do columns[k] = array.column(points, k + 1) end
  return { owners = rows, regional = regional, averager = weights,
    data = tables.with(tables.take(data, rows), plan.coords, columns) }
end

return region_points
