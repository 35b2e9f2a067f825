-- Input past the limits that the manual gives is refused at once.
local w = require "whittle"
local archive = require "whittle.io.saved.archive"
local command = require "command"
local formulas = require "whittle.formula"
local samples = require("mesh.file_samples").squares
local saved_fits = require "whittle.io.saved.fit"
local support = require "support"

local fails, folder = support.fails, nil
setup(function() folder = support.folder() end)
teardown(function() local _ <close> = folder end)

local function changed(name, old, new)
  local first, last = assert(samples[name]:find(old, 1, true))
  return samples[name]:sub(1, first - 1) .. new .. samples[name]:sub(last + 1)
end

local function refuses_mesh(name, text, ...)
  fails(function() w.mesh.read(folder:file(name, text)) end, name, ...)
end

-- The sample, its text around a count, and that count. With a packing, the count is binary and follows the text.
local COUNTS = {
  { "plain.off", "\n\n", 4 }, { "plain.off", "\n\n4 ", 2 }, { "text.ply", "vertex ", 4 }, { "text.ply", "face ", 2 },
  { "big_binary.ply", "vertex ", 4 }, { "plain_binary.stl", " ", 2, "<I4" }, { "2.msh", "$Nodes\n", 4 },
  { "2.msh", "$Elements\n", 3 }, { "2_binary.msh", "$Nodes\n", 4 }, { "4.msh", "0 1 0 ", 2 },
  { "4.msh", "2 1 2 ", 2 }, { "polydata.vtk", "POINTS ", 4 }, { "polydata.vtk", "POLYGONS ", 1 },
  { "polydata.vtk", "POINT_DATA ", 4 }, { "5_binary.vtk", "POINTS ", 4 }, { "5_binary.vtk", "CELLS ", 3 },
  { "zlib.vtu", 'NumberOfPoints="', 4 }, { "base64.vtu", 'NumberOfCells="', 2 }, { "raw_binary.vtu", "> _", 1, "<I4" },
  { "mixed.gii", 'Dim0="', 4 }, { "mixed.gii", 'NumberOfDataArrays="', 3 },
}

describe("a header's counts", function()
  it("are refused without being allocated, in every mesh format", function()
    local arguments = { "claims.lua", files = { ["claims.lua"] = [[
      local w = require "whittle"
      local function peak() return io.open("/proc/self/status"):read("a"):match("VmPeak:%s*(%d+)") // 1024 end
      pcall(w.mesh.read, arg[#arg])
      local before = peak()
      for _, path in ipairs(arg) do
        local ok, message = pcall(w.mesh.read, path)
        assert(not ok and message:find(path, 1, true) and not message:find("memory"), path)
      end
      print(peak() - before)
    ]] } }
    for _, case in ipairs(COUNTS) do
      local name, before, count, packing = table.unpack(case)
      local function spelt(number) return before .. (packing and packing:pack(number) or number) end
      -- The second is within the limits on meshes, so only the file's size speaks against it.
      for _, claim in ipairs { 1000000000, 40000000 } do
        table.insert(arguments, folder:file(#arguments .. name, changed(name, spelt(count), spelt(claim))))
      end
    end
    local megabytes, err = command.run(arguments)
    assert.equal("", err)
    assert.is_true(tonumber(megabytes) < 30, megabytes)
  end)

  it("are checked against the length of an ASCII grid", function()
    local function grid(size, values)
      return folder:file("cut.asc", ("ncols %d\nnrows %d\nxllcorner 0\nyllcorner 0\ncellsize 1\n"):format(size, size)
        .. ("1 "):rep(values))
    end
    fails(function() w.read_raster(grid(100, 5000)):at { 1, 1 } end, "fewer values than its 100 rows of 100")
    fails(function() w.read_raster(grid(1000000, 3)):at { 1, 1 } end, "cut short")
    support.close(w.read_raster(grid(100, 10000)):at { 1, 1 }, { 1 }, 0)
  end)
end)

describe("a small file stays small:", function()
  it("XML", function()
    for name, root in pairs { ["zlib.vtu"] = "VTKFile", ["mixed.gii"] = "GIFTI" } do
      refuses_mesh(name, ("<%s>"):format(root) .. ("<a>"):rep(100), "limit of 100 levels")
      refuses_mesh(name, ('<!DOCTYPE %s [\n<!ENTITY a "0 0">]>'):format(root) .. samples[name], "line 2: XML entities")
      local preamble = ('<!DOCTYPE %s SYSTEM "mesh.dtd"><!-- <!ENTITY -->'):format(root)
      assert.equal(4, #w.mesh.read(folder:file(name, preamble .. samples[name])):vertices())
    end
  end)

  it("Gmsh data that list no node", function()
    local nodes = {}
    for i = 1, 7000 do nodes[i] = i .. " 0 0 0\n" end
    refuses_mesh("views.msh", "$Nodes\n7000\n" .. table.concat(nodes) .. "$EndNodes\n"
      .. ("$NodeData\n0\n0\n3\n0\n9\n0\n$EndNodeData\n"):rep(222), "too much for the file's size")
  end)

  it("nested polygons", function()
    fails(function() w.read_polygons(folder:file("a.json", '{"coordinates":' .. ("["):rep(9999))) end, "too deep")
    fails(function() w.read_polygons(folder:file("a.wkt", ("GEOMETRYCOLLECTION("):rep(9999))) end, "valid WKT")
  end)

  describe("a saved fit", function()
    local function restore(steps)
      local _, tree = archive.read("tests/fixtures/version-1/fit_gaussian.whittle")
      tree.steps = steps
      saved_fits.restore(tree, {}, "a.whittle")
    end

    it("whose options share their items", function()
      local value = 1
      for _ = 1, 30 do value = { items = { value, value, value } } end
      fails(function() restore { { call = "w.param", arguments = { value } } } end, "share their items")
    end)

    it("whose operator doubles at each step", function()
      local steps = { { call = "w.op.laplacian", arguments = {} } }
      for i = 1, 60 do steps[i + 1] = { call = "+", arguments = { { step = i }, { step = i } } } end
      fails(function() restore(steps) end, "limit of 1000 parts")
    end)
  end)
end)

it("a formula cannot expand without bound", function()
  local columns, names = { y = { 1, 2, 4, 3 } }, {}
  for i = 1, 60 do names[i], columns["v" .. i] = "v" .. i, { "a", "b", "a", "b" } end
  for text, cause in pairs {
    [table.concat(names, "*")] = "too many terms",
    [("(%s)^60"):format(table.concat(names, "+"))] = "too many terms",
    [table.concat(names, ":")] = "coefficients, and the limit is 1000",
    ["(v1 + v2)" .. ("^2"):rep(100)] = "limit of 50 levels",
    [("I(%sv1)"):format(("-"):rep(100))] = "limit of 50 levels",
  } do
    fails(function() formulas.design("y ~ " .. text, w.table(columns)) end, cause)
  end
end)
