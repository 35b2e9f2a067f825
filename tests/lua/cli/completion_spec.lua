local api = require "whittle.base.api"
local class = require "whittle.base.class"
local completion = require "whittle.app.repl.completion"
local scopes = require "whittle.app.repl.scope"

local options = { { "alpha", "number", "" }, { "alps", "list", "" }, { "beta", "number", "" } }
local widget = class.define { name = "widget", keys = function() return { "size" } end }
api.method(widget, { name = "widget:spin", options = options }, print)

local scope = scopes.new()
scopes.declare(scope, "w", require "whittle")
scopes.declare(scope, "thing", class.new(widget, {}))
scopes.declare(scope, "nest", { inner = { key = 1, kettle = 2, ["k y"] = 3, 4 } })
scopes.declare(scope, "make", api.define({ name = "w.make", options = options }, print))

local function offers(text, ...)
  assert.same({ ... }, (completion.candidates(scope, text)))
end

describe("completion", function()
  it("offers globals, locals and table keys", function()
    offers("x = getmeta", "getmetatable")
    offers("print(thi", "thing")
    offers("'a'..thi", "thing")
    offers("nest.inner.k", "kettle", "key")
  end)

  it("offers the names of w before they are loaded", function()
    offers("w.cloc", "clock")
    offers("w.mesh.gri", "grid")
    offers("?cloc", "clock")
  end)

  it("offers an object's members, and only methods after a colon", function()
    offers("thing.s", "size", "spin")
    offers("thing:s", "spin")
    offers("io.stdout:fl", "flush")
  end)

  it("offers the options not yet given, where a key may stand", function()
    offers("make{ ", "alpha = ", "alps = ", "beta = ")
    offers("make{ alpha = f(1, 2), alps = { '}', 2 }, -- {\n ", "beta = ")
    offers("print(thing:spin({ b", "beta = ")
    offers("make(g(1), { x = make{ alpha = 1 }, alph", "alpha = ")
    offers("make{ beta = al")
    offers("make{ beta = f(1, al")
    offers("make{ alps = { al")
  end)

  it("offers nothing in strings and comments, or after unknown names and calls", function()
    for _, text in ipairs { "'a\\' thi", "-- thi", "[[thi", "nothing.a", "w.nothing.a", "f().thi" } do offers(text) end
  end)

  it("inserts what the candidates share, or else lists them", function()
    assert.same({ "lp" }, { completion.on_tab(scope, "make{ a", 80) })
    assert.same({ nil, "kettle  key" }, { completion.on_tab(scope, "nest.inner.ke", 80) })
    assert.same({ nil, "kettle\nkey" }, { completion.on_tab(scope, "nest.inner.ke", 10) })
    assert.same({ "  " }, { completion.on_tab(scope, "make{\n", 80) })
  end)
end)
