-- Parameters to estimate: their bounds, their starts, and the unbounded scale that a search uses.
local api = require "whittle.base.api"
local array = require "whittle.data.array"
local class = require "whittle.base.class"
local copy = require "whittle.base.copy"
local expression = require "whittle.term.expression"
local making = require "whittle.base.making"
local messages = require "whittle.base.messages"

local parameters = { public = {} }

---@class Parameter: Step
---@field name? string the user's
---@field role? string the option it was given to
---@field option? string that role, unless it only lies within an expression that was given there
---@field hidden? boolean it is reported only through the quantities made from it
---@field vector? userdata the w.param{ size } that it is an entry of
---@field shared? boolean a user holds it, and may put it in other models: it must never change
---@field original? userdata the shared parameter that this one stands for, in one role
---@field prior? userdata|function
---@field start? number
---@field centre? number of its default prior, in place of its guess
---@field lower? number
---@field upper? number
---@field guess? fun(survey: Survey): number a start from the data
---@field sensible? fun(survey: Survey): number, number the values outside which no data tell one from another
---@field reach? fun(survey: Survey): number the longest step of a search, if it has no bounds
---@field field? string of a system, by whose response it is guessed
---@field overrides? boolean its guess goes before that of any other use

---@class Survey what starts are guessed from
---@field sd number of the response, less its regression, shared out among the processes
---@field diameter number of the observed places
---@field step? number the mean time between slices
---@field moments? Moments of data in space and time
---@field start fun(term: Term): number the mean of a term at the start

-- Past this, exp and the logistic function have nothing more to give.
local WIDEST = 30
-- A search keeps several square matrices of this order, and factors one at each step.
local LARGEST_SIZE = 2000

---@param settings table
---@return userdata
function parameters.new(settings)
  return expression.new {
    operation = "parameter", inputs = {}, rows = 1,
    name = settings.name, start = settings.start, lower = settings.lower, upper = settings.upper,
    hidden = settings.hidden, shared = settings.shared, prior = settings.prior,
  }
end

---@param term Term
---@return boolean
function parameters.is_bare(term)
  return expression.is(term) and class.state(term).operation == "parameter"
end

---@param parameter Parameter
---@param label string
local function check_bounds(parameter, label)
  local start, lower, upper = parameter.start, parameter.lower or -math.huge, parameter.upper or math.huge
  if lower >= upper then messages.fail("%s must lie above %g and below %g, and no value does", label, lower, upper) end
  if start and (start <= lower or start >= upper) then
    messages.fail("%s starts at %g, but must lie strictly between %g and %g. Move the start.", label, start, lower,
      upper)
  end
end

---@class Role
---@field name string
---@field within? boolean it lies within an expression, which says nothing of what kind of quantity it is
---@field lower? number the option's own bounds, which no value reaches
---@field upper? number
---@field guess? fun(survey: Survey): number
---@field sensible? fun(survey: Survey): number, number
---@field reach? fun(survey: Survey): number
---@field centre? number
---@field field? string

---Makes a parameter keep to further bounds, and take the starts and limits that it lacks.
---@param parameter Parameter
---@param other Parameter|Role
---@param label string
local function narrow(parameter, other, label)
  for _, key in ipairs { "guess", "sensible", "reach", "centre", "field" } do
    parameter[key] = parameter[key] or other[key]
  end
  if other.lower then parameter.lower = math.max(parameter.lower or other.lower, other.lower) end
  if other.upper then parameter.upper = math.min(parameter.upper or other.upper, other.upper) end
  check_bounds(parameter, label)
end

---The user's w.param that a term stands for, or else the term.
---@param term Term
---@return Term
function parameters.original(term)
  return expression.is(term) and class.state(term).original or term
end

---@param term userdata a parameter, or a vector of them
---@param role Role
---@param label string
---@return userdata
local function cast(term, role, label)
  local step = class.state(term)
  if step.shared or step.is_vector then
    step = copy(step)
    step.original = parameters.original(term)
    term = expression.new(step)
  end
  if step.is_vector then
    local entries = {}
    for i, entry in ipairs(step.inputs) do entries[i] = cast(entry, role, label) end
    step.inputs = entries
  else
    step.role, step.option = step.role or role.name, step.option or not role.within and role.name or nil
    narrow(step, role, label)
  end
  return term
end

---A use of a parameter, for a process that puts another's in new units. The parameter itself is left as it is.
---@param term userdata
---@param guess fun(survey: Survey): number
---@return userdata
function parameters.guessed_anew(term, guess)
  local step = copy(class.state(term))
  step.original, step.guess, step.overrides = parameters.original(term), guess, true
  return expression.new(step)
end

---@class Free: { [integer]: userdata } the parameters of some terms
---@field settings table<userdata, Parameter> what all its roles in those terms make of each

---Adds one use of a parameter to a list.
---@param free Free
---@param term userdata
function parameters.enlist(free, term)
  local original, use = parameters.original(term), class.state(term)
  local settings = free.settings[original]
  if not settings then
    free[#free + 1], free.settings[original] = original, copy(use)
    return
  end
  settings.role, settings.option = settings.role or use.role, settings.option or use.option
  if use.overrides and not settings.overrides then settings.guess, settings.overrides = use.guess, true end
  narrow(settings, use, ("the w.param given to %s"):format(settings.role))
end

---A parameter's bounds, start and limits within one model.
---@param free Free
---@param term userdata
---@return Parameter
function parameters.settings(free, term)
  return free.settings and free.settings[term] or class.state(term)
end

---The term for an option. Omitted, it is a new parameter. A w.param is left as it is: the term stands for it, with
---the option's bounds and start.
---@param given any
---@param role Role
---@param owner string
---@return Term
function parameters.adopt(given, role, owner)
  local label = ("%s: %s"):format(owner, role.name)
  local term = given == nil and parameters.new {} or expression.lift(given, label)
  if select(2, expression.shape(term)) then messages.fail("%s cannot be a matrix", label) end
  if not expression.is(term) then
    parameters.check_values(term, role, label)
  elseif parameters.is_bare(term) or class.state(term).is_vector then
    return cast(term, role, label)
  end
  return term
end

---@param values number|Array
---@param role Role
---@param label string
function parameters.check_values(values, role, label)
  values = type(values) == "number" and array.new(1, 1, values) or values
  local lower, upper = role.lower or -math.huge, role.upper or math.huge
  local first = array.first_nonfinite(values)
    or array.which(array.combine("<=", values, lower) + array.combine(">=", values, upper))[1]
  if not first then return end
  local wanted = role.upper and ("between %g and %g"):format(lower, upper)
    or lower == 0 and "positive" or role.lower and ("above %g"):format(lower) or "finite"
  first = math.tointeger(first)
  messages.fail("%s must be %s, not %s%s", label, wanted, messages.show(values[first]),
    #values > 1 and (" (value %d of %d)"):format(first, #values) or "")
end

---@param parameter Parameter
---@param survey Survey
---@return number
function parameters.start(parameter, survey)
  if parameter.start then return parameter.start end
  local lower, upper = parameter.lower, parameter.upper
  local guess = parameter.guess and parameter.guess(survey)
  if guess and guess > (lower or -math.huge) and guess < (upper or math.huge) then return guess end
  if lower and upper then return (lower + upper) / 2 end
  if lower then return lower + (guess and lower ~= 0 and math.abs(lower) / 2 or 1) end
  return upper and upper - (guess and upper ~= 0 and math.abs(upper) / 2 or 1) or 0
end

---A value on the unbounded scale.
---@param parameter Parameter
---@param value number
---@return number
function parameters.unbound(parameter, value)
  local above = parameter.lower and math.log(math.max(value - parameter.lower, 0))
  local below = parameter.upper and math.log(math.max(parameter.upper - value, 0))
  return (above or below) and (above or 0) - (below or 0) or value
end

---The inverse of parameters.unbound.
---@param parameter Parameter
---@param free Term
---@return Term
function parameters.bound(parameter, free)
  local lower, upper = parameter.lower, parameter.upper
  if lower and upper then return lower + (upper - lower) * expression.map("logistic", free) end
  if lower then return lower + expression.map("exp", free) end
  return upper and upper - expression.map("exp", -free) or free
end

---The same for a number, with the log of the map's slope.
---@param parameter Parameter
---@param u number
---@return number value
---@return number log_slope
function parameters.bound_number(parameter, u)
  local lower, upper = parameter.lower, parameter.upper
  if lower and upper then
    return lower + (upper - lower) / (1 + math.exp(-u)),
      math.log(upper - lower) - math.abs(u) - 2 * math.log(1 + math.exp(-math.abs(u)))
  end
  if lower then return lower + math.exp(u), u end
  if upper then return upper - math.exp(-u), -u end
  return u, 0
end

---How far a search may go, on the unbounded scale.
---@param parameter Parameter
---@param start number on that scale
---@param survey Survey
---@return number lowest
---@return number highest
function parameters.limits(parameter, start, survey)
  if not (parameter.lower or parameter.upper) then return -math.huge, math.huge end
  local lowest, highest = start - WIDEST, start + WIDEST
  if parameter.sensible then
    local low, high = parameter.sensible(survey)
    lowest = math.max(lowest, math.min(start, parameters.unbound(parameter, low)))
    highest = math.min(highest, math.max(start, parameters.unbound(parameter, high)))
  end
  return lowest, highest
end

---@param settings table
---@param label string
---@return userdata
local function checked(settings, label)
  settings.shared = true
  local prior = class.name(settings.prior) and class.state(settings.prior) or {}
  if prior.positive then settings.lower = math.max(settings.lower or 0, 0) end
  if prior.upper then settings.upper = math.min(settings.upper or prior.upper, prior.upper) end
  local parameter = parameters.new(settings)
  check_bounds(class.state(parameter), label)
  return parameter
end

---@param options table of w.param
---@return userdata
local function new_vector(options)
  local size, entries = options.size, {}
  if size > LARGEST_SIZE then messages.fail("w.param: size can be at most %d, not %d", LARGEST_SIZE, size) end
  for i = 1, size do
    local settings = { hidden = true, prior = options.prior }
    for _, key in ipairs { "start", "lower", "upper" } do
      settings[key] = class.name(options[key]) and options[key][i] or options[key]
    end
    entries[i] = checked(settings, ("w.param: entry %d"):format(i))
  end
  local vector = expression.new { operation = "join", inputs = entries, rows = size, is_vector = true,
    name = options.name }
  for i, entry in ipairs(entries) do
    class.state(entry).vector, class.state(entry).role = vector, options.name and ("%s[%d]"):format(options.name, i)
    making.remember(entry, "entry", vector, i)
  end
  return vector
end

---@param options table of w.param
---@return userdata
local function new_param(options)
  for _, key in ipairs { "start", "lower", "upper" } do
    if class.name(options[key]) then
      local rows, columns = array.size(options[key])
      if rows * columns ~= options.size then
        messages.fail("w.param: %s has %d value%s. Give one number, or as many as the option size.", key,
          rows * columns, rows * columns == 1 and "" or "s")
      end
      options[key] = array.reshape(options[key], options.size, 1)
    end
  end
  return options.size and new_vector(options) or checked(options, "w.param")
end

parameters.public.param = api.define({
  name = "w.param",
  makes = "parameter",
  summary = "A parameter to estimate, with a start, bounds, a prior or a name.",
  details = "An omitted option is estimated without this. Parameters combine by + - * / ^ and w.exp, w.log, w.sqrt, "
    .. "w.sin and w.cos, with numbers, fields and one another, and one parameter may be used in several places. "
    .. "Given straight to an option, it keeps to that option's range and takes its automatic start. "
    .. "With size it is a vector p: #p and p[i] work, and a matrix times p is the matrix product.",
  options = {
    { "start", "number|finite_array", "where the search starts; otherwise automatic, or 0, or inside the bounds" },
    { "lower", "number|finite_array", "the estimate stays above this" },
    { "upper", "number|finite_array", "the estimate stays below this" },
    { "prior", "prior|function", 'for method = "bayes": one of w.prior, or a function that gives the log density' },
    { "name", "string", "its key in fit.parameters and fit.errors" },
    { "size", "count", "asks for a vector of this many; start, lower and upper are then one number, or one each" },
  },
  returns = "a parameter",
  example = [[
local mesh = w.mesh.interval{ x = { 0, 10 }, n = 50 }
local trend = w.param{ name = "trend" }
local x = mesh:field(function(x) return x end)
print(w.matern{ mesh = mesh, range = w.param{ start = 2, upper = 5 }, sigma = w.exp(trend * x) })]],
}, new_param)

return parameters
