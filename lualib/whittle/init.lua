-- The public module. Whatever it holds is promised to scripts for good, so internals stay out.
local messages = require "whittle.messages"

local w = {}

return setmetatable(w, {
  __index = function(_, key)
    messages.fail("whittle has no %s. %s", messages.show(key), messages.suggest(key, messages.sorted_keys(w)))
  end,
})
