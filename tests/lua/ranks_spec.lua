local mpirun = require "mpirun"
local support = require "support"

local jobs = [[
local ranks, jobs = require "whittle.base.ranks", {}
function jobs.echo(text)
  local shared = ranks.broadcast(ranks.rank == 0 and ("\0x"):rep(100000) or nil)
  if ranks.rank == 1 then return ranks.send(0, text .. shared) end
  return ranks.receive()
end
function jobs.clock()
  if ranks.rank == 1 then return ranks.send(0, tostring(os.clock())) end
  return tonumber((ranks.receive(1)))
end
function jobs.fail(culprit)
  if ranks.rank == tonumber(culprit) then error("out of cheese") end
  ranks.receive()
end
return jobs
]]

local function run_script(text)
  local folder <close> = support.folder()
  folder:file("jobs.lua", jobs)
  local script = folder:file("script.lua", 'local ranks = require "whittle.base.ranks"\n' .. text)
  return mpirun.shell(("LUA_PATH_5_4='%s/?.lua;;' %s"):format(folder.path, mpirun.command(script)))
end

mpirun.describe(describe, pending, "a script on two ranks", function()
  it("runs once, while the other rank sleeps between jobs, and its children are no ranks", function()
    local output, succeeded = run_script(([[
      local text, sender = ranks.everywhere("jobs", "echo", "a\0b")
      print(ranks.size, sender, text == "a\0b" .. ("\0x"):rep(100000))
      local before = ranks.everywhere("jobs", "clock")
      os.execute("sleep 0.4")
      print(ranks.everywhere("jobs", "clock") - before < 0.1)
      io.write(io.popen(%q):read("a"))
    ]]):format(mpirun.whittle .. [[ -e 'print(require("whittle.base.ranks").size)']]))
    assert.equal("2\t1\ttrue\ntrue\n1\n", output)
    assert.is_true(succeeded)
  end)

  it("ends every rank when it exits early or fails", function()
    assert.same({ "", true }, { run_script("os.exit(0)") })
    local output, succeeded = run_script("error('no luck')")
    assert.matches("script.lua:2: no luck", output)
    assert.is_false(succeeded)
  end)

  it("ends every rank when one fails within a job", function()
    for culprit = 0, 1 do
      local output, succeeded = run_script(("pcall(ranks.everywhere, 'jobs', 'fail', '%d')"):format(culprit))
      assert.matches("rank " .. culprit .. " failed: [^\n]*out of cheese", output)
      assert.not_matches("time limit", output)
      assert.is_false(succeeded)
    end
  end)
end)

describe("a launcher's variables", function()
  local function run_with(variables, code)
    return mpirun.shell(("%s '%s' -e '%s'"):format(variables, mpirun.whittle, code))
  end

  it("leave MPI unloaded when there is one task", function()
    local code = 'print(io.open("/proc/self/maps"):read("a"):find("libmpi"))'
    for _, variables in ipairs { "", "SLURM_NTASKS=8", "OMPI_COMM_WORLD_SIZE=1 SLURM_STEP_NUM_TASKS=4" } do
      assert.equal("nil\n", (run_with(variables, code)))
    end
  end)

  it("stop a build without MPI, with one message", function()
    local without = [[SLURM_STEP_NUM_TASKS=2 SLURM_PROCID=%d '%s/whittle' -e 'print("ran")']]
    local folder <close> = support.folder()
    local build = mpirun.whittle:match("^(.*)/")
    os.execute(("cp '%s' '%s' && ln -s '%s/lualib' '%s'"):format(mpirun.whittle, folder.path, build, folder.path))
    local output, succeeded = mpirun.shell(without:format(0, folder.path))
    assert.matches("started as 2 ranks, but this build has no MPI, so nothing was run", output)
    assert.not_matches("ran\n", output)
    assert.is_false(succeeded)
    assert.same({ "", true }, { mpirun.shell(without:format(1, folder.path)) })
  end)
end)
