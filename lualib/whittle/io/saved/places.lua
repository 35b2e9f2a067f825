-- A fit's parameters in a file: each is known by what it is, and not by its place in the search.
local api = require "whittle.base.api"
local array = require "whittle.data.array"
local class = require "whittle.base.class"
local graphs = require "whittle.term.graph"
local messages = require "whittle.base.messages"
local parameters = require "whittle.term.parameter"
local points = require "whittle.inference.points"
local quantities = require "whittle.model.quantities"

local places = {}

local ENTRY = {
  { "step", "count", "" }, { "name", "string", "" }, { "lower", "number", "" }, { "upper", "number", "" },
  { "value", "number", "its estimate", required = true },
  { "unbounded", "number", "its estimate on the unbounded scale", required = true },
}

---Names for the parameters that the model made for itself: "fine.range", or "velocity[2]" for part of a quantity.
---@param model Model
---@return table<userdata, string>
local function names_of(model)
  local names, list, title = {}, quantities.of(model), quantities.title
  local function name_parts(whole, terms)
    local count = 0
    for _, term in ipairs(terms) do
      if not (names[term] or class.state(term).shared) then
        names[term], count = ("%s[%d]"):format(whole, count + 1), count + 1
      end
    end
  end
  for _, quantity in ipairs(list) do
    local term = quantity.term
    if parameters.is_bare(term) and not class.state(term).shared then names[term] = names[term] or title(quantity) end
  end
  for _, quantity in ipairs(list) do name_parts(title(quantity), graphs.parameters_of { quantity.term }) end
  name_parts("", model.free)
  return names
end

---@param fit Fit
---@param writer Writer that has the model's steps
---@return table[]
function places.describe(fit, writer)
  local list, free, names = {}, fit.model.free, names_of(fit.model)
  local values = points.new(free, fit.result.parameters).values
  for k, term in ipairs(free) do
    local settings = parameters.settings(free, term)
    list[k] = { name = names[term], step = not names[term] and writer:value(term, "prior", {}, 0).step or nil,
      lower = settings.lower, upper = settings.upper, value = values[term],
      unbounded = fit.result.parameters[k] }
  end
  return list
end

---Finds each of a model's parameters in a file's list, and gives it the bounds that it had then.
---@param model Model
---@param list table[]
---@param objects userdata[] of the steps
---@return Array unbounded in the model's order
---@return integer[] order the place of each in the file
function places.match(model, list, objects)
  if #list ~= #model.free then messages.fail("it has %d parameters for a model with %d", #list, #model.free) end
  local found, entries, names, unbounded, order = {}, {}, names_of(model), {}, {}
  for i = 1, #list do
    entries[i] = api.check_options("a parameter", ENTRY, list[i])
    found[entries[i].name or objects[entries[i].step] or i] = i
  end
  for k, term in ipairs(model.free) do
    local label = names[term] or class.state(term).name or "a w.param"
    order[k] = found[names[term] or term] or messages.fail("it has no value for %s", label)
    local entry, settings = entries[order[k]], parameters.settings(model.free, term)
    settings.lower, settings.upper, unbounded[k] = entry.lower, entry.upper, entry.unbounded
    local size = math.abs(entry.value) + math.abs(entry.lower or 0) + math.abs(entry.upper or 0)
    if math.abs(parameters.bound_number(settings, entry.unbounded) - entry.value) > 1e-9 * size then
      messages.fail("its two values for %s disagree", label)
    end
  end
  return array.from(unbounded), order
end

---Rows that stand for parameters, in the model's order. Any further rows stay where they are.
---@param rows Array
---@param order integer[]
---@return Array
function places.reorder(rows, order)
  local all = {}
  for k = 1, #rows do all[k] = order[k] or k end
  return #all > 1 and array.take(rows, array.from(all)) or rows
end

return places
