-- The points and values that a variogram is made of, from a table or from a fit.
local array = require "whittle.data.array"
local core = require "whittle.core"
local degrees = require "whittle.mesh.degrees"
local effects = require "whittle.model.effects"
local formulas = require "whittle.formula"
local graphs = require "whittle.term.graph"
local levels = require "whittle.data.levels"
local meshes = require "whittle.mesh"
local messages = require "whittle.base.messages"
local places = require "whittle.model.places"
local subjects = require "whittle.fit.subject"
local syntax = require "whittle.formula.syntax"
local tables = require "whittle.data.table"
local timelines = require "whittle.data.timeline"

local samples = {}

---@class Cloud
---@field places Array on a sphere, three coordinates
---@field values Array
---@field label string what the values are
---@field replicates? Array the number of each point's replicate
---@field times? Array of each point
---@field timeline? Timeline those that occur
---@field step? number that those lie on
---@field radius? number
---@field period? number[]
---@field missing integer rows left out for want of a value

---@param recipe Recipe
---@param terms integer
---@return string
local function label_of(recipe, terms)
  local has_covariates = terms > (recipe.has_intercept and 1 or 0) or #recipe.offsets > 0
  return (has_covariates and "residuals of " or "") .. syntax.write(recipe.response)
end

---@param data userdata
---@param column string?
---@return Array?
local function replicates_of(data, column)
  local known = column and levels.of(column, { data })
  return known and levels.codes(known, data)
end

---@param sample Cloud
---@param data userdata
---@param column string?
---@return Cloud
local function with_times(sample, data, column)
  if column and #data > 0 then
    sample.times = timelines.times_of(data, column)
    sample.timeline, sample.step = timelines.occurring(data, column)
  end
  return sample
end

---@param options table
---@return Array rows those with a value
---@return Array values
---@return string label
local function values_of(options)
  if (options.formula == nil) == (options.value == nil) then
    messages.fail('w.variogram needs one of value and formula, as in value = "zinc" or formula = "log(zinc) ~ dist"')
  end
  if options.formula then
    local design = formulas.design(options.formula, options.data)
    formulas.check_plain(design.recipe, "w.variogram")
    local response = design.response - (design.offset or 0)
    return design.rows, core.gaussian.least_squares_residuals(design.matrix, response),
      label_of(design.recipe, #design.names)
  end
  local all = tables.numbers(options.data, options.value)
  local infinite = math.tointeger(array.which(array.combine("==", array.map("abs", all), math.huge))[1])
  if infinite then
    messages.fail("%s: column '%s' is infinite. Correct it, or filter out the row.",
      tables.where(options.data, infinite), options.value)
  end
  local rows = array.which(array.map("is_finite", all))
  return rows, array.take(all, rows), options.value
end

---@param options table
---@return string[]
local function coordinates_of(options)
  local data, names = options.data, options.coords or options.radius and { "lon", "lat" } or { "x", "y" }
  if not options.coords and not (tables.has(data, names[1]) and tables.has(data, names[2])) then
    messages.fail("w.variogram needs coords, the names of the coordinate columns, and radius too if they are longitude "
      .. "and latitude. The columns are %s.", messages.list(tables.names(data)))
  end
  if #names > 3 or options.radius and #names ~= 2 then
    messages.fail("w.variogram: coords names %d column%s. Give %s.", #names, #names == 1 and "" or "s",
      options.radius and "longitude and latitude with radius" or "one to three")
  end
  return names
end

---@param options table of w.variogram
---@return Cloud
function samples.of_table(options)
  local rows, values, label = values_of(options)
  local data, coords = tables.take(options.data, rows), coordinates_of(options)
  local at = places.points(coords, data)
  if options.radius then
    local function where(row) return tables.where(data, row) end
    at = options.radius * degrees.directions(at, "w.variogram", where)
  end
  return with_times({ places = at, values = values, label = label, radius = options.radius,
    replicates = #rows > 0 and replicates_of(data, options.replicate) or nil, missing = #options.data - #rows },
    data, options.time)
end

---@param fit Fit
---@param options table of w.variogram
---@return Cloud
---@return Sample observations of the response
function samples.of_fit(fit, options)
  local seen = subjects.rows_of(fit.model, options, "w.variogram")
  if not seen.response.family.normal then
    messages.fail('w.variogram needs a fit of the family "gaussian". Give it a table with a column of '
      .. 'fit:residuals{ type = "quantile" }.')
  end
  local predictor, data, values = seen.predictor, seen.data, seen.y - seen.offset
  local main = effects.main(predictor.effects) or messages.fail("w.variogram needs a fit that has a process on a mesh")
  if #predictor.names > 0 then
    local own = array.range(1, #predictor.names) + predictor.before
    values = values - array.product(seen.matrix, array.take(fit.points[1].coefficients, own))
  end
  local mean = fit.model.latent:mean_of(seen)
  if mean then values = values - graphs.evaluate(mean, fit.points[1].values) end
  local info, evolving = meshes.describe(main.process.mesh), effects.evolving(predictor.effects)
  return with_times({ places = meshes.embed(main.process.mesh, places.of(main, data, main.areas)), values = values,
    label = label_of(predictor.recipe, #predictor.names), radius = info.sphere, period = info.period,
    replicates = replicates_of(data, main.group), missing = #seen.all - #seen.present },
    data, evolving and evolving.time), seen
end

return samples
