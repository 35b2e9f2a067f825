local case = require "keep_case"
local support = require "support"
local w = require "whittle"

local close, fails, rows, run, mesh = support.close, support.fails, case.rows, case.run, case.mesh

local function east(x, _, t) return 0.3 * math.sin(t + x / 4) end
local function north(_, y, t) return 0.2 * math.cos(t / 2 + y / 5) end

local function tabulated(component, times)
  local list = {}
  for k, t in ipairs(times) do list[k] = mesh:field(function(x, y) return component(x, y, t) end) end
  return mesh:field(list, { times = times })
end

local function wind(first, last)
  return { tabulated(east, run(first, last)), tabulated(north, run(first, last)) }
end

describe("a field in time from data", function()
  it("takes a slice in any form, and is linear between them", function()
    local x = mesh:field(function(x) return x end)
    local field = mesh:field({ 1, x, x:values() * 2, function(_, y) return y end }, { times = { 0, 1, 3, 4 } })
    close(field:at({ { 2, 5 } }, { 0, 0.5, 2, 4 }), { 1, 1.5, 3, 5 }, 1e-14)
    local dated = mesh:field({ 0, 24 }, { times = { "2024-01-01", "2024-01-02" } })
    close(dated:at({ { 1, 1 } }, "2024-01-01T06:00"), { 6 }, 1e-9)
  end)

  it("refuses slices that do not fit", function()
    local other = w.mesh.grid { x = { 0, 1 }, y = { 0, 1 }, nx = 5, ny = 4 }
    fails(function() mesh:field({ 1, 2 }, { times = { 1, 2, 3 } }) end, "with 3 times", "not 2")
    fails(function() mesh:field({ 1, 2 }, { times = { 2, 1 } }) end, "must ascend")
    fails(function() mesh:field { mesh:field(1), mesh:field(2) } end, "needs their times")
    fails(function() mesh:field({ 1, other:field(1) }, { times = { 1, 2 } }) end, "values[2] is not a field of this")
    fails(function() mesh:field({ wind(1, 2)[1] }, { times = { 1 } }) end, "times of its own")
    fails(function() mesh:field({ { 1, 2 } }, { times = { 1 } }) end, "values[1] needs one value for each")
  end)

  it("is the wind that a function gives, and loads without one", function()
    local fit = case.fit(rows(run(1, 4)), { process = case.advective { velocity = wind(0, 6) } })
    case.same(case.reloaded(fit), fit, rows { 4, 6 }, 1e-12)
    local written = case.fit(rows(run(1, 4)), { process = case.advective { velocity = { east, north },
      scheme = "euler" } })
    case.same(case.fit(rows(run(1, 4)), { process = case.advective { velocity = wind(1, 6), scheme = "euler" } }),
      written, rows { 4, 6 }, 1e-10)
  end)
end)

describe("fit:update with fields", function()
  local op = w.op
  local makers = {
    velocity = function(given) return { process = case.advective { velocity = given } } end,
    drift = function(given)
      return { process = w.advection_diffusion { mesh = mesh, range = 4, sigma = 1, memory = 3, drift = given } }
    end,
    ["air.operator"] = function(given)
      return { processes = { air = w.spde { mesh = mesh, operator = op.dt + 0.5 - op.laplacian + op.advection(given),
        noise = 1 / (1 - op.laplacian) } } }
    end,
  }
  for name, make in pairs(makers) do
    for _, keep in ipairs { 1, 2, false } do
      it(("continues %s with keep = %s"):format(name, keep), function()
        local fit, sizes = case.fit(rows(run(1, 3)), make(wind(1, 3))), {}
        for t = 4, 9 do
          -- Each hour's forecast of the wind is wrong, and the next replaces it.
          local u, v = table.unpack(wind(t, t + 2))
          local wrong = mesh:field({ u:slice(1), u:slice(2), 0.1 }, { times = run(t, t + 2) })
          fit = fit:update(rows { t }, { keep = keep or nil, fields = { [name] = { wrong, v } } })
          if t > 5 then fit, sizes[t] = case.reloaded(fit) end
        end
        case.same(fit, case.fit(rows(run(1, 9)), make(wind(1, 10))), rows { 9, 10 }, 1e-9)
        if keep then assert.equal(sizes[6], sizes[9]) end
      end)
    end
  end

  it("continues a wind that an estimated factor multiplies", function()
    local factor, u, v = w.param { name = "factor", start = 0.5 }, table.unpack(wind(1, 6))
    local fit = case.fit(rows(run(1, 6)), makers.velocity { factor * u, w.sin(v / 2 * factor) }, { iterations = 3 })
    local found = fit.parameters.factor
    assert.is_true(math.abs(found - 0.5) > 0.01)
    fit = case.reloaded(fit:update(rows { 7 }, { keep = 2, fields = { velocity = { tabulated(east, { 7, 8 }),
      tabulated(north, { 7, 8 }) / 2 } } }))
    u, v = table.unpack(wind(1, 8))
    case.same(fit, case.fit(rows(run(1, 7)), makers.velocity { found * u, w.sin(v / 2 * found) }), rows { 8 }, 1e-9)
  end)

  it("takes a wind without rows, leaves the old fit as it was, and warns each time that the wind runs out", function()
    local first = case.fit(rows(run(1, 3)), makers.velocity(wind(1, 4)))
    local before = first:predict(rows { 4 }).mean
    local later = case.reloaded(first:update({}, { fields = { velocity = wind(4, 6) } }))
    case.same(later, case.fit(rows(run(1, 3)), makers.velocity(wind(1, 6))), rows { 6 }, 1e-10)
    local outage = rows { 4 }:filter(function() return false end)
    case.same(case.reloaded(first:update(outage, { fields = { velocity = wind(4, 6) } })), later, rows { 6 }, 1e-10)
    local calm = mesh:field({ 0 }, { times = { 4 } })
    for _ = 1, 2 do
      local fit = first:update({}, { fields = { velocity = { calm, calm } } })
      assert.matches("no slice as late", (support.warnings(function() fit:predict(rows { 5 }) end)))
    end
    close(first:predict(rows { 4 }).mean, before, 0)
  end)

  it("refuses fields that continue none", function()
    local fit = case.fit(rows(run(1, 3)), makers.velocity(wind(1, 4)))
    local function given(fields) return function() fit:update(rows { 4 }, { fields = fields }) end end
    local dated = mesh:field({ 0 }, { times = { "2024-01-01" } })
    fails(function() fit:update({}, { fields = { velocity = wind(4, 5) } }):refine() end, "Refine the first fit")
    fails(given { velocty = wind(4, 5) }, "no option that holds a field in time", "velocity")
    fails(given { velocity = wind(4, 5)[1] }, "has 1 field, but that option holds 2")
    fails(given { velocity = { mesh:field(0), mesh:field(0) } }, "fields.velocity[1] must be a field in time")
    fails(given { velocity = { dated, dated } }, "must have numbers as its times")
    fails(function() case.fit(rows { 1, 2 }):update(rows { 3 }, { fields = { velocity = dated } }) end, "has none")
  end)
end)
