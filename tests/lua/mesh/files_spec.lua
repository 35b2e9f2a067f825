local file_samples = require "mesh.file_samples"
local messages = require "whittle.base.messages"
local packed = require "packed_tables"
local support = require "support"
local w = require "whittle"

local fails, samples = support.fails, file_samples.squares
local SQUARE = { { 0, 0 }, { 1, 0 }, { 1, 1 }, { 0, 1 } }

-- The mesh, its data and the warning.
local folder
local function read(name, text)
  local warning, mesh, data = support.warnings(function() return w.mesh.read(folder:file(name, text)) end)
  return mesh, data, warning
end

local function changed(name, old, new)
  local first, last = assert(samples[name]:find(old, 1, true))
  return samples[name]:sub(1, first - 1) .. new .. samples[name]:sub(last + 1)
end

local function size(mesh) return mesh:field(1):integral() end

local tetrahedron = w.mesh.new { vertices = { { 0, 0, 0 }, { 1, 0, 0 }, { 0, 1, 0 }, { 0, 0, 0.5 } },
  cells = { { 1, 3, 2 }, { 1, 2, 4 }, { 2, 3, 4 }, { 1, 4, 3 } } }

describe("mesh files", function()
  setup(function() folder = support.folder() end)
  teardown(function() local _ <close> = folder end)

  for name, text in pairs(samples) do
    it("reads " .. name, function()
      local forms = { text }
      if not name:find("binary") then
        forms = { text, "\xEF\xBB\xBF" .. text:gsub("\n", "\r\n"), text:gsub("\n", "\r"),
          "\xFF\xFE" .. text:gsub(".", "%0\0") }
      end
      for _, form in ipairs(forms) do
        local mesh, data, warning = read(name:upper(), form)
        assert.equal("", warning)
        assert.same(SQUARE, mesh:vertices():totable())
        assert.same({ { 1, 2, 3 }, { 1, 3, 4 } }, mesh:cells():totable())
        assert.same(not name:find("plain") and { 10, 20, 30, 40 } or nil, data and data.depth:totable())
      end
    end)
  end

  it("reads gzipped UTF-16, and a binary file whose header alone is UTF-16", function()
    local wide = packed.gzip((samples["plain.stl"]:gsub(".", "%0\0")))
    assert.same(SQUARE, read("wide.stl.gz", wide):vertices():totable())
    assert.same(SQUARE, read("header.stl", ("a\0"):rep(40) .. samples["plain_binary.stl"]:sub(81)):vertices():totable())
  end)

  describe("mending", function()
    it("reports everything once, and again in print", function()
      local mesh, _, warning = read("a.obj", "v 9 9 9\nv 0 0 0\nv 1 0 0\nv 1 1 0\nv 0 1 0\nv 1 0 0\nv 2 0 0\n"
        .. "f 2 3 4 5\nf 6 4 7\nf 2 3 7\nf 4 3 2\n")
      local report = "merged 1 repeated vertex, split 1 polygon into triangles, dropped 1 flat cell, "
        .. "dropped 1 repeated cell, dropped 1 unused vertex, turned 1 triangle over"
      assert.matches("^[^\n]*a.obj: " .. report .. "$", warning)
      assert.matches(report, tostring(mesh), 1, true)
      assert.same({ { 1, 2, 3 }, { 1, 3, 4 }, { 2, 5, 3 } }, mesh:cells():totable())
    end)

    it("splits a concave polygon from any corner", function()
      local ring = { 1, 2, 3, 4, 5, 6, 7, 8 }
      for _ = 1, #ring do
        table.insert(ring, table.remove(ring, 1))
        local mesh = read("u.obj", "v 0 0 0\nv 3 0 0\nv 3 2 0\nv 2 2 0\nv 2 1 0\nv 1 1 0\nv 1 2 0\nv 0 2 0\nf "
          .. table.concat(ring, " "))
        support.close(size(mesh), 5, 1e-14)
      end
    end)

    it("turns a closed surface outwards, and leaves a one-sided one", function()
      local mesh = read("in.obj", "v 0 0 0\nv 1 0 0\nv 0 1 0\nv 0 0 1\nf 1 2 3\nf 1 4 2\nf 2 4 3\nf 1 4 3\n")
      assert.same(tetrahedron:cells():totable(), mesh:cells():totable())
      local _, _, warning = read("band.obj", "v 0 0 0\nv 1 0 0\nv 0 1 0\nv 0 0 1\nv 2 3 4\n"
        .. "f 1 2 3\nf 2 3 4\nf 3 4 5\nf 4 5 1\nf 5 1 2\n")
      assert.matches("could not orient 1 one%-sided piece$", warning)
    end)

    it("keeps data with their vertices", function()
      local _, data, warning = read("a.ply", changed("text.ply", "vertex 4", "vertex 6"):gsub("0 0 0 10.*",
        "5 5 5 1\n0 0 0 10\n1 0 0 20\n0 0 0 11\n1 1 0 30\n0 1 0 40\n7 3 1 2 4\n7 3 3 4 5\n"))
      assert.same({ 10, 20, 30, 40 }, data.depth:totable())
      assert.matches("1 copy differed", warning)
    end)
  end)

  it("reads long GIFTI data that have no surface", function()
    local values = {}
    for i = 1, 50000 do values[i] = -(i * 37 % 1001) / 8 end
    for _, encoding in ipairs { "ASCII", "Base64Binary" } do
      local mesh, data = read("depth.gii", file_samples.gifti_data(values, encoding))
      assert.is_nil(mesh)
      support.close(data.depth, values, 0)
    end
  end)

  describe("writing", function()
    local binary_forms = { obj = { false }, off = { false }, gii = { true } }
    local function each_form(extensions, test)
      for extension in extensions:gmatch("%w+") do
        for _, binary in ipairs(binary_forms[extension] or { false, true }) do
          for _, name in ipairs { "out." .. extension, "out." .. extension .. ".GZ" } do test(name, binary) end
        end
      end
    end

    it("gives back surfaces in every format", function()
      each_form("obj off ply stl msh vtk vtu gii", function(name, binary)
        tetrahedron:write(folder:file(name), { binary = binary })
        local mesh, data, warning = read(name)
        assert.same({ "" }, { warning, data })
        assert.equal(name:find("GZ") ~= nil, support.read(folder:file(name)):sub(1, 2) == "\x1F\x8B")
        support.close(size(mesh), 1 + math.sqrt(6) / 4, 1e-14)
        if name:find("stl") then return end
        assert.same(tetrahedron:vertices():totable(), mesh:vertices():totable())
        assert.same(tetrahedron:cells():totable(), mesh:cells():totable())
      end)
    end)

    it("gives back data, with missing values and awkward names", function()
      each_form("ply msh vtk vtu gii", function(name, binary)
        local odd, values = name:find("ply") and "é<&%41" or "é <&%41", { 0.1, -1 / 3, 1e30, 0 / 0 }
        tetrahedron:write(folder:file(name), { binary = binary, data = w.table { [odd] = values, b = { 1, 2, 3, 4 } } })
        local _, data = read(name)
        assert.same({ "b", odd }, data:names())
        for v = 1, 3 do support.close(data[odd][v] / values[v], 1, name:find("gii") and 6e-8 or 0) end
        assert.is_true(data[odd][4] ~= data[odd][4])
      end)
    end)

    it("gives back segments, grids and tetrahedra", function()
      local x = { 0.1, 0.8 }
      for _, mesh in ipairs { w.mesh.new { vertices = { { 0.1 }, { 0.5 }, { 2 } }, cells = { { 1, 2 }, { 2, 3 } } },
        w.mesh.grid { x = x, y = x, nx = 4, ny = 3 }, w.mesh.box { x = x, y = x, z = x, nx = 3, ny = 2, nz = 2 } } do
        each_form("msh vtk vtu", function(name, binary)
          mesh:write(folder:file(name), { binary = binary })
          local back, _, warning = read(name)
          assert.equal("", warning)
          assert.same(mesh:vertices():totable(), back:vertices():totable())
          support.close(back:stiffness():dense(), mesh:stiffness():dense(), 1e-13)
        end)
      end
    end)

    it("serves field:write", function()
      for extension in ("ply msh vtk vtu gii"):gmatch("%w+") do
        tetrahedron:field(function(x, y) return x + 2 * y end):write(folder:file("field." .. extension))
        assert.same({ 0, 1, 2, 0 }, select(2, read("field." .. extension)).value:totable())
      end
    end)

    it("refuses what a format would lose, and keeps the old file", function()
      local x, path = { 0, 1 }, folder:file("old.stl", "old")
      local function refuses(mesh, name, options, text)
        fails(function() mesh:write(folder:file(name), options) end, text)
      end
      refuses(tetrahedron, "old.stl", { data = { a = { 1, 2, 3, 4 } } }, "STL files cannot hold vertex data")
      refuses(w.mesh.box { x = x, y = x, z = x, nx = 2, ny = 2, nz = 2 }, "a.ply", {}, "cannot hold tetrahedra")
      refuses(w.mesh.grid { x = { 5e6, 5e6 + 0.7 }, y = x, nx = 2, ny = 2 }, "old.stl", { binary = true }, "32-bit")
      refuses(tetrahedron, "a.ply", { data = { x = { 1, 2, 3, 4 } } }, "data named 'x'")
      refuses(tetrahedron, "a.ply", { data = { a = { 1, 2 } } }, "each of the 4 vertices")
      refuses(tetrahedron, "a.ply", { data = { { 1, 2, 3, 4 } } }, "data needs names")
      refuses(tetrahedron, "a.obj", { binary = true }, "always written as text")
      refuses(tetrahedron, "a.dxf", {}, "End it in .gii, .msh")
      assert.equal("old", support.read(path))
    end)
  end)

  describe("bad files", function()
    for _, case in ipairs {
      { "plain.obj", "f 1 3", "f 1 5", "line 9: expected a vertex number from 1 to 4, not 5" },
      { "plain.obj", "f 1 3", "f 0 3", "OBJ counts from 1" },
      { "plain.obj", "v 1 1 0", "v 1 nan 0", "line 5: a coordinate is NaN" },
      { "plain.obj", "v 1 1 0", "v 1,5 1 0", "Write decimal points" },
      { "plain.obj", "v 1 1 0", "v 1 1", "line 5: the line ends before the z coordinate" },
      { "plain.off", "4 2 5", "1000000000 2 5", "line 4: a count of 1000000000 cannot fit" },
      { "plain.off", "4 2 5", "4 1 5", "line 10: there is more here" },
      { "plain.off", "3 0 2 3\n", "3 0 2", "cut short" },
      { "text.ply", "0 2 3", "0 2 4", "line 18: expected a vertex number from 0 to 3, not 4" },
      { "big_binary.ply", "\0\0\0\2\0\0\0\3", "\0\0\0\2\0",
        ("byte %d: the file ends"):format(#samples["big_binary.ply"] - 3) },
      { "2.msh", "3 2 0 9", "3 9 0 9", "elements of type 9 are not read" },
      { "2.msh", "9 70 1", "9 71 1", "line 19: node 71 is not in $Nodes" },
      { "4.msh", "4.1", "4", "version 2.2 or 4.1" },
      { "5_binary.vtk", "\0\0\0\5", "\0\0\0\12", "cell 1 has type 12" },
      { "zlib.vtu", "ZLib", "LZ4", "Export with zlib" },
      { "raw_binary.vtu", "_\1\0\0\0\20\0\0\0\8\0\0\0", "_\1\0\0\0\20\0\0\0\8\0\0\127", "too much for the file" },
      { "mixed.gii", 'Dim0="4"', 'Dim0="5"', "line 2: this array's data are cut short" },
      { "mixed.gii", 'Dim0="4"', 'Dim0="200000000"', "too much for the file's size" },
    } do
      it(case[1] .. ": " .. case[4], function()
        fails(function() read(case[1], changed(table.unpack(case, 1, 3))) end, case[1], case[4])
      end)
    end

    it("are named when empty, absent or without cells", function()
      fails(function() read("a.stl", "") end, "a.stl is empty")
      fails(function() read("absent.stl") end, "absent.stl: No such file")
      fails(function() read("a.obj", "v 0 0 0\n") end, "no cells")
      fails(function() read("a.obj", "v 0 0 0\nv 1 0 0\nv 2 0 0\nf 1 2 3") end, "a.obj: every cell is flat")
    end)

    it("stop unpacking at a limit", function()
      local path = folder:file("blank.obj.gz")
      assert(os.execute(("head -c 1000000 /dev/zero | gzip -9 > '%s'"):format(path)))
      local member = support.read(path)
      fails(function() read("blank.obj.gz", member:rep(100)) end, "blank.obj.gz unpacks to over")
      fails(function() read("blank.obj.gz", member:sub(1, -9)) end, "gzip data are cut short")
    end)

    it("give a mesh or an error that names them, however they are cut or changed", function()
      local texts, pieces = {}, { "", "0", "9", "-1", " ", "\n", "\0", "\255", "1e300", "nan", "4294967295", "<" }
      for name, text in pairs(samples) do texts[name] = text end
      for _, name in ipairs { "own.msh", "own.vtu", "own.vtk", "own.gii", "own.ply.gz" } do
        tetrahedron:write(folder:file(name), { binary = name ~= "own.vtu", data = { a = { 1, 2, 3, 4 } } })
        texts[name] = support.read(folder:file(name))
      end
      math.randomseed(3)
      for _, name in ipairs(messages.sorted_keys(texts)) do
        local text = texts[name]
        for trial = 1, 120 do
          local at = math.random(#text)
          local piece = trial % 2 == 0 and pieces[math.random(#pieces)] or string.char(math.random(0, 255))
          local rest = trial % 5 == 0 and "" or piece .. text:sub(at + 1)
          os.remove(folder:file(name))
          local ok, result = pcall(read, name, text:sub(1, at - 1) .. rest)
          assert(ok and size(result) > 0 or not ok and result:find(name, 1, true), tostring(result))
        end
      end
    end)
  end)
end)
