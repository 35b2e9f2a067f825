-- A linear predictor, as a recipe that applies to any table: fixed columns, an offset, and loaded effects.
local array = require "whittle.data.array"
local effects = require "whittle.model.effects"
local empty_levels = require "whittle.model.empty_levels"
local expression = require "whittle.term.expression"
local formulas = require "whittle.formula"
local messages = require "whittle.base.messages"
local outputs = require "whittle.process.output"
local parameters = require "whittle.term.parameter"
local tables = require "whittle.data.table"

local predictors = {}

---@class Predictor
---@field effects Effect[] those that it sees, in the model's order
---@field loadings table<Effect, Term> the number that multiplies each
---@field field? string which it sees, of each process that has several
---@field recipe Recipe of the fixed columns and the offset
---@field first_rows userdata that the recipe was learnt from
---@field names string[] of its coefficients
---@field before integer how many coefficients belong to earlier predictors
---@field hurdle? Hurdle whose amount it is
---@field covariates? Covariates those that are known at every place
---@field complete? fun(data: userdata, areas: Areas?, alone: Effect?): userdata adds those that targets lack

---@param spec ResponseSpec
---@return Predictor predictor that sees nothing yet
function predictors.new(spec)
  return { effects = {}, loadings = {}, field = spec.options.field } --[[@as any]]
end

---@param predictor Predictor with its effects
---@param name string? of its response
function predictors.check_field(predictor, name)
  local owner, field, is_known = name and "w.model: responses." .. name or "w.model", predictor.field, false
  for _, effect in ipairs(predictor.effects) do
    if effect.process.fields then outputs.chosen(effect.process, field, owner) end
    is_known = is_known or outputs.has(effect.process, field)
  end
  if is_known or not field then return end
  outputs.chosen(predictor.effects[1] and predictor.effects[1].process or {} --[[@as any]], field, owner)
end

---@param spec ResponseSpec
---@param names string[] of the model's processes
---@return table<string, Term> loadings as given, by the process's name
function predictors.given_loadings(spec, names)
  local known, loadings, given = {}, {}, spec.options.processes or names
  for _, name in ipairs(names) do known[name] = true end
  for key, value in pairs(type(given) == "string" and { given } or given) do
    local name, loading = key, value ---@type any, any
    if type(key) ~= "string" then name, loading = value, 1 end
    if type(name) ~= "string" then
      messages.fail("w.model: responses.%s: processes holds %s. Define each process in the model's processes, and "
        .. "give its name here, or name = weight.", spec.name, messages.show(name))
    end
    if not known[name] then
      messages.fail("w.model: responses.%s sees the process '%s', which the model lacks. %s", spec.name, name,
        messages.suggest(name, names))
    end
    if loadings[name] then messages.fail("w.model: responses.%s names '%s' twice. Give it once.", spec.name, name) end
    local is_finite = type(loading) == "number" and loading - loading == 0
    if not (is_finite or expression.is(loading) and expression.is_number(loading)) then
      messages.fail("w.model: responses.%s: the weight of '%s' must be one number or one parameter, not %s", spec.name,
        name, messages.show(loading))
    end
    if loading ~= 0 then loadings[name] = loading end
  end
  return loadings
end

---Puts an effect in the predictors that see it.
---@param effect Effect
---@param list Predictor[]
---@param given table<string, Term>[] the loadings of each, by name
---@return integer anchor the first whose loading is fixed, or else the first; the effect's starts go by it
function predictors.load(effect, list, given)
  local name, first, fixed = effects.title(effect), nil, nil
  for k, loadings in ipairs(given) do
    if loadings[name] then first = first or k end
    if type(loadings[name]) == "number" then fixed = fixed or k end
  end
  local anchor = fixed or first
    or messages.fail("w.model: no response sees the process '%s'. Add it to one's processes, or leave it out.", name)
  if not fixed and effect.scale then
    messages.warn("every weight of '%s' is estimated, and so is its variance, so they cannot be told apart. "
      .. "Fix one weight at 1.", name)
  end
  for k, predictor in ipairs(list) do
    if given[k][name] then
      -- Zero favours neither sign, but is a saddle unless another response already sees the process.
      local role = { name = "weight", guess = function() return k == anchor and 1 or 0 end }
      predictor.loadings[effect] = parameters.adopt(given[k][name], role, "w.model")
      table.insert(predictor.effects, effect)
    end
  end
  return anchor
end

---The fixed columns at the rows of any table. Rows that give no exposure ask for a rate.
---@param predictor Predictor
---@param data userdata
---@return Array matrix
---@return Array|number offset
function predictors.fixed(predictor, data)
  local exposure = predictor.recipe.exposure
  if exposure and not tables.has(data, exposure) then
    data = tables.with(data, { exposure }, { array.new(#data, 1, 1) })
  end
  local matrix, offset
  for _, run in ipairs(empty_levels.runs(predictor, data)) do
    local own, own_offset = formulas.apply(predictor.recipe, run.data)
    if not run.rows then return own, own_offset or 0 end
    matrix = array.scatter(matrix or array.new(#data, #predictor.names, 0), run.rows, own)
    offset = array.scatter(offset or array.new(#data, 1, 0), run.rows, own_offset or 0)
  end
  return array.as_matrix(matrix), offset
end

---Puts a predictor's coefficients after those of the earlier responses.
---@param predictor Predictor
---@param owner string? the name of its response
---@param names string[] of the model's coefficients, which gains these
function predictors.enlist(predictor, owner, names)
  predictor.before = #names
  for _, name in ipairs(predictor.names) do names[#names + 1] = owner and owner .. "." .. name or name end
end

---A predictor's own columns among those of all the coefficients.
---@param predictor Predictor
---@param matrix Array
---@param terms integer how many there are in all
---@return Array
function predictors.widen(predictor, matrix, terms)
  if terms == #predictor.names then return matrix end
  local after = terms - predictor.before - #predictor.names
  return array.as_matrix(array.beside { array.new(#matrix, predictor.before, 0), matrix, array.new(#matrix, after, 0) })
end

return predictors
