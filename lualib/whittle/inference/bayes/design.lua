-- Rules of integration in standardised coordinates z, where the posterior is near a standard normal.
local array = require "whittle.data.array"

local design = {}

-- A grid spreads until the log density has dropped this far, or it is this many sds out.
local DROP, FARTHEST = 7.5, 30
-- The composite design's points lie this many times sqrt(n) from the centre.
local RADIUS = 1.1
-- A corner further than this below a normal, in log density, has fallen off an edge, and says little of the middle.
local DEEPEST = 2
-- A tail is heavy if, this many sds out, the log density lies that far above a normal's.
local TAIL, HEAVY = 4, 2
local CLOUD = 16384

---@alias Probe fun(z: number[]): table a node, with log_density less that of the mode in `height`

---@class Rule
---@field nodes table[] the mode first; each has `mass`, its share of the integral of exp(height) over z
---@field cloud Array many z, a row each, that stand for the posterior between the nodes
---@field weights Array theirs
---@field cut? boolean the grid ended before the density had fallen
---@field has_heavy_tail? fun(): boolean which the composite design misses; it takes two more probes on each axis

---@param count integer
---@return integer[] primes
local function primes(count)
  local list, candidate = {}, 2
  while #list < count do
    local is_prime = true
    for _, prime in ipairs(list) do is_prime = is_prime and candidate % prime ~= 0 end
    list[#list + 1], candidate = is_prime and candidate or nil, candidate + 1
  end
  return list
end

---Evenly spread points of the unit cube, by Richtmyer's sequence.
---@param count integer
---@param n integer
---@return Array[] columns
local function even_points(count, n)
  local index = array.range(1, count) - 0.5
  local columns = { index / count }
  for k, prime in ipairs(primes(n - 1)) do
    local turns = index * math.sqrt(prime)
    columns[k + 1] = turns - array.map("floor", turns)
  end
  return columns
end

---Evenly spread standard normals, in opposite pairs.
---@param n integer
---@return Array[] columns
local function even_normals(n)
  local half, columns = n > 100 and 1024 or CLOUD // 2, {}
  local uniform = even_points(half, n + n % 2)
  for k = 1, n do
    local pair = k - (k - 1) % 2
    local z = array.map("sqrt", -2 * array.map("log", uniform[pair]))
      * array.map(k == pair and "cos" or "sin", 2 * math.pi * uniform[pair + 1])
    columns[k] = array.stack { z, -z } / math.sqrt(array.mean(z ^ 2))
  end
  return columns
end

---@param z number[]
---@param k integer
---@param by number
---@return number[]
local function shifted(z, k, by)
  local moved = { table.unpack(z) }
  moved[k] = moved[k] + by
  return moved
end

---@param n integer
---@return number[]
local function origin(n)
  local z = {}
  for k = 1, n do z[k] = 0 end
  return z
end

---Laplace's approximation.
---@param n integer
---@param probe Probe
---@return Rule
function design.mode(n, probe)
  local centre, cloud = probe(origin(n)), n > 0 and array.beside(even_normals(n)) or array.new(1, 0)
  centre.mass = (2 * math.pi) ^ (n / 2)
  return { nodes = { centre }, cloud = cloud, weights = array.new(#cloud, 1, 1) }
end

---Fills each cell with points, weighted by the parabolas through its neighbours.
---@param cells table[]
---@param n integer
---@param step number
---@return Array cloud
---@return Array weights
local function fill(cells, n, step)
  local offsets, places, weights = even_points(math.max(CLOUD // #cells, 16), n), {}, {}
  for k = 1, n do offsets[k] = offsets[k] - array.mean(offsets[k]) end
  for i, cell in ipairs(cells) do
    local height, columns = cell.node.height, {}
    for k, offset in ipairs(offsets) do
      -- A parabola through a cliff would overshoot.
      local below, above = math.max(cell.sides[2 * k - 1].node.height - cell.node.height, -DROP),
        math.max(cell.sides[2 * k].node.height - cell.node.height, -DROP)
      height = height + offset * ((above - below) / 2 + offset * ((above + below) / 2))
      columns[k] = (offset + cell.index[k]) * step
    end
    places[i], weights[i] = array.beside(columns), array.map("exp", height)
  end
  return array.stack(places), array.stack(weights)
end

---A lattice that grows from the mode for as long as the density is high, so it follows skewed and curved ridges.
---@param n integer
---@param probe Probe
---@return Rule
function design.grid(n, probe)
  local step, known, cells, inner, rule = n == 1 and 0.5 or 1, {}, {}, {}, { nodes = {} }
  local function cell_at(index)
    local key = table.concat(index, " ")
    if not known[key] then
      local node = probe((array.from(index) * step):totable())
      node.mass = math.exp(node.height) * step ^ n
      known[key] = { index = index, node = node, sides = {} }
      cells[#cells + 1], rule.nodes[#cells + 1] = known[key], node
    end
    return known[key]
  end
  cell_at(origin(n))
  for _, cell in ipairs(cells) do
    local is_high = cell.node.height > -DROP - (n - 2) / 2
    if is_high and array.max(array.map("abs", cell.index)) * step >= FARTHEST then
      rule.cut = true
    elseif is_high then
      inner[#inner + 1] = cell
      for side = 1, 2 * n do cell.sides[side] = cell_at(shifted(cell.index, (side + 1) // 2, 1 - side % 2 * 2)) end
    end
  end
  rule.cloud, rule.weights = fill(inner, n, step)
  return rule
end

---A two-level fractional factorial of resolution V: no column is the product of three others or fewer.
---@param n integer
---@return integer[][] signs a list for each run
function design.factorial(n)
  local columns, products, runs = {}, { [0] = 0 }, 1
  for k = 1, n do
    local column, further = 1, {}
    while products[column] do column = column + 1 end
    for product, order in pairs(products) do further[product ~ column] = order < 3 and order + 1 or nil end
    for product, order in pairs(further) do products[product] = math.min(products[product] or order, order) end
    columns[k] = column
    while runs <= column do runs = 2 * runs end
  end
  local signs = {}
  for run = 1, runs do
    signs[run] = {}
    for k, column in ipairs(columns) do
      local bits, sign = (run - 1) & column, 1
      while bits > 0 do bits, sign = bits & (bits - 1), -sign end
      signs[run][k] = sign
    end
  end
  return signs
end

---Each half of an axis is stretched or shrunk, smoothly from the mode, so that the density falls as a normal's does.
---@param bends number[] below and above the mode
---@param u Array
---@return Array z
---@return Array slope
local function bend(bends, u)
  local above = array.combine(">", u, 0)
  local amount = (bends[1] + (bends[2] - bends[1]) * above) * array.map("abs", u)
  local out, back = array.combine("max", amount, 0), 1 - array.combine("min", amount, 0)
  return u * (1 + out) / back, (1 + 2 * out) / back ^ 2
end

---@param probe Probe
---@param n integer
---@param k integer the axis
---@param distance number signed
---@return number bend
local function measure_bend(probe, n, k, distance)
  local height = probe(shifted(origin(n), k, distance)).height
  for _ = 1, 4 do
    if height > -2 * distance ^ 2 - DROP then break end
    distance = distance / 2
    height = probe(shifted(origin(n), k, distance)).height
  end
  local z = math.abs(distance)
  local u = math.min(math.max(math.sqrt(math.max(-2 * height, 0)), z / 2.5), 10 * z)
  return z > u and (z / u - 1) / u or (1 - u / z) / u
end

---Whether the density is far above the design's own shape on some half axis, well outside its points.
---@param probe Probe
---@param bends number[][]
---@return boolean
local function has_heavy_tail(probe, bends)
  for k, own in ipairs(bends) do
    for _, z in ipairs(bend(own, array.from { -TAIL, TAIL }):totable()) do
      if probe(shifted(origin(#bends), k, z)).height > HEAVY - TAIL ^ 2 / 2 then return true end
    end
  end
  return false
end

---The corners show how the ridge curves: along each axis, its centre moves with the squared distance from that axis.
---@param columns Array[] standard normals
---@param corners Array[] the corners' coordinates
---@param excess Array the log of their density over a standard normal's
---@return Array[] columns
local function curve(columns, corners, excess)
  local n, squares, curved = #columns, 0, {}
  for _, column in ipairs(columns) do squares = squares + column ^ 2 end
  for k, column in ipairs(columns) do
    local rate = array.mean(excess * corners[k]) / ((n - 1) * corners[k][1] ^ 4)
    curved[k] = column + rate * (squares - column ^ 2)
  end
  return curved
end

---The central composite design: the mode, two points on each axis, and the corners of a fractional factorial.
---@param n integer
---@param probe Probe
---@return Rule
function design.ccd(n, probe)
  local radius, points, bends = math.max(RADIUS * math.sqrt(n), math.sqrt(3)), { origin(n) }, {}
  for k = 1, n do
    bends[k] = { measure_bend(probe, n, k, -radius), measure_bend(probe, n, k, radius) }
    points[2 * k], points[2 * k + 1] = shifted(points[1], k, -radius), shifted(points[1], k, radius)
  end
  for _, signs in ipairs(n > 1 and design.factorial(n) or {}) do
    points[#points + 1] = (array.from(signs) * (radius / math.sqrt(n))):totable()
  end
  local function carry(columns)
    local moved, volume = {}, 1
    for k = 1, n do
      local z, slope = bend(bends[k], columns[k])
      moved[k], volume = z, volume * slope
    end
    return array.as_matrix(array.beside(moved)), volume
  end
  local standard, columns, rule = array.from(points), {}, { nodes = {} }
  for k = 1, n do columns[k] = array.column(standard, k) end
  local places, volumes = carry(columns)
  -- These shares give a standard normal its variance.
  local outer, excess = n / radius ^ 2, {}
  for i, z in ipairs(places:totable()) do
    local node = probe(z)
    node.mass = (2 * math.pi) ^ (n / 2) * volumes[i]
      * (i == 1 and 1 - outer or outer / (#points - 1) * math.exp(node.height + radius ^ 2 / 2))
    rule.nodes[i] = node
    if i > 2 * n + 1 then excess[#excess + 1] = math.max(node.height + radius ^ 2 / 2, -DEEPEST) end
  end
  local normals = even_normals(n)
  if n > 1 then
    for k = 1, n do columns[k] = array.take(columns[k], array.range(2 * n + 2, #points)) end
    normals = curve(normals, columns, array.from(excess))
  end
  rule.cloud, rule.weights = carry(normals)
  function rule.has_heavy_tail() return has_heavy_tail(probe, bends) end
  return rule
end

return design
