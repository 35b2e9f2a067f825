-- A hurdle makes two responses of one: how much there is where there is any, and whether there is.
local array = require "whittle.data.array"
local families = require "whittle.family"
local formulas = require "whittle.formula"
local messages = require "whittle.base.messages"
local parameters = require "whittle.term.parameter"
local syntax = require "whittle.formula.syntax"

local hurdles = {}

---@class Hurdle what its two parts share
---@field name? string of the response, if it is one of several
---@field rows userdata the first observations, zeros included

---@class HurdlePart
---@field whole Hurdle
---@field keeps fun(data: userdata): Array? its rows, if those are not all that have a response
---@field response_of fun(y: Array): Array
---@field has_offset boolean an offset is an effort, which scales the amount alone

hurdles.OPTION = { "hurdle", "boolean", "splits the response into its presence, and its amount where it is not zero" }

---A process named after a part is that part's own. Any other is shared, with an estimated loading in the presence.
---@param given table<string, Term>
---@return table<string, Term> amount
---@return table<string, Term> presence
local function loadings(given)
  local amount, presence = {}, {}
  for name, loading in pairs(given) do
    if name == "presence" then
      presence[name] = loading
    else
      amount[name] = loading
      if name ~= "amount" then presence[name] = parameters.new {} end
    end
  end
  return amount, presence
end

---@param spec ResponseSpec with its loadings
---@return ResponseSpec amount
---@return ResponseSpec presence
function hurdles.split(spec)
  local options, whole, prefix = spec.options, { name = spec.name }, spec.name and spec.name .. "." or ""
  if not (families.named[options.family] or {}).splits then
    messages.fail('w.model: hurdle needs a family for the positive amounts: "gamma" or "lognormal"')
  end
  ---@param data userdata
  ---@return Array rows that are not zero
  ---@return integer count of those that have a response
  local function positives(data)
    local y, rows = formulas.response(options.formula, data)
    return array.take(rows, array.which(y)), #rows
  end
  local found, count = positives(options.data)
  if #found == 0 or #found == count then
    messages.fail("w.model: %s is %s zero, so there is no hurdle to fit. %s",
      syntax.write((syntax.parse(options.formula))), #found == 0 and "always" or "never",
      #found == 0 and "Check the data." or "Leave hurdle out.")
  end
  local amount, presence = loadings(spec.loadings)
  return {
    name = prefix .. "amount", options = options, loadings = amount,
    part = { whole = whole, has_offset = true, keeps = positives, response_of = function(y) return y end },
  }, {
    name = prefix .. "presence", loadings = presence,
    options = { formula = options.formula, family = "binomial", data = options.data },
    part = { whole = whole, has_offset = false, keeps = function() return nil end,
      response_of = function(y) return array.combine("~=", y, 0) end },
  }
end

return hurdles
