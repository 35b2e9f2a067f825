-- The points that integrate an intensity over a window, and the covariates at them.
local array = require "whittle.data.array"
local cells = require "whittle.data.table.cells"
local class = require "whittle.base.class"
local core = require "whittle.core"
local covariates = require "whittle.model.covariates"
local distinct = require "whittle.data.distinct"
local lattice = require "whittle.mesh.lattice"
local meshes = require "whittle.mesh"
local points = require "whittle.data.points"
local regions = require "whittle.mesh.regions"
local sparse = require "whittle.data.sparse"
local values = require "whittle.model.covariate_values"

local integration = {}

-- Of the mean weight: what rounding gives to a vertex just outside the window.
local NEGLIGIBLE = 1e-10
local MOST_STEPS = 400
local WHERE, CURE = "w.model: a point process needs its covariates throughout the window", "shrink the boundary"

---@class WindowRule
---@field mesh Mesh
---@field window Window
---@field nodes Array the vertex of each point; one that several classes surround has a point for each
---@field weights Array
---@field places Array of those vertices; on a sphere, longitudes and latitudes
---@field probes Array for each point, a place in its classes

---@param source Source
---@return boolean
local function has_pixels(source)
  return source.kind == "raster" and source.is_class
end

---@param rule WindowRule
---@param sources Source[] rasters of classes
---@return Array? weights of a rule that is exact on their pixels; nil if the window has no such rule
---@return Array places
local function on_pixels(rule, sources)
  local info, outline = meshes.describe(rule.mesh), rule.window.region
  local is_known = info.ambient == 2 or info.sphere and (outline or core.mesh.is_closed(rule.mesh))
  if not is_known then return nil, rule.places end
  local low, high = info.sphere and { -180, -90 } or info.low, info.sphere and { 180, 90 } or info.high
  outline = outline or regions.of({ { low, { high[1], low[2] }, high, { low[1], high[2] } } }, "the window")
  local plan = { breaks = {}, least = {}, most = MOST_STEPS, on_sphere = info.sphere ~= nil }
  local spacing = array.mean(array.take(meshes.spacing(rule.mesh), rule.nodes)) * (info.sphere
    and math.deg(1) / info.sphere or 1)
  for k = 1, 2 do
    local along = array.column(outline.corners, k)
    plan.least[k] = math.min(math.ceil((array.max(along) - array.min(along)) / spacing), MOST_STEPS)
  end
  for _, source in ipairs(sources) do
    plan.breaks[#plan.breaks + 1] = class.named("raster").lines(source.given, source.on_sphere, 1)
  end
  return lattice.nodes(outline, 1, plan)
end

---A vertex whose basis function the boundary cuts stands for the part within, and so may be read there.
---@param rule WindowRule
---@return Array places for each point, the nearest in that part, or else its own
local function drawn_in(rule)
  local window, mesh = rule.window, rule.mesh
  if not window.region then return rule.places end
  local _, _, places = regions.nodes(window.region, mesh, array.range(1, window.region.count))
  places = array.as_matrix(array.take(places, array.which(window.holds(places))))
  local is_cut = array.combine("<", array.take(window.weights / meshes.mass(mesh), rule.nodes), 1 - 1e-6)
    + 1 - window.holds(rule.places)
  local cut = array.which(is_cut)
  if #cut == 0 then return rule.places end
  local node, place, height = sparse.entries(sparse.selector(array.take(rule.nodes, cut), #window.weights)
    * meshes.projector(mesh, places):t())
  local order = array.order(-height)
  local best = array.take(order, core.table.match(core.table.distinct(node), array.take(node, order)))
  return array.as_matrix(array.scatter(rule.places, array.take(cut, array.take(node, best)),
    array.take(places, array.take(place, best))))
end

---Shares each vertex's weight among the classes under its basis function, so that every class has its own area.
---@param rule WindowRule with a point for each vertex
---@param sources Source[] rasters of classes
local function split(rule, sources)
  local weights, places = on_pixels(rule, sources)
  if not weights then return end
  local rows, projector = values.locate(rule.mesh, places)
  local least, total = NEGLIGIBLE * array.mean(rule.weights), array.sum(rule.weights)
  weights, places = array.take(weights, rows), array.as_matrix(array.take(places, rows))
  weights = weights * (total / array.sum(weights))
  local heights = sparse.selector(rule.nodes, #rule.window.weights) * assert(projector):t()
  -- A vertex whose cells lie between the lattice's nodes is a node itself, of no area.
  local missed = array.which(array.combine("<=", heights * weights, least))
  local all = #missed > 0 and array.as_matrix(array.stack { places, array.take(drawn_in(rule), missed) }) or places
  local columns, is_known = {}, array.new(#all, 1, 1)
  for k, source in ipairs(sources) do
    local found = values.at(source, all).values
    local gaps = array.which(1 - array.map("is_finite", found))
    if #gaps > 0 and array.sum(array.take(array.stack { weights, 0 * missed }, gaps)) > least then
      values.refuse(source, WHERE, "at " .. points.show(all, math.floor(gaps[1])), CURE)
    end
    columns[k], is_known = array.scatter(found, gaps, 0), array.scatter(is_known, gaps, 0)
  end
  local firsts, kinds = distinct.rows(array.beside { is_known, table.unpack(columns) })
  local members = sparse.selector(array.take(kinds, array.range(1, #places)), #firsts)
  local node, kind, share = sparse.entries(heights * (sparse.diagonal(weights) * members))
  node, kind = array.stack { node, missed }, array.stack { kind, array.take(kinds, #places + array.range(1, #missed)) }
  share = array.stack { share, array.new(#missed, 1, 2 * least) }
  local areas = members:t() * weights
  local kept = array.which(array.combine(">", share, least)
    * array.take(array.take(is_known, firsts) * array.combine(">", areas, least), kind))
  node, kind, share = array.take(node, kept), array.take(kind, kept), array.take(share, kept)
  -- The lattice only samples the basis functions. So each vertex gets its weight back, and then each class its area.
  share = share * array.take(rule.weights / (sparse.selector(node, #rule.nodes):t() * share), node)
  rule.weights = share * array.take(areas / (sparse.selector(kind, #firsts):t() * share), kind)
  rule.probes = array.as_matrix(array.take(all, array.take(firsts, kind)))
  rule.nodes, rule.places = array.take(rule.nodes, node), array.as_matrix(array.take(rule.places, node))
end

---@param mesh Mesh
---@param window Window
---@param set Covariates?
---@return WindowRule
function integration.rule(mesh, window, set)
  local nodes = array.which(array.combine(">", window.weights, NEGLIGIBLE * array.mean(window.weights)))
  local places = covariates.charted(mesh, array.as_matrix(array.take(meshes.vertices(mesh), nodes)))
  local rule = { mesh = mesh, window = window, nodes = nodes, weights = array.take(window.weights, nodes),
    places = places, probes = places }
  local classes = {}
  for _, source in ipairs(set and set.sources or {}) do classes[#classes + 1] = has_pixels(source) and source or nil end
  if classes[1] then split(rule, classes) end
  return rule
end

---@param rule WindowRule
---@param source Source
---@param node Array the point of each row
---@param times Array? the time of each row, if the covariate changes in time
---@return Cells
function integration.read(rule, source, node, times)
  local places = has_pixels(source) and rule.probes or rule.places
  local function at(given)
    if not times then return cells.take(values.at(source, given), node) end
    return values.at(source, array.as_matrix(array.take(given, node)), times)
  end
  local found = at(places)
  if array.first_nonfinite(found.values) and rule.window.region then
    local gaps = core.table.distinct(array.take(node, array.which(1 - array.map("is_finite", found.values))))
    places = array.as_matrix(array.scatter(places, gaps, array.take(drawn_in(rule), gaps)))
    found = at(places)
  end
  local gap = array.first_nonfinite(found.values)
  if gap then
    values.refuse(source, WHERE, "at " .. points.show(places, math.floor(node[gap]))
      .. (times and " at some time that was watched" or ""), CURE)
  end
  return found
end

return integration
