-- A model in words.
local effects = require "whittle.model.effects"
local messages = require "whittle.base.messages"
local point_process = require "whittle.model.point_process"
local timelines = require "whittle.data.timeline"

local describe = {}

---@param model Model
---@return boolean
function describe.is_one_hurdle(model)
  local part = model.responses[1].part
  return part ~= nil and part.whole.name == nil
end

---@param model Model
---@return string
function describe.title(model)
  if describe.is_one_hurdle(model) then return "Hurdle model" end
  if #model.responses > 1 then return "Joint model" end
  return model.responses[1].family.title:gsub("^%l", string.upper) .. " model"
end

---@param sample Sample
---@return string
local function of_data(sample)
  local response, missing = sample.response, #sample.all - #sample.present
  if response.pattern then return point_process.describe(response.pattern, sample.given) end
  if response.part and response.part.has_offset then return #sample.y .. " of the observations are not zero" end
  local text = messages.counted(#sample.y, "observation")
  if missing == 0 then return text end
  return ("%s; %s without a response left out"):format(text, messages.counted(missing, "row"))
end

---@param sample Sample
---@return string
local function of_response(sample)
  local names = {}
  for i, effect in ipairs(sample.predictor.effects) do names[i] = effects.title(effect) end
  return ("%s, %s%s; %s"):format(sample.response.family.title, sample.response.formula,
    #names > 0 and ", with " .. table.concat(names, " and ") or "", of_data(sample))
end

---@param model Model
---@return string[][] facts each a name and what it stands for
function describe.facts(model)
  local samples, facts = model.observed.samples, {}
  if #samples == 1 then
    facts = { { "formula", samples[1].response.formula }, { "data", of_data(samples[1]) } }
  else
    for k, sample in ipairs(samples) do facts[k] = { sample.response.name, of_response(sample) } end
  end
  if model.past then
    facts[#facts + 1] = { "dropped", ("%s, summarised %s"):format(messages.counted(model.past.count,
      "earlier observation"), model.observed.normal and "exactly" or "by expectation propagation") }
  end
  for _, part in ipairs(model.latent.parts) do
    local effect, groups = part.effect, part.groups
    local steps = part.timeline and timelines.describe(part.timeline) or part.steps
    facts[#facts + 1] = { effects.title(effect), ("%s%s%s%s"):format(effect.process.title,
      groups and (", in %d replicates by %s"):format(#groups.list, groups.column) or "",
      effect.covariate and ", times " .. effect.covariate or "", steps and "; " .. steps or "") }
  end
  return facts
end

---@param model Model
---@return string[]
function describe.lines(model)
  local lines, facts, width = {}, describe.facts(model), 8
  for _, fact in ipairs(facts) do width = math.max(width, utf8.len(fact[1]) or #fact[1]) end
  for k, fact in ipairs(facts) do
    lines[k] = ("  %s%s %s"):format(fact[1], (" "):rep(width - (utf8.len(fact[1]) or #fact[1])), fact[2])
  end
  return lines
end

return describe
