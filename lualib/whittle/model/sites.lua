-- What stands for the unknowns of a model whose process is a covariance function: the rows' places and times.
local array = require "whittle.data.array"
local core = require "whittle.core"
local levels = require "whittle.data.levels"
local points = require "whittle.data.points"
local sparse = require "whittle.data.sparse"
local tables = require "whittle.data.table"
local timelines = require "whittle.data.timeline"

local sites = {}

local TIME, REPLICATE = 4, 5

---@class Sites serves as a model's Latent
---@field kernel Component
---@field parts { component: Component, replicates: Levels? }[]
---@field data userdata the observations
local Sites = {}
Sites.__index = Sites

---@param component Component
---@param data userdata the observations
---@return Sites
function sites.new(component, data)
  local replicates = component.replicate and levels.of(component.replicate, { data })
  return setmetatable({ kernel = component, data = data,
    parts = { { component = component, replicates = replicates } } }, Sites)
end

---@return boolean
function Sites.covers()
  return true
end

---@param data userdata
---@return Array rows x, y, z, the time, and the replicate from 0; those that the observations lack come last
function Sites:project(data)
  local component, zeros, columns = self.kernel, array.new(#data, 1, 0), {}
  for k = 1, 3 do
    columns[k] = component.coords[k] and levels.complete_column(data, component.coords[k], "coordinate") or zeros
  end
  columns[TIME] = timelines.times_of(data, component.time, { dated = tables.kind(self.data, component.time) == "time" })
  local replicates = component.replicate and levels.of(component.replicate, { self.data, data })
  columns[REPLICATE] = replicates and levels.indicator(replicates, data) * array.range(0, #replicates.list - 1) or zeros
  return array.as_matrix(array.beside(columns))
end

---The same for the process alone, as it is the only one.
---@param data userdata
---@return Array
function Sites:project_one(_, data)
  return self:project(data)
end

---@param rows Array from project
---@return number size of the replicate that a typical row is in
function sites.replicate_size(rows)
  local codes = array.column(rows, REPLICATE) + 1
  local members = core.sparse.transpose(sparse.selector(codes, math.tointeger(array.max(codes))))
  return array.sum(core.sparse.row_counts(members) ^ 2) / #codes
end

---@param rows Array from project
---@return Array fingerprints equal for equal rows, and for no others
function sites.fingerprints(rows)
  local weights, sum = array.uniforms(REPLICATE, 1, 1), 0
  for k = 1, REPLICATE do
    local column = array.column(rows, k)
    local low, high = array.min(column), array.max(column)
    sum = sum + (column - low) * (weights[k] / (high > low and high - low or 1))
  end
  return sum
end

---@param rows Array from project
---@return number diameter of the places, or 1 if they are one place
function sites.diameter(rows)
  local bounds, squares = points.bounds(rows), 0
  for k = 1, 3 do squares = squares + (bounds.high[k] - bounds.low[k]) ^ 2 end
  return squares > 0 and math.sqrt(squares) or 1
end

---@param rows Array from project
---@param dimension integer
---@return number step the usual gap between times, or that of a lattice as dense if the rows share few times
function sites.step(rows, dimension)
  local times = array.column(rows, TIME)
  local count, span = #times, array.max(times) - array.min(times)
  if span == 0 then return 1 end
  times = array.take(times, array.order(times))
  local gaps = array.take(times, array.range(2, count)) - array.take(times, array.range(1, count - 1))
  gaps = array.take(gaps, array.which(array.combine(">", gaps, 0)))
  return 2 * #gaps < count and array.quantile(gaps, 0.5) or span / count ^ (1 / (dimension + 1))
end

return sites
