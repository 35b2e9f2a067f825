-- w.variogram: the empirical semivariogram, and a fit's own beside it.
local api = require "whittle.api"
local array = require "whittle.array"
local class = require "whittle.class"
local core = require "whittle.core"
local degrees = require "whittle.mesh.degrees"
local EXAMPLE = require "whittle.fit.example"
local fitted = require "whittle.variogram.fitted"
local messages = require "whittle.messages"
local points = require "whittle.points"
local samples = require "whittle.variogram.sample"
local sparse = require "whittle.sparse"
local tables = require "whittle.table"

local variograms = { public = {} }

-- As many points, or as many pairs within replicates, are taken in full.
local MOST_POINTS = 30000
local MOST_BINS = 10000

---@class Curve over the bins that hold a pair
---@field bin Array
---@field distance Array the mean of the bin's pairs
---@field semivariance Array
---@field pairs Array

---@class Variogram: Curve
---@field fitted? Curve
---@field label string
---@field notes string[]

---@class Pairing
---@field rows Array those of the sample that are used, in the order that C needs
---@field call fun(sums: function, ...): Array calls a function of core.variogram on them

---A third of the diagonal of the points' bounding box, or of their widest arc.
---@param sample Sample
---@return number
local function default_distance(sample)
  local bounds, squares = points.bounds(sample.places), 0
  for k, low in ipairs(bounds.low) do squares = squares + (bounds.high[k] - low) ^ 2 end
  if squares == 0 then messages.fail("w.variogram: the points are all at one place. Check coords.") end
  return (sample.radius and sample.radius * degrees.spread(sample.places / sample.radius) or math.sqrt(squares)) / 3
end

---@param sample Sample
---@param options table with bins, max_distance and seed
---@return Pairing
local function pair_up(sample, options)
  local count, columns = array.size(sample.places)
  local groups, squares = array.new(count, 1, 1), count ^ 2
  if sample.replicates then
    squares = array.sum((sample.replicates:t() * groups) ^ 2)
    groups = sample.replicates * array.range(1, select(2, sparse.size(sample.replicates)))
  end
  local rows, kept = array.range(1, count), math.floor(count * MOST_POINTS / math.sqrt(squares) + 0.5)
  if kept < count then rows = array.take(array.order(array.uniforms(count, 1, options.seed)), array.range(1, kept)) end
  rows = array.take(rows, array.order(array.take(array.beside { groups, array.column(sample.places, 1) }, rows)))
  local places, period = array.take(sample.places, rows), array.from(sample.period or array.new(columns, 1, 0))
  groups = array.take(groups, rows)
  return {
    rows = rows,
    call = function(sums, ...)
      return sums(places, groups, sample.radius or 0, period, options.bins, options.max_distance, ...)
    end,
  }
end

---@param sums Array
---@return Curve
local function curve_of(sums)
  local bin = array.which(array.column(sums, 1))
  local function column(k) return array.take(array.column(sums, k), bin) end
  return { bin = bin, pairs = column(1), distance = column(2) / column(1), semivariance = column(3) / column(1) }
end

---@param self userdata
---@return userdata
local function as_table(self)
  local state = class.state(self)
  local names = { "distance", "semivariance", "pairs" }
  local columns = { state.distance, state.semivariance, state.pairs }
  if state.fitted then
    local by_bin = array.scatter(array.new(MOST_BINS, 1, 0 / 0), state.fitted.bin, state.fitted.semivariance)
    names[4], columns[4] = "fitted", array.take(by_bin, state.bin)
  end
  return tables.new(names, columns)
end

---@param self userdata
---@return string
local function show(self)
  local state, model = class.state(self), as_table(self)
  local lines = { ("variogram of %s: %s"):format(state.label, table.concat(state.notes, "; ")),
    ("%12s %13s %11s"):format("distance", "semivariance", "pairs") }
  if state.fitted then lines[2] = lines[2] .. ("%13s"):format("fitted") end
  for i = 1, #model do
    local expected = state.fitted and tables.numbers(model, "fitted")[i]
    lines[i + 2] = ("%12.6g %13.6g %11.0f"):format(state.distance[i], state.semivariance[i], state.pairs[i])
      .. (expected and expected == expected and ("%13.6g"):format(expected) or "")
  end
  return table.concat(lines, "\n")
end

local Variogram = class.define { name = "variogram", show = show }

---@param options table
---@return Fit?
local function fit_of(options)
  if #options + (options.fit and 1 or 0) > 1 then messages.fail("w.variogram takes one fit") end
  local fit = options.fit or options[1]
  if not fit and not options.data then messages.fail("w.variogram needs the option 'data', or else a fit") end
  for _, key in ipairs(fit and { "data", "formula", "value", "coords", "radius", "replicate" } or {}) do
    if options[key] then messages.fail("w.variogram: a fit brings its own %s. Leave the option out.", key) end
  end
  return fit and class.state(fit)
end

---@param sample Sample
---@param used integer
---@param seed integer
---@return string[]
local function notes_of(sample, used, seed)
  local count = #sample.values
  local notes = { used < count and ("a random %d of %d points (seed %d)"):format(used, count, seed)
    or ("%d points"):format(count) }
  if sample.missing > 0 then notes[#notes + 1] = ("%d without a value left out"):format(sample.missing) end
  if sample.replicates then notes[#notes + 1] = "pairs within replicates" end
  if sample.radius then notes[#notes + 1] = "great-circle distances" end
  return notes
end

---@param options table
---@return userdata
local function new(options)
  local fit = fit_of(options)
  if options.bins > MOST_BINS then
    messages.fail("w.variogram: bins is %d, past the limit of %d", options.bins, MOST_BINS)
  end
  local sample = fit and samples.of_fit(fit) or samples.of_table(options)
  if #sample.values < 2 then messages.fail("w.variogram needs 2 or more values, and has %d", #sample.values) end
  options.max_distance = options.max_distance or default_distance(sample)
  local pairing = pair_up(sample, options)
  local state = curve_of(pairing.call(core.variogram.sums, array.take(sample.values, pairing.rows)))
  if #state.bin == 0 then
    messages.fail("w.variogram: no two points%s lie within %.6g of each other. Give a larger max_distance.",
      sample.replicates and " of one replicate" or "", options.max_distance)
  end
  if array.first_nonfinite(state.semivariance) then
    messages.fail("w.variogram: the squares of the values overflow. Use larger units.")
  end
  local expected = fit and fitted.sums(fit, pairing, options.seed)
  state.fitted = expected and array.max(array.column(expected, 1)) > 0 and curve_of(expected) or nil
  state.label, state.notes = sample.label, notes_of(sample, #pairing.rows, options.seed)
  return class.new(Variogram, state)
end

variograms.public.variogram = api.define({
  name = "w.variogram",
  summary = "The empirical semivariogram: half the mean squared difference of pairs, by their distance.",
  details = "Every pair counts, up to 30000 points; beyond that a random subsample does, and the printout says so. "
    .. "Given a fit, it is of the response less the fitted covariates, and also holds the model's own semivariogram, "
    .. "noise included, averaged over the pairs of 48 to 512 random observations with all the others.",
  items = { "fit", "fit", "the same as the option fit" },
  options = {
    { "fit", "fit", "a fitted model, in place of the next six options" },
    { "data", "table", "the observations" },
    { "value", "string", "the column of values" },
    { "formula", "string", "in place of value: takes the residuals of this regression" },
    { "coords", "names", "the coordinate columns; x and y, or lon and lat with radius, by default" },
    { "radius", "positive", "of the sphere: coords are then degrees, and distances run along great circles" },
    { "replicate", "string", "a column: only rows that share its value are paired" },
    { "bins", "count", "the number of equal bins; empty ones are left out", default = 15 },
    { "max_distance", "positive", "where the last bin ends; a third of the points' extent by default" },
    { "seed", "seed", "for the random choices", default = 1 },
  },
  returns = "a variogram",
  example = EXAMPLE .. 'print(w.variogram{ data = data, value = "value", coords = "x", bins = 6 })\n'
    .. "print(w.variogram{ model:fit(), bins = 6 })",
}, new)

api.method(Variogram, {
  name = "variogram:table",
  summary = "A row for each bin that holds a pair.",
  returns = "a table with distance (the mean of the bin's pairs), semivariance and pairs, and fitted if there is a fit",
  example = EXAMPLE .. 'print(w.variogram{ data = data, value = "value", coords = "x" }:table())',
}, as_table)

return variograms
