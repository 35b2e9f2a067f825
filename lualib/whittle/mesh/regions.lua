-- Numbered regions, and the averages of a mesh's basis functions over them.
local array = require "whittle.data.array"
local blocks = require "whittle.mesh.blocks"
local class = require "whittle.base.class"
local core = require "whittle.core"
local kinds = require "whittle.base.kinds"
local meshes = require "whittle.mesh"
local messages = require "whittle.base.messages"
local points = require "whittle.data.points"
local polygons = require "whittle.mesh.polygons"
local signed_area = require("whittle.mesh.polygons.rings").signed_area
local sparse = require "whittle.data.sparse"
local sphere = require "whittle.mesh.polygons.sphere"

local regions = {}

-- The share of a region that may lie off the mesh: rounding, or on a chart the quadrature's error at a boundary.
local FLAT_SLACK, CHART_SLACK = 1e-6, 2e-3
local MOST_NODES = 20000000
-- The columns of a summary, as in host/fem/averages.h.
local AREA, COVERED, REVERSED, CENTRE = 1, 2, 3, 4

---@class Regions as wh_regions
---@field count integer
---@field corners Array
---@field rings Array
---@field members Part[][] of each region
---@field flat? Regions as regions.flattened gives them
---@field blocks? Blocks in a volume, in place of corners, rings and members
---@field on table<Mesh, { summary: Array, matrix: Sparse, nodes: Array? }>

---@param given any
---@return boolean
local function is_interval(given)
  return type(given) == "table" and #given == 2 and type(given[1]) == "number"
end

---@param given any
---@param label string
---@return Part[][]
local function members_of(given, label)
  if class.name(given) == "polygons" then return polygons.features(given) end
  if class.name(given) == "array" then given = given:totable() end
  if type(given) ~= "table" then
    messages.fail("%s must be polygons, or a list of polygons, rings or intervals, not %s", label, messages.show(given))
  end
  polygons.refuse_attributes(given, label)
  local members = {}
  for i, item in ipairs(is_interval(given) and { given } or given) do
    local item_label = ("%s[%d]"):format(label, i)
    if i > 1 and is_interval(item) ~= is_interval(given[1]) then
      messages.fail("%s mixes intervals and polygons. Give one kind.", label)
    end
    members[i] = is_interval(item) and { { kinds.check("finite_array", item, item_label) } }
      or polygons.parts(kinds.check("polygons", item, item_label))
  end
  return members
end

---@param given any polygons, or a list of polygons or rings
---@param label string
---@return Part[][] members of each region
function regions.plane_members(given, label)
  local members = members_of(given, label)
  if #members == 0 then messages.fail("%s is empty. Give one region or more.", label) end
  local first = members[1][1]
  if first and select(2, array.size(first[1])) ~= 2 then
    messages.fail("%s holds pairs of numbers. Give polygons, or a list with a ring or polygons for each region.", label)
  end
  return members
end

---@param members Part[][]
---@param label string
---@return Regions
local function numbered(members, label)
  local corners, rings = {}, {}
  for number, parts in ipairs(members) do
    for _, part in ipairs(parts) do
      for k, ring in ipairs(part) do
        if #ring > 0 then corners[#corners + 1], rings[#rings + 1] = ring, { #ring, number, k > 1 and 1 or 0 } end
      end
    end
  end
  if #rings == 0 then messages.fail("%s is empty. Give one region or more.", label) end
  return { count = #members, members = members, corners = array.stack(corners), rings = array.from(rings),
    on = setmetatable({}, { __mode = "k" }) }
end

---@param given any polygons, or a list of polygons, rings or intervals; or blocks
---@param label string
---@return Regions
function regions.of(given, label)
  if blocks.are_given(given) then
    local own = blocks.of(given, label)
    return { count = #own.centres, blocks = own }
  end
  return numbered(members_of(given, label), label)
end

---The same regions of the sphere, with sides that are straight as they are written.
---@param all Regions
---@return Regions
function regions.flattened(all)
  if not all.flat then
    local members = {}
    for number, parts in ipairs(all.members) do members[number] = sphere.flattened(parts, "region " .. number) end
    all.flat = numbered(members, "the list of regions")
  end
  return all.flat
end

---@param all Regions
---@param number integer
---@param on_sphere boolean?
---@return Regions one
function regions.only(all, number, on_sphere)
  local is_ringed = on_sphere and select(2, array.size(all.corners)) == 2
  return numbered({ (is_ringed and regions.flattened(all) or all).members[number] }, "region " .. number)
end

---@param all Regions
---@param info MeshInfo
local function check_space(all, info)
  local are_intervals = select(2, array.size(all.corners)) == 1
  if info.ambient == 1 then
    if not are_intervals then messages.fail("on a line, regions are intervals, as in { { 0, 1 }, { 1, 3 } }") end
  elseif info.dimension == 3 then
    messages.fail("in a volume, regions are blocks, as in { centres = table, size = { 10, 10, 5 } }")
  elseif info.dimension ~= 2 or info.ambient ~= 2 and not info.chart then
    messages.fail("regions need a mesh of a line, a plane, a sphere, a cylinder or a torus")
  elseif are_intervals then
    messages.fail("these regions are pairs of numbers, but the mesh needs polygons. Give one ring as w.polygons(ring).")
  end
end

---@param all Regions
---@param info MeshInfo
---@param summary Array
---@param chosen Array
local function check_chosen(all, info, summary, chosen)
  local function column(k) return array.take(array.column(summary, k), chosen) end
  local function first(mask) return math.tointeger(chosen[array.which(mask)[1] or 0]) end
  local area, slack = column(AREA), info.chart and CHART_SLACK or FLAT_SLACK
  local crossed = first(array.combine(">", column(REVERSED), slack * array.map("abs", area)))
  if crossed then
    messages.fail("region %d crosses itself, or has a hole outside its outline. Put its corners in order, or repair "
      .. "it with :buffer(0).", crossed)
  end
  local empty = first(1 - array.combine(">", area, 0) * array.map("is_finite", area))
  if empty then
    messages.fail("region %d has no %s", empty, info.ambient == 1 and "length. Give { from, to } with from below to."
      or "area. Give its row as a point, or leave it out.")
  end
  local off = first(array.combine("<", column(COVERED), (1 - slack) * area))
  if not off then return end
  local outlines = {}
  for i, part in ipairs(all.members[off]) do outlines[i] = part[1] end
  messages.fail("region %d reaches off the mesh, by %.3g%% of its %s\n  region: %s\n  mesh: %s\n  %s", off,
    100 * (1 - summary[off][COVERED] / summary[off][AREA]), meshes.measure_names[info.dimension],
    points.show_bounds(points.bounds(array.as_matrix(array.stack(outlines)))), points.show_bounds(info),
    info.sphere and "Give longitude then latitude in degrees, and a mesh that covers it."
    or "Use a mesh that covers it, in the same coordinates.")
end

---Only the chosen regions need lie on the mesh.
---@param all Regions
---@param mesh Mesh
---@param chosen Array
---@return { summary: Array, matrix: Sparse, nodes: Array? }
local function measured(all, mesh, chosen)
  local info = meshes.describe(mesh)
  if not all.on[mesh] then
    check_space(all, info)
    local flat = info.sphere and regions.flattened(all) or all
    local summary, matrix = core.fem.averages(mesh, all.count, flat.corners, flat.rings)
    all.on[mesh] = { summary = array.as_matrix(summary), matrix = matrix }
  end
  check_chosen(all, info, all.on[mesh].summary, chosen)
  return all.on[mesh]
end

---@param all Regions
---@param mesh Mesh
---@param chosen Array their numbers
---@return Sparse averages a row for each
function regions.averages(all, mesh, chosen)
  if all.blocks then return blocks.averages(all.blocks, mesh, chosen) end
  return sparse.selector(chosen, all.count) * measured(all, mesh, chosen).matrix
end

---@param all Regions
---@param mesh Mesh
---@param chosen Array
---@return Array centroids in the regions' own coordinates
function regions.centres(all, mesh, chosen)
  if all.blocks then return blocks.centres(all.blocks, mesh, chosen) end
  local summary, columns = array.take(measured(all, mesh, chosen).summary, chosen), {}
  for k = 1, meshes.describe(mesh).dimension do columns[k] = array.column(summary, CENTRE + k - 1) end
  return array.as_matrix(array.beside(columns))
end

---A quadrature rule over each chosen region, for functions that are smooth on each cell.
---@param all Regions
---@param mesh Mesh
---@param chosen Array their numbers, which may repeat
---@return Array owners for each node, its place in `chosen`
---@return Array weights which add up to one in each region
---@return Array places in the regions' own coordinates
function regions.nodes(all, mesh, chosen)
  if all.blocks then return blocks.nodes(all.blocks, mesh, chosen, MOST_NODES) end
  local known = measured(all, mesh, chosen)
  local flat = meshes.describe(mesh).sphere and regions.flattened(all) or all
  known.nodes = known.nodes or core.fem.region_nodes(mesh, all.count, flat.corners, flat.rings)
  local rows_of, firsts, owners, rows = sparse.selector(array.column(known.nodes, 1), all.count):t(), { 1 }, {}, {}
  local counts, sums = rows_of * array.new(#known.nodes, 1, 1), rows_of * array.column(known.nodes, 2)
  for number = 1, all.count do firsts[number + 1] = firsts[number] + counts[number] end
  local wanted = array.sum(array.take(counts, chosen))
  if wanted > MOST_NODES then
    messages.fail("the mean response over these regions needs %.0f points, and the limit is %d. Ask for fewer rows at "
      .. "a time.", wanted, MOST_NODES)
  end
  for k, number in ipairs(chosen:totable()) do
    rows[k] = array.range(firsts[number], firsts[number + 1] - 1)
    owners[k] = array.new(#rows[k], 1, k)
  end
  local nodes, columns = array.take(known.nodes, array.stack(rows)), {}
  for k = 1, meshes.describe(mesh).dimension do columns[k] = array.column(nodes, 2 + k) end
  return array.stack(owners), array.column(nodes, 2) / array.take(sums, array.column(nodes, 1)),
    array.as_matrix(array.beside(columns))
end

---@param parts Array[][] each an outline, and then its holes
---@param radius number? of the sphere, if they are in degrees
---@return number
function regions.area(parts, radius)
  if radius then return radius ^ 2 * sphere.area(sphere.flattened(parts, "a region")) end
  local area = 0
  for _, part in ipairs(parts) do
    for k, ring in ipairs(part) do area = area + (k == 1 and 1 or -1) * math.abs(signed_area(ring)) end
  end
  return area
end

return regions
