-- A response: a family, the columns that it reads, and its predictors.
local array = require "whittle.data.array"
local censoring = require "whittle.model.censoring"
local checks = require "whittle.family.checks"
local expression = require "whittle.term.expression"
local formulas = require "whittle.formula"
local levels = require "whittle.data.levels"
local messages = require "whittle.base.messages"
local parameters = require "whittle.term.parameter"
local syntax = require "whittle.formula.syntax"
local tables = require "whittle.data.table"
local variables = require "whittle.formula.variables"
local variants = require "whittle.family.variant"
local varying = require "whittle.model.varying"

local responses = {}

---@type Option
responses.WEIGHTS = { "weights", "string", "a column of numbers, zero or more, that multiply the rows' log densities" }

---@type ExtraColumn
local WEIGHTS = { option = "weight", wanted = "zero or more",
  admits = function(w) return array.combine(">=", w, 0) end }

---@class ResponseSpec a response as it was asked for, or as a hurdle or a point process makes it
---@field name? string given where there are several
---@field options table formula, family, data, processes and the family's options
---@field loadings? table<string, Term> by the process's name
---@field exposure? string
---@field censoring? Censoring
---@field part? HurdlePart
---@field pattern? Pattern

---@class Response
---@field name? string
---@field formula string as the user wrote it
---@field source userdata the user's table
---@field family Family
---@field parameters Term[] the family's
---@field varying table<integer, Varying> those of them that follow formulas
---@field weights? string
---@field censoring? Censoring
---@field priors table<string, Prior> of some of its coefficients
---@field aggregate? Aggregate
---@field column? string what else the density reads: trials, events, or a Gaussian's noise
---@field noise_by_row? Term a Gaussian's noise, for each row of the source
---@field noise_omitted boolean
---@field predictors Predictor[] the first gives the mean
---@field part? HurdlePart
---@field pattern? Pattern

---@param response Response normal
---@param given any the option noise
---@return Term parameter 1, if the noise varies from row to row
local function take_noise(response, given)
  if given == 0 then return 0 end
  if type(given) == "string" then
    response.column = given
    return 1
  end
  if given == nil or expression.is_number(given) then
    return parameters.adopt(given, response.family.parameters[1], "w.model")
  end
  if select(2, expression.shape(given)) or not expression.is(given) and select(2, array.size(given)) ~= 1 then
    messages.fail("w.model: noise cannot be a matrix. Give one value, or one a row.")
  end
  if expression.shape(given) ~= #response.source then
    messages.fail("w.model: noise has %d values for %d rows. Give one, or one a row.", expression.shape(given),
      #response.source)
  end
  response.noise_by_row = expression.is(given) and given or given * 1
  return 1
end

---@param spec ResponseSpec
---@param predictor Predictor
---@return Response
function responses.new(spec, predictor)
  local options = spec.options
  local family = variants.of(options, function()
    return (formulas.response(options.formula, censoring.filled(spec.censoring, options.data)))
  end)
  checks.options(family, options)
  ---@type Response
  local response = { name = spec.name, formula = options.formula, source = options.data, family = family,
    parameters = {}, varying = {}, priors = {}, predictors = { predictor }, part = spec.part, pattern = spec.pattern,
    column = family.extra and (family.extra.name or options[family.extra.option]), weights = options.weights,
    censoring = spec.censoring, noise_omitted = family.normal == true and options.noise == nil }
  for k, role in ipairs(family.parameters) do
    local given = (family.given or options)[role.name] ---@type any
    if given == true then given = nil end
    if role.term then
      response.parameters[k] = role.term(response.parameters)
    elseif varying.is_formula(given) then
      response.varying[k] = varying.new(given, role)
      response.parameters[k] = response.varying[k].typical
    elseif family.normal then
      response.parameters[k] = take_noise(response, given)
    elseif given ~= nil and (type(given) == "string" or not expression.is_number(given)) then
      messages.fail("w.model: the %s of a %s response is one number or one parameter, the same for every row, or else "
        .. 'a formula such as "~ depth". For known values, write "~ offset(log(column))".', role.name, family.title)
    else
      response.parameters[k] = parameters.adopt(given, role, "w.model")
    end
  end
  return response
end

---@param response Response
---@param data userdata?
---@param extra Term
---@return Outcome
local function outcome_of(response, data, extra)
  local list = { table.unpack(response.parameters) }
  for k, own in pairs(response.varying) do list[k] = varying.at(own, data) end
  if response.family.normal and response.varying[1] then
    list[1], extra = 1, list[1] * array.new(data and #data or 1, 1, 1)
  end
  return { family = response.family, parameters = list, extra = extra }
end

---@param response Response normal
---@param data userdata
---@return Term? noise of each row, if the response has one for each and the table gives it
local function noise_of_rows(response, data)
  if response.column then return tables.has(data, response.column) and tables.numbers(data, response.column) or nil end
  if not (response.noise_by_row and tables.has(data, levels.ROW)) then return nil end
  return expression.take(response.noise_by_row, tables.numbers(data, levels.ROW))
end

---@param response Response
---@param data userdata
---@param noise Array
---@param row integer
---@param cure string
local function refuse_noise(response, data, noise, row, cure)
  messages.fail("%s: the noise%s is %s. %s", tables.where(data, row),
    response.column and (", column '%s',"):format(response.column) or "",
    noise[row] == noise[row] and messages.show(noise[row]) or "blank", cure)
end

---@param response Response
---@return Node? trials as cbind gives them
local function trials_of(response)
  local recipe, rule = response.predictors[1].recipe, response.family.extra
  if not recipe.trials or response.part and not response.part.is_amount then return nil end
  if rule and rule.option == "trials" and not response.column then return recipe.trials end
  return messages.fail('w.model: cbind gives successes and failures, so it needs family = "binomial" or '
    .. '"beta_binomial", and no trials')
end

---@param response Response
---@param data userdata
---@param y Array
---@return Term extra
local function observed_extra(response, data, y)
  local family, trials = response.family, trials_of(response)
  if not family.normal then
    local extra = response.column and checks.extra(family.extra, response.column, data) or array.new(#data, 1, 1)
    if trials then
      extra = checks.extra(family.extra, syntax.write(trials), data,
        variables.values(response.predictors[1].recipe, trials, data))
    end
    checks.support(family, data, y, extra)
    return extra
  end
  local noise = response.column and tables.numbers(data, response.column) or noise_of_rows(response, data)
  if noise and not expression.is(noise) then
    ---@cast noise Array
    local bad = array.first_nonfinite(noise) or math.tointeger(array.which(array.combine("<=", noise, 0))[1])
    if bad then refuse_noise(response, data, noise, bad, "Each row with a response needs a positive sd.") end
  end
  return noise or 1
end

---The law of the responses that a table's rows have. The first such table teaches the parameters' formulas.
---@param response Response
---@param data userdata
---@param y Array
---@return Outcome
function responses.observed_outcome(response, data, y)
  for _, own in pairs(response.varying) do
    if not own.recipe then varying.learn(own, data) end
  end
  local outcome, part = outcome_of(response, data, observed_extra(response, data, y)), response.part
  outcome.weights = response.weights and checks.extra(WEIGHTS, response.weights, data)
  if response.censoring and (not part or part.is_amount) then
    outcome.bounds = censoring.bounds(response.censoring, response.predictors[1].recipe, data, y)
  end
  return outcome
end

---@param values Array
---@param filler number
---@return Array values with the filler for each blank
local function filled(values, filler)
  return array.scatter(values, array.which(1 - array.map("is_finite", values)), filler)
end

---Rows that give no noise have the root mean square of the observations'.
---@param sample Sample of a normal response whose noise varies
---@param data userdata?
---@param count integer
---@return Outcome
local function noisy_outcome(sample, data, count)
  local response, observed = sample.response, sample.outcome.extra
  local typical
  if expression.is(observed) then
    typical = (expression.total(observed ^ 2) / #sample.y) ^ 0.5
  else
    typical = math.sqrt(array.mean(observed ^ 2))
  end
  local noise = data and noise_of_rows(response, data)
  if not (data and noise) then return outcome_of(response, data, typical * array.new(count, 1, 1)) end
  if expression.is(noise) then return outcome_of(response, data, noise) end
  ---@cast noise Array
  local negative = math.tointeger(array.which(array.combine("<", noise, 0))[1])
  if negative then
    refuse_noise(response, data, noise, negative,
      "Give an sd of zero or more, or a blank for the data's typical noise.")
  end
  return outcome_of(response, data, filled(noise, typical --[[@as number]]))
end

---The law of new responses. A new survival time is never censored, and a blank number of trials is one.
---@param sample Sample the response's observations
---@param data userdata? the targets' table
---@param count integer of targets
---@return Outcome
function responses.target_outcome(sample, data, count)
  local response, rule = sample.response, sample.response.family.extra
  local column = response.column
  if response.family.normal and (column or response.noise_by_row) then return noisy_outcome(sample, data, count) end
  local recipe, trials = sample.predictor.recipe, data and trials_of(response)
  for _, node in ipairs(variables.names { trials }) do
    trials = tables.has(data, node.value --[[@as string]]) and trials or nil
  end
  if not (rule and rule.at_targets and data and (trials or column and tables.has(data, column))) then
    return outcome_of(response, data, 1)
  end
  if trials then
    local rows = array.which(formulas.are_filled(recipe.text, data, trials) --[[@as Array]])
    return outcome_of(response, data, #rows == 0 and 1
      or array.scatter(array.new(#data, 1, 1), rows, variables.values(recipe, trials, tables.take(data, rows))))
  end
  local given = filled(tables.numbers(data, assert(column)), 1)
  local bad = rule.at_targets == "positive" and math.tointeger(array.which(array.combine("<=", given, 0))[1])
  if bad then
    messages.fail("%s: the %s, column '%s', are %s. Give a positive number, or a blank for one.",
      tables.where(data, bad), rule.option, column, messages.show(given[bad]))
  end
  return outcome_of(response, data, given)
end

return responses
