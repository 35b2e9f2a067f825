local case = require "experiment_case"
local file = require "whittle.app.experiment.file"
local support = require "support"

local folder
setup(function() folder = support.folder() end)
teardown(function() local _ <close> = folder end)

local function refused(text, wanted, ...)
  local message = case.refusal(folder, text, ...)
  assert.matches(wanted, message, 1, true)
  assert.not_matches("lualib", message)
end

local function settings(text, ...)
  folder:file("s.lua", "return {}")
  return case.read(folder, ("return { script = 's.lua', settings = (function() %s end)() }"):format(text), ...).settings
end

describe("the sandbox of an experiment file", function()
  local seconds = file.SECONDS
  after_each(function() file.SECONDS = seconds end)

  it("has no files, commands, code loading, handlers or random numbers", function()
    for name in ([[io os require load dofile debug package pcall xpcall setmetatable getmetatable coroutine next print
      collectgarbage _G math.random string.dump table.move]]):gmatch("%S+") do
      refused("\nreturn { seed = " .. name .. " }", "experiment.lua:2: " .. name .. " is not defined")
    end
    refused("return { title = ('').dump(error) }", "string.dump is not defined")
  end)

  it("shows no addresses", function()
    refused("return { title = tostring({}) }", "has no text")
    refused("return { title = ('%s'):format(error) }", "has no text")
    refused("return { title = ('%%%-9p'):format('a') }", "no %p")
  end)

  it("takes only text", function()
    refused(string.dump(function() return {} end), "is not text")
    refused(("-"):rep(2 ^ 20 + 1), "over 1 MB")
    refused("", "End it with: return {")
    refused("return {\n seed = = 1 }", "experiment.lua:2:")
  end)

  it("reads UTF-16, and warns of settings in a code page", function()
    folder:file("s.lua", "return {}")
    local text = "-- \xE9\nreturn { script = 's.lua', title = 'Li\xE8ge' }"
    assert.equal("Liège", case.read(folder, "\xFF\xFE" .. text:gsub(".", "%0\0")).title)
    assert.equal("Liège", case.read(folder, "\xFE\xFF" .. text:gsub(".", "\0%0")).title)
    assert.matches("not UTF-8 (first at line 1)", support.warnings(function() case.read(folder, text) end), 1, true)
    assert.equal("", (support.warnings(function() case.read(folder, (text:gsub("\xE8", "e"))) end)))
  end)

  it("stops long work", function()
    file.SECONDS = 0.03
    local sparse = "local t = {} for k = 62, 0, -1 do t[1 << k] = 1 end "
    for _, text in ipairs { "while true do end", "local function f() return f() end f()",
      "table.sort({ 1, 2 }, function() while true do end end)", "('a'):gsub('.', function() while true do end end)",
      sparse .. "while true do table.insert(t, 1, 0) table.remove(t, 1) end",
      "while true do (''):rep(1 << 62) end" } do
      refused(text, "0.03 s to evaluate")
    end
    refused("('a'):rep(40):find(('a*'):rep(20) .. 'b')", "could take too long")
    refused("string.match(('a'):rep(40), ('a?'):rep(40) .. ('a'):rep(40))", "could take too long")
  end)

  it("limits memory", function()
    refused("return { ('a'):rep(1 << 30) }", "64 MB")
    refused("local s, t = ('a'):rep(1 << 20), {} for i = 1, 99 do t[i] = s end table.concat(t)", "64 MB")
    refused("return { title = ('a'):rep(1 << 21) }", "1 MB of settings")
  end)

  it("gives only plain data", function()
    refused("return { mesh = { max_edge = function() end } }", "mesh.max_edge is a function")
    refused("local t = {} t.a = t return t", "holds itself")
    refused("return { seed = 0 / 0 }", "seed is NaN")
    refused("return { title = { 1, nil, 3 } }", "title has a gap")
  end)

  it("iterates and sorts in a fixed order", function()
    assert.same({ 1, "a", "b", "z" },
      settings "local t = {} for k in pairs { 0, z = 1, a = 1, b = 1 } do table.insert(t, k) end return t")
    assert.same({ "b", "a", "dd", "cc" }, settings [[local t = {}
      for word in ("dd b cc a"):gmatch("%a+") do t[#t + 1] = word end
      table.sort(t, function(a, b) return #a < #b end) return t]])
  end)
end)

describe("--set", function()
  it("reads values as data", function()
    assert.same({ a = -1.5, b = false, c = "log(z) ~ 1", d = { 1, k = "v" }, e = "7", f = { g = "os.exit()" } },
      settings("return { h = 1 }", "settings.a=-1.5", "settings.b=false", "settings.c=log(z) ~ 1",
        "settings.d={ 1, k = 'v' }", "settings.e='7'", "settings.f.g=os.exit()", "settings.h=nil"))
    refused(case.SIMULATED, "--set seed: os is not defined", "seed={ os.exit() }")
    refused(case.SIMULATED, "key=value", "seed")
    refused(case.SIMULATED, "nx is not a table", "mesh.nx.a=1")
    refused(case.SIMULATED, "gap", "mesh.x.4=1")
  end)
end)

describe("file.show", function()
  it("reads back exactly", function()
    local config = { script = folder:file("s.lua", "return {}"), settings = { 0.1 + 0.2, 2.0, math.mininteger, 5e-324,
      -math.huge, ["end"] = "a\n\0\"\\\r1", ["a.b"] = { {} } } }
    local back = case.read(folder, file.show(config))
    assert.same(config.settings, back.settings)
    assert.equal("float", math.type(back.settings[2]))
    assert.same(back, case.read(folder, "return " .. file.show(back)))
  end)
end)

describe("the check of an experiment", function()
  it("lists every fault at once, by key", function()
    local message = case.refusal(folder, [[return {
      sede = 1, data = "soil.csv", mesh = { type = "plane", max_egde = 1 }, validation = { by = "block" },
      outputs = { predictions = "absent.csv" },
      models = {
        a = { formula = "zink ~ 1", process = { type = "matren" }, fit = { method = "rmel" } },
        b = { formula = "zinc ~ x", family = "poison", process = { type = "matern", anisotropy = { angel = 1 } } },
        c = { process = { type = "matern", range = { type = "param", prior = { type = "pc_range", r = 1, p = 2 } } } },
      } }]])
    for _, line in ipairs { "sede: .-'seed'", "mesh.max_egde: .-'max_edge'", "validation.by: .-no column 'block'",
      "outputs.predictions: cannot read", "models.a.formula: .-zink", "models.a.process.type: .-'matern'",
      "models.a.fit.method: .-'reml'", "models.b.family: .-'poisson'", "models.b.process: .-'angle'",
      "models.c.formula: is needed", "models.c.process.range.prior.p: must be" } do
      assert.matches("\n  " .. line, message)
    end
    assert.matches("has 11 faults", message)
  end)

  it("looks at each swept combination", function()
    refused(case.SIMULATED, "mesh.nx: must be", "sweep.mesh.nx={ 5, -1 }")
    refused(case.SIMULATED, "depth", "sweep.models.flat.formula={ 'value ~ x', 'value ~ depth' }")
    refused(case.SIMULATED, "has 5 twice", "sweep.mesh.nx={ 5, 5.0 }")
    refused(case.SIMULATED, "sweep.mesh.nx: must be", "sweep.mesh.nx={}")
  end)

  it("limits the runs", function()
    refused(case.SIMULATED, "limit is 10000", "repetitions=5001")
    refused("local s = {} for k = 1, 70 do s['settings.k' .. k] = { 1, 2 } end return { sweep = s }", "limit is 10000")
  end)

  it("wants a whole truth to simulate, and a script that compiles", function()
    refused(case.SIMULATED, "data.simulate.process: ", "data.simulate.process.range=nil")
    refused(case.SIMULATED, "within: is needed", "mesh={ type = 'plane' }")
    refused("return { script = 'soil.csv' }", "soil.csv:2:")
  end)

  it("names a value of the wrong kind wherever it is", function()
    for key in ([[title seed repetitions folder sweep data mesh models validation outputs script settings inputs
      mesh.type
      mesh.x data.simulate data.simulate.process data.simulate.sites data.simulate.within data.simulate.held_out
      models.field models.field.fit models.field.process models.field.processes models.field.formula models.field.coords
      models.field.mesh models.field.process.range validation.test validation.by outputs.predictions]]):gmatch("%S+") do
      for _, value in ipairs { "true", "{ true }", "{ type = 3 }", "{ { type = true } }" } do
        refused(case.SIMULATED, " fault", key .. "=" .. value)
      end
    end
  end)
end)
