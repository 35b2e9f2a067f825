-- Rows that some combination of the terms predicts perfectly, such as those of a year with no catch. Under a flat prior
-- their coefficients have no posterior, so those combinations get Jeffreys' prior.
local array = require "whittle.data.array"
local core = require "whittle.core"
local frames = require "whittle.formula.frame"
local matrices = require "whittle.formula.matrix"
local samples = require "whittle.model.sample"
local sparse = require "whittle.data.sparse"

local separations = {}

local NEWTON_STEPS, ROUNDING = 20, 1e-4
-- The root of a separated row's weight, beside the others'.
local VANISHING = 1e-5

---A combination of the terms that moves rows only the way that they pull. If there is one, Newton's steps in a logistic
---regression on the sides never shrink, and become it.
---@param matrix Array
---@param sides Array as samples.sides gives them
---@return Array? moves of the rows
function separations.direction(matrix, sides)
  local eta, step = array.new(#sides, 1, 0), nil
  for _ = 1, NEWTON_STEPS do
    local odds_root = array.map("exp", array.combine("max", array.combine("min", eta, 40), -40) / 2)
    local root = 1 / (odds_root + 1 / odds_root)
    local pull = ((1 + sides) / odds_root - (1 - sides) * odds_root) / 2
    step = (pull - core.gaussian.least_squares_residuals(matrix * root, pull)) / root
    local longest = array.max(array.map("abs", step))
    if longest ~= longest or longest < ROUNDING then return nil end
    if array.max(array.map("abs", step) - sides * step) < ROUNDING * longest then return step end
    eta = eta + step
  end
  return array.max(array.map("abs", step)) > 0.5 and step or nil
end

---@param observed Observed
---@param sample Sample
---@return Array?
local function tilt_of(observed, sample)
  local terms, count = #sample.predictor.names, #sample.y
  if terms == 0 then return nil end
  local matrix, sides = sample.matrix, samples.sides(sample)
  for _, other in ipairs(observed.samples) do
    -- Priors, and what dropped rows said, hold the coefficients too.
    if other.implied == "normal" then
      local own = array.take(array.transpose(other.matrix), array.range(1, terms) + sample.predictor.before)
      matrix, sides = array.stack { matrix, array.transpose(own) }, array.stack { sides, 0 * other.y }
    end
  end
  local holding = array.which(array.combine("==", sides, 0))
  if #holding >= terms and not core.collinearity.find(array.take(matrix, holding)) then return nil end
  local moves = separations.direction(matrix, sides)
  if not moves then return nil end
  local is_separated = array.combine(">", sides * moves, 10 * ROUNDING * array.max(sides * moves))
  return array.take(-sides * is_separated * core.gaussian.leverages(matrix * VANISHING ^ is_separated) / 2,
    array.range(1, count))
end

---@param sample Sample
---@param codes Array of each row's level
---@return Array sides of each level whose rows all pull one way, and 0 for the others
---@return Array counts of their rows
function separations.by_level(sample, codes)
  local adder = sparse.selector(codes, math.floor(array.max(codes))):t()
  local counts, sums = adder * (0 * codes + 1), adder * samples.sides(sample)
  return array.combine(">", counts, 0) * (array.combine("==", sums, counts) - array.combine("==", sums, -counts)),
    counts
end

---The rows of one level share a leverage of one.
---@param sample Sample
---@return Array? tilt for the levels of its wide factors
local function tilt_of_levels(sample)
  local recipe, tilt = sample.predictor.recipe, 0 * sample.y
  for _, term in ipairs(sample.within and {} or matrices.sparse_terms(recipe, frames.new(recipe.text, sample.data))) do
    if term.codes then
      local sides, counts = separations.by_level(sample, term.codes)
      local own = -array.take(sides / counts, term.codes) / 2
      -- An interaction comes after its margins, and its cells lie within their levels.
      tilt = array.scatter(tilt, array.which(own), array.take(own, array.which(own)))
    end
  end
  return #array.which(tilt) > 0 and tilt or nil
end

local known = setmetatable({}, { __mode = "k" })

---Jeffreys' prior gives each separated row half its leverage of an event on the other side.
---@param observed Observed
---@param sample Sample one of those
---@return Array? tilt the slope of that prior's log in each row's linear predictor; nil if no row is separated
function separations.tilt(observed, sample)
  known[observed] = known[observed] or {}
  local family = sample.response.family
  if not (family.low or family.high) then return nil end
  if known[observed][sample] == nil then
    local of_terms, of_levels = tilt_of(observed, sample), tilt_of_levels(sample)
    known[observed][sample] = of_terms and of_terms + (of_levels or 0) or of_levels or false
  end
  return known[observed][sample] or nil
end

return separations
