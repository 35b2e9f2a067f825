local command = require "command"

local function session(lines, out, err)
  assert.same({ out, err or "", 0 }, { command.run { "-i", input = table.concat(lines, "\n") } })
end

describe("the prompt", function()
  it("prints values, and nothing for statements", function()
    session({ "1 + 1", "x = 3", "", "x, nil, 'a'", "print('b')", "{ 1, k = 'v' }", "return 4" },
      '2\n3\tnil\ta\nb\n{ 1, k = "v" }\n4\n')
  end)

  it("has w, and what ran before it", function()
    session({ "w == require 'whittle'" }, "true\n")
    assert.same({ "5\n", "s.lua:1: no\n", 1 },
      { command.run { "-i", "s.lua", files = { ["s.lua"] = "x = 5 error('no')" }, input = "x" } })
  end)

  it("reads on until a statement or an expression is whole", function()
    session({ "for i = 1, 2 do", "print(i) -- a comment", "end", "1 +", "2", "#[[a", "b]]" }, "1\n2\n3\n3\n")
  end)

  it("keeps top-level locals", function()
    session({
      "local a, b = 1, 2; local c = a + b",
      "local function twice(x)", "return 2 * x", "end",
      "local k <const> = 7",
      "local f <close> = io.tmpfile()",
      "do local hidden = 1 end",
      "a = a + 10",
      "local b",
      "a, b, twice(c), k, io.type(f), hidden, _G.a",
    }, "11\tnil\t6\t7\tfile\tnil\tnil\n")
  end)

  it("lets Lua's own names be reused without harm to the library", function()
    session({ "local table, type = 1, 2", "math, pairs = 3, 4", "{ table, type, math, pairs }" }, "{ 1, 2, 3, 4 }\n")
  end)

  it("outlives errors, and names their lines", function()
    session({ "error('a')", "x = = 1", "x = 'open", "w.clok()", "print(1)", "if true then" }, "1\n", table.concat({
      "stdin:1: a",
      "stdin:2: unexpected symbol near '='",
      "stdin:3: unfinished string near <eof>",
      "stdin:4: w has no 'clok'. Did you mean 'clock'?",
      "stdin:6: 'end' expected near <eof>\n",
    }, "\n"))
    session({ "setmetatable({}, { __tostring = function() error('b') end })", "2" }, "2\n", "stdin:1: b\n")
  end)

  it("goes on after Ctrl-C", function()
    session({ command.interrupt .. " while true do end", "for _ = 1, 3e6 do end", "pcall(type, 1)" },
      "true\tnumber\n", "stdin:1: interrupted\n")
  end)

  it("gives help on a name or on what a variable holds", function()
    local help = command.run { "-e", "local w = require 'whittle' w.help(w.clock)" }
    session({ "?clock", "local tick = w.clock", " ? tick " }, help .. help)
  end)
end)

describe("a value at the prompt", function()
  local show = require("whittle.app.repl.display").values

  it("shows a table as Lua code, keys in order", function()
    assert.equal('{ 1, "a\\nb", {}, [5] = true, a = { b = 2.5 }, ["x y"] = 1 }',
      show { 1, "a\nb", {}, ["x y"] = 1, a = { b = 2.5 }, [5] = true })
  end)

  it("ends on cycles, depth, length and breadth", function()
    local cycle, long, broad = {}, {}, {}
    cycle.self = cycle
    for i = 1, 1000 do long[i], broad[i] = i, long end
    assert.equal("{ self = <cycle> }", show(cycle))
    assert.equal("{ { { { {...} } } } }", show { { { { { 1 } } } } })
    assert.matches("30, %.%.%. 970 more\n}$", show(long))
    assert.is_true(#show(broad) < 2000)
  end)

  it("cuts a long string between characters", function()
    local shown = show { "x" .. ("é"):rep(100) }
    assert.truthy(utf8.len(shown))
    assert.matches("(201 bytes)", shown, 1, true)
  end)
end)
