-- Where a barrier lies on a mesh, from any of the forms that the option takes.
local array = require "whittle.data.array"
local class = require "whittle.base.class"
local core = require "whittle.core"
local crossings = require "whittle.mesh.crossings"
local faults = require "whittle.process.geometry.faults"
local kinds = require "whittle.base.kinds"
local lines = require "whittle.mesh.lines"
local making = require "whittle.base.making"
local meshes = require "whittle.mesh"
local messages = require "whittle.base.messages"
local points = require "whittle.data.points"
local polygons = require "whittle.mesh.polygons"
local sparse = require "whittle.data.sparse"

local layouts = {}

-- A ragged coast pinches a vertex here and there. A run of this many cells is a spit.
local SPIT_CELLS = 24

---@class BarrierLayout
---@field land? Array 1 for each cell whose centre is on land; nil if there are only faults
---@field narrow? Array 1 for each cell whose edges are taken one by one
---@field pinched? Array 1 for those of them at land that is too narrow for the centres to show
---@field faulted? Array 1 for each cell that a fault crosses
---@field edges? Obstacles with either of those

---@param given any
---@param mesh Mesh
---@param label string
---@return Array
local function cells_listed(given, mesh, label)
  local land, count = array.column(kinds.check("finite_array", given, label), 1), meshes.describe(mesh).cells
  if #land ~= count then messages.fail("%s has %d values. Give one for each of the %d cells.", label, #land, count) end
  local bad = math.tointeger(array.which(land * (land - 1))[1])
  if bad then messages.fail("%s must be 1 on land and 0 on water, not %g (cell %d)", label, land[bad], bad) end
  return land
end

---Points that lie on one straight line enclose nothing, and so can only mean a fault.
---@param item any
---@param mesh Mesh
---@param label string
---@return boolean
local function is_fault(item, mesh, label)
  if not polygons.is_path(item) then return class.name(item) == "lines" end
  local path = polygons.plane_points(item, label)
  if #path <= 2 or meshes.describe(mesh).sphere then return #path == 2 end
  local x, y = array.column(path, 1) - path[1][1], array.column(path, 2) - path[1][2]
  local far = math.tointeger(array.order(-(x ^ 2 + y ^ 2))[1])
  return array.max(array.map("abs", x * y[far] - y * x[far])) <= 1e-12 * (x[far] ^ 2 + y[far] ^ 2)
end

---@param given any
---@param mesh Mesh
---@param label string
---@return Polygons? land
---@return Lines? faults
local function outlines_of(given, mesh, label)
  if is_fault(given, mesh, label) then return nil, kinds.check("lines", given, label) end
  local is_list, closed, open = type(given) == "table" and not polygons.is_path(given), {}, {}
  if is_list then polygons.refuse_attributes(given, label) end
  for i, item in ipairs(is_list and given or {}) do
    table.insert(is_fault(item, mesh, ("%s[%d]"):format(label, i)) and open or closed, item)
  end
  if #open == 0 then return kinds.check("polygons|function", given, label) end
  return closed[1] and kinds.check("polygons", closed, label), kinds.check("lines", open, label)
end

---@param given any
---@return boolean
function layouts.is_by_cell(given)
  return class.name(given) == "array" and select(2, array.size(given)) == 1
    or type(given) == "table" and type(given[1]) == "number"
end

---@param given any
---@param mesh Mesh
---@param label string
---@return BarrierLayout
function layouts.read(given, mesh, label)
  if type(given) == "function" then
    return { land = making.evaluated(given, points.where(given, array.as_matrix(core.cells.centres(mesh)), label)) }
  end
  if layouts.is_by_cell(given) then return { land = cells_listed(given, mesh, label) } end
  local info, region, paths = meshes.describe(mesh), outlines_of(given, mesh, label)
  if info.ambient ~= 2 and not info.sphere then
    messages.fail("%s can be polygons only on a plane or a sphere, and so can lines. Give a function of place.", label)
  end
  local layout, shares = {}, nil
  if region then
    local coast = crossings.coast(region, mesh, label)
    layout.land = coast.covers(core.cells.centres(mesh))
    local grades
    grades, shares = crossings.narrows(coast, mesh, layout.land)
    if grades then layout.narrow, layout.pinched = array.combine(">", grades, 0), array.combine(">", grades, 1) end
  end
  if not (paths or shares) then return layout end
  local none = array.new(info.cells, 1, 0)
  local narrow, land = faults.on_edges(layout.narrow or none, mesh), faults.on_edges(layout.land or none, mesh)
  layout.edges = { shares = (1 - narrow) * land + narrow * (shares or 0), cut = 0 * narrow }
  if paths and #paths > 0 then
    local cut = crossings.cut(lines.on_plane(paths), mesh, label, lines.crs(paths))
    layout.edges.cut = faults.without_slivers(cut, mesh)
  end
  layout.faulted = paths and faults.cells(layout.edges.cut, mesh)
  return layout
end

---@param narrow Array 1 or 0 for each cell
---@param mesh Mesh
---@return Array cells of the longest run
local function longest_run(narrow, mesh)
  local cells = array.which(narrow)
  local corners = sparse.selector(cells, #narrow) * core.cells.means(mesh)
  local labels, count = core.cells.components(corners * corners:t())
  local sizes = sparse.selector(labels, count):t() * array.new(#cells, 1, 1)
  return array.take(cells, array.which(array.combine("==", labels, array.order(-sizes)[1])))
end

---@param layout BarrierLayout
---@param mesh Mesh
---@param owner string
function layouts.warn(layout, mesh, owner)
  local land, info = layout.land, meshes.describe(mesh)
  if layout.faulted and array.max(layout.faulted) == 0 then
    messages.warn("%s: the barrier's lines cross no edge of the mesh, so they separate nothing. Check their "
      .. "coordinates, and that the cells are shorter than the lines.", owner)
  end
  local run = layout.pinched and longest_run(layout.pinched, mesh)
  local is_missed = land and array.max(land) == 0
  if run and (#run >= SPIT_CELLS or info.dimension == 1 or is_missed) then
    local middle = array.as_matrix(array.take(core.cells.centres(mesh), { run[#run // 2 + 1] }))
    messages.warn("%s: the barrier is narrower than the cells near %s%s. Land that thin weakens correlation, but may "
      .. "not stop it. To stop it, give that part as w.lines, or lower barrier_fraction.", owner,
      points.show(info.sphere and core.sphere.degrees(middle) or middle, 1),
      is_missed and ", and covers the centre of no cell" or "")
  elseif land and array.min(land) == array.max(land) then
    messages.warn("%s: the barrier covers the centre of %s cell, so it separates nothing. Check its coordinates, "
      .. "and that the cells are narrower than the land.", owner, land[1] == 1 and "every" or "no")
  end
end

return layouts
