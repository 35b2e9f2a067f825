-- The option priors: normal priors on coefficients, by their names.
local class = require "whittle.base.class"
local kinds = require "whittle.base.kinds"
local messages = require "whittle.base.messages"

local coefficient_priors = {}

---@type Option
coefficient_priors.OPTION = { "priors", "prior|list", "w.prior.normal for some coefficients, by name, or one for all "
  .. "but the intercept. Under ML and REML they are penalties" }

---@param given any
---@param label string
---@return Prior
local function checked(given, label)
  local prior = class.state(kinds.check("prior", given, label))
  if prior.is_normal then return prior end
  return messages.fail("%s is %s, but a coefficient takes w.prior.normal. "
    .. "For a parameter, give w.param{ prior = ... }.", label, prior.title)
end

---Gives each response its priors. In a hurdle, "depth" is both parts', and "amount.depth" is one's.
---@param specs ResponseSpec[]
---@param list Response[] with their names of coefficients
function coefficient_priors.attach(specs, list)
  local unused, choices = {}, {}
  for _, spec in ipairs(specs) do
    local given = spec.options.priors
    if type(given) == "table" then
      unused[given], choices[given] = {}, {}
      for name in pairs(given) do unused[given][kinds.check("string", name, "w.model: each name in priors")] = true end
    end
  end
  for k, response in ipairs(list) do
    local given, part = specs[k].options.priors, response.part and response.name:match("[^.]*$") .. "."
    local _, wide = next(given and type(given) ~= "table" and response.predictors[1].recipe.sparse or {})
    if wide then
      messages.fail("w.model: the hundreds of coefficients of %s take no priors. Name the others in priors, or make it "
        .. "a random effect, as in (1 | g).", wide)
    end
    for _, name in ipairs(given and response.predictors[1].names or {}) do
      if type(given) == "table" then
        table.insert(choices[given], name)
        for _, key in ipairs { name, part and part .. name } do
          unused[given][key] = nil
          if given[key] then response.priors[name] = checked(given[key], "w.model: priors." .. key) end
        end
      elseif name ~= "intercept" then
        response.priors[name] = checked(given, "w.model: priors")
      end
    end
  end
  for given, names in pairs(unused) do
    local name = messages.sorted_keys(names)[1]
    if name then
      messages.fail("w.model: priors names '%s', which is no coefficient that can take one. %s", name,
        messages.suggest(name, choices[given]))
    end
  end
end

return coefficient_priors
