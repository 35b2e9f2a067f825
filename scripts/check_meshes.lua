-- Reads third-party mesh files and compares their counts and measures with known figures.
-- Usage: whittle scripts/check_meshes.lua DATA_DIR, a folder with meshes/expected.csv and cortex/.
local w = require "whittle"

local folder = arg[1] or error("usage: whittle scripts/check_meshes.lua DATA_DIR", 0)
warn("@off")

---The volume of the tetrahedron from the origin to a triangle, and the triangle's area.
---@param a number[]
---@param b number[]
---@param c number[]
---@return number volume
---@return number area
local function measure(a, b, c)
  local volume, squares = 0, 0
  for k = 1, 3 do
    local i, j = k % 3 + 1, (k + 1) % 3 + 1
    local normal = (b[i] - a[i]) * (c[j] - a[j]) - (b[j] - a[j]) * (c[i] - a[i])
    volume, squares = volume + a[k] * normal / 6, squares + normal ^ 2
  end
  return volume, math.sqrt(squares) / 2
end

---@param cells integer[][]
---@return integer count of the distinct faces of cells
---@return integer[][] boundary those in one cell only
local function faces_of(cells)
  local single, count, boundary = {}, 0, {}
  for _, cell in ipairs(cells) do
    for omitted = 1, #cell do
      local face = { table.unpack(cell) }
      table.remove(face, omitted)
      table.sort(face)
      local key = table.concat(face, " ")
      if single[key] == nil then count = count + 1 end
      single[key] = single[key] == nil and face
    end
  end
  for _, face in pairs(single) do boundary[#boundary + 1] = face or nil end
  return count, boundary
end

---@param vertices integer
---@param cells integer[][]
---@return integer
local function components(vertices, cells)
  local parent, count = {}, vertices
  local function root(v)
    while parent[v] do v = parent[v] end
    return v
  end
  for _, cell in ipairs(cells) do
    for i = 2, #cell do
      local a, b = root(cell[1]), root(cell[i])
      if a ~= b then parent[math.max(a, b)], count = math.min(a, b), count - 1 end
    end
  end
  return count
end

---@param mesh userdata
---@return table<string, number> figures named as the columns of expected.csv
local function figures(mesh)
  local places, cells = mesh:vertices():totable(), mesh:cells():totable()
  for _, place in ipairs(places) do place[3] = place[3] or 0 end
  local faces, boundary = faces_of(cells)
  local solid = #cells[1] == 4
  local found = { vertices = #places, components = components(#places, cells), area = 0, volume = 0 }
  for _, face in ipairs(solid and boundary or cells) do
    local volume, area = measure(places[face[1]], places[face[2]], places[face[3]])
    found.volume, found.area = found.volume + volume, found.area + area
  end
  if solid then
    found.tetrahedra, found.volume = #cells, mesh:field(1):integral()
  else
    found.triangles, found.boundary_edges, found.euler = #cells, #boundary, #places - faces + #cells
  end
  return found
end

local names = { "vertices", "triangles", "tetrahedra", "area", "volume", "boundary_edges", "components", "euler" }
local cases, expected = {}, w.read_table(folder .. "/meshes/expected.csv")
for row = 1, #expected do
  cases[row] = { file = "meshes/" .. expected.file[row] }
  for _, name in ipairs(names) do cases[row][name] = expected[name][row] end
end
for _, file in ipairs { "cortex/pial_left.gii.gz", "cortex/pial_left.off" } do
  cases[#cases + 1] = { file = file, vertices = 10242, triangles = 20480, area = 76345.44, volume = 500035.6,
    boundary_edges = 0, components = 1, euler = 2 }
end

local failures = 0
for _, case in ipairs(cases) do
  local found, faults = figures((w.mesh.read(folder .. "/" .. case.file))), {}
  for _, name in ipairs(names) do
    -- The figures have seven or eight digits. A blank one is NaN, and passes.
    local wanted, got = case[name], found[name] or 0
    if wanted and math.abs(got - wanted) > 2e-7 * math.abs(wanted) then
      faults[#faults + 1] = ("%s is %.9g, not %.9g"):format(name, got, wanted)
    end
  end
  print(("%-40s %s"):format(case.file, faults[1] and table.concat(faults, "; ") or "ok"))
  if faults[1] then failures = failures + 1 end
end
print(("%d of %d files agree"):format(#cases - failures, #cases))
os.exit(failures == 0)
