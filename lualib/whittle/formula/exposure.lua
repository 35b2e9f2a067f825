-- An exposure is an offset on the scale of the mean.
local array = require "whittle.data.array"
local messages = require "whittle.base.messages"
local tables = require "whittle.data.table"

---@param offset Array? the formula's own
---@param name string? the exposure's column
---@param data userdata
---@return Array?
return function(offset, name, data)
  if not name then return offset end
  if not tables.has(data, name) then
    messages.fail("the exposure '%s' is not a column of this table. %s", name,
      messages.suggest(name, tables.names(data)))
  end
  local exposure = tables.numbers(data, name)
  local logs = array.map("log", exposure)
  local bad = array.first_nonfinite(logs)
  if bad then
    messages.fail("%s: the exposure '%s' is %s, but must be positive and finite. Correct it, or filter out the row.",
      tables.where(data, bad), name, exposure[bad] == exposure[bad] and messages.show(exposure[bad]) or "blank")
  end
  return offset and offset + logs or logs
end
