-- If no two observed times are one step apart, the likelihood is flat at rho = 0 and has a hill on each side, so a
-- search keeps the sign that it starts with.
local array = require "whittle.data.array"
local parameters = require "whittle.term.parameter"

local signs = {}

-- A negative rho turns the unobserved times upside down, so it must gain this much: a likelihood ratio test at 5%.
local EVIDENCE = 1.92

---@param model Model
---@return integer[] places among the free parameters of each such rho that has no start of the user's
local function in_doubt(model)
  local list = {}
  for _, part in ipairs(model.latent.parts) do
    local rho = part.effect.process.rho and parameters.original(part.effect.process.rho)
    for k, term in ipairs(model.free) do
      local settings = term == rho and parameters.settings(model.free, term)
      if settings and not settings.start and settings.lower == -settings.upper and part.skips() then
        list[#list + 1] = k
      end
    end
  end
  return list
end

---Climbs the other hill of each such rho, and ends on the better.
---@param search Search whose posterior is at `found`
---@param goal Goal
---@param found table of Newton's steps
---@param climb fun(starts: Array): table the same from other starts
---@return table found
function signs.settle(search, goal, found, climb)
  ---@param summit table where the posterior is
  ---@param k integer
  ---@return number
  local function height(summit, k)
    return search.posterior:loglik().value - (goal.penalty and goal.penalty(summit.parameters) or 0)
      - (summit.parameters[k] < 0 and EVIDENCE or 0)
  end
  for _, k in ipairs(goal.iterations > 0 and in_doubt(search.model) or {}) do
    local best, start = height(found, k), math.abs(search.starts[k])
    if found.parameters[k] > 0 then start = -start end
    local other = climb(array.scatter(found.parameters, array.new(1, 1, k), start))
    local evaluations = found.evaluations + other.evaluations
    if height(other, k) <= best then
      other = climb(found.parameters)
      evaluations = evaluations + other.evaluations
    end
    found, other.evaluations = other, evaluations
  end
  return found
end

return signs
