-- The law of a Gneiting process at given sites: exact for a few, and by Vecchia's approximation for many.
local array = require "whittle.data.array"
local distinct = require "whittle.data.distinct"
local expression = require "whittle.term.expression"
local graphs = require "whittle.term.graph"
local laws = require "whittle.law"
local messages = require "whittle.base.messages"

local precisions = {}

precisions.NEIGHBOURS, precisions.MOST_NEIGHBOURS = 30, 200
-- The most sites of one replicate that are exact by default, and the most further sites of targets.
precisions.MOST_EXACT = 1000
local MOST_TARGETS = 2000
-- Independent noise of this share of the variance keeps a smooth covariance invertible.
local JITTER = 1e-8
local GROUP, FIELD = 5, 6

---@param numbers Term
---@return Array flags nonzero for each entry that a parameter moves, at values with nothing special about them
local function moving(numbers)
  local free = graphs.parameters_of { numbers }
  if #free == 0 then return 0 * graphs.evaluate(numbers, {}) end
  local graph <close> = graphs.varying(free, array.uniforms(#free, 1, 1))
  return array.row_sums(array.transpose(array.combine("~=", graph:slopes(numbers), 0)))
end

---What C needs to know of a covariance, besides its numbers and its sites.
---@param model Gneiting
---@param numbers Term its own, or the standardised ones
---@return table kernel
---@return Array wanted flags the numbers that are estimated
function precisions.describe(model, numbers)
  return { dimension = model.dimension, space = model.space, time = model.time, fields = #model.sigmas },
    moving(numbers)
end

---@param wanted integer? the option neighbours
---@param count integer of rows or sites
---@param exact boolean they are few enough for that to be the default
---@return integer? neighbours nil to be exact
function precisions.neighbours(wanted, count, exact)
  if not wanted then return not exact and precisions.NEIGHBOURS or nil end
  if wanted >= count - 1 then return nil end
  if wanted > precisions.MOST_NEIGHBOURS then
    messages.fail("model:fit: neighbours must be at most %d, or %d or more for the exact likelihood, not %d",
      precisions.MOST_NEIGHBOURS, count - 1, wanted)
  end
  return wanted
end

---@param neighbours integer
---@return string
function precisions.title(neighbours)
  return "Vecchia's approximation with " .. messages.counted(neighbours, "neighbour")
end

---@class Correlation what the nodes of one process share
---@field inputs Term[] its numbers with a sigma of 1, and the jitter
---@field kernel table
---@field wanted Array

---@param correlation Correlation
---@param operation string
---@param sites Array
---@param given integer? for vecchia_rows, as host/engine/vecchia/vecchia_rows.h has it
---@param neighbours integer?
---@return Term
local function node(correlation, operation, sites, given, neighbours)
  local detail = { kernel = correlation.kernel, wanted = correlation.wanted, observed = sites, given = given,
    neighbours = neighbours }
  return expression.new { operation = operation, inputs = correlation.inputs, detail = detail,
    rows = #sites - (given or 0), columns = #sites }
end

---The precision of one replicate, in blocks that add up.
---@param correlation Correlation
---@param sites Array
---@param observed integer how many come before the targets
---@param neighbours integer?
---@return Term[] terms each of which starts at the first site
local function terms_of(correlation, sites, observed, neighbours)
  if not neighbours and #sites - observed <= MOST_TARGETS then
    return { node(correlation, "kernel_inverse", sites) }
  end
  local terms, seen = {}, array.take(sites, array.range(1, observed))
  if observed > 0 and neighbours then
    terms[1] = expression.gram(node(correlation, "vecchia_rows", seen, 0, neighbours), 1)
  elseif observed > 0 then
    terms[1] = node(correlation, "kernel_inverse", seen)
  end
  if #sites > observed then
    local rows = node(correlation, "vecchia_rows", sites, observed, math.min(2 * (neighbours or precisions.NEIGHBOURS),
      precisions.MOST_NEIGHBOURS))
    terms[#terms + 1] = expression.gram(rows, 1)
  end
  return terms
end

---@param model Gneiting
---@param sites Array distinct rows of x, y, z, time, replicate and field; by replicate, and then the observed first
---@param is_target Array
---@param wanted integer? the option neighbours
---@return Law
---@return string? note if the law of the observed sites is approximate
---@return string? warning if that is exact, but the targets' is not
function precisions.law(model, sites, is_target, wanted)
  local kernel, flags = precisions.describe(model, model.standardised)
  local correlation = { kernel = kernel, wanted = flags, inputs = { model.standardised, JITTER } }
  local starts, groups, most, most_targets = distinct.rows(array.column(sites, GROUP)), {}, 0, 0
  for k = 1, #starts do
    local rows = array.range(starts[k], (starts[k + 1] or #sites + 1) - 1)
    groups[k] = { rows = rows, observed = #rows - #array.which(array.take(is_target, rows)) }
    most, most_targets = math.max(most, groups[k].observed), math.max(most_targets, #rows - groups[k].observed)
  end
  local neighbours = precisions.neighbours(wanted, most, most <= precisions.MOST_EXACT)
  local blocks = {}
  for _, group in ipairs(groups) do
    local before = math.tointeger(group.rows[1]) - 1
    for _, term in ipairs(terms_of(correlation, array.take(sites, group.rows), group.observed, neighbours)) do
      blocks[#blocks + 1] = { term, row = before, column = before }
    end
  end
  -- A vector of one would be taken for a number.
  if #sites == 1 then blocks[2] = { array.new(1, 1, 1), row = 1, column = 1 } end
  local size, sigma = math.max(#sites, 2), model.sigmas[1]
  if model.fields then
    local fields = array.stack { array.column(sites, FIELD), array.new(size - #sites, 1, 0) }
    sigma = expression.take(expression.join(model.sigmas), fields + 1)
  end
  return laws.scaled(1 / sigma, laws.with_precision(expression.blocks(size, size, blocks))),
    neighbours and "using " .. precisions.title(neighbours),
    not neighbours and most_targets > MOST_TARGETS and ("these targets have %d new sites, so they are taken together "
      .. "by %s. Up to %d are exact."):format(most_targets, precisions.title(2 * precisions.NEIGHBOURS), MOST_TARGETS)
      or nil
end

return precisions
