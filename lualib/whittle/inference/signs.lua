-- If no two observed times are one step apart, the likelihood is flat at rho = 0 and has a hill on each side, so a
-- search keeps the sign that it starts with.
local array = require "whittle.data.array"
local core = require "whittle.core"
local parameters = require "whittle.term.parameter"

local signs = {}

---@param search Search
---@param starts Array
---@param k integer of a parameter whose bounds mirror each other
---@return Array starts with that one on the side of the higher hill
local function better_side(search, starts, k)
  local posterior, mirrored = search.posterior, array.scatter(starts, array.new(1, 1, k), -starts[k])
  ---@param place Array
  ---@return number slope NaN where the model cannot be computed, which the search then reports
  local function slope(place)
    if not core.search.evaluate(posterior.native, nil, place) then return 0 / 0 end
    return select(2, core.search.derivatives(posterior.native, nil, place))[k]
  end
  if posterior.engine.stochastic then core.engine.set_searching(posterior.solver.native, true) end
  -- The slopes of the even powers cancel. Slopes are all that a stochastic engine has.
  local odd = slope(starts) + slope(mirrored)
  if posterior.engine.stochastic then core.engine.set_searching(posterior.solver.native, false) end
  return odd * starts[k] > 0 and mirrored or starts
end

---@param search Search
---@param starts Array of all that is searched for
---@return Array
function signs.chosen(search, starts)
  local free = search.model.free
  for _, part in ipairs(search.model.latent.parts) do
    local rho = part.effect.process.rho and parameters.original(part.effect.process.rho)
    for k, term in ipairs(rho and part.skips() and free or {}) do
      local settings = parameters.settings(free, term)
      if term == rho and not settings.start and settings.lower == -settings.upper then
        starts = better_side(search, starts, k)
      end
    end
  end
  return starts
end

return signs
