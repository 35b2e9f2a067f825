-- What a method of a fit was asked about: one response, the product of two, or one process alone.
local effects = require "whittle.model.effects"
local messages = require "whittle.base.messages"
local pasts = require "whittle.model.past"
local syntax = require "whittle.formula.syntax"
local transforms = require "whittle.formula.transform"

local subjects = {}

---@class FitSubject
---@field samples Sample[] the response's, or those of a product: a hurdle's presence and then its amount
---@field effects Effect[] that they see, less any that were left out
---@field alone? Effect
---@field field? string of that
---@field on_response boolean on the scale of the response's mean, and not of the link
---@field transform? Transform to undo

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
  if a == b then messages.fail("response names '%s' twice. Give two different responses, or one.", a.response.name) end
  if a.response.family.signed or b.response.family.signed then
    messages.fail("the product of '%s' and '%s' needs means that are positive, as under a log or logit link. Ask for "
      .. "each alone, or multiply the draws that fit:simulate gives each from one seed.", a.response.name,
      b.response.name)
  end
  local of_a, of_b = a.response.part, b.response.part
  if of_a and of_b and of_a.whole == of_b.whole then return of_a.is_amount and { b, a } or { a, b } end
  for _, part in pairs { of_a, of_b } do
    if part.is_amount and part.whole.poisson_link then
      messages.fail("the amount of a Poisson-link hurdle is that of each group, and multiplies only its own presence")
    end
  end
  return b.response.family.link.name == "log" and { a, b } or { b, a }
end

---@param model Model
---@param options table with process and response
---@param owner string
---@return FitSubject
local function of_process(model, options, owner)
  if options.response and #model.responses > 1 then messages.fail("%s takes process or response, not both", owner) end
  if options.without then messages.fail("%s takes process or without, not both", owner) end
  if options.observed then messages.fail("one process alone has no responses. Leave out process, or observed.") end
  local effect, field = effects.with_field(model.effects, options.process)
  local sample = options.response and chosen(model, options.response, owner, 1)[1]
    or model.observed.samples[model.anchors[effect]]
  if effect.process.fields and not field then
    messages.fail("%s: the process '%s' has several fields. Choose with { process = ... }: %s.", owner, options.process,
      messages.list(effect.process.fields))
  end
  for _, own in ipairs(field and model.observed.samples or {}) do
    if own.predictor.field == field then sample = own end
  end
  if options.scale == "original" or options.scale == "response" and not sample.response.family.normal then
    messages.fail('one process alone has no %s scale. Leave out process, or scale = "%s".', options.scale,
      options.scale)
  end
  return { samples = { sample }, effects = { effect }, alone = effect, field = field, on_response = false }
end

---@param list Sample[] a response, or the factors of a product
---@param observed boolean? new responses are wanted, and not their mean
---@param owner string
---@return Transform? transform nil if the formula's left is the original variable
local function transform_of(list, observed, owner)
  for _, sample in ipairs(list) do
    local response, left = sample.response, sample.predictor.recipe.response
    if transforms.is_transformed(left) then
      local transform = transforms.of(left) or messages.fail('%s: scale = "original" undoes one log, log2, log10, '
        .. "log1p, sqrt or normal_score, and cannot undo %s. Transform the draws of fit:simulate{ observed = true } "
        .. "yourself.", owner, syntax.write(left))
      local other = list[2] and list[2].response.part
      if list[2] and not (other and list[1].response.part and other.whole == list[1].response.part.whole) then
        messages.fail('%s: scale = "original" takes one response at a time. Multiply their draws.', owner)
      end
      if not (observed or response.family.normal) then
        messages.fail("%s: where %s is not Gaussian, the original variable's mean may not even exist. Model that "
          .. 'variable itself, or use fit:simulate{ observed = true, scale = "original" }.', owner, syntax.write(left))
      end
      -- A hurdle's presence is 0 or 1 on any scale.
      return (list[2] or not response.part or response.part.is_amount) and transform or nil
    end
  end
end

---@param model Model
---@param options table with response, and perhaps process, without, observed and scale
---@param owner string
---@return FitSubject
function subjects.of(model, options, owner)
  if options.process then return of_process(model, options, owner) end
  local list, seen = chosen(model, options.response, owner, 2), {}
  if list[2] and options.scale == "link" then
    messages.fail("%s: a product of responses has no link scale. Leave out scale, or choose one response.", owner)
  end
  if options.observed and options.scale == "link" then
    messages.fail("%s: new responses have no link scale. Leave out scale, or observed.", owner)
  end
  local omitted = {}
  for _, name in ipairs(options.without or {}) do
    for _, effect in ipairs(effects.called(model.effects, name)) do omitted[effect] = true end
  end
  for _, effect in ipairs(model.effects) do
    local is_seen = list[1].predictor.loadings[effect] or list[#list].predictor.loadings[effect]
    if is_seen and not omitted[effect] then seen[#seen + 1] = effect end
  end
  return { samples = list[2] and product(list[1], list[2]) or list, effects = seen,
    on_response = list[2] ~= nil or options.observed or (options.scale or "link") ~= "link",
    transform = options.scale == "original" and transform_of(list, options.observed, owner) or nil }
end

---@param subject FitSubject
---@param predictor Predictor of one of its responses
---@return Predictor predictor with only the effects that the subject holds, and no fixed part
function subjects.predictor(subject, predictor)
  local own = { loadings = {}, field = predictor.field }
  if subject.alone then own.field = subject.field end
  for _, effect in ipairs(subject.effects) do
    own.loadings[effect] = subject.alone and 1 or predictor.loadings[effect]
  end
  return own --[[@as Predictor]]
end

---One response that has a value in each row.
---@param model Model
---@param options table with response
---@param owner string
---@return Sample
function subjects.rows_of(model, options, owner)
  pasts.refuse(model, owner)
  local sample = chosen(model, options.response, owner, 1)[1]
  if sample.response.part and sample.response.part.whole.poisson_link then
    messages.fail("%s: the parts of a Poisson-link hurdle share their predictors, so take it whole. Leave response "
      .. "out, or give the hurdle's name.", owner)
  end
  if sample.response.pattern then
    messages.fail("%s needs a response for each row, and a point process has none. Compare fit:total over parts of "
      .. "the window with the numbers of points in them.", owner)
  end
  return sample
end

return subjects
