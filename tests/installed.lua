-- What scripts/check_install asks of each install, under whittle and under lua5.4.
-- Usage: installed.lua FOLDER MODULE...   The install lies somewhere in FOLDER.
local w = require "whittle"
local folder = arg[1]

local source = debug.getinfo(require("whittle.base.messages").fail, "S").source
assert(source:sub(2, #folder + 1) == folder, "the Lua library comes from " .. source)

local _, message = pcall(function() w.mesh.grid{} end)
assert(message:find("^installed%.lua:9: w%.mesh%.grid needs"), message)

-- Loading binds every symbol, so a module that cannot reach the core fails here.
for i = 2, #arg do assert(type(require("whittle.base.modules")[arg[i]]) == "table") end

local grid = w.mesh.grid{ x = { 0, 1 }, y = { 0, 1 }, nx = 3, ny = 3 }
grid:save("grid.whittle")
assert(tostring(w.load("grid.whittle")) == tostring(grid))

local origin = w.project(w.table{ lon = { 3 }, lat = { 0 } }, { to = 32631 })
assert(math.abs(origin.x[1] - 500000) < 1e-6, "a central meridian of UTM has a false easting of 500 km")
