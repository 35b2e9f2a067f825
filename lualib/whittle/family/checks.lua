-- What a family takes: its options, the column that its density reads, and its responses.
local array = require "whittle.data.array"
local expression = require "whittle.term.expression"
local families = require "whittle.family"
local levels = require "whittle.data.levels"
local messages = require "whittle.base.messages"
local tables = require "whittle.data.table"

local checks = {}

local KEYS = { "noise", "trials", "event", "exposure", "shape", "freedom", "dispersion", "power" }
local MOST_TRIALS = 2 ^ 31 - 1

---@param family Family
---@param key string
---@return boolean
local function takes(family, key)
  if family.given then return false end
  for _, role in ipairs(family.parameters) do
    if role.name == key then return true end
  end
  return key == family.extra or key == "exposure" and family.exposed or false
end

---@param family Family
---@param options table of w.model
function checks.options(family, options)
  for _, key in ipairs(KEYS) do
    if options[key] ~= nil and not takes(family, key) then
      local takers = {}
      for _, name in ipairs(messages.sorted_keys(families.named)) do
        takers[#takers + 1] = takes(families.named[name], key) and name or nil
      end
      messages.fail("w.model: the %s family takes no %s. Leave it out, or choose a family that does: %s.", family.title,
        key, table.concat(takers, ", "))
    end
  end
end

---@param family Family
---@param options table of w.model
function checks.parameters(family, options)
  for _, role in ipairs(family.parameters) do
    local given = options[role.name]
    if given ~= nil and (type(given) == "string" or not expression.is_number(given)) then
      messages.fail("w.model: the %s of a %s response is one number or one parameter, the same for every row",
        role.name, family.title)
    end
  end
end

local EXTRAS = {
  trials = { wanted = "a count, of at most 2147483647",
    admits = function(trials) return families.is_count(trials) * array.combine("<=", trials, MOST_TRIALS) end },
  event = { wanted = "1 for an event, or 0 for a censored time",
    admits = function(event) return array.combine("==", event, 0) + array.combine("==", event, 1) end },
}

---The column that a response's density reads.
---@param response Response
---@param data userdata
---@return Array
function checks.extra(response, data)
  if not response.extra then return array.new(#data, 1, 1) end
  local option = response.family.extra or "extra"
  local column, rule = levels.complete_column(data, response.extra, option), EXTRAS[option]
  local bad = rule and math.tointeger(array.which(1 - rule.admits(column))[1])
  if bad then
    messages.fail("%s: the %s '%s' is %s, but must be %s. Correct it, or filter out the row.", tables.where(data, bad),
      option, response.extra, messages.show(column[bad]), rule.wanted)
  end
  return column
end

---@param family Family
---@param data userdata
---@param y Array
---@param extra Array
function checks.support(family, data, y, extra)
  local bad = math.tointeger(array.which(1 - family.admits(y, extra))[1])
  if not bad then return end
  messages.fail("%s: the response is %s, but a %s response must be %s. %s", tables.where(data, bad),
    messages.show(y[bad]), family.title, family.support,
    family.cure and family.cure(y[bad], extra[bad]) or "Correct it, or choose another family.")
end

return checks
