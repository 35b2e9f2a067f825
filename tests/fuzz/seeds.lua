-- Writes a target's first inputs, from the specs' fixtures: whittle tests/fuzz/seeds.lua TARGET FOLDER
package.path = "tests/lua/?.lua;" .. package.path
local packed = require "packed_tables"
local w = require "whittle"

local name, folder = ...
local count = 0

local function read(path)
  local file <close> = assert(io.open(path, "rb"))
  return file:read("a")
end

local function write(path, bytes)
  local file <close> = assert(io.open(path, "wb"))
  file:write(bytes)
end

local function add(bytes)
  count = count + 1
  write(("%s/corpus/seed-%d"):format(folder, count), bytes)
end

local function paths(pattern)
  return io.popen("ls " .. pattern):lines()
end

-- The quoted strings of some specs.
local function each_string(specs, visit)
  for path in paths(specs) do
    for literal in read(path):gmatch('"[^"\n]*"') do
      local chunk = load("return " .. literal, path, "t", {})
      if chunk then visit(chunk()) end
    end
  end
end

local function add_meshes()
  for sample, bytes in pairs(require("mesh.file_samples").squares) do
    if sample:sub(-3) == name then add(bytes) end
  end
  local x, path = { 0, 1 }, ("%s/written.%s"):format(folder, name)
  local square, box = w.mesh.grid { x = x, y = x, nx = 3, ny = 2 }, w.mesh.box { x = x, y = x, z = x, nx = 2, ny = 2,
    nz = 2 }
  for _, mesh in ipairs { square, box } do
    for _, binary in ipairs { false, true } do
      for _, data in ipairs { false, { height = mesh:field(1) } } do
        if pcall(mesh.write, mesh, path, { binary = binary, data = data or nil }) then add(read(path)) end
      end
    end
  end
  square:write(path .. ".gz")
  add(read(path .. ".gz"))
end

-- Small and varied, since every input loads one.
local function fits()
  local cases, _ <close> = require "saved_cases", require("whittle.base.messages").silence()
  local data, mesh, L = cases.rows(1, 15), w.mesh.grid { x = { 0, 1 }, y = { 0, 1 }, nx = 3, ny = 3 }, w.op.laplacian
  local function fit(model, options)
    model.data = data
    return cases.model(model):fit(options or { iterations = 2 })
  end
  local range = w.param { start = 0.5, prior = w.prior.pc_range(0.2, 0.1) }
  return {
    fit { formula = "value ~ poly(depth, 2) + soil", process = w.matern { mesh = mesh } }:update(cases.rows(16, 17)),
    fit { process = w.spde { mesh = mesh, operator = (w.exp(w.param { start = 1 }) - L) ^ 2 } },
    fit { process = w.advection_diffusion { mesh = mesh, kappa = 4, velocity = { w.param {}, 0.1 } }, time = "day" },
    fit { process = w.gneiting { space = { model = "exponential" }, time = { model = "linear" } }, time = "t" },
    fit({ formula = "count ~ 1", family = "poisson", process = w.matern { mesh = mesh, range = range, sigma = 1 } },
      { method = "bayes", integration = "ccd" }),
  }
end

local function add_fits()
  local list = {}
  for i, fit in ipairs(fits()) do
    list[i] = ("%s/fit-%d.whittle"):format(folder, i)
    fit:save(list[i])
    add(name == "fit" and string.char(i - 1) .. "\0\0\0\0" or read(list[i]):sub(25, -5))
  end
  write(folder .. "/fits.txt", table.concat(list, "\n"))
end

local function add_tables()
  each_string("tests/lua/csv_spec.lua tests/lua/table_forms_spec.lua", function(text)
    if #text < 40 and text:find("%d") then add(("x;y\n%s;1\n"):format(text)) end
    if text:find("[\r\n]") then add(text) end
  end)
  add(packed.gzip "x,y\n1,2\n")
  add(packed.workbook { "<row>" .. packed.inline "x" .. "</row><row><c><v>1</v></c></row>" })
end

local function add_workbooks()
  local head = '<row r="2"><c r="B2" t="s"><v>0</v></c>' .. packed.inline "day" .. "</row>"
  for style = 0, 4 do
    local row = ('<row><c r="B3" t="%s"><v>1</v></c><c s="%d"><v>43915.25</v></c></row>'):format(
      style % 2 == 0 and "s" or "b", style)
    local parts = {}
    for part, text in pairs(packed.workbook_parts({ head .. row }, style == 1 and 'date1904="1"')) do
      parts[#parts + 1] = part .. "\t" .. text
    end
    add(table.concat(parts, "\f"))
  end
end

if name == "csv" or name == "table" then
  add_tables()
elseif name == "xlsx" then
  add_workbooks()
elseif name == "formula" then
  each_string("tests/lua/formula_spec.lua", function(text) add(text:find("~") and text or "y ~ " .. text) end)
elseif name == "container" or name == "saved" then
  for path in paths("tests/fixtures/*/*.whittle") do
    if not path:find("/fit_") then add(read(path):sub(25, -5)) end
  end
  add_fits()
elseif name == "fit" then
  add_fits()
else
  add_meshes()
end
