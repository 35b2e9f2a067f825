-- What a family takes: its options, the column that its density reads, and its responses.
local array = require "whittle.data.array"
local families = require "whittle.family"
local levels = require "whittle.data.levels"
local messages = require "whittle.base.messages"
local tables = require "whittle.data.table"

local checks = {}

---@param family Family
---@param key string
---@return boolean
local function takes(family, key)
  if family.given then return false end
  for _, role in ipairs(family.parameters) do
    if role.name == key then return true end
  end
  if key == "exposure" then return family.exposed == true end
  return family.extra ~= nil and key == family.extra.option
end

---@param family Family
---@param options table of a response
function checks.options(family, options)
  for _, option in ipairs(families.OPTIONS) do
    local key = option[1]
    if options[key] ~= nil and not takes(family, key) then
      local takers = {}
      for _, name in ipairs(families.NAMES) do
        if takes(families.named[name], key) then takers[#takers + 1] = name end
      end
      if key == "exposure" and family.own_link then
        messages.fail("w.model: an exposure multiplies the mean, which needs a log link. "
          .. "Leave out the one or the other.")
      end
      messages.fail("w.model: the %s family takes no %s. Leave it out, or choose a family that does: %s.", family.title,
        key, table.concat(takers, ", "))
    end
  end
end

---The column that a density reads.
---@param rule ExtraColumn
---@param name string
---@param data userdata
---@param column Array? its values, if the table does not hold them
---@return Array
function checks.extra(rule, name, data, column)
  column = column or levels.complete_column(data, name, rule.option)
  local bad = rule.admits and math.tointeger(array.which(1 - rule.admits(column))[1])
  if bad then
    messages.fail("%s: the %s '%s' is %s, but must be %s. Correct it, or filter out the row.", tables.where(data, bad),
      rule.option, name, messages.show(column[bad]), rule.wanted)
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
  messages.fail("%s: the response is %s, but %s %s response must be %s. %s", tables.where(data, bad),
    messages.show(y[bad]), family.title:find("^o") and "an" or "a", family.title, family.support,
    family.cure and family.cure(y[bad], extra[bad]) or "Correct it, or choose another family.")
end

return checks
