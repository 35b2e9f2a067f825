-- Whether the likelihoods and the scores of some fits are about the same thing.
local array = require "whittle.data.array"
local checking = require "whittle.fit.checked"
local messages = require "whittle.base.messages"
local places = require "whittle.model.places"
local samples = require "whittle.model.sample"
local syntax = require "whittle.formula.syntax"

local comparable = {}

-- Two meshes' weights add up to one window's area to better than this share.
local SAME_AREA = 1e-3

---@class Evidence what a fit's likelihood is the probability of, in one response
---@field name? string
---@field title string the left of its formula
---@field y Array the responses, or the places of a point pattern's events
---@field seen Array|number 0 where a response is censored, and otherwise 1
---@field atoms? Array 1 where the likelihood is a probability, and 0 where it is a density; nil if that is unknown
---@field weights? Array
---@field area? number of a point pattern's window

---@param a Array|number
---@param b Array|number
---@return boolean
local function same(a, b)
  if type(a) == "number" then a, b = b, a end
  if type(a) == "number" then return a == b end
  if type(b) ~= "number" and (#a ~= #b or select(2, array.size(a)) ~= select(2, array.size(b))) then return false end
  return array.sum(array.combine("~=", a, b)) == 0
end

---@param sample Sample
---@return Array? atoms
local function atoms_of(sample)
  local family, y = sample.response.family, sample.y
  if family.written then
    -- It may be of either kind, unless no response could be an atom.
    return array.min(array.combine("~=", y, array.map("floor", y))) == 1 and 0 * y or nil
  end
  if family.discrete then return 0 * y + 1 end
  return array.combine("max", samples.are_censored(sample), family.has_atom and array.combine("==", y, 0) or 0)
end

---@param whole Whole
---@return Evidence
local function evidence_of(whole)
  local sample, presence = table.unpack(whole.parts)
  local response, extra = sample.response, sample.outcome.extra
  if response.pattern then
    return { name = whole.name, title = "a point pattern", y = places.points(response.pattern.coords, sample.given),
      seen = 1, atoms = array.new(1, 1, 0), area = array.sum(extra --[[@as Array]]) }
  end
  local found = { name = whole.name, title = syntax.write((syntax.parse(response.formula))), y = sample.y,
    seen = 1 - samples.are_censored(sample), atoms = atoms_of(sample),
    weights = (presence or sample).outcome.weights }
  if not presence then return found end
  local positive = array.which(presence.y)
  found.y = array.scatter(0 * presence.y, positive, sample.y)
  found.seen = array.scatter(0 * presence.y + 1, positive, found.seen)
  found.atoms = array.scatter(1 - presence.y, positive, found.atoms)
  return found
end

---@param fit Fit
---@return Evidence[]
function comparable.evidence(fit)
  local list = {}
  for k, whole in ipairs(checking.wholes(fit.model)) do list[k] = evidence_of(whole) end
  return list
end

---@param fit Fit
---@param name string?
---@return Evidence? evidence of the hurdle's part of that name
function comparable.of_part(fit, name)
  for _, sample in ipairs(fit.model.observed.samples) do
    local response = sample.response
    if response.part and response.name == name then return evidence_of { name = name, parts = { sample } } end
  end
  return nil
end

---@param a Evidence
---@param b Evidence
---@return string? difference and its cure, if they are not the same observations
function comparable.difference(a, b)
  if (a.area == nil) ~= (b.area == nil) then
    return "one is a point process and the other is not. Compare their fit:total with the numbers of events"
  elseif a.area then
    local is_same = same(a.y, b.y) and math.abs(a.area - b.area) <= SAME_AREA * a.area
    return not is_same and "their events or their windows differ. Fit both to one pattern in one window" or nil
  elseif #a.y ~= #b.y then
    return ("they have %d and %d observations. Fit both to the same rows"):format(#a.y, #b.y)
  elseif not same(a.y, b.y) and a.title ~= b.title then
    return ("one is of %s and the other of %s, whose densities have other units. Give both one response; family = "
      .. '"lognormal" is the Gaussian model of a log'):format(a.title, b.title)
  elseif not (same(a.y, b.y) and same(a.seen, b.seen)) then
    return "their responses differ in value, order or censoring. Fit both to the same rows"
  elseif not same(a.weights or 1, b.weights or 1) then
    return "their rows have other weights. Give both the same"
  end
  return nil
end

---Warns if they do not, or if that is unknown.
---@param names string[] of the fits
---@param list Evidence[] theirs, of one response
---@return boolean whether all give probabilities, and all densities, to the same rows
function comparable.share_measure(names, list)
  local first, unknown = nil, {}
  for k, own in ipairs(list) do
    first = first or own.atoms and k or nil
    if not own.atoms then
      unknown[#unknown + 1] = names[k]
    elseif not same(own.atoms, list[first].atoms) then
      messages.warn("w.compare: %s and %s do not give probabilities to the same responses, and a probability cannot be "
        .. "set against a density. Their likelihoods and log scores are left out: compare mae and rmse.", names[first],
        names[k])
      return false
    end
  end
  if #unknown > 0 then
    messages.warn("w.compare cannot tell whether the family of %s gives probabilities or densities. The likelihoods "
      .. "and log scores compare only if all the families give the same to each row.", messages.list(unknown))
  end
  return true
end

---@param list Fit[] by ML or REML
---@return boolean whether their restricted likelihoods are of the same contrasts as all the others'
function comparable.share_contrasts(list)
  for _, fit in ipairs(list) do
    if fit.method ~= "reml" or not same(fit.model.observed.matrix, list[1].model.observed.matrix) then return false end
  end
  return true
end

return comparable
