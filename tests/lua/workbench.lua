-- A temporary folder with a small experiment in it, and the executable to run there.
local command = require "command"
local support = require "support"

local workbench = {}

workbench.whittle = command.quote(command.executable)

local EXPERIMENT = [[
return {
  script = "model.lua", inputs = { scale = "scale.txt" }, seed = 7, repetitions = 2,
  settings = { n = 1, act = "" }, sweep = { ["settings.n"] = { 1, 2, 3 } },
}]]

-- It notes each start in ./starts. With n = 2 it also runs the Lua code in settings.act.
local MODEL = [[
local run = ...
local function put(path, mode, text)
  local file <close> = assert(io.open(path, mode))
  assert(file:write(text))
  assert(file:flush())
end
put("starts", "a", run.folder:match("[^/]*$") .. "\n")
if run.settings.n == 2 then assert(load(run.settings.act))(run) end
local scale <close> = io.open(run.inputs.scale)
local draw = math.random() * scale:read("n")
put(run.file("draw.txt"), "w", ("%a\n"):format(draw):rep(run.settings.n ^ 5 // 1))
return { draw = draw, n = run.settings.n }, { draw = 0.1 }]]

-- Words that run a command with tests/preload/failing_disk.c.
function workbench.failing(variable, steps)
  local library = command.executable:match("^(.*)/") .. "/tests/libfailing_disk.so"
  return ('%s=%d ASAN_OPTIONS="$ASAN_OPTIONS:verify_asan_link_order=0" LD_PRELOAD=%s'):format(variable, steps,
    command.quote(library))
end

function workbench.new()
  local bench = support.folder()
  bench:file("e.lua", EXPERIMENT)
  bench:file("model.lua", MODEL)
  bench:file("scale.txt", "2")

  -- Standard output, standard error and the status of a shell line.
  function bench.shell(line)
    local _, _, status = os.execute(("cd %s && { %s\n} >.out 2>.err </dev/null"):format(bench.path, line))
    return bench.read(".out"), bench.read(".err"), status
  end

  function bench.whittle(words, before)
    return bench.shell(("timeout 120 env --default-signal=INT %s %s %s"):format(before or "", workbench.whittle, words))
  end

  function bench.read(name)
    local file <close> = io.open(bench:file(name), "rb")
    return file and file:read("a")
  end

  function bench.json(name)
    return require("whittle.app.experiment.json").decode(bench.read(name))
  end

  -- The name and checksum of every file in a folder.
  function bench.contents(name)
    return (bench.shell(("find %s -type f -exec sha256sum {} + | sort -k 2"):format(name)))
  end

  -- The outcome file of each run that has one, by its id.
  function bench.outcomes(name)
    local found = {}
    for id in bench.shell(("ls %s/runs"):format(name)):gmatch("%S+") do
      found[id] = bench.read(("%s/runs/%s/outcome.json"):format(name, id))
    end
    return found
  end

  return bench
end

-- Words that make the runs with n = 2 run this code.
function workbench.act(code)
  return "--set " .. command.quote("settings.act=" .. code)
end

return workbench
