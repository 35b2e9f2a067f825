-- What the option `family` takes: a name, or a w.family, which becomes its Family.
local class = require "whittle.base.class"
local families = require "whittle.family"
local foreign = require "whittle.base.foreign"
local kinds = require "whittle.base.kinds"
local messages = require "whittle.base.messages"

local names = { table.unpack(families.NAMES) }
names[#names + 1] = "point_process"

kinds.define("distribution", kinds.phrase(names) .. " or a w.family", function(value, label)
  if class.name(value) == "family" then return class.state(value) end
  local advice = type(value) == "string" and foreign.family(value)
  if advice then messages.fail("%s cannot be %s. %s", label, messages.show(value), advice) end
  return type(value) == "string" and kinds.check(names, value, label) or nil
end)

return "distribution"
