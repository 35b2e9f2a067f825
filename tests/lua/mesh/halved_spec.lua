local w = require "whittle"
local array = require "whittle.data.array"
local core = require "whittle.core"
local halved = require "whittle.mesh.halved"
local support = require "support"

local function size() return math.random(3, 6) end
local function scattered()
  local points = {}
  for i = 1, 12 do points[i] = { math.random(), math.random() } end
  return points
end

local builders = {
  line = function() return w.mesh.interval { x = { 0, 1 }, n = size() } end,
  circle = function() return w.mesh.interval { x = { 0, 1 }, n = size(), cyclic = true } end,
  plane = function() return w.mesh.plane { points = scattered(), max_edge = 0.5 } end,
  ["cyclic grid"] = function()
    return w.mesh.grid { x = { 0, 1 }, y = { 0, 2 }, nx = size(), ny = size(), periodic = "xy" }
  end,
  box = function() return w.mesh.box { x = { 0, 1 }, y = { 0, 2 }, z = { 0, 1 }, nx = size(), ny = 3, nz = 2 } end,
  sphere = function() return w.mesh.sphere { subdivisions = math.random(0, 2) } end,
}

describe("a halved mesh", function()
  for name, build in pairs(builders) do
    it("keeps a field and the values of cells, on a " .. name, function()
      for seed = 1, 3 do
        math.randomseed(seed)
        local mesh = build()
        local finer = halved.new(mesh)
        local values = array.normals(finer.info.vertices, 1, seed)
        support.close(finer.vertices * values, mesh:field(values):at(finer.mesh:vertices()), 1e-9)
        -- A cell's parent is the one whose corners all weigh on its centre.
        local corners = core.cells.means(finer.mesh) * finer.vertices
        local own = (finer.cells * core.cells.means(mesh)):dense()
        support.close(array.combine(">", corners:dense(), 0), array.combine(">", own, 0), 0)
      end
    end)
  end
end)
