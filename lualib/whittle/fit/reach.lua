-- How far a mean of exp(eta) follows a smoother. Along an uncertain tangent that mean grows as the exponential of a
-- square, so a few cells past the data would swamp any total.
local array = require "whittle.data.array"
local links = require "whittle.family.links"
local messages = require "whittle.base.messages"
local smoothers = require "whittle.formula.smoother"
local syntax = require "whittle.formula.syntax"
local tables = require "whittle.data.table"
local variables = require "whittle.formula.variables"

local reach = {}

-- The sd that a curve may add to eta. A band is then a factor of 50 either way.
local MOST_SD = 2

---@param subject FitSubject
---@param response Response
---@return boolean
local function is_exponential(subject, response)
  return subject.on_response and (response.family.link == links.log or subject.transform ~= nil
    or response.part ~= nil and response.part.whole.poisson_link)
end

---@class Overreach of one covariate, at the targets
---@field node Node
---@field values Array
---@field edges Array the nearest that lie among the data

---Zeros bound a curve from one side only, so they do not count as data.
---@param sample Sample
---@param data userdata
---@return Overreach[]
local function overreaches(sample, data)
  local list, recipe = {}, sample.predictor.recipe
  local rows = recipe.smoothers[1] and array.which(sample.y)
  if not rows or #rows == 0 then return list end
  local informative = sample.within and sample.within.data or tables.take(sample.data, rows)
  for _, smoother in ipairs(recipe.smoothers) do
    for k, node in ipairs(smoother.covariates) do
      local seen, values = variables.values(recipe, node, informative), variables.values(recipe, node, data)
      local low, high = array.min(seen), array.max(seen)
      if not smoother.margins[k].cyclic and (array.min(values) < low or array.max(values) > high) then
        list[#list + 1] = { node = node, values = values,
          edges = array.combine("min", array.combine("max", values, low), high) }
      end
    end
  end
  return list
end

---@param data userdata
---@param list Overreach[]
---@param shares Array|number of the way from the edge to each row
---@return userdata
local function drawn_in(data, list, shares)
  for _, own in ipairs(list) do data = smoothers.held(data, own.node, own.edges + shares * (own.values - own.edges)) end
  return data
end

---@param subject FitSubject
---@param sample Sample
---@param data userdata the targets
---@param variance_at fun(data: userdata): Array of eta
---@return userdata data at which the smoothers are to be read
function reach.within(subject, sample, data, variance_at)
  local list = not subject.alone and is_exponential(subject, sample.response) and overreaches(sample, data) or {}
  if #list == 0 then return data end
  local is_past, names = array.new(#data, 1, 0), {}
  for k, own in ipairs(list) do
    is_past, names[k] = is_past + array.combine("~=", own.values, own.edges), syntax.write(own.node)
  end
  local rows = array.which(is_past)
  local added = variance_at(tables.take(data, rows)) - variance_at(tables.take(drawn_in(data, list, 0), rows))
  local far = array.which(array.combine(">", added, MOST_SD ^ 2))
  if #far == 0 then return data end
  messages.warn("in %d of %s, the curve of %s is too far past the responses above zero to give a mean. It is followed "
    .. "there only until it has added an sd of %g to the linear predictor. The link scale gives the whole curve.", #far,
    messages.counted(#data, "row"), messages.list(names), MOST_SD)
  return drawn_in(data, list, array.scatter(array.new(#data, 1, 1), array.take(rows, far),
    MOST_SD / array.take(added, far) ^ 0.5))
end

return reach
