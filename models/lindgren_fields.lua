-- The fields of section 3 of Lindgren, Rue and Lindström, "An explicit link between Gaussian fields and Gaussian
-- Markov random fields": on the sphere, non-stationary, deformed and oscillating, each against a closed form.
--   whittle models/lindgren_fields.lua [OUTPUT_DIR] [COARSENING]
local w = require "whittle"

local output, coarsening = (arg[1] or ".") .. "/", tonumber(arg[2] or 1)
if not coarsening or coarsening <= 0 then error("the coarsening must be a positive number", 0) end

---@param last number
---@param count integer
---@return number[] values from 0 to last
local function steps(last, count)
  local values = {}
  for k = 0, count do values[k + 1] = last * k / count end
  return values
end

---@param list any[]
---@param call function
---@return any[]
local function map(list, call)
  local results = {}
  for k, value in ipairs(list) do results[k] = call(value) end
  return results
end

---@param got number[]
---@param wanted number[]
---@param first integer?
---@return number
local function largest_gap(got, wanted, first)
  local gap = 0
  for k = first or 1, #wanted do gap = math.max(gap, math.abs(got[k] - wanted[k])) end
  return gap
end

---@param x number[]
---@param y number[]
---@param edge number before coarsening
---@return userdata
local function grid(x, y, edge)
  local function nodes(ends) return 2 * math.ceil((ends[2] - ends[1]) / (2 * edge * coarsening)) + 1 end
  return w.mesh.grid { x = x, y = y, nx = nodes(x), ny = nodes(y) }
end

---The correlation on the plane at r = kappa * distance: r K1(r) for theta = 0, and otherwise
---2 Im K0(r exp(-i pi theta / 2)) / (pi theta). K0(z) is the integral of exp(-z cosh t) over t > 0.
---@param r number
---@param theta number
---@return number
local function plane_correlation(r, theta)
  if r < 1e-6 then return 1 end
  local angle, step, sum = math.pi * theta / 2, 0.02, 0
  for t = step / 2, 18, step do
    local u = r * (math.exp(t) + math.exp(-t)) / 2
    sum = sum + math.exp(-u * math.cos(angle)) * (theta == 0 and u or math.sin(u * math.sin(angle)) / angle)
  end
  return sum * step
end

---The covariance on the unit sphere for tau = 1, by its Legendre series.
---@param angle number
---@param kappa2 number
---@param theta number
---@return number
local function sphere_covariance(angle, kappa2, theta)
  local before, legendre, sum = 0, 1, 0
  for l = 0, 3000 do
    local lambda = l * (l + 1)
    sum = sum + (2 * l + 1) * legendre / (kappa2 ^ 2 + 2 * math.cos(math.pi * theta) * kappa2 * lambda + lambda ^ 2)
    before, legendre = legendre, ((2 * l + 1) * math.cos(angle) * legendre - l * before) / (l + 1)
  end
  return sum / (4 * math.pi)
end

---@param process userdata on the sphere
---@param angles number[]
---@return userdata covariances between the vertex at longitude 0 on the equator and points east of it
local function along_equator(process, angles)
  return process:covariance { from = { 0, 0 } }:at(map(angles, function(angle) return { math.deg(angle), 0 } end))
end

-- The paper's longest edge is 500 km on a radius of 6370 km.
local EDGE = 500 / 6370 * coarsening
local globe = w.mesh.sphere { points = { { 0, 0 } }, max_edge = EDGE }

local function sphere()
  local process, angles = w.matern { mesh = globe, kappa = 4, tau = 1 }, steps(math.pi, 160)
  local got = along_equator(process, angles)
  local series = map(angles, function(angle) return sphere_covariance(angle, 16, 0) end)
  print(("Figure 5: the sphere with kappa^2 = 16, on %d vertices (paper: 15182)"):format(#globe:vertices()))
  print(("  variance %.5f, series %.5f"):format(got[1], series[1]))
  print(("  correlation at the range 0.707: %.3f (paper: near 0.1)"):format(along_equator(process, { 0.5 ^ 0.5 })[1]
    / got[1]))
  print(("  largest error over the variance: %.4f within an edge, %.4f beyond (paper: too small to see)"):format(
    largest_gap(got, series) / series[1], largest_gap(got, series, math.ceil(EDGE / angles[2]) + 1) / series[1]))
  w.plot {
    { { x = angles, y = series, label = "Legendre series" }, { x = angles, y = got, style = "points", label = "mesh" },
      title = "Covariance", x_label = "angle" },
    { process:sample { seed = 1 }, title = "A sample", palette = "diverging" },
    file = output .. "lindgren_sphere.png",
  }
end

local function non_stationary()
  local mesh = grid({ -1, 5 }, { -1, 3 }, 0.02)
  local function kappa(x) return 10 * math.exp(-0.5 * math.sin((x - 2) * math.pi / 4)) end
  local function sigma(_, y) return math.exp(0.3 * (y - 1)) end
  local function tau(x, y) return 1 / (math.sqrt(4 * math.pi) * kappa(x) * sigma(x, y)) end
  local process = w.matern { mesh = mesh, kappa = kappa, tau = tau }
  local sd = w.sqrt(process:variance())
  print("\nSection 3.2: slowly varying kappa(s) and tau(s) leave a local Matérn field")
  print("  place     sd     local  correlation at the local range (Matérn: 0.140)")
  for _, place in ipairs { { 0, 0 }, { 2, 1 }, { 4, 1.5 } } do
    local x, y = table.unpack(place)
    local other = { x, y + math.sqrt(8) / kappa(x) }
    print(("  %g, %-5g  %.3f  %.3f  %.3f"):format(x, y, sd:at(place)[1], sigma(x, y),
      process:covariance { from = place }:at(other)[1] / (sd:at(place)[1] * sd:at(other)[1])))
  end
  w.plot { { process:sample { seed = 2 }, title = "A sample", palette = "diverging" }, { sd, title = "Its sd" },
    x = { 0, 4 }, y = { 0, 2 }, file = output .. "lindgren_non_stationary.png" }
end

local function deformed()
  local mesh, kappa, from = grid({ -1, 3 }, { -1, 3 }, 0.02), 8, { 1, 1 }
  local function move(x, y) return x + 0.1 * x * x, y + 0.5 * math.sin(2 * x) end
  local process = w.matern { mesh = mesh, kappa = kappa, sigma = 1, deformation = move }
  local covariance, places = process:covariance { from = from }, {}
  for x = 0.2, 1.81, 0.1 do
    for y = 0.2, 1.81, 0.1 do places[#places + 1] = { x, y } end
  end
  local u0, v0 = move(table.unpack(from))
  local wanted = map(places, function(place)
    local u, v = move(table.unpack(place))
    return plane_correlation(kappa * math.sqrt((u - u0) ^ 2 + (v - v0) ^ 2), 0)
  end)
  print("\nSection 3.4: a deformed field against the Matérn covariance of the moved points")
  print(("  largest error over the variance: %.4f"):format(largest_gap(covariance:at(places), wanted)))
  w.plot { { process:sample { seed = 3 }, title = "A sample", palette = "diverging" },
    { covariance, title = "Covariance with (1, 1)" }, x = { 0, 2 }, y = { 0, 2 },
    file = output .. "lindgren_deformed.png" }
end

local function oscillating()
  -- A Neumann side is a mirror, so half the plane has the correlations of the whole.
  local kappa, half, lags = math.sqrt(12), grid({ -8, 8 }, { 0, 8 }, 0.05), steps(math.pi, 60)
  local panels = { { title = "Plane", x_label = "distance" }, { title = "Sphere", x_label = "angle" } }
  print("\nFigure 7: oscillating correlations with kappa^2 = 12. The paper's theta = 1 is not a proper field.")
  print("         on the plane              on the sphere\n  theta  lowest  exact   error     lowest  series  error")
  for _, theta in ipairs(steps(0.9, 9)) do
    local function process(mesh) return w.oscillating { mesh = mesh, kappa = kappa, tau = 1, theta = theta } end
    local flat = process(half):covariance { from = { 0, 0 } }:at(map(lags, function(lag) return { lag, 0 } end))
    local row = ("  %-5.1f"):format(theta)
    for k, pair in ipairs {
      { flat, map(lags, function(lag) return plane_correlation(kappa * lag, theta) end) },
      { along_equator(process(globe), lags), map(lags, function(lag) return sphere_covariance(lag, 12, theta) end) },
    } do
      local got, wanted = pair[1] / pair[1][1], map(pair[2], function(value) return value / pair[2][1] end)
      row = row .. ("  %6.3f  %6.3f  %-8.4f"):format(got:min(), math.min(table.unpack(wanted)),
        largest_gap(got, wanted))
      table.insert(panels[k], { x = lags, y = got, label = k == 1 and ("%.1f"):format(theta) or nil })
    end
    print(row)
  end
  for _, mesh in ipairs { half, globe } do
    panels[#panels + 1] = { w.oscillating { mesh = mesh, kappa = kappa, tau = 1, theta = 0.9 }:sample { seed = 4 },
      title = "A sample with theta = 0.9", palette = "diverging" }
  end
  panels.file = output .. "lindgren_oscillating.png"
  w.plot(panels)
end

sphere()
non_stationary()
deformed()
oscillating()
