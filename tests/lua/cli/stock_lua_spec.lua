-- whittle.so under the stock interpreter. scripts/check_install tries the installed copies.
local command = require "command"
local support = require "support"

local build = command.executable:match("^(.*)/")

local function stock_lua(code, environment, folder)
  -- A sanitized whittle.so needs the sanitizer's runtime loaded first.
  local runtime = command.lines(("ldd %s | awk '/libasan/ { print $3 }'"):format(command.quote(command.executable)))[1]
  return command.run {
    "s.lua", executable = "lua5.4", files = { ["s.lua"] = 'local w = require "whittle"\n' .. code },
    environment = ("LD_PRELOAD=%s LUA_CPATH=%s %s"):format(runtime or "", command.quote((folder or build) .. "/?.so"),
      environment or ""),
  }
end

describe("stock lua5.4", function()
  it("names the user's line in an error", function()
    local _, err, status = stock_lua("w.mesh.grid{}")
    assert.matches("^lua5.4: s.lua:2: w.mesh.grid needs", err)
    assert.equal(1, status)
  end)

  it("shows warnings until they are switched off", function()
    local _, err = stock_lua(
      'local warn_of = require("whittle.base.messages").warn warn_of "a" warn "@off" warn_of "b"')
    assert.equal("s.lua:2: warning: a\n", err)
  end)

  it("takes its threads from OMP_NUM_THREADS, also when required again", function()
    local code = 'package.loaded.whittle = nil require "whittle" print(require("whittle.core").system.threads())'
    assert.equal("3\n", (stock_lua(code, "OMP_NUM_THREADS=3")))
  end)

  it("uses a module, fits as the executable does, and ends cleanly", function()
    local code = [[
      local data = w.table{ x = { 0, 1, 0, 1, 0.4, 0.7 }, y = { 0, 0, 1, 1, 0.5, 0.2 }, z = { 1, 2, 0, 3, 1, 2 } }
      local mesh = w.mesh.plane{ points = data:select("x", "y") }
      local fit = w.model{ data = data, formula = "z ~ 1", process = w.matern{ mesh = mesh } }:fit()
      print(("%a"):format(fit.loglik))]]
    local out, err, status = stock_lua(code, "OMP_NUM_THREADS=2")
    assert.equal(0, status, err)
    assert.equal(command.run { "-e", 'w = require "whittle"', "-e", code }, out)
  end)

  it("says so when a copy of whittle.so has no library", function()
    local folder <close> = support.folder()
    assert(os.execute(("cp %s %s"):format(command.quote(build .. "/whittle.so"), folder.path)))
    local _, err = stock_lua("", "", folder.path)
    assert.matches("s.lua:1: whittle's Lua library is not in .*Link to whittle.so", err)
  end)
end)
