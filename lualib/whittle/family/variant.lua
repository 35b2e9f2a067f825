-- A family as one response uses it: under any link, censored, and with its zeros cut off or inflated.
local array = require "whittle.data.array"
local copy = require "whittle.base.copy"
local families = require "whittle.family"
local links = require "whittle.family.links"
local messages = require "whittle.base.messages"
local ordinals = require "whittle.family.ordinal"

local variants = {}

---@type Option[]
variants.OPTIONS = {
  { "link", links.NAMES, "in place of the family's own" },
  { "truncated", "boolean", "counts: a zero is never seen" },
  { "zero_inflated", "boolean|probability|parameter|string", "the chance of a zero beside those that the family "
    .. 'gives: true to estimate it, a number, or a formula such as "~ depth"' },
}

-- The links that can stand in for each of the families' own.
local SERVING = {
  identity = { "identity", "log", "inverse", "sqrt" },
  log = { "log", "identity", "inverse", "sqrt" },
  logit = { "logit", "probit", "cloglog", "log", "identity" },
}

---@type FamilyRole
local INFLATION = {
  name = "zero_inflated", lower = 0, upper = 1,
  guess = function() return 0.2 end,
  sensible = function() return 1e-9, 1 - 1e-9 end,
  at_limit = function(value, standard_error)
    if value > 1e-3 or standard_error < 3 * value then return nil end
    return ("fell to zero (%.2g). The family itself explains the zeros: leave zero_inflated out."):format(value)
  end,
}

---@param family Family
---@param name string of a link
---@param choices string[]
local function check_link(family, name, choices)
  for _, choice in ipairs(choices) do
    if choice == name then return end
  end
  messages.fail("w.model: the %s link cannot serve the %s family%s. Use %s.", name, family.title,
    family.fixed_link and ", since " .. family.fixed_link or "", table.concat(choices, ", "))
end

---@param family Family a copy
---@param link Link
local function relink(family, link)
  local own, guess = family.link, family.guess
  check_link(family, link.name, family.fixed_link and { own.name } or SERVING[own.name])
  family.link, family.native.link, family.own_link, family.own_guess = link, link.name, own, guess
  family.normal, family.curved, family.steady = nil, true, not family.of_median
  family.is_bounded = not family.signed and (link.has_units or link == links.log)
  family.exposed = family.signed and link == links.log or nil
  function family.guess(y, extra)
    local mean = own.inverse(guess(y, extra), 1)
    if family.signed then
      mean = array.combine("max", mean, math.max(array.mean(array.map("abs", mean)) / 10, 1e-100))
    end
    -- A lone small response would make a wild guess at an inverse.
    return link.apply(link.has_pole and (mean + array.mean(mean)) / 2 or mean, 1)
  end
  -- Where a link's domain ends, the mean reaches its limit at a finite eta.
  if link.has_units then family.low, family.high = nil, nil end
  if link == links.log then family.high = nil end
end

---@param family Family a copy
local function truncate(family)
  if not (family.discrete and family.splits) then
    messages.fail("w.model: truncated applies to counts, and a %s response is none. %s", family.title, family.has_atom
      and 'For amounts that are never zero, use family = "gamma".' or "Leave it out.")
  end
  local admits, cure = family.admits, family.cure
  family.title, family.native.truncated, family.curved = "truncated " .. family.title, true, true
  family.support, family.steady = family.support:gsub("0, ", ""):gsub("from 0", "from 1"), #family.parameters == 0
  family.low = family.low and { words = "one", column = "response's",
    holds = function(y) return array.combine("==", y, 1) end }
  function family.admits(y, extra) return admits(y, extra) * array.combine(">", y, 0) end
  function family.cure(y, extra)
    if y == 0 then return "For counts with zeros, give hurdle = true in place of truncated." end
    return cure and cure(y, extra)
  end
end

---@param family Family a copy
local function inflate(family)
  if family.signed or family.native.truncated then
    messages.fail("w.model: zero_inflated does not apply to the %s family. %s", family.title, family.signed
      and "It needs counts, amounts or shares." or "Give hurdle = true in place of both.")
  end
  local admits, guess, has_zeros = family.admits, family.guess, family.discrete or family.has_atom
  family.title, family.native.inflated, family.has_atom = "zero-inflated " .. family.title, true, not family.discrete
  family.parameters, family.curved, family.steady = { table.unpack(family.parameters) }, true, false
  table.insert(family.parameters, INFLATION)
  if has_zeros then return end
  family.support, family.drift, family.cure = "zero, or " .. family.support, nil, nil
  function family.admits(y, extra) return admits(y, extra) + array.combine("==", y, 0) end
  ---Such a zero says nothing of eta.
  local function at_typical_zeros(of)
    return of and function(y, extra)
      local others = array.take(y, array.which(y))
      return of(array.scatter(y, array.which(array.combine("==", y, 0)),
        #others > 0 and array.quantile(others, 0.5) or 0.5), extra)
    end
  end
  family.guess, family.own_guess = at_typical_zeros(guess), at_typical_zeros(family.own_guess)
end

---@param family Family written in Lua
---@param options table
local function check_written(family, options)
  for _, key in ipairs { "link", "truncated", "zero_inflated", "censored" } do
    if options[key] then
      messages.fail("w.model: the %s family is written in Lua, so it takes no %s. Write that into its log_density.",
        family.title, key)
    end
  end
end

---@param options table of a response
---@param responses fun(): Array its values, which only some families need
---@return Family
function variants.of(options, responses)
  ---@type Family
  local base = families.named[options.family] or options.family
  if not base.native then check_written(base, options) end
  if not families.named[options.family] then return base end
  local family, link = copy(base), links[options.link or base.link.name]
  family.native = copy(base.native)
  if base == families.named.ordinal then
    check_link(base, link.name, ordinals.LINKS)
    ordinals.complete(family, link, responses())
  elseif link ~= base.link then
    relink(family, link)
  end
  if options.truncated then truncate(family) end
  if options.zero_inflated then inflate(family) end
  family.native.parameters = #family.parameters
  -- Such a shape sets how fast the mean falls with eta.
  if family.drift and type(options.shape) == "string" then family.drift, family.curved = nil, true end
  for _, side in ipairs(options.censored and not (family.own_link and link.has_units) and { "low", "high" } or {}) do
    family[side] = family[side] or { words = "censored", column = "bounds'", holds = function(y) return 0 * y end }
  end
  return family
end

return variants
