-- Finds the declarations that a name or a value stands for.
local api = require "whittle.base.api"
local class = require "whittle.base.class"
local messages = require "whittle.base.messages"
local w = require "whittle"

local topics = {}

---@class Topic
---@field declarations Declaration[] shown in full
---@field groups Group[] shown as lists of summaries
---@field fields? string[] what an object holds
---@field classes? string[] in the overview

---@class Group
---@field title string
---@field owner? string "w.mesh" or "fit"
---@field is_class? boolean
---@field declarations Declaration[]

---Every public function and namespace by its full name. Loads every module.
---@return table<string, function|table>
function topics.public_names()
  local found = {}
  local function walk(title, value)
    found[title] = value
    if type(value) ~= "table" then return end
    for key, member in pairs(value) do walk(title .. "." .. key, member) end
  end
  walk("w", w)
  return found
end

---@param declarations Declaration[]
---@return Declaration[]
local function sorted(declarations)
  table.sort(declarations, function(a, b) return a.name < b.name end)
  return declarations
end

---All declarations by their owner: first the namespaces ("w.", "w.mesh."), then the classes ("fit:").
---@return Group[]
function topics.groups()
  topics.public_names()
  class.extend_all()
  local owned, namespaces, classes = {}, {}, {}
  for _, declaration in ipairs(api.declarations) do
    local prefix = declaration.name:match("^.*[.:]")
    owned[prefix] = owned[prefix] or {}
    table.insert(owned[prefix], declaration)
  end
  for _, prefix in ipairs(messages.sorted_keys(owned)) do
    local owner, is_class = prefix:sub(1, -2), prefix:sub(-1) == ":"
    table.insert(is_class and classes or namespaces, {
      owner = owner,
      is_class = is_class,
      title = (is_class and "Methods of " or "Functions in ") .. owner,
      declarations = sorted(owned[prefix]),
    })
  end
  return table.move(classes, 1, #classes, #namespaces + 1, namespaces)
end

---A name may leave out "w." or the owner, so it can stand for several things.
---@param name string
---@return Topic
function topics.named(name)
  local topic, exact, loose, known = { groups = {} }, {}, {}, {}
  for _, group in ipairs(topics.groups()) do
    if group.owner == name or group.owner == "w." .. name then table.insert(topic.groups, group) end
    known[group.owner] = true
    for _, declaration in ipairs(group.declarations) do
      local full = declaration.name
      local short, last = full:gsub("^w%.", ""), full:match("[^.:]*$")
      if name == full or name == short then exact[#exact + 1] = declaration end
      if name == last or name == full:gsub(":", ".") then loose[#loose + 1] = declaration end
      known[full], known[short], known[last] = true, true, true
    end
  end
  topic.declarations = (#exact > 0 or #topic.groups > 0) and exact or loose
  if #topic.declarations + #topic.groups == 0 then
    local nearest = messages.suggest(name, messages.sorted_keys(known)):match("^Did you mean.*")
    messages.fail("there is no help on %s. %s", messages.show(name), nearest or "w.help() lists what there is.")
  end
  return topic
end

---@param definition Class
---@return Topic
local function of_class(definition)
  local declarations = {}
  for _, method in pairs(definition.methods) do declarations[#declarations + 1] = api.declaration_of[method] end
  local group = { title = "Methods of this " .. definition.name, declarations = sorted(declarations) }
  return { declarations = {}, groups = { group } }
end

---The topic of a public function, a namespace or an object, and nil for any other value.
---@param value any
---@return Topic?
function topics.of_value(value)
  if api.declaration_of[value] then return { declarations = { api.declaration_of[value] }, groups = {} } end
  local definition = class.extended(class.name(value))
  if definition then
    local topic = of_class(definition)
    topic.fields = definition.keys and definition.keys(value)
    return topic
  end
  if type(value) ~= "table" then return nil end
  if rawequal(value, w) then return topics.overview() end
  for name, public in pairs(topics.public_names()) do
    if rawequal(value, public) then return topics.named(name) end
  end
end

---@return Topic
function topics.overview()
  local topic = { declarations = {}, groups = {}, classes = {} }
  for _, group in ipairs(topics.groups()) do
    if group.is_class then table.insert(topic.classes, group.owner) else table.insert(topic.groups, group) end
  end
  return topic
end

return topics
