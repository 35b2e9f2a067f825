-- w.iid: an independent effect for each value of a column.
local api = require "whittle.base.api"
local array = require "whittle.data.array"
local expression = require "whittle.term.expression"
local laws = require "whittle.law"
local levels = require "whittle.data.levels"
local messages = require "whittle.base.messages"
local parameters = require "whittle.term.parameter"
local processes = require "whittle.process"

local groups = { public = {} }

local MOST_LEVELS = 1000000

---Adds an option that is one number to a process without a mesh.
---@param process Process
---@param options table
---@param role Role
---@param owner string
---@return Term
function groups.take(process, options, role, owner)
  local term = parameters.adopt(options[role.name], role, owner)
  if not expression.is_number(term) then
    messages.fail("%s: %s must be one value, not %d", owner, role.name, (expression.shape(term)))
  end
  process.quantities[#process.quantities + 1] = { name = role.name, term = term, role = role }
  return term
end

---A process without a mesh, over the column `by`, with its sigma.
---@param title string
---@param options table with by and sigma
---@param owner string
---@param guess (fun(survey: Survey): number)? of sigma, if that is not the process's sd
---@return Process process which still needs its `bind`
function groups.process(title, options, owner, guess)
  local process = { title = ("%s by %s"):format(title, options.by), column = options.by, quantities = {} }
  process.sigma = groups.take(process, options,
    { name = "sigma", lower = 0, guess = guess or function(survey) return survey.sd end }, owner)
  process.scale = not options.sigma and { parameter = process.sigma, power = 1 } or nil
  return process
end

groups.EXAMPLE = [[
local data = w.table{ year = { 1, 1, 2, 2, 5, 5, 6, 6 }, value = { 1.1, 0.8, 2.2, 1.9, 3.1, 3.4, 2.2, 2.5 } }
]]

groups.public.iid = api.define({
  name = "w.iid",
  makes = "process",
  summary = "A random effect: an independent value for each level of a column.",
  details = "A level that the data lack is predicted with mean zero and the sd sigma. At most a million levels.",
  options = {
    { "by", "string", "the column of levels", required = true },
    { "sigma", "number|parameter", "the standard deviation; estimated if omitted" },
  },
  returns = "a process",
  example = groups.EXAMPLE
    .. 'print(w.model{ data = data, formula = "value ~ 1", process = w.iid{ by = "year" } }:fit())',
}, function(options)
  local process = groups.process("independent effects", options, "w.iid")
  function process.bind(sources)
    local known = levels.of(options.by, sources)
    if #known.list > MOST_LEVELS then
      messages.fail("w.iid: column '%s' has %d levels, and the limit is %d", options.by, #known.list, MOST_LEVELS)
    end
    -- A vector of one would be taken for a number.
    local size = math.max(#known.list, 2)
    return {
      law = laws.scaled(1 / process.sigma, laws.independent(array.new(size, 1, 1))),
      covers = function(data) return levels.cover(known, data) end,
      project = function(data) return levels.indicator(known, data, size) end,
    }
  end
  return processes.new(process)
end)

return groups
