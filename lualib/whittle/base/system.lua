-- What scripts may ask about the running process.
local api = require "whittle.base.api"
local core = require "whittle.core"

local system = { public = {} }

system.public.clock = api.define({
  name = "w.clock",
  summary = "Reads a wall clock, to time a piece of work.",
  details = "Only the difference of two readings has a meaning. Lua's os.clock adds up the processor time of every "
    .. "thread instead.",
  returns = "seconds",
  example = [[
local start = w.clock()
collectgarbage()
print(("%.3f s"):format(w.clock() - start))]],
}, core.system.seconds)

return system
