local mpirun = require "mpirun"
local support = require "support"

-- Each run logs its number and its parent process, which is its rank. Files beside the script steer it.
local script = [[
local w, run = require "whittle", ...
local n, home = run.settings.n, arg[0]:match("^(.*)/")
local function exists(name) return os.rename(home .. "/" .. name, home .. "/" .. name) end
local function note(name, text) io.open(home .. "/" .. name, "a"):write(text):close() end
local function await(name)
  for _ = 1, 3000 do
    if exists(name) then return end
    os.execute("sleep 0.02")
  end
  error("no " .. name)
end
local self, parent = io.open("/proc/self/stat"):read("a"):match("^(%d+) %b() . (%d+)")
note("calls", ("%d %s\n"):format(n, parent))
assert(require("whittle.base.ranks").size == 1 and not os.getenv("OMPI_COMM_WORLD_RANK"))
note("started" .. n, "")
if exists("uneven") and n == 1 then await("started4") end
if exists("faulty") and n == 2 then error("no luck") end
if exists("faulty") and n == 3 then os.execute("kill -9 " .. self) end
if exists("full") and n == 2 then error("No space left on device") end
if exists("doomed") and n >= 3 then
  await("started4")
  if n == 4 then os.execute("kill -9 " .. parent) end
  await("the end")
end
note("finished", n .. "\n")
return { draw = math.random(), third = n / 3 }
]]

local function experiment(mark)
  local folder = support.folder()
  folder:file("script.lua", script)
  folder:file("experiment.lua", 'return { script = "script.lua", sweep = { ["settings.n"] = { 1, 2, 3, 4 } } }')
  if mark then folder:file(mark, "") end
  return folder
end

local function words(folder, out)
  return ("run '%s' --out '%s'"):format(folder:file("experiment.lua"), folder:file(out))
end

local function alone(folder)
  mpirun.shell(("'%s' %s"):format(mpirun.whittle, words(folder, "one")))
  return support.read(folder:file("one/results.csv"))
end

local function sorted_lines(path)
  local lines = {}
  for line in io.lines(path) do lines[#lines + 1] = line end
  table.sort(lines)
  return lines
end

mpirun.describe(describe, pending, "an experiment on two ranks", function()
  it("fits models to the same results as one process", function()
    local folder <close> = support.folder()
    folder:file("experiment.lua", [[return {
      seed = 7, repetitions = 3, mesh = { type = "plane", max_edge = 0.3 },
      data = { simulate = { process = { type = "matern", range = 0.4, sigma = 1 }, sites = 40, noise = 0.1,
        within = { x = { 0, 1 }, y = { 0, 1 } } } },
      models = { matern = { formula = "value ~ 1", process = { type = "matern" } } },
    }]])
    local output, succeeded = mpirun.run(words(folder, "two"))
    assert.is_true(succeeded, output)
    assert.equal(1, select(2, output:gsub("3 of 3 runs finished", "")))
    assert.matches("loglik", alone(folder))
    for _, name in ipairs { "results.csv", "config.lua", "report.html" } do
      assert.equal(support.read(folder:file("one/" .. name)), support.read(folder:file("two/" .. name)))
    end
  end)

  it("gives the other runs to the rank that is free, and records an error and a crash", function()
    local folder <close> = experiment("uneven")
    folder:file("faulty", "")
    local output, succeeded = mpirun.run(words(folder, "two"))
    assert.is_false(succeeded)
    assert.matches("2 of 4 runs failed", output)
    assert.matches("script.lua:%d+: no luck", output)
    assert.matches("killed by signal 9", output)
    local busy, free = table.concat(sorted_lines(folder:file("calls")), " "):match("^1 (%d+) 2 (%d+) 3 %2 4 %2$")
    assert.not_equal(busy, free)
    assert.equal(alone(folder), support.read(folder:file("two/results.csv")))
  end)

  it("resumes after a rank is killed, and repeats no finished run", function()
    local folder <close> = experiment("doomed")
    assert.is_false((select(2, mpirun.run(words(folder, "two")))))
    os.remove(folder:file("doomed"))
    local output, succeeded = mpirun.run(words(folder, "two") .. " --jobs 2")
    assert.is_true(succeeded, output)
    assert.matches("4 of 4 runs finished, 2 of them earlier", output)
    assert.same({ "1", "2", "3", "4" }, sorted_lines(folder:file("finished")))
    assert.equal(alone(folder), support.read(folder:file("two/results.csv")))
  end)

  it("stops every rank when one finds the disk full", function()
    local folder <close> = experiment("full")
    local output, succeeded = mpirun.run(words(folder, "two"))
    assert.is_false(succeeded)
    assert.matches("No space left on device.*Make room on the disk", output)
  end)
end)
