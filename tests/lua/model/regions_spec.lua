local additive = require "additive"
local dense = require "dense"
local gradient = require "gradient"
local spatial = require "spatial"
local support = require "support"
local w = require "whittle"

local close, fails = support.close, support.fails
local mesh = spatial.mesh(6)

local function box(x, y, width, height)
  return { { x, y }, { x + width, y }, { x + width, y + height }, { x, y + height } }
end

describe("mesh:averages", function()
  it("adds up to the mass over a concave ring with a hole, and what they leave", function()
    math.randomseed(1)
    for _, corners in ipairs { 5, 40, 700 } do
      local star = dense.vector(corners, function(i)
        local angle, radius = -2 * math.pi * i / corners, 0.25 + 0.24 * math.random()
        return { 0.5 + radius * math.cos(angle), 0.5 + radius * math.sin(angle) }
      end)
      local hole = box(0.42, 0.45, 0.13, 0.1)
      local parts = { w.polygons { box(0, 0, 1, 1), star }, w.polygons { star, hole }, w.polygons(hole) }
      local areas = w.array { parts[1]:area(), parts[2]:area(), parts[3]:area() }
      close(areas * mesh:averages(parts), mesh:mass():diagonal(), 1e-13)
    end
  end)

  it("gives centroids far from the origin, and a row for each feature", function()
    local far = w.mesh.grid { x = { 5e5, 5e5 + 10 }, y = { 6e6, 6e6 + 10 }, nx = 8, ny = 9 }
    close(far:averages { box(5e5 + 1, 6e6, 3, 10) } * far:vertices(), { 5e5 + 2.5, 6e6 + 5 }, 1e-7)
    local islands = w.read_polygons("MULTIPOLYGON (((0 0, 0.3 0, 0 0.3, 0 0)), ((1 1, 0.7 1, 1 0.7, 1 1)))")
    close(mesh:averages(islands) * mesh:vertices(), { 0.5, 0.5 }, 1e-14)
    close(mesh:averages(w.polygons(islands:rings())) * mesh:vertices(), { 0.1, 0.1, 0.9, 0.9 }, 1e-14)
  end)

  it("is exact for intervals", function()
    local line = w.mesh.interval { x = { 0, 2 }, n = 3 }
    close(line:averages { { 0.5, 2 }, { 0, 0.5 } }:dense(), { 1 / 12, 7 / 12, 1 / 3, 0.75, 0.25, 0 }, 1e-15)
  end)

  it("weighs by area on a sphere, across the date line and up to a pole", function()
    local globe = w.mesh.sphere { subdivisions = 4 }
    local heights = globe:averages { box(170, 10, 30, 50), box(-180, 30, 360, 60) } * globe:vertices():column(3)
    close(heights, { (math.sin(math.rad(10)) + math.sin(math.rad(60))) / 2, 0.75 }, 1e-3)
    fails(function() globe:averages { box(5e5, 6e6, 10, 10) } end, "region 1 reaches off", "degrees")
  end)

  it("weighs by area on a cylinder and a torus, to the mesh's own error", function()
    local cylinder, torus = w.mesh.cylinder { z = { 0, 1 } }, w.mesh.torus { radius = 2, tube_radius = 1,
      around_tube = 48 }
    local chord = (2 * math.pi / 48) ^ 2 / 8
    close(cylinder:averages { box(0, 0, 90, 0.5) } * cylinder:vertices(), { 2 / math.pi, 2 / math.pi, 0.25 }, chord)
    close(torus:averages { box(0, 0, 360, 90) } * torus:vertices():column(3), { 2.5 / (math.pi + 1) }, chord)
  end)

  it("names a region that it cannot average", function()
    fails(function() mesh:averages { box(0, 0, 1, 1), box(0.5, 0, 1, 1) } end, "region 2 reaches off the mesh, by 50%")
    fails(function() mesh:averages { box(0, 0, 1, 0) } end, "region 1 has no area")
    fails(function() mesh:averages { { { 0, 0 }, { 1, 1 }, { 1, 0 }, { 0, 0.5 } } } end, "region 1 crosses itself")
    fails(function() mesh:averages(box(0, 0, 1, 1)) end, "w.polygons(ring)")
    fails(function() mesh:averages {} end, "is empty")
  end)
end)

describe("observations over regions", function()
  local data, case = spatial.data(24, 1), spatial.case()
  local boxes = dense.vector(24, function(i) return box(0.7 * data.x[i], 0.7 * data.y[i], 0.3, 0.1 + i / 120) end)
  local function rows_of(t)
    local rows = dense.vector(#t, function(i)
      local k = t.k[i]
      return dense.from_sparse(k == k and mesh:averages { boxes[k // 1] } or mesh:projector { t.x[i], t.y[i] })[1]
    end)
    return { dense = function() return w.array(rows) end }
  end
  local between = additive.projected(rows_of, case.covariance)

  it("mix with points, and agree with dense kriging and finite differences", function()
    local mixed = data:with { k = function(_, i) return i % 4 == 0 and 0 / 0 or 25 - i end }
    local options = { process = case.process, regions = boxes, region = "k" }
    local targets = spatial.data(3, 2):with { k = { 2, 0 / 0, 7 } }
    local fit = additive.check { data = mixed, between = between, options = options, targets = targets,
      predict = { region = "k" } }
    close(fit:predict(targets).mean, fit:predict(targets:with { k = 0 / 0 }, { region = "k" }).mean, 0)
    close(fit:predict(targets:filter { k = 7 }, { regions = { boxes[7] } }).sd,
      fit:predict(targets, { region = "k" }).sd[3], 1e-12)
    assert.equal(3, #fit:simulate { at = targets, region = "k", seed = 1 }:values())
    assert.is_true(#w.variogram { fit }:table() > 0)
    gradient.check(spatial.model(mixed, w.matern { mesh = mesh }, { regions = boxes, region = "k" }), "reml", 3)
    fails(function() fit:predict(targets:with { k = 25 }, { region = "k" }) end, "row 1", "from 1 to 24")
  end)

  it("go in order without a column, and need no coordinates", function()
    local rows = data:with { k = function(_, i) return i end }:select("k", "z", "value", "soil")
    local fit = additive.check { data = rows, between = between, options = { process = case.process, regions = boxes } }
    assert.equal(9, #fit:predict():names())
    assert.is_true(#w.variogram { fit }:table() > 0)
    fails(function() spatial.model(rows, case.process, { regions = { boxes[1] } }) end, "1 region for 24 rows")
    local exact = spatial.fit(spatial.model(rows:filter { k = { 1, 2, 3, 4, 5 } }, case.process,
      { regions = boxes, region = "k", noise = 0 }))
    close(exact:residuals(), { 0, 0, 0, 0, 0 }, 1e-4)
  end)
end)
