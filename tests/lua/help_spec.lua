local api = require "whittle.base.api"
local class = require "whittle.base.class"
local command = require "command"
local support = require "support"
local w = require "whittle"

local function help(subject)
  local original, printed = print, nil
  _G.print = function(text) printed = text end
  local ok, problem = pcall(w.help, subject)
  _G.print = original
  assert(ok, problem)
  return printed
end

local widget = class.define { name = "widget", keys = function() return { "size" } end }
api.method(widget, {
  name = "widget:spin",
  summary = "Spins it.",
  details = "Slowly\nat first.\n\n- one\n- two",
  arguments = { { "turns", "count", "how often" } },
  options = {
    { "axis", { "x", "y" }, "what it turns about", default = "x" },
    { "speed", "positive", "turns a second", required = true },
  },
  returns = "nothing",
  example = "    do\n      spin()\n    end\n  ",
}, print)

describe("w.help", function()
  it("shows all of a declaration", function()
    assert.equal([[
widget:spin(turns, { axis = "x", speed })
  Spins it.

Arguments
  turns  how often (a whole number from 1 to 2147483647)

Options
  axis   what it turns about ("x" or "y"; default "x")
  speed  turns a second (a positive number; required)

Returns
  nothing

Details
  Slowly at first.

  - one
  - two

Example
  do
    spin()
  end]], help(widget.methods.spin))
  end)

  it("takes full and short names", function()
    for _, name in ipairs { "w.mesh.grid", "mesh.grid", "grid" } do assert.equal(help(w.mesh.grid), help(name)) end
    for _, name in ipairs { "widget:spin", "widget.spin", "spin" } do
      assert.equal(help(widget.methods.spin), help(name))
    end
  end)

  it("lists what an object, a class or a namespace has", function()
    assert.equal("Methods of this widget\n  widget:spin  Spins it.\n\nFields\n  size", help(class.new(widget, {})))
    assert.equal("Methods of widget\n  widget:spin  Spins it.", help("widget"))
    assert.matches("^Functions in w.mesh\n.*w.mesh.grid", help(w.mesh))
  end)

  it("gives an overview", function()
    assert.matches("w.clock.*w.mesh.grid.*widget", help())
    assert.equal(help(), help(w))
  end)

  it("suggests the nearest name, and refuses what is not whittle's", function()
    support.fails(function() w.help("clokc") end, "no help on 'clokc'", "Did you mean 'clock'?")
    support.fails(function() w.help("widget:spn") end, "Did you mean 'widget:spin'?")
    support.fails(function() w.help("zzzzzzzz") end, "w.help() lists")
    support.fails(function() w.help(print) end, "no help on a function")
  end)
end)

describe("the reference", function()
  it("has an entry and a link for each function", function()
    local folder <close> = support.folder()
    local writer = command.lines("realpath scripts/reference")[1]
    assert.same({ "", "", 0 }, { command.run { writer, folder:file("page.md") } })
    local page = support.read(folder:file("page.md"))
    for _, text in ipairs { "[grid](#wmeshgrid)", "### w.mesh.grid\n", "`w.help([subject])`", "| `nx` |" } do
      assert.matches(text, page, 1, true)
    end
  end)
end)
