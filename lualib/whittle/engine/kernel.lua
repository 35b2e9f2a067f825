-- The posterior of a model whose process is a covariance function: exact, or by Vecchia's approximation.
local array = require "whittle.data.array"
local core = require "whittle.core"
local graphs = require "whittle.term.graph"
local messages = require "whittle.base.messages"
local plans = require "whittle.engine.plan"
local sites = require "whittle.model.sites"
local sparse = require "whittle.data.sparse"
local tables = require "whittle.data.table"

local kernels = {}

-- The most observations in a replicate that are exact by default, and the most targets of exact draws.
local MOST_EXACT, MOST_DRAWN = 3000, 5000
local NEIGHBOURS, MOST_NEIGHBOURS = 30, 200
-- One covariance and its slopes, in the operations of plans.RATE, and the evaluations of a typical search.
local PAIR_COST, EVALUATIONS = 5000, 12
-- In log-likelihood, for the search before the neighbours are chosen again.
local ROUGH_TOLERANCE = 5
-- Less than this is taken to fit, without asking the system.
local FEW_BYTES = 5e7
-- Below this share of the precision, nothing else informs a row.
local LEAST_SLACK = 1e-9

kernels.OPTION = { "neighbours", "count", ("for w.gneiting: Vecchia's approximation conditions each row on this many; "
  .. "by default %d past %d rows in a replicate. As many as the rows gives the exact likelihood")
  :format(NEIGHBOURS, MOST_EXACT) }

---@param rows Array the observations' sites
---@param wanted integer?
---@return integer? neighbours nil for the exact likelihood
local function neighbours_for(rows, wanted)
  if not wanted then return sites.replicate_size(rows) > MOST_EXACT and NEIGHBOURS or nil end
  if wanted >= #rows - 1 then return nil end
  return wanted <= MOST_NEIGHBOURS and wanted or messages.fail("model:fit: neighbours must be at most %d, or %d or "
    .. "more for the exact likelihood, not %d", MOST_NEIGHBOURS, #rows - 1, wanted)
end

---@param rows Array the observations' sites
---@param neighbours integer?
---@param searching boolean
---@return { seconds: number, bytes: number }
local function cost(rows, neighbours, searching)
  local size = neighbours or sites.replicate_size(rows)
  local per_row = neighbours and PAIR_COST * size ^ 2 / 2 + size ^ 3 or PAIR_COST * size / 2 + size ^ 2
  return { seconds = #rows * per_row / plans.RATE * (searching and EVALUATIONS or 1 / 3),
    bytes = neighbours and 80 * #rows * size or 8 * size * (#rows + (searching and 2 * size or 0)) }
end

---@param model Model
---@return Plan
function kernels.plan(model)
  local neighbours = neighbours_for(model.projector)
  local own, available = cost(model.projector, neighbours, #model.free > 0), core.system.available_memory()
  local other = { obstacle = "it needs a sparse precision" }
  return { entries = { cholesky = other, covariance = own, iterative = other }, engine = "covariance",
    refused = own.bytes > available, available = available, subject = kernels.title(neighbours) }
end

---@param neighbours integer?
---@return string
function kernels.title(neighbours)
  return neighbours and ("Vecchia's approximation with %d neighbour%s"):format(neighbours, neighbours == 1 and ""
    or "s")
    or "the exact likelihood"
end

---@param numbers Term
---@return Array flags nonzero for each entry that a parameter moves, at values with nothing special about them
local function moving(numbers)
  local free = graphs.parameters_of { numbers }
  if #free == 0 then return 0 * graphs.evaluate(numbers, {}) end
  local graph <close> = graphs.varying(free, array.uniforms(#free, 1, 1))
  return array.row_sums(array.transpose(array.combine("~=", graph:slopes(numbers), 0)))
end

---@class KernelPosterior: Posterior
---@field neighbours? integer of Vecchia's approximation
---@field aimed? KernelPosterior the same posterior, with the targets that were last asked for
local Posterior = {}
Posterior.__index = Posterior

---Frees the C memory without waiting for the collector.
function Posterior:__close()
  if self.aimed then self.aimed:__close() end
  for _, owner in ipairs { self.likelihood, self.engine, self.graph.native } do core.userdata.release(owner) end
end

---Makes the engine and its likelihood.
function Posterior:build()
  local graph, conditions, model = self.graph, self.conditions, self.latent.kernel.process.gneiting
  local observed = conditions.observed
  local description = { kernel = { dimension = model.dimension, space = model.space, time = model.time },
    numbers = graph:node(model.numbers), noise = graph:node(observed.noise ^ 2), wanted = moving(model.numbers),
    observed = conditions.projector, targets = self.targets }
  self.engine = self.neighbours and core.vecchia.engine(graph.native, description, self.neighbours)
    or core.kernel.exact(graph.native, description)
  self.likelihood = core.gaussian.new(self.engine, observed.matrix, observed.response, conditions.restricted,
    conditions.scale_direction)
end

---@param conditions Conditions whose projector holds the observations' sites
---@param neighbours integer?
---@param targets Array? sites
---@return KernelPosterior
local function new(conditions, neighbours, targets)
  local needed = cost(conditions.projector, neighbours, (conditions.free or 0) > 0).bytes
  if needed > FEW_BYTES and needed > core.system.available_memory() then
    messages.fail("%s would need about %s of memory, and %s is free. Fit with fewer neighbours.",
      kernels.title(neighbours), plans.show_bytes(needed), plans.show_bytes(core.system.available_memory()))
  end
  local self = setmetatable({ conditions = conditions, graph = conditions.graph, latent = conditions.latent,
    values = conditions.graph.values, engine_name = "covariance", form = "kernel", neighbours = neighbours,
    targets = targets, note = "using " .. kernels.title(neighbours) }, Posterior)
  self:build()
  return self
end

---@param conditions Conditions
---@return KernelPosterior
function kernels.posterior(conditions)
  if conditions.engine == "cholesky" or conditions.engine == "iterative" or conditions.engine == "mumps" then
    messages.fail('w.gneiting has no sparse precision, which the %s engine needs. Use engine = "covariance".',
      conditions.engine)
  end
  return new(conditions, neighbours_for(conditions.projector, conditions.settings and conditions.settings.neighbours))
end

---@param likelihood userdata
---@param search Array
---@param iterations integer
---@param tolerance number
---@return table result
local function climb(likelihood, search, iterations, tolerance)
  local result, cause = core.gaussian.maximise(likelihood, search, iterations, tolerance)
  return result or messages.fail("the model cannot be computed at %s: %s\n  A smooth covariance with little noise "
    .. "loses all digits. Try more noise, a shorter scale or a rougher spatial model.",
    #search > 0 and "its starting values" or "these parameters", cause)
end

---Which rows are neighbours depends on the parameters, so they are chosen again near the estimates.
---@param search Array a row for each parameter: start, lowest, highest and reach
---@param iterations integer
---@param tolerance number
---@return table result
function Posterior:maximise(search, iterations, tolerance)
  if not self.neighbours or #search == 0 then return climb(self.likelihood, search, iterations, tolerance) end
  local rough = climb(self.likelihood, search, iterations, ROUGH_TOLERANCE)
  core.userdata.release(self.likelihood)
  core.userdata.release(self.engine)
  self:build()
  local result = climb(self.likelihood, array.as_matrix(array.beside { rough.parameters, array.column(search, 2),
    array.column(search, 3), array.column(search, 4) }), iterations, tolerance)
  result.evaluations = result.evaluations + rough.evaluations
  return result
end

---A fit that was asked to be exact stays so as rows are added.
---@return string engine
---@return table settings
function Posterior:heir()
  local asked = self.conditions.settings and self.conditions.settings.neighbours
  return "covariance", { neighbours = self.neighbours or asked and math.maxinteger }
end

---Another posterior at this one's parameters.
---@param neighbours integer?
---@param targets Array?
---@return KernelPosterior
---@return table result
function Posterior:again(neighbours, targets)
  local conditions = self.conditions
  local other = new({ graph = graphs.new(self.values), observed = conditions.observed, latent = self.latent,
    projector = conditions.projector }, neighbours, targets)
  return other, other:maximise(array.new(0, 4), 0, 0)
end

---An engine has its targets among its unknowns, so each set of them gets its own.
---@param targets Targets whose projector holds their sites
---@param neighbours integer?
---@return userdata likelihood
---@return Array design
---@return Sparse selection of the targets
function Posterior:aim(targets, neighbours)
  local rows, aimed = targets.projector, self.aimed
  if not (aimed and rawequal(aimed.targets, rows) and aimed.neighbours == neighbours) then
    self.aimed = nil
    if aimed then aimed:__close() end
    self.aimed = self:again(neighbours, rows)
  end
  local count = #self.conditions.projector
  return self.aimed.likelihood, targets.matrix, sparse.selector(array.range(count + 1, count + #rows), count + #rows)
end

---@param targets Targets
---@return Array
function Posterior:mean(targets)
  return core.gaussian.mean(self:aim(targets, self.neighbours)) + targets.offset
end

---@param targets Targets
---@return Array
function Posterior:variance(targets)
  return core.gaussian.variance(self:aim(targets, self.neighbours))
end

---@param targets Targets
---@param seed integer
---@param count integer
---@return Array draws a column each
function Posterior:draws(targets, seed, count)
  local neighbours = self.neighbours or sites.replicate_size(targets.projector) > MOST_DRAWN and 2 * NEIGHBOURS or nil
  local likelihood, matrix, selection = self:aim(targets, neighbours)
  return core.gaussian.draws(likelihood, matrix, selection, seed, count) + targets.offset
end

---With P = V^-1 - V^-1 X (X' V^-1 X)^-1 X' V^-1, a row's error is (P y) / P_ii, of variance 1 / P_ii.
---@param noise Array|number the variance
---@return Array mean less the offset
---@return Array variance of the signal
function Posterior:leave_one_out(noise)
  local observed = self.conditions.observed
  local neighbours = sites.replicate_size(self.conditions.projector) > MOST_EXACT and self.neighbours or nil
  local other <close>, result = self:again(neighbours and math.min(2 * neighbours, MOST_NEIGHBOURS))
  local terms = #result.coefficients
  local columns = terms == 0 and observed.response or array.beside {
    array.product(observed.matrix, result.root), observed.response - array.product(observed.matrix,
      result.coefficients) }
  local solved = (neighbours and core.vecchia or core.kernel).precision(other.engine, columns)
  local diagonal = array.column(solved, terms + 2)
  local precision = diagonal
  for k = 1, terms do precision = precision - array.column(solved, k) ^ 2 end
  local alone = array.which(array.combine("<", precision / diagonal, LEAST_SLACK))[1]
  if alone then
    messages.fail("%s cannot be predicted from the other rows: it alone sets a coefficient. Merge its factor level "
      .. "with another, or filter out the row.", tables.where(observed.data, math.tointeger(alone)))
  end
  return observed.response - array.column(solved, terms + 1) / precision, array.combine("max", 1 / precision - noise, 0)
end

return kernels
