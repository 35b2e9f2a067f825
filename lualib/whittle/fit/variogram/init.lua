-- w.variogram: the empirical semivariogram, and a fit's own beside it.
local api = require "whittle.base.api"
local array = require "whittle.data.array"
local calendars = require "whittle.data.calendar"
local class = require "whittle.base.class"
local core = require "whittle.core"
local degrees = require "whittle.mesh.degrees"
local EXAMPLE = require "whittle.model.example"
local fitted = require "whittle.fit.variogram.fitted"
local lags = require "whittle.fit.variogram.lags"
local messages = require "whittle.base.messages"
local points = require "whittle.data.points"
local samples = require "whittle.fit.variogram.sample"
local sparse = require "whittle.data.sparse"
local subjects = require "whittle.fit.subject"
local tables = require "whittle.data.table"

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
---@field lag? Array of each row, where the curves of several time lags follow one another
---@field label string
---@field notes string[]

---@class Pairing
---@field rows Array those of the sample that are used, in the order that C needs
---@field call fun(sums: function, ...): Array calls a function of core.variogram on them

---A third of the diagonal of the points' bounding box, or of their widest arc.
---@param sample Cloud
---@return number
local function default_distance(sample)
  local bounds, squares = points.bounds(sample.places), 0
  for k, low in ipairs(bounds.low) do squares = squares + (bounds.high[k] - low) ^ 2 end
  if squares == 0 then messages.fail("w.variogram: the points are all at one place. Check coords.") end
  return (sample.radius and sample.radius * degrees.spread(sample.places / sample.radius) or math.sqrt(squares)) / 3
end

---All the points, or as many at random as make an affordable number of pairs.
---@param sample Cloud
---@param seed integer
---@return Array rows
local function affordable_rows(sample, seed)
  local groups = lags.groups(sample, 0)
  local count, distinct = #groups, core.table.distinct(groups)
  local sizes = sparse.selector(core.table.match(groups, distinct), #distinct):t() * array.new(count, 1, 1)
  local kept = math.floor(count * MOST_POINTS / math.sqrt(array.sum(sizes ^ 2)) + 0.5)
  if kept >= count then return array.range(1, count) end
  return array.take(array.order(array.uniforms(count, 1, seed)), array.range(1, kept))
end

---@param sample Cloud
---@param options table with bins and max_distance
---@param rows Array
---@param groups Array one for each of those rows
---@return Pairing
local function pair_up(sample, options, rows, groups)
  local order = array.order(array.beside { groups, array.take(array.column(sample.places, 1), rows) })
  rows, groups = array.take(rows, order), array.take(groups, order)
  local places = array.take(sample.places, rows)
  local period = array.from(sample.period or array.new(select(2, array.size(places)), 1, 0))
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

---The curves of some time lags, one after another.
---@param sample Cloud
---@param rows Array
---@param options table
---@return Variogram
local function curves_in_time(sample, rows, options)
  local all, lag_of_bin = {}, {}
  for k, lag in ipairs(lags.chosen(sample, options.lags)) do
    all[k] = lags.sums(sample, rows, lag, function(...) return pair_up(sample, options, ...) end)
    lag_of_bin[k] = array.new(options.bins, 1, lag)
    if options.lags and array.max(array.column(all[k], 1)) == 0 then
      messages.fail("w.variogram: no two points within %.6g of each other lie %.6g%s apart in time. Leave that lag "
        .. "out, or give a larger max_distance.", options.max_distance, lag, sample.timeline.dated and " days" or "")
    end
  end
  local state = curve_of(array.stack(all))
  state.lag = array.take(array.stack(lag_of_bin), state.bin)
  return state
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
  if state.lag then
    table.insert(names, 1, "lag")
    table.insert(columns, 1, state.lag)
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
  if state.lag then lines[2] = ("%10s"):format("lag") .. lines[2] end
  for i = 1, #model do
    local expected = state.fitted and tables.numbers(model, "fitted")[i]
    lines[i + 2] = (state.lag and ("%10.6g"):format(state.lag[i]) or "")
      .. ("%12.6g %13.6g %11.0f"):format(state.distance[i], state.semivariance[i], state.pairs[i])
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
  for _, key in ipairs(fit and { "data", "formula", "value", "coords", "radius", "replicate", "time" } or {}) do
    if options[key] then messages.fail("w.variogram: a fit brings its own %s. Leave the option out.", key) end
  end
  if options.response and not fit then messages.fail("w.variogram: response needs a fit. With data, give value.") end
  return fit and class.state(fit)
end

---@param sample Cloud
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
  local sample, seen
  if fit then sample, seen = samples.of_fit(fit, options) else sample = samples.of_table(options) end
  if #sample.values < 2 then messages.fail("w.variogram needs 2 or more values, and has %d", #sample.values) end
  if options.lags and not sample.times then
    messages.fail("w.variogram: lags needs time, the name of the column of times, or a fit that evolves")
  end
  options.max_distance = options.max_distance or default_distance(sample)
  local rows, by_lag = affordable_rows(sample, options.seed), options.time or options.lags
  local pairing = not by_lag and pair_up(sample, options, rows, array.take(lags.groups(sample, 0), rows))
  local state = by_lag and curves_in_time(sample, rows, options)
    or curve_of(pairing.call(core.variogram.sums, array.take(sample.values, pairing.rows)))
  if #state.bin == 0 then
    messages.fail("w.variogram: no two points%s lie within %.6g of each other. Give a larger max_distance.",
      sample.times and " of one time" or sample.replicates and " of one replicate" or "", options.max_distance)
  end
  if array.first_nonfinite(state.semivariance) then
    messages.fail("w.variogram: the squares of the values overflow. Use larger units.")
  end
  local expected, anchors
  if fit and pairing then expected, anchors = fitted.sums(fit, seen, pairing, options.seed) end
  state.fitted = expected and array.max(array.column(expected, 1)) > 0 and curve_of(expected) or nil
  state.label, state.notes = sample.label, notes_of(sample, #rows, options.seed)
  if state.fitted and anchors < #rows then
    table.insert(state.notes, ("fitted from the pairs of a random %d"):format(anchors))
  end
  if sample.times and not by_lag then table.insert(state.notes, "pairs at one time") end
  if by_lag and sample.timeline.calendar then
    table.insert(state.notes, ("lags by the calendar, at %.4g days a month"):format(calendars.MONTH))
  end
  return class.new(Variogram, state)
end

variograms.public.variogram = api.define({
  name = "w.variogram",
  summary = "The empirical semivariogram: half the mean squared difference of pairs, by their distance.",
  details = "Every pair counts, up to 30000 points; beyond that a random subsample does, and the printout says so. "
    .. "Given a fit, it is of the response less the fitted covariates, and also holds the model's own semivariogram, "
    .. "noise included, averaged over the pairs of 48 to 512 random observations with all the others. "
    .. "A fit that evolves pairs rows of one time; with lags, it gives the empirical curves alone.",
  items = { "fit", "fit", "the same as the option fit" },
  options = {
    { "fit", "fit", "a fitted model, in place of the next seven options" },
    { "data", "table", "the observations" },
    { "value", "string", "the column of values" },
    { "formula", "string", "in place of value: takes the residuals of this regression" },
    { "coords", "names", "the coordinate columns; x and y, or lon and lat with radius, by default" },
    { "radius", "positive", "of the sphere: coords are then degrees, and distances run along great circles" },
    { "replicate", "string", "a column: only rows that share its value are paired" },
    { "time", "string", "a column of numbers or dates: gives a curve for each of lags" },
    subjects.SINGLE,
    { "lags", "finite_array", "differences in time, in days for dates; 0 to 3 steps by default" },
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
  returns = "a table with distance (the mean of the bin's pairs), semivariance and pairs, fitted if there is a fit, "
    .. "and lag if there are lags",
  example = EXAMPLE .. 'print(w.variogram{ data = data, value = "value", coords = "x" }:table())',
}, as_table)

return variograms
