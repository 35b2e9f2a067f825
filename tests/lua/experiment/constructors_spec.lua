local api = require "whittle.base.api"
local calls = require "whittle.app.experiment.calls"
local case = require "experiment_case"
local command = require "command"
local file = require "whittle.app.experiment.file"
local making = require "whittle.base.making"
local steps = require "whittle.io.saved.steps"
local support = require "support"
local topics = require "whittle.app.help.topics"
local w = require "whittle"

local declarations = {}
for name, value in pairs(topics.public_names()) do declarations[name] = api.declaration_of[value] end

-- A value for each option that some process requires.
local REQUIRED = {
  by = "level", operator = "= 9 - laplacian", precision = "= tau * Q",
  regions = { any = { type = "sparse", i = { 1, 2, 2, 3 }, j = { 2, 1, 3, 2 }, x = 1, rows = 5, columns = 5 } },
  space = { process = { type = "matern" }, list = { model = "exponential" } }, time = { list = { model = "linear" } },
}

local EXPERIMENT = [[return {
  data = "rows.csv", mesh = { type = "grid", x = { 0, 1 }, y = { 0, 1 }, nx = 3, ny = 3 }, outputs = { fit = true },
  define = { tau = { type = "param" }, nine = { 1, 2, 3, 4, 5, 6, 7, 8, 9 },
    Q = { type = "sparse", i = "= nine", j = "= nine", x = 1 } },
  models = { m = { formula = "value ~ 1", fit = { iterations = 2 } } } }]]

describe("a function that returns a process", function()
  local count = 0
  for name, declaration in pairs(declarations) do
    if declaration.returns == "a process" or declaration.makes == "process" then
      count = count + 1
      it("can be asked for in an experiment, and saved: " .. name, function()
        local folder <close> = support.folder()
        local rows = case.rows(40)
        rows:write(folder:file "rows.csv")
        local process = { type = name:match("[^.]*$") }
        for _, option in ipairs(declaration.options) do
          local value = option.required and REQUIRED[option[1]] or nil
          process[option[1]] = type(value) == "table" and value[option[2]] or value
        end
        local function run(time)
          local _, runs = support.warnings(function()
            return case.runs(folder, EXPERIMENT, "models.m.process=" .. file.show(process), time)
          end)
          return case.values(runs[1], folder)
        end
        local ok, values = pcall(run)
        if not ok then
          assert.matches("needs time", values)
          values = run("models.m.time=t")
        end
        local _, loaded = support.warnings(function() return w.load(folder:file "fit.whittle") end)
        assert.near(values.loglik, loaded.loglik, 1e-9)
        assert.is_true(loaded:predict(rows).sd:min() > 0)
      end)
    end
  end
  assert(count >= 11)
end)

describe("the constructors", function()
  it("have types that are all different", function()
    local seen = {}
    for name in pairs(making.homes) do
      assert.is_nil(seen[name:match("[^.]*$")], name)
      seen[name:match("[^.]*$")] = true
    end
  end)

  it("are all that a saved file can name", function()
    local parts = { ["a model"] = true, ["a family"] = true, ["a process"] = true, ["an operator"] = true,
      ["a parameter"] = true, ["a prior"] = true }
    local others = { "w", "w.op", "w.op.dt.x", "w.matern.x", "matern", "w.absent", "os.exit", "", {}, false }
    for name, declaration in pairs(declarations) do
      if not (parts[declaration.returns] or declaration.constant) then others[#others + 1] = name end
    end
    for _, name in ipairs(others) do
      support.fails(function() steps.perform({ { call = name, arguments = { "a.csv" } } }, {}) end, "is not a call")
    end
  end)

  it("are all that an experiment can name", function()
    for _, name in ipairs { "load", "plot", "help", "model", "exp", "mesh", 3 } do assert.is_nil(calls.makes(name)) end
  end)

  it("are not loaded at start-up", function()
    assert.equal("", (command.run { "-e", [[require "whittle"
      for name in pairs(package.loaded) do
        if name:find("^whittle%.%w+%.") and not name:find("^whittle%.base%.") then print(name) end
      end]] }))
  end)
end)
