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
