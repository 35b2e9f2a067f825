-- A model in words.
local array = require "whittle.data.array"
local effects = require "whittle.model.effects"
local messages = require "whittle.base.messages"
local point_process = require "whittle.model.point_process"
local samples = require "whittle.model.sample"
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
  if describe.is_one_hurdle(model) then
    return model.responses[1].part.whole.poisson_link and "Poisson-link hurdle model" or "Hurdle model"
  end
  if #model.responses > 1 then return "Joint model" end
  return model.responses[1].family.title:gsub("^%l", string.upper) .. " model"
end

---@param sample Sample
---@return string
local function of_data(sample)
  local response, missing = sample.response, #sample.all - #sample.present
  if response.pattern then return point_process.describe(response.pattern, sample.given) end
  if response.part and response.part.is_amount then return #sample.y .. " of the observations are not zero" end
  local text, censored = messages.counted(#sample.y, "observation"), sample.outcome.bounds
    and samples.are_censored(sample)
  if censored then text = ("%s, %d censored"):format(text, array.sum(censored)) end
  if response.weights then text = text .. ", weighted by " .. response.weights end
  if sample.within then text = ("%s, added up from %d points"):format(text, #sample.within.data) end
  if missing == 0 then return text end
  return ("%s; %s without a response left out"):format(text, messages.counted(missing, "row"))
end

---@param sample Sample
---@return string
local function of_response(sample)
  local names = {}
  for _, effect in ipairs(sample.predictor.effects) do
    names[#names + 1] = not effect.of_formula and effects.title(effect) or nil
  end
  return ("%s, %s%s; %s"):format(sample.response.family.title, sample.response.formula,
    #names > 0 and ", with " .. table.concat(names, " and ") or "", of_data(sample))
end

---@param response Response
---@param facts string[][]
local function add_settings(response, facts)
  local family, prefix, priors = response.family, response.name and response.name .. "." or "", {}
  if family.own_link or family.grades then facts[#facts + 1] = { prefix .. "link", family.link.name } end
  for k, role in ipairs(family.parameters) do
    facts[#facts + 1] = response.varying[k] and { prefix .. role.name,
      ("%s, on the %s scale"):format(response.varying[k].text, role.upper and "logit" or "log") }
  end
  for _, name in ipairs(response.predictors[1].names) do
    priors[#priors + 1] = response.priors[name] and name .. " ~ " .. response.priors[name].title
  end
  facts[#facts + 1] = priors[1] and { prefix .. "priors", messages.list(priors, 4) }
end

---@param model Model
---@return string[][] facts each a name and what it stands for
function describe.facts(model)
  local list, facts = model.observed.samples, {}
  if #list == 1 then
    facts = { { "formula", list[1].response.formula }, { "data", of_data(list[1]) } }
  else
    for k, sample in ipairs(list) do facts[k] = { sample.response.name, of_response(sample) } end
  end
  for _, response in ipairs(model.responses) do add_settings(response, facts) end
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
