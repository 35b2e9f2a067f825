local array = require "whittle.data.array"
local chebyshev = require "whittle.process.operator.chebyshev"
local class = require "whittle.base.class"
local command = require "command"
local dense = require "dense"
local geometries = require "whittle.process.geometry"
local spatial = require "spatial"
local spectrum = require "spectrum"
local support = require "support"
local w = require "whittle"

local function process(options, response)
  return chebyshev.process(geometries.new(options, "test"), response, "test")
end

local function heat(time)
  return function(lambda) return math.exp(-lambda * time) end
end

describe("a function of the Laplacian", function()
  it("agrees with a dense eigendecomposition", function()
    local mesh = spatial.mesh(6)
    local of = spectrum.of(mesh:stiffness(), geometries.new({ mesh = mesh }, "test").mass)
    for _, response in ipairs {
      heat(0.02), function() return 2 end, function(l) return (1 + l / 9) ^ -0.85 end,
      function(l) return math.cos(l / 20) end,
    } do
      local wanted, made = of(function(l) return response(l) ^ 2 end), process({ mesh = mesh }, response)
      support.close(made:variance():values(), dense.diagonal_of(wanted), 1e-5)
      support.close(made:covariance { from = { 0.2, 0.2 } }:values(), wanted[8], 1e-5)
    end
  end)

  it("has draws, covariances and variances of one law, whatever the geometry", function()
    local mesh, identity = spatial.mesh(6), function(n) return dense.diagonal(array.new(n, 1, 1):totable()) end
    local wall = w.polygons { { 0.4, -1 }, { 0.6, -1 }, { 0.6, 0.6 }, { 0.4, 0.6 } }
    for _, options in ipairs { { mesh = mesh }, { mesh = mesh, boundary = "dirichlet" }, { mesh = mesh,
      barrier = wall } } do
      local made = process(options, heat(0.02))
      local direct = class.state(made).direct
      local root = direct.colour(array.from(identity(direct.size))):totable()
      local wanted = dense.product(root, dense.transpose(root))
      support.close(made:variance():values(), dense.diagonal_of(wanted), 1e-11)
      support.close(made:covariance { from = { 0.2, 0.2 } }:values(), wanted[8], 1e-11)
    end
  end)

  it("gives the Gaussian covariance for exp(-lambda t)", function()
    local time, mesh = 0.125, w.mesh.interval { x = { -10, 10 }, n = 1001 }
    local made = process({ mesh = mesh }, heat(time))
    local covariance, peak = made:covariance { from = { 0 } }, 1 / math.sqrt(8 * math.pi * time)
    for _, r in ipairs { 0, 0.5, 1, 2 } do
      support.close(covariance:at { r }, peak * math.exp(-r ^ 2 / (8 * time)), 1e-4)
    end
    support.close(made:variance():at { -3, 0, 4 }, { peak, peak, peak }, 1e-4)
  end)

  it("gives the Legendre series on the sphere", function()
    local response = heat(0.05)
    local covariance = process({ mesh = w.mesh.sphere { subdivisions = 5 } }, response):covariance { from = { 20, 10 } }
    for _, degrees in ipairs { 0, 15, 30, 60 } do
      local wanted = spectrum.legendre_series(function(l) return response(l) ^ 2 end, math.rad(degrees), 40)
      support.close(covariance:at { 20, 10 + degrees }, wanted, 3e-3)
    end
  end)

  it("gives the same digits on any number of threads", function()
    local code = [[
local w = require "whittle"
local function heat(n)
  local mesh = w.mesh.grid { x = { 1, n }, y = { 1, n }, nx = n, ny = n }
  local geometry = require("whittle.process.geometry").new({ mesh = mesh }, "test")
  return require("whittle.process.operator.chebyshev").process(geometry, function(l) return math.exp(-l) end, "test")
end
for _, field in ipairs { heat(20):variance(), heat(90):sample { seed = 1, count = 9 }[8] } do
  for _, value in ipairs(field:values():totable()) do print(("%a"):format(value)) end
end]]
    local alone = command.run { "--threads", "1", "-e", code }
    assert.equal(400 + 8100, select(2, alone:gsub("\n", "")))
    assert.is_true(alone == command.run { "--threads", "3", "-e", code })
  end)

  it("says why a function cannot be used", function()
    local options = { mesh = spatial.mesh(6) }
    for text, response in pairs {
      ["at lambda = 0."] = function(l) return 1 / l end,
      ["gives nil"] = function() end,
      ["degree over 32768"] = function(l) return l < 50 and 1 or 0 end,
      ["there is no field"] = function() return 0 end,
    } do
      support.fails(function() process(options, response) end, text)
    end
    options.anisotropy = { angle = w.param {}, ratio = 2 }
    support.fails(function() process(options, heat(1)) end, "parameters to estimate")
  end)

  it("refuses a variance that would take too long", function()
    local made = process({ mesh = spatial.mesh(150) }, function(l) return 1 / (25 + l) end)
    support.fails(function() made:variance() end, "multiplications", "process:covariance")
  end)
end)
