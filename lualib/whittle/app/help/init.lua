-- w.help: the declarations, as text.
local api = require "whittle.base.api"
local messages = require "whittle.base.messages"
local text = require "whittle.app.help.text"
local topics = require "whittle.app.help.topics"

local help = { public = {} }

---@param subject any
---@return Topic
local function topic_of(subject)
  if subject == nil or subject == "w" then return topics.overview() end
  if type(subject) == "string" then return topics.named(subject) end
  return topics.of_value(subject)
    or messages.fail("there is no help on %s that is not whittle's. w.help() lists what there is.",
      type(subject) == "table" and "a Lua table" or "a " .. type(subject))
end

help.public.help = api.define({
  name = "w.help",
  summary = "Prints how to use a function, a method, an object or a namespace.",
  details = 'A name may be short or full: "matern", "w.mesh.grid", "fit:predict". At the prompt, ?name does the same.',
  arguments = {
    { "subject", "any", "a function, an object, a namespace or a name; leave it out for an overview", optional = true },
  },
  example = [[
w.help(w.clock)
w.help("help")]],
}, function(subject)
  print(text.topic(topic_of(subject)))
end)

return help
