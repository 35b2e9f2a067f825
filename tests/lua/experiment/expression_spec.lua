local calls = require "whittle.app.experiment.calls"
local case = require "experiment_case"
local support = require "support"

describe("an expression of an experiment", function()
  it("computes as Lua does", function()
    local definitions = calls.definitions(".", { a = 7, b = "= a - 4", v = { 2, { 5, 6 } } }, { a = 5 })
    local environment = { a = 5, b = 1, v = { 2, { 5, 6 } }, exp = math.exp, sqrt = math.sqrt }
    for _, text in ipairs { "a - b - 2", "a / 2 / 4", "-a^2", "2^-b", "2^3^2", "a - -b * 3", "-a + b", "2^-b * 3",
      "(a + b) * .5e+1", "1E-2 + 3. * a", "exp (b) + sqrt(a * 5)", "v[2][1] * v[1]", "\n a\t*b " } do
      local wanted = load("return " .. text, text, "t", environment)()
      assert.near(wanted, calls.build("=" .. text, { definitions = definitions }), 1e-12, text)
    end
  end)

  it("is refused before any run, under its key", function()
    local folder <close> = support.folder()
    local text = [[return { data = "soil.csv", define = { kappa = { type = "param" }, v = { 1, 2 },
      soil = { type = "read_table", path = "soil.csv" } },
      models = { m = { formula = "zinc ~ 1", process = { type = "spde", operator = "= kappa - laplacian" } } } }]]
    for operator, wanted in pairs {
      ["kappa - laplacian"] = "Start an expression with =", ["= kapa"] = "'kapa' is not defined.*'kappa'",
      ["= 1 - w.op.laplacian"] = "Write laplacian for", ["= advektion{ 1, 0 }"] = "no function.*'advection'",
      ["= (kappa"] = "ends where it needs '%)'", ["= kappa laplacian"] = "has 'laplacian' where it needs one of",
      ["="] = "ends where it needs a number", ["= 1.2.3"] = "not a number", ["= 1 / 0"] = "must be an operator",
      ["= v + 1"] = "cannot compute a Lua table %+ 1", ["= v[3]"] = "v has no entry 3", ["= v[1][1]"] = "no entry 1",
      ["= soil.zink"] = "zink", ["= kappa.start"] = "no columns", ["= soil"] = "not a table",
      ["= 2^laplacian"] = "an exponent must be", ["= apply(1)"] = "must be a function",
      ["= os.exit()"] = "'os' is not defined", ["= (function() end)()"] = "no function 'function'",
      ["= soil:write('a')"] = "where it needs one of", ["=" .. ("("):rep(99)] = "limit of 50 levels",
    } do
      local message = case.refusal(folder, text, "models.m.process.operator=" .. operator)
      assert.matches("has 1 fault:\n  models.m.process.operator: .*" .. wanted, message)
      assert.not_matches("lualib", message)
    end
    for set, wanted in pairs {
      ["define.kappa== 2 * kappa"] = "define.kappa: 'kappa' is defined in terms of itself",
      ["models.m.define.kappa={ type = 'param', lower = 2, upper = 1 }"] = "models.m.define.kappa: .*no value does",
      ["define.kappa={ type = 'matern' }"] = "define.kappa.type: cannot be 'matern'",
      ["define.kappa.strat=1"] = "define.kappa.strat: .*'start'", ["define.a b=1"] = "define.a b: needs a name",
      ["define.soil.path=absent.csv"] = "define.soil.path: cannot read", ["define=3"] = "define: must be a table",
      ["define.kappa=true"] = "define.kappa: must be",
      ["models.m.process={ type = 'gmrf', by = 'x', precision = { type = 'sparse', i = { 1, 1, 2 }, j = { 1, 2, 2 },"
        .. " x = 1 } }"] = "models.m.process: .*not symmetric",
    } do
      assert.matches("has 1 fault:\n  " .. wanted, case.refusal(folder, text, set))
    end
  end)

  it("is plain text outside models, meshes and simulations", function()
    local folder <close> = support.folder()
    folder:file("a.csv", "tag,z\n=a,1\n=a,3\nb,9\n")
    local run = case.runs(folder, [[return { title = "= b", data = { file = "a.csv", where = { tag = "=a" } },
      models = { m = { formula = "z ~ 1" } } }]])[1]
    assert.near(2, case.values(run, folder)["coefficient intercept"], 1e-12)
  end)

  it("leaves no definition unused without a warning", function()
    local folder <close> = support.folder()
    local warnings = support.warnings(function()
      case.read(folder, case.SIMULATED, "define={ a = 1, b = 2, c = 3 }", 'sweep.models.field.noise={ "= a", "= b" }')
    end)
    assert.matches("^[^\n]*define.c is in no expression[^\n]*$", warnings)
  end)
end)
