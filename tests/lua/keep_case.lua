-- A feed of observations in time, and the comparison of a fit that drops slices with one that does not.
local support = require "support"
local w = require "whittle"

local case = {}

case.mesh = w.mesh.grid { x = { 0, 6 }, y = { 0, 6 }, nx = 5, ny = 4 }

local function noise(seed)
  return math.sin(seed * 12.9898) * 43758.5453 % 1
end

-- Five rows at each time, at places that move. The same time always gives the same rows.
function case.rows(times, salt)
  local columns = {}
  for _, t in ipairs(times) do
    for k = 1, 5 do
      local seed = 7 * t + k + (salt or 0)
      local x, y, z = 6 * noise(seed), 6 * noise(seed + 0.3), noise(seed + 0.6)
      local signal = math.sin(x / 2 + t / 3) + z
      local row = { x = x, y = y, t = t, z = z, value = 3 + signal + noise(seed + 0.1),
        other = signal - noise(seed + 0.2),
        count = math.floor(math.exp(signal) * 1.5 * noise(seed + 0.4)), station = "s" .. (k + math.floor(t) // 3) % 7,
        copy = k % 2, sd = 0.2 + z / 3, zone = k == 1 and 1 or 0 / 0, kind = k % 3 + 1, week = t // 3 }
      for name, value in pairs(row) do
        columns[name] = columns[name] or {}
        table.insert(columns[name], value)
      end
    end
  end
  return w.table(columns)
end

function case.run(first, last)
  local times = {}
  for t = first, last do times[#times + 1] = t end
  return times
end

function case.matern(range)
  return w.matern { mesh = case.mesh, range = range or 3, sigma = 0.8 }
end

function case.separable(options)
  options = options or {}
  options.space, options.rho = options.space or case.matern(), options.rho or 0.8
  return w.separable(options)
end

function case.advective(options)
  options = options or {}
  options.mesh, options.kappa, options.c, options.sigma = case.mesh, 0.7, 2, 1
  if options.velocity == nil then options.velocity = { 0.3, -0.2 } end
  return w.advection_diffusion(options)
end

function case.fit(data, given, options)
  local model = { data = data, formula = "value ~ z", time = "t", noise = 0.3 }
  for key, value in pairs(given or {}) do model[key] = value or nil end
  model.process = model.process or not model.processes and case.separable() or nil
  return select(2, support.warnings(function() return w.model(model):fit(options) end))
end

local function numbers(named, into)
  local names = {}
  for name in pairs(named) do names[#names + 1] = name end
  table.sort(names)
  for _, name in ipairs(names) do
    if type(named[name]) == "table" then numbers(named[name], into) else into[#into + 1] = named[name] end
  end
  return into
end

function case.same(short, long, targets, tolerance, options)
  local got, wanted = short:predict(targets, options), long:predict(targets, options)
  support.close({ got.mean, got.sd }, { wanted.mean, wanted.sd }, tolerance)
  support.close(numbers(short.coefficients, {}), numbers(long.coefficients, {}), tolerance)
  support.close(short.loglik, long.loglik, 10 * tolerance)
end

function case.reloaded(fit)
  local folder <close> = support.folder()
  local path = folder:file "fit.whittle"
  local said, loaded = support.warnings(function()
    fit:save(path)
    return w.load(path)
  end)
  assert(said == "", said)
  return loaded, #support.read(path)
end

return case
