-- What a method of a fit was asked about: one response, the product of two, or one process alone.
local effects = require "whittle.model.effects"
local messages = require "whittle.base.messages"
local pasts = require "whittle.model.past"

local subjects = {}

---@class FitSubject
---@field samples Sample[] the response's, or those of a product, whose second has a log link
---@field effects Effect[] that they see
---@field alone? Effect
---@field on_response boolean on the scale of the response's mean, and not of the link

subjects.OPTION = { "response", "names", "in a joint model: a name, or a list of two for the product of their means, "
  .. "which is a hurdle's default" }
subjects.SINGLE = { "response", "string", "in a joint model, which of them" }

---@param list Sample[]
---@return string[]
local function names_of(list)
  local names = {}
  for k, sample in ipairs(list) do names[k] = sample.response.name end
  return names
end

---@param model Model
---@param name string? nil is the name of a hurdle that is the whole model
---@return Sample[] samples of the response of that name, or of the two parts of the hurdle
local function named(model, name)
  local found = {}
  for _, sample in ipairs(model.observed.samples) do
    local response = sample.response
    if response.name == name or response.part and response.part.whole.name == name then found[#found + 1] = sample end
  end
  if #found == 0 and name then
    messages.fail("this model has no response '%s'. %s", name, messages.suggest(name, names_of(model.observed.samples)))
  end
  return found
end

---@param model Model
---@param given string|string[]|nil the option response
---@param owner string
---@param most integer
---@return Sample[]
local function chosen(model, given, owner, most)
  local all, list = model.observed.samples, {}
  if given and #all == 1 then
    messages.fail("%s: this model has one response. Leave the option response out.", owner)
  end
  ---@type any[]
  local names = type(given) == "table" and given or { given }
  if #names > 2 then messages.fail("%s: response takes one name or two, not %d", owner, #names) end
  for k = 1, math.max(#names, 1) do
    for _, sample in ipairs(named(model, names[k])) do list[#list + 1] = sample end
  end
  if #list > most and given then
    messages.fail("%s takes %s. Choose from %s.", owner,
      most == 1 and "a hurdle one part at a time" or "the product of two, and a hurdle is two already",
      messages.list(names_of(list)))
  elseif #list == 0 or #list > most then
    messages.fail("%s: this model has several responses. Choose with { response = ... }: %s.", owner,
      messages.list(names_of(all)))
  end
  return list
end

---@param a Sample
---@param b Sample
---@return Sample[] factors
local function product(a, b)
  local function link(sample) return not sample.response.family.mean and sample.response.family.link.name end
  if a == b then messages.fail("response names '%s' twice. Give two different responses, or one.", a.response.name) end
  if link(b) ~= "log" then a, b = b, a end
  if not (link(b) == "log" and (link(a) == "log" or link(a) == "logit")) then
    messages.fail("the product of '%s' and '%s' needs one with a log link, and one with a log or logit link. Ask for "
      .. "each alone, or multiply the draws that fit:simulate gives each from one seed.", a.response.name,
      b.response.name)
  end
  return { a, b }
end

---@param model Model
---@param options table with process and response
---@param owner string
---@return FitSubject
local function of_process(model, options, owner)
  if options.response and #model.responses > 1 then messages.fail("%s takes process or response, not both", owner) end
  local effect = effects.named(model.effects, options.process)
  local sample = options.response and chosen(model, options.response, owner, 1)[1]
    or model.observed.samples[model.anchors[effect]]
  if options.scale == "response" and not sample.response.family.normal then
    messages.fail('one process alone has no response scale. Leave out process, or scale = "response".')
  end
  return { samples = { sample }, effects = { effect }, alone = effect, on_response = false }
end

---@param model Model
---@param options table with response, and perhaps process and scale
---@param owner string
---@return FitSubject
function subjects.of(model, options, owner)
  if options.process then return of_process(model, options, owner) end
  local list, seen = chosen(model, options.response, owner, 2), {}
  if list[2] and options.scale == "link" then
    messages.fail("%s: a product of responses has no link scale. Leave out scale, or choose one response.", owner)
  end
  for _, effect in ipairs(model.effects) do
    if list[1].predictor.loadings[effect] or list[#list].predictor.loadings[effect] then seen[#seen + 1] = effect end
  end
  return { samples = list[2] and product(list[1], list[2]) or list, effects = seen,
    on_response = list[2] ~= nil or options.scale == "response" }
end

---One response that has a value in each row.
---@param model Model
---@param options table with response
---@param owner string
---@return Sample
function subjects.rows_of(model, options, owner)
  pasts.refuse(model, owner)
  local sample = chosen(model, options.response, owner, 1)[1]
  if sample.response.pattern then
    messages.fail("%s needs a response for each row, and a point process has none. Compare fit:total over parts of "
      .. "the window with the numbers of points in them.", owner)
  end
  return sample
end

return subjects
