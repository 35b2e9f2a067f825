-- A hurdle makes two responses of one: how much there is where there is any, and whether there is.
local array = require "whittle.data.array"
local censoring = require "whittle.model.censoring"
local copies = require "whittle.model.copies"
local copy = require "whittle.base.copy"
local effects = require "whittle.model.effects"
local families = require "whittle.family"
local formulas = require "whittle.formula"
local kinds = require "whittle.base.kinds"
local messages = require "whittle.base.messages"
local parameters = require "whittle.term.parameter"
local syntax = require "whittle.formula.syntax"

local hurdles = {}

---@class Hurdle what its two parts share
---@field name? string of the response, if it is one of several
---@field rows userdata the first observations, zeros included
---@field poisson_link boolean the predictors are the logs of the number of groups, and of the amount in each

---@class HurdlePart
---@field whole Hurdle
---@field is_amount boolean
---@field keeps fun(data: userdata): Array? its rows, if those are not all that have a response
---@field response_of fun(y: Array): Array
---@field has_offset boolean an offset is an effort, which scales one part alone

kinds.define("hurdle", 'true, false or "poisson_link"', function(value)
  if value == "poisson-link" or value == "poisson_link" then return "poisson_link" end
  if type(value) == "boolean" then return value end
end)

---@type Option[]
hurdles.OPTIONS = {
  { "hurdle", "hurdle", "splits the response into its presence, and its amount where it is not zero" },
  { "shared", "boolean", "hurdle: false gives each part its own copy of each process; by default they share it" },
}

---A process named after a part is that part's own. Any other is shared, with an estimated loading in the presence, or
---else is copied for each.
---@param spec ResponseSpec
---@param list Effect[] of the model, which gains any copies
---@param prefix string
---@return table<"amount"|"presence", table<string, Term>>
local function loadings(spec, list, prefix)
  local found = {}
  for _, part in ipairs { "amount", "presence" } do
    local own, duplicate = {}, copies.maker(prefix .. part)
    for _, name in ipairs(messages.sorted_keys(spec.loadings)) do
      local loading = spec.loadings[name]
      if name == "amount" or name == "presence" then
        own[name] = name == part and loading or nil
      elseif spec.options.shared == false then
        local effect = effects.named(list, name)
        list[#list + 1] = duplicate(effect, prefix .. part .. (effect.name and "." .. name or ""))
        own[list[#list].name] = loading
      else
        own[name] = part == "amount" and loading or parameters.new {}
      end
    end
    found[part] = own
  end
  return found
end

---@param options table of the response
local function check(options)
  local family = families.named[options.family] or {}
  if not family.splits then
    messages.fail('w.model: hurdle needs a family for the positive amounts: "gamma" or "lognormal", "beta" for shares, '
      .. "or one of counts")
  end
  for _, key in ipairs { "truncated", "zero_inflated", "aggregate" } do
    if options[key] then messages.fail("w.model: a hurdle takes no %s. Leave out the one or the other.", key) end
  end
  if options.hurdle == "poisson_link" and not (family.exposed and not family.discrete
    and (options.link or "log") == "log") then
    messages.fail('w.model: hurdle = "poisson_link" needs family = "gamma" or "lognormal", with its log link. '
      .. "Otherwise give hurdle = true.")
  end
end

---@param spec ResponseSpec with its loadings
---@param list Effect[] of the model, which gains any copies
---@return ResponseSpec amount
---@return ResponseSpec presence
function hurdles.split(spec, list)
  local options, prefix = spec.options, spec.name and spec.name .. "." or ""
  check(options)
  local whole = { name = spec.name, poisson_link = options.hurdle == "poisson_link" }
  ---@param data userdata
  ---@return Array rows that are not zero
  ---@return integer count of those that have a response
  local function positives(data)
    local y, rows = formulas.response(options.formula, data)
    return array.take(rows, array.which(y)), #rows
  end
  local found, count = positives(censoring.filled(spec.censoring, options.data))
  if #found == 0 or #found == count then
    messages.fail("w.model: %s is %s zero, so there is no hurdle to fit. %s",
      syntax.write((syntax.parse(options.formula))), #found == 0 and "always" or "never",
      #found == 0 and "Check the data." or "Leave hurdle out.")
  end
  local of = loadings(spec, list, prefix)
  local of_amount = copy(options)
  of_amount.truncated = families.named[options.family].discrete
  return {
    name = prefix .. "amount", options = of_amount, loadings = of.amount, censoring = spec.censoring,
    exposure = not whole.poisson_link and options.exposure or nil,
    part = { whole = whole, is_amount = true, has_offset = not whole.poisson_link, keeps = positives,
      response_of = function(y) return y end },
  }, {
    name = prefix .. "presence", loadings = of.presence, censoring = spec.censoring,
    exposure = whole.poisson_link and options.exposure or nil,
    options = { formula = options.formula, family = "binomial", data = options.data, weights = options.weights,
      priors = options.priors, field = options.field, link = whole.poisson_link and "cloglog" or nil },
    part = { whole = whole, is_amount = false, has_offset = whole.poisson_link, keeps = function() return nil end,
      response_of = function(y) return array.combine("~=", y, 0) end },
  }
end

return hurdles
