-- What a fit keeps of the rows that it dropped, as plain data, and back. See docs/saved-files.md.
local api = require "whittle.base.api"
local array = require "whittle.data.array"
local effects = require "whittle.model.effects"
local extension = require "whittle.model.extend"
local kinds = require "whittle.base.kinds"
local messages = require "whittle.base.messages"
local shaped = require "whittle.io.saved.shaped"

local saved = {}

---@param name string
---@param kind Kind
---@return Option
local function needed(name, kind)
  return { name, kind, "it is part of every past", required = true }
end

local KEYS = {
  needed("rows", "list"), needed("processes", "list"), needed("chosen", "finite_array"), needed("precision", "array"),
  needed("projector", "array"), needed("matrix", "array"), needed("y", "finite_array"), needed("loglik", "number"),
  needed("loglik_error", "nonnegative"), needed("count", "integer"),
}
local PROCESS = { { "levels", "table", "" }, { "slices", "list", "" } }
local SLICES = {
  needed("times", "times"), needed("timeline", "list"), needed("shortest", "any"), needed("fixed", "boolean"),
  needed("uneven", "boolean"),
}
local TIMELINE = { needed("times", "times"), needed("dated", "boolean"), { "calendar", "boolean|list", "" },
  { "open", "boolean", "" } }
local CALENDAR = { needed("origin", "integer"), needed("day", "number|string"), needed("clock", "number"),
  { "loose", "count", "" } }

---@param model Model
---@return table
function saved.describe(model)
  local past, tree = model.past --[[@as Past]], { rows = {}, processes = {} }
  for _, key in ipairs(KEYS) do tree[key[1]] = tree[key[1]] or past[key[1]] end
  for k, sample in ipairs(model.observed.samples) do tree.rows[k] = sample.given end
  for k, effect in ipairs(model.effects) do
    tree.processes[k] = { levels = past.levels[effect], slices = past.slices[effect] }
  end
  return tree
end

---@param given table
---@return Kept
local function read_slices(given)
  local own = api.check_options("a process's slices", SLICES, given)
  local timeline = api.check_options("a timeline", TIMELINE, own.timeline)
  timeline.calendar = timeline.calendar and api.check_options("a calendar", CALENDAR, timeline.calendar)
  if type(own.shortest) ~= "number" or own.shortest ~= own.shortest or own.shortest <= 0 then
    messages.fail("its shortest step is not a positive number")
  end
  own.times, own.timeline, timeline.times = own.times.times, timeline, timeline.times.times
  return own
end

---@param model Model as it was first made
---@param tree table
---@return Model
function saved.restore(model, tree)
  local past = api.check_options("the past", KEYS, tree)
  local size, count, rows = #past.chosen, #past.y, {}
  past.precision = shaped(past.precision, size, size, "the past's precision")
  past.projector = array.as_matrix(shaped(past.projector, count, size, "the past's projector"))
  past.matrix = array.as_matrix(shaped(past.matrix, count, #model.names, "the past's matrix"))
  past.slices, past.levels = {}, {}
  for k, effect in ipairs(model.effects) do
    local label = "a process's past"
    local own = api.check_options(label, PROCESS, kinds.check("list", past.processes[k], label))
    if (own.slices ~= nil) ~= (effect.time ~= nil)
      or (own.levels ~= nil) ~= (effects.level_columns(effect)[1] ~= nil) then
      messages.fail("its past does not fit its processes")
    end
    past.slices[effect], past.levels[effect] = own.slices and read_slices(own.slices), own.levels
  end
  for k in ipairs(model.responses) do rows[k] = kinds.check("table", past.rows[k], "the rows of a response") end
  past.rows, past.processes = nil, nil
  return extension.with_past(model, past, rows)
end

return saved
