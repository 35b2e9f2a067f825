-- The observations of all the responses, end to end.
local append = require "whittle.data.table.append"
local array = require "whittle.data.array"
local expression = require "whittle.term.expression"
local frame = require "whittle.data.table.frame"
local messages = require "whittle.base.messages"
local places = require "whittle.model.places"
local predictors = require "whittle.model.predictor"
local sparse = require "whittle.data.sparse"
local tables = require "whittle.data.table"

local observations = {}

---@class Observed
---@field samples Sample[] one for each response
---@field before table<Sample, integer> how many rows come before each
---@field count integer
---@field matrix Array the fixed columns of all the predictors
---@field normal boolean the Gaussian likelihood serves, and not Laplace's approximation

---@param samples Sample[]
---@param read fun(sample: Sample): Array
---@return Array
local function stack(samples, read)
  if #samples == 1 then return read(samples[1]) end
  local list = {}
  for _, sample in ipairs(samples) do
    if #sample.y > 0 then list[#list + 1] = read(sample) end
  end
  return array.stack(list)
end

---@param response Response
---@return boolean whether each of its rows has a plain normal density
function observations.is_normal(response)
  return response.family.normal == true and not (response.weights or response.censoring)
end

---@param samples Sample[]
---@return Observed
function observations.new(samples)
  local before, count, terms, normal = {}, 0, 0, true
  for _, sample in ipairs(samples) do
    before[sample], count = count, count + #sample.y
    terms = math.max(terms, sample.predictor.before + #sample.predictor.names)
    normal = normal and observations.is_normal(sample.response)
  end
  local matrix = stack(samples, function(sample) return predictors.widen(sample.predictor, sample.matrix, terms) end)
  return { samples = samples, before = before, count = count, normal = normal, matrix = array.as_matrix(matrix) }
end

---@param observed Observed
---@return boolean whether the weight of some effect in some response is estimated
function observations.has_free_loadings(observed)
  for _, sample in ipairs(observed.samples) do
    for _, loading in pairs(sample.predictor.loadings) do
      if expression.is(loading) then return true end
    end
  end
  return false
end

---One column over all the observations.
---@param observed Observed
---@param read fun(sample: Sample): Array
---@return Array
function observations.column(observed, read)
  return stack(observed.samples, read)
end

---One sparse matrix over all the observations, with empty rows for the responses that give none.
---@param observed Observed
---@param read fun(sample: Sample): Sparse?
---@return Sparse
function observations.sparse(observed, read)
  local sum
  for _, sample in ipairs(observed.samples) do
    local own = #sample.y > 0 and read(sample)
    if own and #sample.y < observed.count then
      own = sparse.selector(observations.rows(observed, sample), observed.count):t() * own
    end
    if own then sum = sum and sum + own or own end
  end
  return sum
end

---One term over all the observations.
---@param observed Observed
---@param read fun(sample: Sample): Term one value, or one for each of its rows
---@return Term term which is one value only if there is one response
function observations.term(observed, read)
  if #observed.samples == 1 then return read(observed.samples[1]) end
  local list = {}
  for _, sample in ipairs(observed.samples) do
    if #sample.y > 0 then list[#list + 1] = read(sample) * array.new(#sample.y, 1, 1) end
  end
  return expression.join(list)
end

---@param observed Observed
---@param sample Sample
---@return Array rows of that response among them all
function observations.rows(observed, sample)
  return array.range(observed.before[sample] + 1, observed.before[sample] + #sample.y)
end

---@param observed Observed
---@param sample Sample
---@param values Array with a row for each observation, and perhaps for implied rows after those
---@return Array values of that response
function observations.of_sample(observed, sample, values)
  return #values == #sample.y and values or array.take(values, observations.rows(observed, sample))
end

---@param observed Observed
---@param row integer among all the observations
---@return string place in the user's table
function observations.where(observed, row)
  local own = observed.samples[1]
  for _, sample in ipairs(observed.samples) do
    if observed.before[sample] < row then own = sample end
  end
  return tables.where(own.data, row - observed.before[own])
end

---The distinct tables, among some, whose rows see an effect.
---@param list Rows[]
---@param effect Effect
---@return userdata[]
function observations.tables_seeing(list, effect)
  local found, seen = {}, {}
  for _, rows in ipairs(list) do
    -- Levels may differ within a region.
    local data = rows.within and effect.view == "levels" and rows.within.data or rows.data
    if rows.predictor.loadings[effect] and #rows.data > 0 and not seen[data] then
      found[#found + 1], seen[data] = data, true
    end
  end
  return found
end

---@param list Rows[]
---@param effect Effect with coordinates
---@return Array places of the rows that see it
function observations.places(list, effect)
  local found = {}
  for k, data in ipairs(observations.tables_seeing(list, effect)) do
    found[k] = places.of(effect, data, effect.areas)
  end
  return found[2] and array.as_matrix(array.stack(found)) or found[1]
end

---Some columns of several tables in one, whose errors name the rows of the user's own.
---@param list userdata[]
---@param names string[]
---@return userdata
function observations.merged(list, names)
  if #list == 1 or #names == 0 then return list[1] end
  local whole = tables.new(names, frame.all_cells(list[1], names))
  for k = 2, #list do
    for _, name in ipairs(names) do
      local ours, theirs = tables.kind(whole, name), tables.kind(list[k], name)
      if ours ~= theirs and (ours == "time" or theirs == "time") then
        messages.fail("w.model: column '%s' is of the kind %s in the data of one response, but %s in another's. "
          .. "Use one kind for all.", name, theirs, ours)
      end
    end
    whole = append(whole, tables.new(names, frame.all_cells(list[k], names)))
  end
  return tables.new(names, frame.all_cells(whole), { offset = 0, where = function(row)
    for _, data in ipairs(list) do
      if row <= #data then return tables.where(data, math.floor(row)) end
      row = row - #data
    end
  end })
end

---@param observed Observed
---@return Array
function observations.offsets(observed)
  return observations.column(observed, function(sample) return sample.offset end)
end

return observations
