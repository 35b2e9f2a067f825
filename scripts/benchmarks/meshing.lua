-- Times a quality mesh, its matrices and as many points located, at sizes that each double the last.
-- whittle scripts/benchmarks/meshing.lua [VERTICES]    (the largest size; a million by default)
local array = require "whittle.data.array"
local w = require "whittle"

local largest = tonumber(arg[1] or 1e6)
local region = w.polygons { { 0, 0 }, { 1, 0 }, { 1, 1 }, { 0, 1 } }

local function timed(work)
  collectgarbage()
  local started = w.clock()
  local result = work()
  return w.clock() - started, result
end

print("vertices  min angle  mesh (s)  matrices (s)   points  located (s)")
for _, share in ipairs { 4, 2, 1 } do
  local count = math.floor(largest / share)
  -- Scattered sites keep the mesh irregular.
  local sites, targets = array.uniforms(count // 100, 2, 1), array.uniforms(count, 2, 2)
  local meshing, mesh = timed(function()
    return w.mesh.plane { boundary = region, points = sites, max_edge = math.sqrt(1.25 / count) }
  end)
  local assembly = timed(function() return { mesh:mass(), mesh:stiffness() } end)
  local locating = timed(function() return mesh:projector(targets) end)
  local quality = mesh:quality()
  print(("%8d  %9.1f  %8.2f  %12.2f  %7d  %11.2f"):format(quality.vertices, quality.min_angle, meshing, assembly, count,
    locating))
end
