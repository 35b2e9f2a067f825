-- w.model: a list of responses and the effects that they see. It is a description; later layers fit it.
local aggregates = require "whittle.model.aggregate"
local api = require "whittle.base.api"
local array = require "whittle.data.array"
local assembly = require "whittle.model.assemble"
local censoring = require "whittle.model.censoring"
local class = require "whittle.base.class"
local coefficient_priors = require "whittle.model.coefficient_priors"
local covariates = require "whittle.model.covariates"
local describe = require "whittle.model.describe"
local effects = require "whittle.model.effects"
local EXAMPLE = require "whittle.model.example"
local families = require "whittle.family"
local FAMILY = require "whittle.family.choice"
local formula_effects = require "whittle.model.formula_effects"
local hurdles = require "whittle.model.hurdle"
local levels = require "whittle.data.levels"
local making = require "whittle.base.making"
local messages = require "whittle.base.messages"
local observations = require "whittle.model.observed"
local places = require "whittle.model.places"
local point_process = require "whittle.model.point_process"
local predictors = require "whittle.model.predictor"
local responses = require "whittle.model.response"
local samples = require "whittle.model.sample"
local tables = require "whittle.data.table"
local variants = require "whittle.family.variant"

local models = { public = {} }

---@param ... Option[]
---@return Option[]
local function joined(...)
  local all = {}
  for _, list in ipairs { ... } do table.move(list, 1, #list, #all + 1, all) end
  return all
end

-- What w.model takes for its one response, and each of `responses` for itself.
local OF_RESPONSE = joined({
  { "formula", "string", "in R's notation, as in \"log(zinc) ~ sqrt(dist) + soil\"; needed without responses" },
  { "family", FAMILY, "the distribution of the response", default = "gaussian" },
  { "field", "string", "which field it sees, of a process that has several" },
}, families.OPTIONS, variants.OPTIONS, hurdles.OPTIONS,
  { responses.WEIGHTS, censoring.OPTION, coefficient_priors.OPTION }, aggregates.OPTIONS, point_process.OPTIONS)
local OF_SEVERAL = joined(OF_RESPONSE, {
  { "data", "table", "the model's by default" },
  covariates.OPTION,
  { "processes", "list|string", "names, or name = weight; all by default" },
})

---@param options table of w.model
---@return ResponseSpec[]
local function one_spec(options)
  if not (options.data and options.formula) then
    messages.fail("w.model needs the option %s", options.data and "'formula': in R's notation, as in \"y ~ x\""
      or "'data': the observations")
  end
  local own = { data = options.data }
  for _, option in ipairs(OF_RESPONSE) do own[option[1]] = options[option[1]] end
  return { { options = own } }
end

---@param options table of w.model
---@return ResponseSpec[] specs in the order of their names
local function several_specs(options)
  for _, option in ipairs(OF_RESPONSE) do
    if (options[option[1]] or nil) ~= option.default then
      messages.fail("w.model: with responses, %s belongs to each of them. Write responses = { name = { %s = ... } }.",
        option[1], option[1])
    end
  end
  for name in pairs(options.responses) do
    if type(name) ~= "string" then
      messages.fail("w.model: each of responses needs a name, as in { presence = { ... }, amount = { ... } }")
    end
  end
  local specs = {}
  for k, name in ipairs(messages.sorted_keys(options.responses)) do
    local label = "w.model: responses." .. name
    local own = api.check_options(label, OF_SEVERAL, options.responses[name])
    if not own.formula then messages.fail("%s needs the option 'formula': in R's notation", label) end
    own.data = own.data or options.data
      or messages.fail("%s has no data. Give it a table, or give one to the model.", label)
    specs[k] = { name = name, options = own }
  end
  if #specs < 2 then messages.fail("w.model: responses needs two or more. For one, give formula and family.") end
  return specs
end

---Gives each spec its loadings, and splits the hurdles.
---@param specs ResponseSpec[]
---@param list Effect[] which gains the copies that hurdles make
---@return ResponseSpec[]
local function loaded_specs(specs, list)
  local names, loaded, taken = {}, {}, {}
  for i, effect in ipairs(list) do names[i] = effects.title(effect) end
  for _, spec in ipairs(specs) do
    spec.loadings, spec.exposure = predictors.given_loadings(spec, names), spec.options.exposure
    spec.censoring = censoring.of(spec.options)
    if spec.options.shared ~= nil and not spec.options.hurdle then
      messages.fail("w.model: shared applies to a hurdle. Give hurdle = true, or leave it out.")
    end
    local splits = spec.options.hurdle and spec.options.family ~= "point_process"
    for _, own in ipairs(splits and { hurdles.split(spec, list) } or { spec }) do
      if taken[own.name] then messages.fail("w.model: two responses are named '%s'. Rename one.", own.name) end
      loaded[#loaded + 1], taken[own.name or ""] = own, true
    end
  end
  return loaded
end

---@param list Effect[]
---@param specs ResponseSpec[]
---@return Effect[] effects without those that only their copies stand for
local function without_originals(list, specs)
  local kept, is_copied = {}, {}
  for _, effect in ipairs(list) do is_copied[effect.aliases and effect.aliases[1] or ""] = true end
  for _, effect in ipairs(list) do
    local name = effects.title(effect)
    local is_kept = not is_copied[name]
    for _, spec in ipairs(specs) do is_kept = is_kept or spec.loadings[name] ~= nil end
    kept[#kept + 1] = is_kept and effect or nil
  end
  return kept
end

---The model's own copy of a response's table, with the rows numbered if anything is given row by row.
---@param response Response
---@param shared userdata the model's table
---@param areas Areas?
---@return userdata
local function own_table(response, shared, areas)
  local data = response.source
  local is_shared = data == shared
  local numbered = response.noise_by_row or is_shared and areas and areas.column == levels.ROW
  for _, effect in ipairs(response.predictors[1].effects) do
    if effect.process.column == levels.ROW then
      numbered = is_shared or messages.fail("w.model: the projector of '%s' belongs to the rows of the model's data, "
        .. "and responses.%s has its own. Leave it out of that one's processes.", effects.title(effect), response.name)
    end
  end
  if numbered and areas and areas.column == levels.ROW and not is_shared then
    messages.fail("w.model: responses.%s has its own data, so beside regions its noise must be a column", response.name)
  end
  local rows = array.range(1, #data)
  return numbered and tables.with(data, { levels.ROW }, { rows }) or tables.take(data, rows)
end

---@param response Response
---@param shared userdata the model's table
---@param areas Areas?
local function check_views(response, shared, areas)
  local source = response.source
  local column = areas and areas.column
  if not (column == levels.ROW and source == shared or column and tables.has(source, column)) then return end
  for _, effect in ipairs(response.predictors[1].effects) do
    if effect.view == "sites" then
      messages.fail("w.model: w.gneiting has no mesh over which to average, so it takes no regions. Use a process on a "
        .. "mesh.")
    end
  end
end

---@param options table of w.model
---@param specs ResponseSpec[]
---@param list Effect[]
---@param all Predictor[]
local function check_needs(options, specs, list, all)
  local reads = {}
  for k, spec in ipairs(specs) do
    reads.replicate = reads.replicate or spec.pattern
    reads.regions = reads.regions or spec.options.aggregate == "response" or spec.options.population
    reads.time = reads.time or spec.pattern and spec.pattern.time or covariates.are_timed(all[k].covariates)
  end
  local has_region = #specs == 1 or not options.region
  for _, spec in ipairs(specs) do has_region = has_region or tables.has(spec.options.data, options.region) end
  if not has_region then
    messages.fail("w.model: region names the column '%s', which no response's data have. Add it, or correct the name.",
      options.region)
  end
  for _, key in ipairs { "regions", "replicate" } do
    local applies = reads[key] or effects.in_space(list) ~= nil
    for _, effect in ipairs(list) do applies = applies or key == "replicate" and effect.process.areal == true end
    if options[key] and not applies then
      messages.fail("w.model: %s applies to processes on a mesh, and this model has none. Leave it out%s.", key,
        key == "replicate" and ", or write { process, replicate = ... }" or "")
    end
  end
  if options.time and not (reads.time or effects.evolving(list)) then
    messages.fail("w.model: time is given, but no process evolves. Use w.advection_diffusion or w.separable, or "
      .. "replicate for independent slices.")
  end
end

local Model = class.define {
  name = "model",
  show = function(self)
    return describe.title(class.state(self)) .. "\n" .. table.concat(describe.lines(class.state(self)), "\n")
  end,
}
models.Model = Model

---Gives a response's first sample to a description, with the effects that its formula holds.
---@param description Description
---@param sample Sample
local function enter(description, sample)
  local response, predictor = sample.response, sample.predictor
  table.insert(description.responses, response)
  predictors.enlist(predictor, response.name, description.names)
  for _, effect in ipairs(formula_effects.of(sample)) do
    table.insert(description.effects, effect)
    table.insert(predictor.effects, effect)
    predictor.loadings[effect], description.anchors[effect] = 1, #description.responses
  end
end

---@param spec ResponseSpec
---@param predictor Predictor
---@param options table of w.model
---@param data userdata the model's table
---@param areas Areas?
---@param sparse boolean
---@return Sample
local function first_sample(spec, predictor, options, data, areas, sparse)
  local response = responses.new(spec, predictor)
  local placed = predictor.covariates or effects.in_space(predictor.effects) or options
  response.aggregate = aggregates.of(response, spec.options, areas, placed.coords or { "x", "y" })
  check_views(response, data, areas)
  local rows = own_table(response, data, areas)
  return samples.learn(response, response.aggregate and rows or covariates.observed(response, rows, areas),
    { exposure = spec.exposure, sparse = sparse })
end

---@param options table of w.model
---@param sparse boolean wide terms may be among the unknowns
---@return Model
local function build(options, sparse)
  local specs = options.responses and several_specs(options) or one_spec(options)
  local data = options.data or specs[1].options.data
  local areas = places.areas(options, data, "w.model")
  local list = effects.of(options, data, areas)
  specs = loaded_specs(specs, list)
  ---@type Description
  local description = { responses = {}, effects = without_originals(list, specs), anchors = {}, names = {},
    areas = areas, slices = {} }
  local all, given, observed = {}, {}, {}
  for k, spec in ipairs(specs) do all[k], given[k] = predictors.new(spec), spec.loadings end
  for _, effect in ipairs(description.effects) do description.anchors[effect] = predictors.load(effect, all, given) end
  for k, spec in ipairs(specs) do predictors.check_field(all[k], spec.name) end
  for k, spec in ipairs(specs) do point_process.expand(spec, all[k], options) end
  for k, spec in ipairs(specs) do covariates.attach(spec, all[k], options, description.effects) end
  check_needs(options, specs, description.effects, all)
  for k, spec in ipairs(specs) do observed[k] = first_sample(spec, all[k], options, data, areas, sparse) end
  for _, sample in ipairs(observed) do enter(description, sample) end
  coefficient_priors.attach(specs, description.responses)
  for _, effect in ipairs(description.effects) do
    -- Each response's table may spell a level in its own way.
    local sources = observations.tables_seeing(observed, effect)
    for _, column in ipairs(effects.level_columns(effect)) do
      if sources[2] then levels.of(column, sources) end
    end
  end
  local model, main = assembly.model(description, observed), effects.main(description.effects)
  if main then places.warn_of_flat_globe(main, function() return observations.places(observed, main) end) end
  return model
end

---@param options table
---@return userdata
local function new(options)
  local model = build(options, true)
  for _, effect in ipairs(model.effects) do
    if effect.wide and not model.dense then
      local given = making.snapshot(options)
      function model.dense()
        local _ <close> = messages.silence()
        local dense = build(given, false)
        dense.made = model.made
        return dense
      end
    end
  end
  return class.new(Model, model)
end

models.public.model = api.define({
  name = "w.model",
  makes = "model",
  summary = "A model: response = covariates + process + noise.",
  details = "Rows whose response is missing are left out of the fit, counted, and can still be predicted. "
    .. "A process may be wrapped with options of its own: { process, covariate = \"depth\" } makes it a coefficient "
    .. "that varies, and replicate (a column, or false) and coords override the model's. Each of responses takes "
    .. "formula and the options after it, and data and processes of its own.",
  options = joined({
    { "data", "table", "the observations; needed unless each of responses has its own" },
    { "coords", "names", "the coordinate columns; by default x, y and z, after lon and lat on a sphere" },
    { "process", "process|list", "such as w.matern{ mesh = mesh }; without one, the model is a plain regression" },
    { "processes", "list", "instead of process, several that add up: { name = process, ... }" },
    { "time", "string", "the column of times, numbers or dates, for a process, a covariate or a point pattern" },
    { "replicate", "string", "a column: each of its values gets an independent copy of each process in space" },
    covariates.OPTION,
    places.REGIONS,
    places.REGION,
    { "responses", "list",
      "instead of formula, several: { name = { formula, family, data, processes = { name = weight, ... } }, ... }" },
  }, OF_RESPONSE),
  returns = "a model",
  example = EXAMPLE .. "print(model)",
}, new)

return models
