-- w.besag and w.bym2: an effect for each region, which is like those of its neighbours.
local api = require "whittle.base.api"
local areal_graph = require "whittle.process.areal.graph"
local array = require "whittle.data.array"
local distance = require "whittle.process.areal.distance"
local groups = require "whittle.process.groups"
local laws = require "whittle.law"
local messages = require "whittle.base.messages"
local naming = require "whittle.mesh.polygons.naming"
local processes = require "whittle.process"
local sparse = require "whittle.data.sparse"
local tables = require "whittle.data.table"

local areal = { public = {} }

---@param graph AreaGraph
---@return string
local function describe(graph)
  return ("%d regions%s%s"):format(graph.count, graph.pieces > 1 and (" in %d pieces"):format(graph.pieces) or "",
    graph.islands > 0 and (" (%s)"):format(messages.counted(graph.islands, "island")) or "")
end

---@param name string
---@param options table
---@param owner string
---@param share_of fun(process: Process, graph: AreaGraph): Term of the variance that has the graph's structure
---@return userdata
local function new(name, options, owner, share_of)
  local graph = areal_graph.of(options.regions, owner)
  local known, count = naming.new(options, graph.count, owner), graph.count
  local process = groups.process(("%s effects of %s"):format(name, describe(graph)), options, owner)
  local phi, parts = share_of(process, graph), {}
  -- As unknowns, the two parts stay well conditioned where either vanishes. Their sum and one part would not.
  if phi ~= 0 then parts[1] = laws.scaled(phi ^ -0.5 / process.sigma, graph.law) end
  if phi ~= 1 then
    parts[#parts + 1] = laws.scaled((1 - phi) ^ -0.5 / process.sigma, laws.independent(array.new(count, 1, 1)))
  end
  local sums = sparse.selector(array.new(#parts, 1, 1), 1):t():kron(sparse.identity(count))
  local binding = { law = laws.stacked(parts), covers = function() return true end,
    project = function(data) return sparse.selector(naming.numbers(known, data), count) * sums end }
  function process.bind() return binding end
  if phi ~= 0 then
    function process.left_out(data) return { ["the intercept"] = array.new(#data, 1, 1) } end
  end
  process.areal, process.layers = true, #parts
  process.implied = known.ids and { id = tables.column(known.ids, options.by) }
  return processes.new(process)
end

local REGIONS = { "regions", "any", "polygons, a list with one for each region, or a sparse matrix with 1 "
  .. "for each pair of neighbours", required = true }
local BY = { "by", "string", "the column with each row's region: its id, or else its number", required = true }
local ID = { "id", naming.ID, "the attribute of the polygons that names them, or a name for each region; by default "
  .. "the attribute named as by, if there is one" }

local EXAMPLE = [[
local strips = {}
for k = 1, 6 do strips[k] = { { k, 0 }, { k + 1, 0 }, { k + 1, 1 }, { k, 1 } } end
local data = w.table{ district = { 1, 2, 3, 5, 6 }, cases = { 4, 9, 8, 31, 22 }, expected = { 9, 11, 8, 12, 10 } }
local fit = w.model{ data = data, formula = "cases ~ 1", family = "poisson", exposure = "expected",
  process = %s }:fit()
print(fit:predict(w.table{ district = { 4 }, expected = { 1 } }))]]

areal.public.besag = api.define({
  name = "w.besag",
  makes = "process",
  summary = "An effect for each region, about the mean of its neighbours: the scaled intrinsic autoregression.",
  details = "In each connected piece the effects sum to zero, and their sds have the geometric mean sigma. A region "
    .. "with no neighbours gets an independent effect with the sd sigma. Regions without data are predicted.",
  options = { REGIONS, BY, ID,
    { "sigma", "number|parameter", "the typical standard deviation; estimated if omitted" } },
  returns = "a process",
  example = EXAMPLE:format('w.besag{ regions = strips, by = "district" }'),
}, function(options) return new("Besag", options, "w.besag", function() return 1 end) end)

areal.public.bym2 = api.define({
  name = "w.bym2",
  makes = "process",
  summary = "An effect for each region: sigma (sqrt(phi) u + sqrt(1 - phi) v), with u as in w.besag and v independent.",
  details = "In a Bayesian fit, phi has the prior w.prior.pc_mixing(0.5, 0.5) by default.",
  options = { REGIONS, BY, ID,
    { "sigma", "number|parameter", "the typical standard deviation of the sum; estimated if omitted" },
    { "phi", "number|parameter", "the share of the variance that is spatial, from 0 to 1; estimated if omitted" },
  },
  returns = "a process",
  example = EXAMPLE:format('w.bym2{ regions = strips, by = "district", phi = 0.8 }'),
}, function(options)
  return new("BYM2", options, "w.bym2", function(process, graph)
    process.distance = distance.of(graph)
    if options.phi ~= 0 and options.phi ~= 1 then
      return groups.take(process, options, { name = "phi", lower = 0, upper = 1 }, "w.bym2")
    end
    table.insert(process.quantities, { name = "phi", term = options.phi })
    return options.phi
  end)
end)

return areal
