-- Several responses in one model: each is described alone, and then their rows are put end to end.
local api = require "whittle.base.api"
local append = require "whittle.data.table.append"
local areal = require "whittle.model.areal"
local array = require "whittle.data.array"
local components = require "whittle.model.components"
local expression = require "whittle.term.expression"
local families = require "whittle.family"
local FAMILY = require "whittle.family.choice"
local formulas = require "whittle.formula"
local frame = require "whittle.data.table.frame"
local hurdles = require "whittle.model.hurdle"
local levels = require "whittle.data.levels"
local messages = require "whittle.base.messages"
local parameters = require "whittle.term.parameter"
local point_process = require "whittle.model.point_process"
local responses = require "whittle.model.responses"
local tables = require "whittle.data.table"

local joint = {}

---@class Member: Model one response of a joint model, with its own rows and the processes that it sees
---@field name string
---@field kind integer its place among the responses
---@field weights table<Component, Term>
---@field before integer how many coefficients belong to earlier responses

joint.RESPONSES = { "responses", "list",
  "instead of formula, several: { name = { formula, family, data, processes = { name = weight, ... } }, ... }" }
joint.HURDLE = { "hurdle", "boolean", "splits the response into its presence, and its amount where it is not zero" }

local OPTIONS = {
  { "formula", "string", "in R's notation", required = true },
  { "family", FAMILY, "", default = "gaussian" },
  { "data", "table", "the model's by default" },
  { "processes", "list|string", "names, or name = weight; all by default" },
  { "noise", "positive|parameter", "the sd of the observation error" },
  point_process.BOUNDARY,
  point_process.COVARIATES,
  point_process.MESH,
  table.unpack(families.OPTIONS),
}

---@param options table of w.model
---@return table[] list of the options of each response, with its name, in the order of the names
local function declared(options)
  if options.hurdle then messages.fail("w.model takes hurdle or responses, not both") end
  for _, option in ipairs(OPTIONS) do
    local key = option[1]
    if key ~= "data" and key ~= "processes" and options[key] ~= option.default then
      messages.fail("w.model: with responses, %s belongs to each of them. Write responses = { name = { %s = ... } }.",
        key, key)
    end
  end
  for name in pairs(options.responses) do
    if type(name) ~= "string" then
      messages.fail("w.model: each of responses needs a name, as in { presence = { ... }, amount = { ... } }")
    end
  end
  local list = {}
  for k, name in ipairs(messages.sorted_keys(options.responses)) do
    local own = api.check_options("w.model: responses." .. name, OPTIONS, options.responses[name])
    own.name, own.data = name, own.data or options.data
      or messages.fail("w.model: responses.%s has no data. Give it a table, or give one to the model.", name)
    point_process.expand(own, options)
    own.design = formulas.design(own.formula, own.data, own.exposure)
    list[k] = own
  end
  if #list < 2 then messages.fail("w.model: responses needs two or more. For one, give formula and family.") end
  return list
end

---@param component Component
---@return string
local function name_of(component)
  return component.name or "process"
end

---@param own table the options of a response
---@param list Component[]
---@return table<string, any> weights as given, by the process's name
local function given_weights(own, list)
  local names, known, weights = {}, {}, {}
  for i, component in ipairs(list) do names[i], known[name_of(component)] = name_of(component), true end
  for key, value in pairs(type(own.processes) == "string" and { own.processes } or own.processes or names) do
    local name, weight = key, value
    if type(key) ~= "string" then name, weight = value, 1 end
    if type(name) ~= "string" then
      messages.fail("w.model: responses.%s: processes holds %s. Define each process in the model's processes, and "
        .. "give its name here, or name = weight.", own.name, messages.show(name))
    end
    if not known[name] then
      messages.fail("w.model: responses.%s sees the process '%s', which the model lacks. %s", own.name, name,
        messages.suggest(name, names))
    end
    if weights[name] then messages.fail("w.model: responses.%s names '%s' twice. Give it once.", own.name, name) end
    if not (type(weight) == "number" and weight - weight == 0 or expression.is(weight) and expression.is_number(weight))
    then
      messages.fail("w.model: responses.%s: the weight of '%s' must be one number or one parameter, not %s", own.name,
        name, messages.show(weight))
    end
    weights[name] = weight ~= 0 and weight or nil
  end
  return weights
end

---Gives a component its weight in each response, and the response that its starts and warnings go by.
---@param component Component
---@param given table<string, any>[] each response's weights
local function weigh(component, given)
  local name, first, fixed = name_of(component), nil, nil
  if component.process.gneiting then
    messages.fail("w.model: a Gneiting process takes only one response. Use w.separable or w.advection_diffusion.")
  end
  for k, weights in ipairs(given) do
    first, fixed = first or weights[name] and k, fixed or type(weights[name]) == "number" and k
  end
  if not first then
    messages.fail("w.model: no response sees the process '%s'. Add it to one's processes, or leave it out.", name)
  end
  if not fixed and component.process.scale then
    messages.warn("every weight of '%s' is estimated, and so is its variance, so they cannot be told apart. "
      .. "Fix one weight at 1.", name)
  end
  component.anchor, component.weights = fixed or first, {}
  for k, weights in ipairs(given) do
    -- Zero favours neither sign, but is a saddle unless another response already sees the process.
    local role = { name = "weight", guess = function() return k == component.anchor and 1 or 0 end }
    component.weights[k] = weights[name] and parameters.adopt(weights[name], role, "w.model")
  end
end

---@param own table the options of a response
---@param kind integer
---@param list Component[]
---@param options table of w.model
---@param areas Areas?
---@return Member
local function member_of(own, kind, list, options, areas)
  local design, data, response = own.design, own.data, responses.new(own)
  local member = { name = own.name, kind = kind, formula = own.formula, design = design, components = {}, weights = {},
    areas = areas }
  local numbered = data == options.data and areas and areas.column == levels.ROW
  response.name, response.weights = own.name, {}
  for _, component in ipairs(list) do
    local weight = component.weights[kind]
    member.components[#member.components + 1], member.weights[component] = weight and component, weight
    if weight and weight ~= 1 then table.insert(response.weights, { name = name_of(component), term = weight }) end
    if weight and component.process.column == levels.ROW then
      numbered = data == options.data or messages.fail("w.model: the projector of '%s' belongs to the rows of the "
        .. "model's data, and responses.%s has its own. Leave it out of that one's processes.", name_of(component),
        own.name)
    end
  end
  data = numbered and tables.with(data, { levels.ROW }, { array.range(1, #data) })
    or tables.take(data, array.range(1, #data))
  if areas and not tables.has(data, areas.column) then
    data = tables.with(data, { areas.column }, { array.new(#data, 1, 0 / 0) })
  end
  local seen = tables.take(data, design.rows)
  local observed = responses.observe(response, seen, design.response, design.offset or array.new(#seen, 1, 0))
  observed.data, observed.rows, observed.matrix, observed.responses = seen, design.rows, design.matrix, { response }
  member.data, member.observed, member.main = data, observed, components.main(member.components)
  return member
end

---The columns through which a response's rows see its processes, and one that says whose rows they are.
---@param member Member
---@return userdata
local function placing(member)
  local data, wanted = member.observed.data, {}
  for _, component in ipairs(member.components) do
    for _, name in ipairs(component.coords or {}) do
      wanted[name] = not member.areas or tables.has(data, name) or nil
    end
    for _, name in pairs { component.time, component.replicate, component.covariate, component.process.column,
      component.areas and component.areas.column } do
      wanted[name] = true
    end
  end
  local names = messages.sorted_keys(wanted)
  local columns = frame.all_cells(data, names)
  names[#names + 1], columns[#columns + 1] = levels.RESPONSE, array.new(#data, 1, member.kind)
  return tables.new(names, columns)
end

---@param earlier userdata
---@param later userdata
---@param name string of the later one's response
---@return userdata rows of both, with the columns of either
local function append_all(earlier, later, name)
  for _, column in ipairs(tables.names(later)) do
    if not tables.has_exactly(earlier, column) then
      earlier = tables.with(earlier, { column }, { array.new(#earlier, 1, 0 / 0) })
    elseif tables.kind(earlier, column) ~= tables.kind(later, column) then
      messages.fail("w.model: column '%s' is of the kind %s in the data of responses.%s, but %s in another's. "
        .. "Use one kind for all.", column, tables.kind(later, column), name, tables.kind(earlier, column))
    end
  end
  return append(earlier, later)
end

---All the observations in one table, whose errors name the rows of the user's own.
---@param members Member[]
---@return userdata
local function stacked_table(members)
  local whole = placing(members[1])
  for k = 2, #members do whole = append_all(whole, placing(members[k]), members[k].name) end
  local function where(row)
    for _, member in ipairs(members) do
      local data = member.observed.data
      if row <= #data then return ("%s, for %s"):format(tables.where(data, math.tointeger(row)), member.name) end
      row = row - #data
    end
  end
  return tables.new(tables.names(whole), frame.all_cells(whole), { offset = 0, where = where })
end

---A response's design among the coefficients of them all.
---@param member Member
---@param matrix Array
---@param terms integer how many there are in all
---@return Array
function joint.widen(member, matrix, terms)
  local after = terms - member.before - #member.design.names
  return array.as_matrix(array.beside { array.new(#matrix, member.before, 0), matrix, array.new(#matrix, after, 0) })
end

---@param members Member[]
---@param terms integer
---@return Observed
local function stacked(members, terms)
  local observed = { data = stacked_table(members), responses = {} }
  local function stack(read)
    local list = {}
    for k, member in ipairs(members) do list[k] = read(member) end
    return array.stack(list)
  end
  for _, key in ipairs { "response", "offset", "outcome", "extra" } do
    observed[key] = stack(function(member) return member.observed[key] end)
  end
  observed.matrix = array.as_matrix(stack(function(member) return joint.widen(member, member.design.matrix, terms) end))
  observed.kind, observed.rows = tables.numbers(observed.data, levels.RESPONSE), array.range(1, #observed.data)
  for k, member in ipairs(members) do observed.responses[k] = member.observed.responses[1] end
  return observed
end

---A response without the column of regions is at points, so a misspelt name would pass unseen.
---@param list table[] the options of each response
---@param column string
local function check_region(list, column)
  for _, own in ipairs(list) do
    if tables.has(own.data, column) then return end
  end
  messages.fail("w.model: region names the column '%s', which no response's data have. Add it, or correct the name.",
    column)
end

---A joint model, short of its unknowns. Its table holds only the observations, and only what places them.
---@param options table of w.model
---@return Model
function joint.describe(options)
  local list = options.responses and declared(options) or hurdles.responses(options)
  local common = setmetatable({ data = options.data or list[1].data }, { __index = options })
  local areas = areal.of(options, common.data, "w.model")
  if options.region then check_region(list, options.region) end
  local model = { components = components.of(common, areas), areas = areas, members = {}, hurdle = options.hurdle }
  local given, names = {}, {}
  for k, own in ipairs(list) do given[k] = given_weights(own, model.components) end
  for _, component in ipairs(model.components) do weigh(component, given) end
  for k, own in ipairs(list) do
    model.members[k] = member_of(own, k, model.components, common, areas)
    model.members[k].before = #names
    for _, name in ipairs(own.design.names) do names[#names + 1] = own.name .. "." .. name end
  end
  model.observed = stacked(model.members, #names)
  model.data, model.design = model.observed.data, { names = names, rows = model.observed.rows }
  return model
end

---Gives each response its share of the finished model's unknowns and parameters.
---@param model Model
function joint.share(model)
  for _, member in ipairs(model.members) do
    member.free, member.latent = model.free, { parts = {} }
    for _, part in ipairs(model.latent.parts) do
      if member.weights[part.component] then table.insert(member.latent.parts, part) end
    end
  end
end

---Puts each coefficient under its response.
---@param model Model
---@param list Estimate[]
function joint.own_coefficients(model, list)
  for _, member in ipairs(model.members) do
    for j, name in ipairs(member.design.names) do
      list[member.before + j].owner, list[member.before + j].name = member.name, name
    end
  end
end

return joint
