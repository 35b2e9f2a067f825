-- The unknowns of a model: its processes end to end, and how the rows of a table see them.
local areal = require "whittle.model.areal"
local array = require "whittle.data.array"
local components = require "whittle.model.components"
local core = require "whittle.core"
local evolutions = require "whittle.law.evolution"
local expression = require "whittle.term.expression"
local intrinsic = require "whittle.law.intrinsic"
local laws = require "whittle.law"
local levels = require "whittle.data.levels"
local meshes = require "whittle.mesh"
local messages = require "whittle.base.messages"
local regions = require "whittle.mesh.regions"
local sites = require "whittle.model.sites"
local sparse = require "whittle.data.sparse"
local tables = require "whittle.data.table"
local timelines = require "whittle.data.timeline"

local latents = {}

---@param component Component on a mesh
---@param data userdata
---@return Array
local function coordinates(component, data)
  local columns = {}
  for k, name in ipairs(component.coords) do columns[k] = levels.complete_column(data, name, "coordinate") end
  return array.as_matrix(array.beside(columns))
end

---@param component Component on a mesh
---@param data userdata
---@param areas Areas|false|nil the model's by default; false if every row is a point
---@return Array places a row for each row of the table; a region's is its centroid
function latents.places(component, data, areas)
  if areas == nil then areas = component.areas end
  if not areas then return coordinates(component, data) end
  local mesh = component.process.mesh
  return array.as_matrix(areal.merge(areas, data, function(rows) return coordinates(component, rows) end,
    function(chosen)
      local centres = regions.centres(areas.regions, mesh, chosen)
      return #component.coords == 3 and meshes.embed(mesh, centres) or centres
    end))
end

---@param component Component on a mesh
---@param data userdata
---@param noun string
---@param areas Areas|false|nil as in latents.places
---@return Sparse projector from the vertices
function latents.locate(component, data, noun, areas)
  if areas == nil then areas = component.areas end
  local mesh = component.process.mesh
  local function at_points(rows)
    return meshes.projector(mesh, coordinates(component, rows), noun, function(row) return tables.where(rows, row) end)
  end
  if not areas then return at_points(data) end
  return areal.merge(areas, data, at_points, function(chosen) return regions.averages(areas.regions, mesh, chosen) end)
end

---@class Part: Binding one component's share of the unknowns
---@field component Component
---@field replicates? Levels
---@field timeline? Timeline of a process that evolves, whose `project` is onto one slice
---@field basis? Term

---@param column string
---@param sources userdata[]
---@return userdata[] tables the observations, and those of targets that have the column
local function having(column, sources)
  return { sources[1], sources[2] and tables.has(sources[2], column) and sources[2] or nil }
end

---@param component Component
---@param sources userdata[]
---@param whole userdata all the model's observations
---@return Part
local function bind(component, sources, whole)
  local process = component.process
  local own = process.column and having(process.column, sources) or sources
  local time = component.time
  -- Every fold of a validation keeps the slices of all the data.
  local timeline = time and timelines.covering(process, time, { whole, having(time, sources)[2] })
  local binding = process.bind and process.bind(own, whole) or {
    law = timeline and evolutions.law(process.initial, process.stepper, timeline) or process.law,
    covers = function(data)
      return not (time and tables.has(data, time)) or timelines.cover(timeline, process, time, data)
    end,
    project = function(data, noun, areas) return latents.locate(component, data, noun, areas) end,
  }
  local replicates = component.replicate and levels.of(component.replicate, having(component.replicate, sources))
  local count, bases = replicates and #replicates.list or 1, {}
  local constraints = binding.law.constraints and count * #binding.law.constraints.pins or 0
  if constraints > intrinsic.MOST_CONSTRAINTS then
    messages.fail("%d replicates of this process need %d constraints, and the limit is %d. Use fewer, or a process "
      .. "that needs none.", count, constraints, intrinsic.MOST_CONSTRAINTS)
  end
  for i = 1, process.basis and count * (timeline and #timeline.times or 1) or 0 do bases[i] = process.basis end
  return {
    component = component,
    replicates = replicates,
    timeline = timeline,
    law = laws.repeated(binding.law, count),
    basis = process.basis and expression.block_diagonal(bases),
    project = binding.project,
    covers = function(data)
      if replicates and tables.has(data, replicates.column) and not levels.cover(replicates, data) then return false end
      return process.column and not tables.has(data, process.column) or binding.covers(data)
    end,
  }
end

---From a projector on one copy of a process to one on the part's unknowns.
---@param part Part
---@param projector Sparse
---@param data userdata? gives the replicates and the times
---@return Term
local function onto_unknowns(part, projector, data)
  if part.timeline then
    projector = core.sparse.row_kron(timelines.weights_of_rows(part.timeline, part.component.time, data), projector)
  end
  if part.replicates then projector = core.sparse.row_kron(levels.indicator(part.replicates, data), projector) end
  return part.basis and projector * part.basis or projector
end

---@param part Part
---@param data userdata
---@param matrix Sparse with a row for each row of the table
---@return Sparse matrix with those rows multiplied by the part's covariate, if it has one
function latents.times_covariate(part, data, matrix)
  local covariate = part.component.covariate
  return covariate and sparse.diagonal(levels.complete_column(data, covariate, "covariate")) * matrix or matrix
end

---@param part Part
---@param data userdata
---@param noun string
---@param areas Areas|false|nil as in latents.places
---@return Term projector from the part's own unknowns
function latents.project_part(part, data, noun, areas)
  return onto_unknowns(part, latents.times_covariate(part, data, part.project(data, noun, areas)), data)
end

---@param weight Term|boolean true stands for 1
---@param projector Term
---@return Term
local function weighted(weight, projector)
  return (weight == true or weight == 1) and projector or expression.scale(weight, projector)
end

---As latents.project_part, for a table whose rows belong to responses that each weigh the process, or ignore it.
---@param part Part
---@param data userdata
---@param noun string
---@param areas Areas|false|nil
---@return Term?
local function project_responses(part, data, noun, areas)
  local kind, blocks = tables.numbers(data, levels.RESPONSE), {}
  for k = 1, array.max(kind) do
    local rows, weight = array.which(array.combine("==", kind, k)), part.component.weights[k]
    if weight and #rows > 0 then
      blocks[#blocks + 1] = { weighted(weight, latents.project_part(part, tables.take(data, rows), noun, areas)),
        row = math.tointeger(rows[1]) - 1 }
    end
  end
  return blocks[1] and expression.blocks(#data, part.law.size, blocks)
end

---@class Latent
---@field law Law
---@field parts Part[]
local Latent = {}
Latent.__index = Latent

---Tables of targets may hold replicates or levels that the data lack, and these get unknowns of their own.
---@param model Model
---@param sources userdata[] the observations, then any tables of targets
---@return Latent|Sites
function latents.new(model, sources)
  local first = model.components[1]
  if first and first.process.gneiting then return sites.new(first, sources[1]) end
  local parts, part_laws = {}, {}
  for i, component in ipairs(model.components) do
    local whole = components.seen(component, model.observed.data)
    parts[i] = bind(component, { components.seen(component, sources[1]) or whole,
      (components.seen(component, sources[2])) }, whole)
    part_laws[i] = parts[i].law
  end
  -- Plain regression gets unknowns that no row sees, and so needs no engine of its own.
  if #parts == 0 then part_laws[1] = laws.independent(array.new(2, 1, 1)) end
  return setmetatable({ law = laws.stacked(part_laws), parts = parts }, Latent)
end

---Whether these unknowns are enough for a table's rows.
---@param data userdata
---@return boolean
function Latent:covers(data)
  for _, part in ipairs(self.parts) do
    local rows = components.seen(part.component, data)
    if rows and not part.covers(rows) then return false end
  end
  return true
end

---@param data userdata
---@param noun string what errors call its rows
---@param areas Areas|false|nil as in latents.places
---@return Term projector a row for each row, a column for each unknown
function Latent:project(data, noun, areas)
  local project = tables.has(data, levels.RESPONSE) and project_responses or latents.project_part
  return self:combine(#data, function(part) return project(part, data, noun, areas) end)
end

---One process alone, without its covariate, at the rows of a table.
---@param component Component
---@param data userdata
---@param areas Areas|false
---@return Term
function Latent:project_one(component, data, areas)
  return self:combine(#data, function(part)
    return part.component == component and onto_unknowns(part, part.project(data, "targets", areas), data) or nil
  end)
end

---@param rows integer
---@param block_of fun(part: Part): Term? its columns of a projector, or nil for zeros
---@return Term
function Latent:combine(rows, block_of)
  local blocks, offset = {}, 0
  for _, part in ipairs(self.parts) do
    local block = block_of(part)
    if block then blocks[#blocks + 1] = { block, column = offset } end
    offset = offset + part.law.size
  end
  if #blocks == 0 then return 0 * sparse.selector(array.new(rows, 1, 1), self.law.size) end
  return #self.parts == 1 and blocks[1][1] or expression.blocks(rows, offset, blocks)
end

---The sum of some processes at the vertices of a mesh. Past its own mesh, a process keeps its closest value.
---@param mesh Mesh
---@param chosen table<Component, boolean|Term> true, or a weight
---@param data userdata? a row for each vertex, if there are replicates or times; or several such runs of rows
---@return Term
function Latent:project_vertices(mesh, chosen, data)
  local count = meshes.describe(mesh).vertices
  local before = array.range(0, (data and #data or count) - 1)
  local runs = sparse.selector(before - count * array.map("floor", before / count) + 1, count)
  return self:combine(#before, function(part)
    if not chosen[part.component] then return nil end
    local own = part.component.process.mesh
    return weighted(chosen[part.component], onto_unknowns(part, own == mesh and runs or runs * meshes.projector(own,
      array.as_matrix(core.fem.closest_points(own, meshes.vertices(mesh))), "vertices of the finest mesh"), data))
  end)
end

return latents
