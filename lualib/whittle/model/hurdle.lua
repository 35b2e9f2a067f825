-- A hurdle model as two responses: whether there is anything, and how much where there is.
local array = require "whittle.data.array"
local families = require "whittle.family"
local formulas = require "whittle.formula"
local messages = require "whittle.base.messages"
local parameters = require "whittle.term.parameter"
local tables = require "whittle.data.table"

local hurdles = {}

---A process named after a part is that part's own. Any other is shared, with an estimated weight in the presence.
---@param options table of w.model
---@return table amount weights by name
---@return table presence
local function weights(options)
  local amount, presence = {}, {}
  for name in pairs(options.processes or { process = options.process }) do
    amount[name] = name ~= "presence" and 1 or nil
    presence[name] = name == "presence" and 1 or name ~= "amount" and parameters.new {} or nil
  end
  return amount, presence
end

---@param options table of w.model
---@return table[] list the options of both responses, in the order of their names
function hurdles.responses(options)
  if options.family ~= "gamma" and options.family ~= "lognormal" then
    messages.fail('w.model: hurdle needs a family for the positive amounts: "gamma" or "lognormal"')
  end
  local data = options.data
  local design = formulas.design(options.formula, data)
  local found = array.combine("~=", design.response, 0)
  local rows = array.take(design.rows, array.which(found))
  if #rows == 0 or #rows == #found then
    messages.fail("w.model: %s is %s zero, so there is no hurdle to fit. %s", design.response_name,
      #rows == 0 and "always" or "never", #rows == 0 and "Check the data." or "Leave hurdle out.")
  end
  local amount = { name = "amount", formula = options.formula, family = options.family, data = data,
    noise = options.noise, design = formulas.design(options.formula, tables.take(data, rows), options.exposure) }
  for _, option in ipairs(families.OPTIONS) do amount[option[1]] = options[option[1]] end
  amount.design.rows = rows
  -- An offset is an effort, which scales the amount alone.
  design.response, design.offset, design.recipe.offsets = found, nil, {}
  local presence = { name = "presence", formula = options.formula, family = "binomial", data = data, design = design }
  amount.processes, presence.processes = weights(options)
  return { amount, presence }
end

return hurdles
