-- Declares public functions. One declaration checks the arguments, and is the help and the reference.
local class = require "whittle.base.class"
local foreign = require "whittle.base.foreign"
local kinds = require "whittle.base.kinds"
local making = require "whittle.base.making"
local messages = require "whittle.base.messages"

local api = {}

---@class Option
---@field [1] string name
---@field [2] Kind
---@field [3] string what it means
---@field required? boolean options are optional unless so marked
---@field optional? boolean arguments are required unless so marked, or given a default
---@field default? any

---@class Declaration
---@field name string "w.mesh.grid", or "mesh:mass" for a method
---@field makes? string the class of which it is a constructor; saved fits and experiment files can then name it
---@field summary string
---@field details? string
---@field arguments? Option[] positional, before the options
---@field rest? Option any number of further arguments; excludes `options`
---@field options? Option[] the keys of the last argument
---@field items? Option the list part of the options table
---@field returns? string
---@field constant? boolean it is an object, which is not called
---@field example string runs by itself, given `w`

---@type Declaration[]
api.declarations = {}

---@type table<function, Declaration>
api.declaration_of = {}

---Checks a table of options, also one nested in another, and fills in the defaults.
---@param name string what errors call the table's owner
---@param declared Option[]
---@param given any
---@param items Option?
---@return table
function api.check_options(name, declared, given, items)
  if given == nil then given = {} end
  if type(given) ~= "table" then
    messages.fail("%s takes a table of options, as in { %s = ... }, not %s", name, declared[1][1],
      messages.show(given))
  end
  local names, is_option, options = {}, {}, {}
  for i, option in ipairs(declared) do names[i], is_option[option[1]] = option[1], true end
  for key, value in pairs(given) do
    if items and math.type(key) == "integer" and key >= 1 and key <= #given then
      options[key] = kinds.check(items[2], value, ("%s: %s %d"):format(name, items[1], key))
    elseif type(key) ~= "string" then
      messages.fail("%s got %s without a name. Write name = value; the options are %s.", name,
        messages.show(value), messages.list(names))
    elseif not is_option[key] then
      local advice = (foreign.OPTIONS[name:match("^(.-): ") or name] or {})[key]
      messages.fail("%s has no option '%s'. %s", name, key, advice or messages.suggest(key, names))
    end
  end
  for _, option in ipairs(declared) do
    local key = option[1]
    local value = given[key]
    if value == nil then value = option.default end
    if value ~= nil then
      options[key] = kinds.check(option[2], value, ("%s: %s"):format(name, key))
    elseif option.required then
      messages.fail("%s needs the option '%s': %s", name, key, option[3])
    end
  end
  return options
end

-- Longer lists are data, whose readers go no deeper than a row.
local LONGEST_WALKED = 64

---@param value any
---@param open table<table, boolean> true while a table is being walked, and false after
---@return boolean
local function holds_itself(value, open)
  if type(value) ~= "table" or getmetatable(value) or #value > LONGEST_WALKED then return false end
  if open[value] ~= nil then return open[value] end
  open[value] = true
  for _, item in pairs(value) do
    if holds_itself(item, open) then return true end
  end
  open[value] = false
  return false
end

---@param declaration Declaration
---@param ... any
---@return any ...
local function check_call(declaration, ...)
  local name, given, arguments = declaration.name, table.pack(...), declaration.arguments or {}
  for i = 1, given.n do
    if type(given[i]) == "table" and name ~= "w.help" and holds_itself(given[i], {}) then
      messages.fail("%s got a Lua table that contains itself", name)
    end
  end
  for i, argument in ipairs(arguments) do
    if given[i] == nil then given[i] = argument.default end
    if given[i] ~= nil then
      given[i] = kinds.check(argument[2], given[i], ("%s: %s"):format(name, argument[1]))
    elseif not argument.optional then
      messages.fail("%s needs the argument '%s': %s", name, argument[1], argument[3])
    end
  end
  local count, rest = #arguments, declaration.rest
  if declaration.options then
    count = count + 1
    given[count] = api.check_options(name, declaration.options, given[count], declaration.items)
  end
  for i = count + 1, given.n do
    if rest then
      given[i], count = kinds.check(rest[2], given[i], ("%s: %s"):format(name, rest[1])), i
    elseif given[i] ~= nil then
      messages.fail("%s got an argument too many, %s. See w.help('%s').", name, messages.show(given[i]), name)
    end
  end
  return table.unpack(given, 1, count)
end

---@param declaration Declaration
---@generic T
---@param public T
---@return T
local function register(declaration, public)
  api.declarations[#api.declarations + 1], api.declaration_of[public] = declaration, declaration
  return public
end

---A public function. `body` gets the checked arguments, then the checked options.
---@param declaration Declaration
---@param body function
---@return function
function api.define(declaration, body)
  local function public(...) return body(check_call(declaration, ...)) end
  if making.REMEMBERED[declaration.makes] then return register(declaration, making.remembering(declaration, public)) end
  return register(declaration, public)
end

---The constructor of a name that may come from a file. Only its own module is loaded.
---@param name any such as "w.op.diffusion"
---@return Declaration? declaration nil for any other name
---@return any constructor or the object itself, if it is a constant
function api.constructor(name)
  local home = making.homes[name]
  local public = home and require(home).public[name:match("[^.]*$")]
  local declaration = api.declaration_of[public]
  if declaration and declaration.makes then return declaration, public end
end

---A public object.
---@param declaration Declaration
---@param object userdata
---@return userdata
function api.constant(declaration, object)
  declaration.constant = true
  return register(declaration, making.remember(object, declaration.name))
end

---A public method, named by what follows the colon. `body` gets the object first.
---@param owner Class
---@param declaration Declaration
---@param body function
function api.method(owner, declaration, body)
  owner.methods[declaration.name:match(":(.+)$")] = register(declaration, function(self, ...)
    if class.name(self) ~= owner.name then
      messages.fail("%s is a method: call it on its %s with a colon, not a dot", declaration.name, owner.name)
    end
    return body(self, check_call(declaration, ...))
  end)
end

return api
