local command = require "command"
local support = require "support"

local layers = { "base", "linalg", "mesh", "fem", "process", "spectral", "engine", "inference", "io", "plot", "bind",
  "cli" }
local rank = {}
for i, layer in ipairs(layers) do rank[layer] = i end

local lua_headers = { ["lua.h"] = true, ["lauxlib.h"] = true, ["lualib.h"] = true, ["luaconf.h"] = true }

-- The headers that a file of `layer` includes and may not.
local function forbidden(layer, source)
  local found = {}
  for bracket, header in ("\n" .. source):gmatch('\n%s*#%s*include%s*([<"])([^>"]+)') do
    local target = rank[header:match("^([^/]+)/")]
    local points_down = target and target > rank[layer]
    local has_no_layer = bracket == '"' and not target or header:find("..", 1, true)
    local leaks_lua = lua_headers[header:match("[^/]*$")] and rank[layer] < rank.bind
    if points_down or has_no_layer or leaks_lua then found[#found + 1] = header end
  end
  return found
end

describe("the host's layers", function()
  it("are checked by a rule that sees each kind of fault", function()
    assert.same({ "fem/mass.h", "../fem/mass.h", "lua5.4/lua.h" }, forbidden("mesh", [[
#include <math.h>
#include "base/status.h"
#include "mesh/mesh.h"
#include "fem/mass.h"
#include "../fem/mass.h"
#include <lua5.4/lua.h>]]))
  end)

  it("include only those above them, and keep Lua in bind and cli", function()
    local paths = command.lines("find host -type f")
    assert.is_true(#paths > 0)
    for _, path in ipairs(paths) do
      local layer = path:match("^host/([^/]+)/")
      assert.truthy(rank[layer], path .. " is in no layer")
      assert.same({}, forbidden(layer, support.read(path)), path)
    end
  end)
end)

local lua_layers = { "base", "data", "term", "mesh", "law", "process", "formula", "family", "model", "engine",
  "inference", "fit", "io", "output", "app" }
local lua_rank = { core = 0 }
for i, layer in ipairs(lua_layers) do lua_rank[layer] = i end

-- The modules that a file of `layer` names and may not. Any string that names one counts, so none hides in a variable.
local function named_below(layer, source)
  local found = {}
  for name in source:gmatch([=[["']whittle%.([%w_.]+)["']]=]) do
    local target = lua_rank[name:match("^[%w_]+")]
    if target and target > lua_rank[layer] then found[#found + 1] = name end
  end
  if source:find('require%s*%(?%s*"whittle"') and lua_rank[layer] < lua_rank.io then found[#found + 1] = "whittle" end
  return found
end

describe("the Lua library's layers", function()
  it("are checked by a rule that sees each kind of fault", function()
    assert.same({ "fit", "io.saved", "engine.plan", "whittle" }, named_below("model", [[
local core, array, fits = require "whittle.core", require "whittle.data.array", require "whittle.fit"
local function later() return require("whittle.io.saved") end
local hidden = { module = 'whittle.engine.plan' }
local w = require "whittle"]]))
  end)

  it("import only those above them", function()
    local paths = command.lines("find lualib/whittle -name '*.lua' ! -path lualib/whittle/init.lua")
    assert.is_true(#paths > 0)
    for _, path in ipairs(paths) do
      local layer = path:match("^lualib/whittle/([^/]+)/")
      assert.truthy(lua_rank[layer], path .. " is in no layer")
      assert.same({}, named_below(layer, support.read(path)), path)
    end
  end)
end)
