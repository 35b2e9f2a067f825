-- Quadrature over one region, on a lattice whose lines may follow the pixels of rasters.
local array = require "whittle.data.array"
local core = require "whittle.core"
local interpolation = require "whittle.data.interpolation"
local meshes = require "whittle.mesh"
local regions = require "whittle.mesh.regions"
local sparse = require "whittle.data.sparse"

local lattice = {}

-- Of a side's length: closer lines are one.
local SAME = 1e-9

---@class LatticePlan
---@field breaks Array[][] lists of an array for each axis, at which the integrand jumps or bends
---@field least integer[] steps along each axis
---@field most integer steps along an axis, past which the breaks are given up
---@field on_sphere? boolean the coordinates are longitudes and latitudes

---@param low number
---@param high number
---@param plan LatticePlan
---@param axis integer
---@return Array lines ascending
local function lines_of(low, high, plan, axis)
  local function even(steps) return array.range(0, steps) / steps end
  local all = { even(math.min(plan.least[axis], plan.most)) }
  for _, breaks in ipairs(plan.breaks) do
    local shares = (breaks[axis] - low) / (high - low)
    local within = array.which(array.combine(">", shares * (1 - shares), SAME))
    all[#all + 1] = #within > plan.most and even(plan.most) or array.take(shares, within)
  end
  local shares = core.table.distinct(array.stack(all))
  local apart = array.which(array.combine(">", array.differences(shares), SAME)) + 1
  return low + (high - low) * array.take(shares, array.stack { array.from { 1 }, apart })
end

---@param xs Array
---@param ys Array
---@return Mesh
local function mesh_of(xs, ys)
  local before, boxes = array.range(0, #xs * #ys - 1), array.range(0, (#xs - 1) * (#ys - 1) - 1)
  local row, corner = array.map("floor", before / #xs), boxes + array.map("floor", boxes / (#xs - 1)) + 1
  return meshes.new(array.beside { array.take(xs, before - #xs * row + 1), array.take(ys, row + 1) },
    array.stack { array.beside { corner, corner + 1, corner + #xs + 1 },
      array.beside { corner, corner + #xs + 1, corner + #xs } })
end

---@param own Regions one polygon
---@param plan LatticePlan
---@return Array xs
---@return Array ys
local function lines_across(own, plan)
  local x, y = array.column(own.corners, 1), array.column(own.corners, 2)
  return lines_of(array.min(x), array.max(x), plan, 1), lines_of(array.min(y), array.max(y), plan, 2)
end

---@param own Regions one polygon
---@param plan LatticePlan
---@param xs Array
---@param ys Array
---@return Array weights
---@return Array places
local function nodes_on(own, plan, xs, ys)
  local _, weights, places = regions.nodes(own, mesh_of(xs, ys), array.from { 1 })
  if plan.on_sphere then weights = weights * array.map("cos", array.column(places, 2) * math.rad(1)) end
  return weights / array.sum(weights), places
end

---@param all Regions of polygons
---@param number integer
---@param plan LatticePlan
---@return Array weights which add up to one; a few at a concave corner may be negative
---@return Array places
function lattice.nodes(all, number, plan)
  local own = regions.only(all, number, plan.on_sphere)
  return nodes_on(own, plan, lines_across(own, plan))
end

---One node for each square of the lattice, at the centroid of its part of the region.
---@param all Regions of polygons
---@param number integer
---@param plan LatticePlan
---@return Array weights which are positive, and add up to one
---@return Array places
function lattice.centres(all, number, plan)
  local own = regions.only(all, number, plan.on_sphere)
  local xs, ys = lines_across(own, plan)
  local weights, places = nodes_on(own, plan, xs, ys)
  local squares = 0 ---@type any
  for axis, lines in ipairs { xs, ys } do
    local step = array.map("floor", interpolation.linear(lines, array.range(1, #lines), array.column(places, axis)))
    squares = squares * (#lines + 1) + step
  end
  local distinct = core.table.distinct(squares)
  local adder = sparse.selector(core.table.match(squares, distinct), #distinct):t()
  local totals = adder * weights
  local kept = array.which(array.combine(">", totals, SAME * array.max(totals)))
  totals = array.take(totals, kept)
  return totals / array.sum(totals), array.take(adder * (places * weights), kept) / totals
end

return lattice
