local w = require "whittle"
local archive = require "whittle.io.saved.archive"
local class = require "whittle.base.class"
local fields = require "whittle.mesh.field"
local meshes = require "whittle.mesh"
local support = require "support"
local tables = require "whittle.data.table"

-- Saves and loads, and checks that saving the loaded thing gives the same bytes.
local function again(thing)
  local folder <close> = support.folder()
  local first, second = folder:file "first", folder:file "second"
  thing:save(first)
  local loaded = w.load(first)
  loaded:save(second)
  assert.equal(support.read(first), support.read(second))
  assert.equal(tostring(thing), tostring(loaded))
  return loaded
end

local function through(tree)
  local folder <close> = support.folder()
  archive.write(folder:file "tree", "tree", tree)
  local kind, loaded, version = archive.read(folder:file "tree")
  assert.same({ "tree", 3 }, { kind, version })
  return loaded
end

local function mended()
  local folder <close> = support.folder()
  local path = folder:file("a.off", "OFF\n5 2 0\n0 0 0\n1 0 0\n1 1 1\n0 1 0\n9 9 9\n3 0 1 2\n3 0 2 3\n")
  return (select(2, support.warnings(function() return w.mesh.read(path) end)))
end

local UNIT = { 0, 1 }
local builders = {
  interval = function() return w.mesh.interval { x = { -1, 2.1 }, n = 7 } end,
  cyclic = function() return w.mesh.interval { x = { 0.1, 24 }, n = 3, cyclic = true } end,
  grid = function() return w.mesh.grid { x = UNIT, y = { 0, 2 }, nx = 4, ny = 3 } end,
  periodic = function() return w.mesh.grid { x = UNIT, y = { 0, 2 }, nx = 4, ny = 3, periodic = "xy" } end,
  box = function() return w.mesh.box { x = UNIT, y = UNIT, z = UNIT, nx = 2, ny = 3, nz = 2 } end,
  plane = function()
    return w.mesh.plane { points = { { 0, 0 }, { 0, 0.01 }, { 3, 1 }, { 1, 2 } }, max_edge = 2, cutoff = 0.1 }
  end,
  curve = function()
    return w.mesh.new { vertices = { { 0, 0 }, { 1, 1 }, { 2, 0 } }, cells = { { 1, 2 }, { 2, 3 } } }
  end,
  sphere = function() return w.mesh.sphere { subdivisions = 1, radius = 6371 } end,
  globe = function() return w.mesh.sphere { points = { { 179, 10 }, { -170, 25 } }, max_edge = 0.8 } end,
  cylinder = function() return w.mesh.cylinder { radius = 0.5, z = UNIT, around = 6 } end,
  torus = function() return w.mesh.torus { radius = 2, tube_radius = 0.5, around = 8, around_tube = 4 } end,
  read = mended,
}

local function behaviour(mesh)
  local _, sample = support.warnings(function()
    local range = meshes.describe(mesh).diameter
    return w.matern { mesh = mesh, range = range, sigma = 1 }:sample { seed = 1 }:totable()
  end)
  local at = meshes.chart(mesh) and { { 40, 0.5 } } or mesh:vertices()
  return { meshes.info(mesh), mesh:vertices():totable(), mesh:cells():totable(), sample, tostring(mesh:quality()),
    mesh:projector(at):dense():totable(), mesh:refine():vertices():totable() }
end

describe("a saved mesh", function()
  for name, build in pairs(builders) do
    it("behaves as before: " .. name, function()
      local mesh = build()
      assert.same(behaviour(mesh), behaviour(again(mesh)))
      assert.same(meshes.info(mesh:refine()), meshes.info(again(mesh:refine())))
    end)
  end
end)

describe("a saved field", function()
  local mesh = builders.grid()
  local process = w.gneiting { sigma = 1, space = { model = "gaussian", scale = 1 }, time = { model = "linear",
    b = 1 } }
  local dates = { "2020-01-01T06:00", "2020-01-02T06:00" }
  local cases = {
    mesh = mesh:field(function(x, y) return x / 3 - y end),
    dates = process:sample { mesh = mesh, times = dates, seed = 1 },
    points = process:sample { points = { { 0, 0 }, { 0.3, 1 } }, times = { 0.5, 2, 3 }, seed = 1 },
    grid = process:sample { grid = { x = UNIT, y = UNIT, nx = 3, ny = 2 }, times = { 1 }, seed = 1 },
  }
  cases.slice = cases.points:slice(2)
  for name, field in pairs(cases) do
    it("behaves as before: " .. name, function()
      local folder <close> = support.folder()
      local loaded = again(field)
      assert.same((2 * field):totable(), (loaded + loaded):totable())
      field:write(folder:file "before.csv")
      loaded:write(folder:file "after.csv")
      assert.equal(support.read(folder:file "before.csv"), support.read(folder:file "after.csv"))
      if not fields.mesh(field) then return end
      local time = fields.timeline(field) and "2020-01-01T12:00"
      assert.same(field:at({ 0.2, 0.7 }, time):totable(), loaded:at({ 0.2, 0.7 }, time):totable())
    end)
  end

  it("combines with the field that it was saved from, and serves on its mesh", function()
    assert.same((2 * cases.mesh):totable(), (again(cases.mesh) + cases.mesh):totable())
    local function variance(range) return w.matern { mesh = mesh, range = range + 9,
      sigma = 1 }:variance():totable() end
    assert.same(variance(cases.mesh), variance(again(cases.mesh)))
    local other = w.mesh.grid { x = UNIT, y = { 0, 3 }, nx = 4, ny = 3 }:field(1)
    support.fails(function() return again(cases.mesh) + other end, "different meshes")
  end)
end)

describe("a saved tree", function()
  it("keeps every scalar and key", function()
    local tree = { 1, 1.0, "a\0b", false, [0] = math.mininteger, [7] = -math.huge, [2.5] = "", [true] = 1,
      [false] = {} }
    local loaded = through(tree)
    assert.same(tree, loaded)
    assert.same({ "integer", "float" }, { math.type(loaded[1]), math.type(loaded[2]) })
    assert.is_nil(through(nil))
    for _, bits in ipairs { math.mininteger, 1, 0x7FF8000000000123, -1 } do
      local number = string.unpack("d", string.pack("i8", bits))
      assert.equal(bits, (string.unpack("i8", string.pack("d", through(number)))))
      assert.equal(bits, (string.unpack("i8", string.pack("d", through(w.array { number })[1]))))
    end
  end)

  it("keeps arrays, sparse matrices and polygons", function()
    local matrix = builders.grid():projector { { 0.5, 0.5 }, { 1, 2 } }
    local region = w.polygons { { 0, 0 }, { 4, 0 }, { 0, 4 } }
    local arrays = { w.array {}, w.array { 2 ^ 31, -2 ^ 31 }, w.array { { 1 }, { 2 } }, w.array { { 1, 2 },
      { 3, 0.1 } } }
    local loaded = through { matrix = matrix, region = region, table.unpack(arrays) }
    for i, array in ipairs(arrays) do assert.same(array:totable(), loaded[i]:totable()) end
    assert.same(matrix:dense():totable(), loaded.matrix:dense():totable())
    assert.equal(tostring(region), tostring(loaded.region))
    assert.equal(8, loaded.region:area())
  end)

  it("keeps a table's types, levels, spellings, missing cells and lines", function()
    local folder <close> = support.folder()
    local path = folder:file("a.csv", 'x,soil,when,mostly,none\n1,clay,2020-01-01,1,\n,"",,2,\n'
      .. "3,NA,2020-02-03 04:05:06.70-05:30,3,\n4,<é>,1900-01-01T00:00Z,oops,\n")
    local read = w.read_table(path)
    for _, t in ipairs { read, read:filter { 0, 0, 1, 1 }, read:filter { 0, 1, 0, 0 }, read:filter { 0, 0, 0, 0 },
      w.read_table(path, { missing = "?" }), read:long { columns = { "x" } } } do
      local loaded = through(t)
      assert.equal(tostring(t), tostring(loaded))
      for _, name in ipairs(t:names()) do
        assert.same({ tables.kind(t, name), tables.stray_text(t, name), (select(2, tables.groups(t, name))) },
          { tables.kind(loaded, name), tables.stray_text(loaded, name), (select(2, tables.groups(loaded, name))) })
      end
      if #t > 0 then assert.equal(tables.where(t, #t), tables.where(loaded, #t)) end
    end
  end)

  it("stores once what it meets twice", function()
    local mesh, list = builders.grid(), {}
    local loaded = through { mesh:field(1), mesh:field(2), mesh, list, list, {} }
    assert.equal("mesh", class.name(loaded[3]))
    assert.is_true(fields.mesh(loaded[1]) == loaded[3] and fields.mesh(loaded[2]) == loaded[3])
    assert.is_true(loaded[4] == loaded[5] and loaded[5] ~= loaded[6])
  end)

  it("gives the same bytes in whatever order its keys were set", function()
    local folder <close> = support.folder()
    local up, down = {}, {}
    for i = 1, 50 do up["k" .. i], up[i * i], down["k" .. 51 - i], down[(51 - i) * (51 - i)] = 1, 2, 1, 2 end
    archive.write(folder:file "up", "tree", up)
    archive.write(folder:file "down", "tree", down)
    assert.equal(support.read(folder:file "up"), support.read(folder:file "down"))
  end)

  it("nests as deeply as it can be read", function()
    local tree = {}
    for _ = 2, 500 do tree = { tree } end
    assert.equal(1, #through(tree))
    support.fails(function() through { tree } end, "limit of 500 levels")
  end)
end)

describe("a failed save", function()
  it("names what is not data, and keeps the old file", function()
    local folder <close> = support.folder()
    local path, cycle = folder:file("old", "old"), {}
    cycle.inner = { cycle }
    for cause, tree in pairs { ["a.b is a function"] = { a = { b = print } }, ["inner.1 holds itself"] = cycle,
      ["as a key"] = { [{}] = 1 }, metatable = setmetatable({}, {}) } do
      support.fails(function() archive.write(path, "tree", tree) end, "cannot save", cause)
    end
    assert.equal("old", support.read(path))
    support.fails(function() builders.grid():save(folder:file "no/mesh") end, "Create its folder")
  end)

  it("keeps the old file, and leaves no other, when the disk takes no more", function()
    local folder <close> = support.folder()
    local path = folder:file("old", "old")
    local script = folder:file("save.lua", ("require('whittle').mesh.sphere{}:save(%q)"):format(path))
    local shell = "trap '' XFSZ; ulimit -f 8; /proc/$PPID/exe '%s' 2>&1; ls '%s'"
    local pipe <close> = io.popen(shell:format(script, folder.path))
    assert.matches("cannot write [^\n]*File too large.*\nold\nsave.lua\n$", pipe:read("a"))
    assert.equal("old", support.read(path))
  end)
end)
