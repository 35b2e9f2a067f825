-- Rows that a likelihood weighs after the observations: for a Poisson-link hurdle, for the priors of coefficients,
-- and for a model's past.
local array = require "whittle.data.array"
local families = require "whittle.family"
local observations = require "whittle.model.observed"
local predictors = require "whittle.model.predictor"
local samples = require "whittle.model.sample"
local sparse = require "whittle.data.sparse"
local tables = require "whittle.data.table"

local implied = {}

---@param names string[] of all the coefficients
---@param y Array
---@param matrix Array
---@param noise Array|number
---@return Sample sample of normal rows that see no effect
local function normal_rows(names, y, matrix, noise)
  local family = families.named.gaussian
  local sample = { response = { family = family }, y = y, matrix = array.as_matrix(matrix), offset = 0 * y,
    implied = "normal", rows = array.range(1, #y),
    predictor = { effects = {}, loadings = {}, names = names, before = 0 }, data = tables.new({ "y" }, { y }),
    outcome = { family = family, parameters = { 1 }, extra = noise } }
  return sample --[[@as any]]
end

---@param list Sample[]
---@param amount Sample of a hurdle
---@return Sample presence
local function presence_of(list, amount)
  for _, sample in ipairs(list) do
    local part = sample.response.part
    if part and sample ~= amount and part.whole == amount.response.part.whole then return sample end
  end
  error("a hurdle has two parts")
end

---The three runs of host/inference/family/poisson_link.h, the last of which reads the amounts.
---@param names string[]
---@param amount Sample
---@param presence Sample
---@return Sample[]
local function runs_of(names, amount, presence)
  local all = array.range(1, #amount.y)
  local runs = { samples.take(presence, array.which(presence.y)), samples.take(amount, all), samples.take(amount, all) }
  local sum, predictor = runs[3], { effects = {}, loadings = {}, names = names, before = 0 }
  predictor.field = amount.predictor.field
  sum.predictor, sum.data, sum.offset, sum.matrix = predictor, runs[1].data, runs[1].offset + amount.offset, nil
  for k = 1, 2 do
    local own = runs[k].predictor
    for _, effect in ipairs(own.effects) do
      if not predictor.loadings[effect] then table.insert(predictor.effects, effect) end
      predictor.loadings[effect] = own.loadings[effect] + (predictor.loadings[effect] or 0)
    end
    sum.matrix, runs[k].implied = predictors.widen(own, runs[k].matrix, #names) + (sum.matrix or 0), "run"
  end
  sum.matrix, sum.implied, sum.amount = array.as_matrix(sum.matrix), "sum", amount
  return runs
end

---@param weighed Observed
---@param amount Sample
---@return Sample[]? runs of the two predictors and of their sum, if it is the amount of a Poisson-link hurdle
function implied.runs(weighed, amount)
  for k, sample in ipairs(weighed.samples) do
    if sample.amount == amount then return { table.unpack(weighed.samples, k - 2, k) } end
  end
  return nil
end

---@param model Description
---@return Sample? sample with a row for each prior
local function of_priors(model)
  local places, means, sds = {}, {}, {}
  for _, response in ipairs(model.responses) do
    local predictor = response.predictors[1]
    for j, name in ipairs(predictor.names) do
      local prior, k = response.priors[name], #places + 1
      if prior then places[k], means[k], sds[k] = predictor.before + j, prior.centre, prior.spread end
    end
  end
  return places[1] and normal_rows(model.names, array.from(means),
    sparse.selector(array.from(places), #model.names):dense(), array.from(sds))
end

---@param sample Sample
---@return boolean whether implied rows hold its density, so that its own weigh nothing
function implied.stand_for(sample)
  local part = sample.response.part
  return part ~= nil and part.is_amount and part.whole.poisson_link and not sample.implied
end

---@param model Description
---@param observed Observed its observations, or some of them
---@return Observed weighed those, and then the implied rows
function implied.weighed(model, observed)
  local list, past = { table.unpack(observed.samples) }, model.past
  for _, sample in ipairs(observed.samples) do
    if implied.stand_for(sample) and #sample.y > 0 then
      table.move(runs_of(model.names, sample, presence_of(observed.samples, sample)), 1, 3, #list + 1, list)
    end
  end
  list[#list + 1] = of_priors(model)
  list[#list + 1] = past and normal_rows(model.names, past.y, past.matrix, 1)
  if #list == #observed.samples then return observed end
  local weighed = observations.new(list)
  weighed.normal = observed.normal
  return weighed
end

---@param model Model
---@param flags Array[] of the rows that each response drops
---@return Array flags of the implied rows that go with them; a prior stays
function implied.flags(model, flags)
  local list, all = { array.new(0, 1) }, model.weighed.samples
  for k, sample in ipairs(model.observed.samples) do
    for _ = 1, implied.stand_for(sample) and 3 or 0 do list[#list + 1] = flags[k] end
  end
  for k, sample in ipairs(all) do
    if sample.implied == "normal" then
      list[#list + 1] = array.new(#sample.y, 1, model.past and k == #all and 1 or 0)
    end
  end
  return array.stack(list)
end

return implied
