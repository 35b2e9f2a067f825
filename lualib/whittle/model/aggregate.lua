-- aggregate = "response": a region's mean is a sum over points within it, of their populations times their means.
-- Its predictor is then not linear. It is taken as a weighted sum of theirs, whose weights a fit improves.
local array = require "whittle.data.array"
local copy = require "whittle.base.copy"
local covariates = require "whittle.model.covariates"
local formulas = require "whittle.formula"
local links = require "whittle.family.links"
local messages = require "whittle.base.messages"
local region_points = require "whittle.model.region_points"
local sparse = require "whittle.data.sparse"
local syntax = require "whittle.formula.syntax"
local tables = require "whittle.data.table"
local transforms = require "whittle.formula.transform"

local aggregates = {}

---@type Option[]
aggregates.OPTIONS = {
  { "aggregate", { "link", "response" }, "what a row's region averages: the linear predictor, which is the default, or "
    .. "the response's mean" },
  { "population", "any", 'with aggregate = "response": a raster, field, function or number, for each unit of area. A '
    .. "count's mean is the integral of it times the rate, and a chance is the average that it weighs" },
}

---@class Aggregate
---@field areas Areas
---@field plan PointPlan

---@class Linearisation a row's predictor is its shift, plus the sum of weights times slopes times etas
---@field slopes Array of the points
---@field shifts Array of the rows

---@class RegionPoints
---@field data userdata the points, each with the columns of its row
---@field weights Sparse from their means to those of the rows
---@field matrix Array their fixed columns
---@field offset Array

---@class Within: RegionPoints
---@field linearisation Linearisation
---@field averager Sparse from their predictors to those of the rows

---@param response Response
local function check(response)
  local family = response.family
  if family.fixed_link or family.grades or family.link.has_units and family.link ~= links.identity
    or family.native and family.native.truncated then
    messages.fail('w.model: aggregate = "response" adds up means, which the %s family with the %s link does not have '
      .. "in that form. Use counts or amounts under a log link, or shares.", family.title, family.link.name)
  end
  local left, right = syntax.parse(response.formula)
  if transforms.is_transformed(left) and left.value ~= "cbind" then
    messages.fail('w.model: aggregate = "response" adds up the response itself, and not %s. Use a log link in place of '
      .. "the transform.", syntax.write(left))
  end
  syntax.walk(right, function(node)
    if node.kind == "call" and node.value == "breakpoint" then
      messages.fail('w.model: aggregate = "response" takes no breakpoint. Use s(x) in its place.')
    end
  end)
end

---@param response Response
---@param own table its options
---@param areas Areas?
---@param coords string[]
---@return Aggregate?
function aggregates.of(response, own, areas, coords)
  if own.aggregate ~= "response" then
    return own.population and messages.fail('w.model: population applies to aggregate = "response". Give that too.')
  end
  if areas and areas.optional and not tables.has(response.source, areas.column) then areas = nil end
  if not areas then
    return messages.fail('w.model: aggregate = "response" needs regions, the polygons that rows cover')
  end
  check(response)
  local family = response.family
  if own.population and own.exposure then
    messages.warn("each region's mean is multiplied by its population and by its exposure, '%s'. If that column counts "
      .. "the same people, leave exposure out.", own.exposure)
  elseif own.population and own.formula:find("offset%s*%(") then
    messages.warn("each region's mean is multiplied by its population and by the offset. If that counts the same "
      .. "people, leave it out.")
  end
  return { areas = areas, plan = region_points.plan(response.predictors[1], own.population, coords,
    own.population ~= nil and (family.own_link or family.link) ~= links.logit, areas.regions) }
end

---A piece of a pixel has the value of the whole, so that a region's sum is the sum over a map of its pixels.
---@param set Covariates?
---@return Covariates?
local function by_pixel(set)
  if not set then return nil end
  local own = copy(set)
  own.sources = {}
  for k, source in ipairs(set.sources) do
    own.sources[k] = copy(source)
    own.sources[k].is_class = source.is_class or source.kind == "raster"
  end
  return own
end

---@param response Response
---@param data userdata
---@param areas Areas
---@return Nodes nodes with their covariates
function aggregates.nodes(response, data, areas)
  local nodes = region_points.of(response.aggregate.plan, data, areas)
  nodes.data = covariates.settle(covariates.add(by_pixel(response.predictors[1].covariates), nodes.data))
  return nodes
end

---@param within RegionPoints
---@param linearisation Linearisation
---@return Within
---@return Array matrix of the rows
---@return Array offset
function aggregates.linearised(within, linearisation)
  local averager = within.weights * sparse.diagonal(linearisation.slopes)
  local matrix = select(2, array.size(within.matrix)) > 0 and averager * within.matrix
    or array.new(#linearisation.shifts, 0)
  return { data = within.data, weights = within.weights, matrix = within.matrix, offset = within.offset,
    linearisation = linearisation, averager = averager }, array.as_matrix(matrix),
    averager * within.offset + linearisation.shifts
end

---@param weights Sparse
---@param values Array of the rows
---@return Array values of each point's row, or zero if it has none
function aggregates.at_points(weights, values)
  local owners = weights:t()
  return owners * values / array.combine("max", owners * (0 * values + 1), 1e-300)
end

---At first, every point of a region is taken to have the same mean.
---@param response Response
---@param data userdata
---@param evaluate fun(data: userdata): Evaluated
---@return Evaluated
---@return Within
function aggregates.observe(response, data, evaluate)
  local y, rows = formulas.response(response.formula, data)
  local nodes = aggregates.nodes(response, tables.take(data, rows), response.aggregate.areas)
  local found, ones = evaluate(nodes.data), array.new(#nodes.data, 1, 1)
  local totals, link = nodes.averager * ones, response.family.link
  local within, matrix, offset = aggregates.linearised({ data = nodes.data, weights = nodes.averager,
    matrix = found.matrix, offset = found.offset or (0 * ones) }, {
    slopes = link == links.log and aggregates.at_points(nodes.averager, 1 / totals) or ones,
    shifts = link == links.log and array.map("log", totals) or 0 * totals })
  formulas.check_independent(matrix, response.predictors[1].names)
  return { rows = rows, response = y, matrix = matrix, offset = offset }, within
end

---@param within Within
---@param rows Array
---@return Within
function aggregates.take(within, rows)
  local own = within.linearisation
  return (aggregates.linearised({ data = within.data, matrix = within.matrix, offset = within.offset,
    weights = sparse.selector(rows, #own.shifts) * within.weights },
    { slopes = own.slopes, shifts = array.take(own.shifts, rows) }))
end

return aggregates
