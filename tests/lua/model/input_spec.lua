local command = require "command"
local spatial = require "spatial"
local support = require "support"
local w = require "whittle"

local fails = support.fails
local mesh, data = spatial.mesh(6), spatial.data(20, 1)
local process = w.matern { mesh = mesh, range = 0.8, sigma = 1 }

local function fitted(rows, options)
  return (spatial.fit(spatial.model(rows, process, options)))
end

local function with_cell(column, row, value)
  return data:with { [column] = function(cells, i) return i == row and value or cells[column] end }
end

describe("bad input to a model", function()
  it("names a missing file or column, and a mistyped option", function()
    fails(function() fitted(w.read_table("absent.csv")) end, "absent.csv")
    fails(function() fitted(data, { formula = "valeu ~ 1" }) end, "valeu", "Did you mean 'value'?")
    fails(function() fitted(data, { coords = { "x", "north" } }) end, "north")
    fails(function() fitted(data, { replicate = "yaer" }) end, "Did you mean 'year'?")
    fails(function() fitted(data, { noise = "eror" }) end, "Did you mean 'error'?")
    fails(function() fitted(data:select("value", "z")) end, "needs coords")
    fails(function() fitted(data, { coords = "x" }) end, "1 column", "2 coordinates")
    fails(function() fitted(data, { coords = { "x", "x" } }) end, "'x' twice")
    fails(function() fitted(data, { nosie = 1 }) end, "Did you mean 'noise'?")
    fails(function() fitted(data):predict(data:select("x", "y")) end, "'z'")
    fails(function() fitted(data):predict(data:select("x", "z")) end, "'y'")
  end)

  it("names the file, line and column of text in a number column", function()
    local folder <close> = support.folder()
    local path = folder:file("sites.csv", "x,y,z,value\n0.1,0.2,1,3\n0.5,o.4,2,4\n0.7,0.9,4,1\n")
    fails(function() fitted(w.read_table(path)) end, "sites.csv, line 3", "'y'", "o.4")
  end)

  it("names the row and column of a blank", function()
    for _, column in ipairs { "x", "z", "year", "error" } do
      local options = { replicate = "year", noise = "error" }
      fails(function() fitted(with_cell(column, 4, 0 / 0), options) end, "row 4", "'" .. column .. "'")
    end
    fails(function() fitted(data):predict(with_cell("y", 5, 0 / 0)) end, "row 5", "'y'")
    fails(function() fitted(data:with { value = 0 / 0 }) end, "value")
  end)

  it("names collinear covariates and unseen levels", function()
    fails(function() fitted(data:with { twice = 2 * data.z }, { formula = "value ~ z + twice" }) end, "twice")
    fails(function() fitted(data, { formula = "value ~ soil" }):predict(with_cell("soil", 2, "peat")) end,
      "soil", "peat")
    fails(function() fitted(data, { formula = "value ~ soil" }):cross_validate { by = "soil" } end, "without fold clay")
  end)

  it("counts points off the mesh, and hints at units", function()
    fails(function() fitted(with_cell("x", 6, 1.5)) end, "row 6")
    fails(function() fitted(data):predict(data:with { x = 1000 * data.x, y = 1000 * data.y }) end,
      "20 of 20", "mesh: x 0 to 1", "metres")
  end)

  it("refuses a flat cell", function()
    fails(function() w.mesh.new { vertices = { { 0, 0 }, { 1, 1 }, { 2, 2 } }, cells = { { 1, 2, 3 } } } end, "flat")
  end)

  it("refuses a noise that is not positive", function()
    fails(function() fitted(data, { noise = -1 }) end, "noise")
    fails(function() fitted(with_cell("error", 2, -1), { noise = "error" }) end, "row 2", "-1")
    fails(function() fitted(data, { noise = { 1, 2 } }) end, "2 values for 20 rows")
    fails(function() fitted(data, { noise = w.param {} - 1 }) end, "noise must be positive")
    fails(function() fitted(data, { noise = "error" }):predict(with_cell("error", 2, -1)) end, "row 2", "-1")
  end)

  it("refuses what noise = 0 cannot match", function()
    local rows = w.table { x = { 0.3, 0.6, 0.3 }, y = { 0.1, 0.5, 0.1 }, value = { 1, 2, 3 } }
    fails(function() fitted(rows, { formula = "value ~ 1", noise = 0 }) end, "row 1 and row 3")
    fails(function() fitted(rows:with { value = { 1, 2, 1 }, z = { 1, 2, 4 } }, { noise = 0 }) end, "row 1 and row 3")
    fails(function() fitted(spatial.data(80, 2), { noise = 0 }) end, "Refine the mesh")
  end)

  it("refuses too few observations", function()
    fails(function() fitted(spatial.data(1, 1), { formula = "value ~ 1" }) end, "1 observation cannot estimate")
    fails(function() fitted(data:filter(function() return false end)) end, "row")
  end)

  it("refuses a factor too large for memory, and the REPL lives on", function()
    local _, _, capped = os.execute(("ulimit -v 900000; %s -e 'os.exit(0)' 2>/dev/null"):format(
      command.quote(command.executable)))
    if capped ~= 0 then return pending("the sanitizers cannot run under a cap on address space") end
    local out, err = command.run { "-c", 'ulimit -v 900000; exec "$0" --threads 1 -i', command.executable,
      executable = "sh", input = [[
w = require "whittle"
mesh = w.mesh.box { x = { 0, 1 }, y = { 0, 1 }, z = { 0, 1 }, nx = 56, ny = 56, nz = 56 }
data = w.table { x = { 0.5 }, y = { 0.5 }, z = { 0.5 }, value = { 1 } }
process = w.matern { mesh = mesh, range = 0.3, sigma = 1 }
fit = w.model { data = data, formula = "value ~ 1", noise = 1, process = process }:fit()
print("alive" .. 1)
]] }
    assert.matches(":%d+: [^\n]*memory", err)
    assert.matches("alive1", out)
  end)
end)

describe("names in a fit", function()
  it("keep a covariate's error apart from a parameter of its name", function()
    local fit = fitted(data:with { range = data.z }, { formula = "value ~ range" })
    assert.is_nil(fit.errors.range)
    support.close(fit.errors["coefficient range"], fitted(data).errors.z, 1e-12)
  end)

  it("cannot clash", function()
    fails(function() fitted(data, { noise = w.exp(w.param { name = "range" }) }) end, "named 'range'")
  end)
end)

-- The call succeeds, or fails in the user's terms.
local function answers(call, label)
  local ok, message = pcall(support.warnings, call)
  if ok then return end
  assert.matches("^tests/lua/[^\n]*%.lua:%d+: ", message, 1, false, label)
  for _, text in ipairs { "bad argument", "attempt to", "lualib", ", got " } do
    assert.not_matches(text, message, 1, true, label)
  end
end

local function closed(object)
  local _ <close> = object
  return object
end

describe("any value", function()
  local values = { true, false, -1, 0, 2.5, 1e308, 1e-308, 0 / 0, math.huge, "", "soil", "value ~", io.stdout,
    function() end, function() return 1 end,
    {}, { {} }, { 0 }, { "x" }, { 0.5, 0.5 }, { { 1, 2 }, { 3, 4 } }, { a = 1 }, mesh, data, data.z, data.soil, process,
    mesh:mass(), mesh:vertices(), data:filter(function() return false end), mesh:field(function() return 1 end),
    w.param {} * mesh:mass(), w.param {} * data.z, w.log(w.param {}), 1 / w.param {},
    closed(w.array { 1 }), closed(w.param {}), closed(spatial.data(3, 1)), closed(spatial.mesh(2)) }

  local function try(keys, call)
    for key in keys:gmatch("%S+") do
      for k, value in ipairs(values) do
        answers(function() call({ [key] = value }, value) end, ("%s = value %d"):format(key, k))
      end
    end
  end

  local function use(fit)
    assert.not_matches("nan", tostring(fit) .. tostring(fit:predict()):lower())
  end

  it("may be given to a model or a process", function()
    try("data formula coords process replicate noise family", function(given) use(fitted(data, given)) end)
    try("mesh alpha range sigma kappa tau", function(given)
      given.mesh = given.mesh or mesh
      use(fitted(data, { process = w.matern(given) }))
    end)
    try("start lower upper name", function(given) use(fitted(data, { noise = w.param(given) })) end)
    try("seed count", function(given) process:sample(given) end)
    try("from", function(given) process:covariance(given) end)
    try("operand", function(_, value) return tostring(w.param {} * value), tostring(value ^ w.param {}) end)
    try("operand", function(_, value) return tostring(w.param {} + value), tostring(value / w.param {}) end)
    try("x", function(_, value) return w.exp(value), w.log(value) end)
  end)

  it("may be given to a fit", function()
    local model = spatial.model(data, process, { replicate = "year" })
    local fit = spatial.fit(model)
    try("method engine iterations", function(given) use(model:fit(given)) end)
    try("level", function(given) fit:predict(data, given) end)
    try("targets", function(_, value) fit:predict(value) end)
    try("what", function(_, value) fit:field(value) end)
    try("replicate", function(given) fit:field("sd", given) end)
    try("at count seed replicate", function(given) fit:simulate(given) end)
    try("folds by seed", function(given) fit:cross_validate(given) end)
    try("type", function(given) fit:residuals(given) end)
    try("key", function(_, value) return fit[value] end)
  end)
end)

describe("closing", function()
  local uses = {
    function(made) return tostring(made.process), made.process:sample(), made.process:variance() end,
    function(made) return tostring(made.model), made.model:fit().loglik end,
    function(made) return tostring(made.fit), made.fit.parameters, made.fit:residuals() end,
    function(made) return made.fit:predict(), made.fit:predict(data) end,
    function(made) return made.fit:field("sd"), made.fit:simulate() end,
    function(made) return made.fit:cross_validate(), made.fit:cross_validate { folds = 2 } end,
  }

  local function make()
    local made = { mesh = spatial.mesh(6), data = spatial.data(20, 1), parameter = w.param { lower = 0 } }
    made.field, made.column = made.mesh:field(function(x) return 1 + x end), made.data.error
    made.process = w.matern { mesh = made.mesh, range = 0.8, sigma = made.field }
    made.model = spatial.model(made.data, made.process, { noise = made.parameter * made.column })
    made.fit = spatial.fit(made.model)
    made.predictions, made.residuals = made.fit:predict(), made.fit:residuals()
    made.predicted_column, made.data_column = made.predictions.x, made.data.y
    made.mass, made.stiffness, made.vertices = made.mesh:mass(), made.mesh:stiffness(), made.mesh:vertices()
    return made
  end

  for name in pairs(make()) do
    it("the " .. name .. " gives an answer or an error, never a crash", function()
      local made = make()
      closed(made[name])
      collectgarbage()
      for k, use in ipairs(uses) do answers(function() use(made) end, "use " .. k) end
      if name == "mesh" or name == "fit" then
        fails(function() made.fit:predict(data) end, name .. " was closed")
      elseif name ~= "parameter" then
        support.close(made.fit:predict().mean, make().fit:predict().mean, 0)
      end
    end)
  end
end)
