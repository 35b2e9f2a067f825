local command = require "command"
local support = require "support"

local function gives(call, out, err, status)
  assert.same({ out, err, status }, { command.run(call) })
end

local function script(text)
  return { "s.lua", files = { ["s.lua"] = text } }
end

describe("the executable", function()
  it("gives a script its arguments, options among them", function()
    gives({ "--quiet", "s.lua", "a b", "--help", files = { ["s.lua"] = "print(arg[-1], arg[0], #arg, ...)" } },
      "--quiet\ts.lua\t2\ta b\t--help\n", "", 0)
    gives({ "--", "-s.lua", files = { ["-s.lua"] = "#!/usr/bin/env whittle\nprint(1)" } }, "1\n", "", 0)
  end)

  it("reads a script from standard input", function()
    gives({ input = "print(1 + 1)" }, "2\n", "", 0)
    gives({ "-", "x", input = "print(...)" }, "x\n", "", 0)
    gives({ input = "\nerror('no')" }, "", "stdin:2: no\n", 1)
  end)

  it("runs each -e in order, then the script, and stops at an error", function()
    gives({ "-e", "x = 1", "-e", "x = x + 1", "-", input = "print(x)" }, "2\n", "", 0)
    gives({ "-e", "error('no')", "-e", "print(1)", input = "print(2)" }, "", "(command line):1: no\n", 1)
  end)

  it("does not predefine w", function()
    gives({ "-e", "print(w)" }, "nil\n", "", 0)
  end)

  it("prints its version and its usage", function()
    gives({ "--version" }, "whittle " .. require("whittle.core").system.version() .. "\n", "", 0)
    assert.matches("^Usage: whittle .*%-%-threads N", (command.run { "--help" }))
  end)

  it("exits with 2 on wrong usage", function()
    for cause, call in pairs {
      ["no option '--thread'"] = { "--thread", "2" },
      ["-e needs Lua code"] = { "-e" },
      ["--threads needs a number"] = { "--threads" },
      ["not '0'"] = { "--threads", "0" },
      ["not '2x'"] = { "--threads=2x" },
      ["not '99999999999'"] = { "--threads", "99999999999" },
    } do
      local out, err, status = command.run(call)
      assert.same({ "", 2 }, { out, status })
      assert.matches(cause, err, 1, true)
    end
  end)

  it("takes the thread count from --threads, OMP_NUM_THREADS or the machine", function()
    local code = "print(require('whittle.core').system.threads())"
    gives({ "--threads", "3", "-e", code, environment = "OMP_NUM_THREADS=5" }, "3\n", "", 0)
    gives({ "-e", code, environment = "OMP_NUM_THREADS=5,2" }, "5\n", "", 0)
    local cores = command.lines("env -u OMP_NUM_THREADS nproc")[1]
    gives({ "-e", code, environment = "-u OMP_NUM_THREADS" }, cores .. "\n", "", 0)
  end)

  it("shows warnings as given, unless it is quiet", function()
    local code = "warn('a', 'b') warn('@off') warn('c') warn('@on') require('whittle.base.messages').warn('d')"
    gives({ "-e", code }, "", "ab\n(command line):1: warning: d\n", 0)
    gives({ "--quiet", "-e", code }, "", "", 0)
  end)

  it("fails when standard output cannot be written", function()
    for _, call in ipairs { { "-e", "print(1)" }, { "-e", "io.write(1) os.exit(0)" }, { "--version" } } do
      call.output = "/dev/full"
      gives(call, "", "whittle: could not write everything to standard output. Is the disk full?\n", 1)
    end
  end)

  it("finds its library through a link, and says so when a copy has none", function()
    local folder <close> = support.folder()
    local link, copy = folder:file("link"), folder:file("copy")
    local original = command.quote(command.executable)
    assert(os.execute(("ln -s %s %s && cp %s %s"):format(original, link, original, copy)))
    gives({ "-e", "print(type(require('whittle').clock()))", executable = link }, "number\n", "", 0)
    local _, err, status = command.run { "-e", "print(1)", executable = copy }
    assert.matches("Lua library is not in", err)
    assert.equal(1, status)
  end)
end)

describe("an uncaught error", function()
  it("is the message alone", function()
    gives({ "none.lua" }, "", "whittle: cannot open none.lua: No such file or directory\n", 1)
    gives(script "x = = 1", "", "s.lua:1: unexpected symbol near '='\n", 1)
    gives(script "print(1)\nlocal _ = require('whittle').clok", "1\n",
      "s.lua:2: w has no 'clok'. Did you mean 'clock'?\n", 1)
    gives(script "error('plain', 0)", "", "plain\n", 1)
    gives(script "local function f() error('no', 2) end\nf()", "", "s.lua:2: no\n", 1)
  end)

  it("lists the user's own callers", function()
    gives(script "local function f()\n  local _ = require('whittle').clok\nend\nlocal function g() f() end\ng()", "",
      "s.lua:2: w has no 'clok'. Did you mean 'clock'?\n  called from s.lua:4\n  called from s.lua:5\n", 1)
  end)

  it("stays short after endless recursion", function()
    gives(script "local function f() return 1 + f() end\nf()", "", "s.lua:1: stack overflow\n", 1)
  end)

  it("need not be a string", function()
    gives(script "error(setmetatable({}, { __tostring = function() return 'mine' end }))", "", "mine\n", 1)
    gives(script "error({})", "", "an error was raised with a table value instead of a message\n", 1)
  end)
end)

describe("Ctrl-C in a script", function()
  local spin = command.interrupt .. " while true do end"

  it("cleans up and exits with 1", function()
    gives(script([[
      local _ <close> = setmetatable({}, { __close = function() print("closed") end })
      kept = setmetatable({}, { __gc = function() print("collected") end })
      ]] .. spin), "closed\ncollected\n", "s.lua:3: interrupted\n", 1)
  end)

  it("is not swallowed by pcall", function()
    gives(script("while true do pcall(function() " .. spin .. " end) print('went on') end"), "",
      "s.lua:1: interrupted\n", 1)
  end)

  it("reaches into coroutines", function()
    for _, form in ipairs { "coroutine.wrap(f)()", "coroutine.resume(coroutine.create(f))" } do
      local out, err, status = command.run(script(("local function f() %s end %s print(1)"):format(spin, form)))
      assert.same({ "", 1 }, { out, status })
      assert.matches("interrupted\n$", err)
    end
  end)
end)
