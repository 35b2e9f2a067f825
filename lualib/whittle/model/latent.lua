-- The unknowns of a model: its processes end to end, and how the rows of a table see them.
local array = require "whittle.array"
local core = require "whittle.core"
local expression = require "whittle.expression"
local laws = require "whittle.law"
local levels = require "whittle.model.levels"
local meshes = require "whittle.mesh"
local messages = require "whittle.messages"
local sparse = require "whittle.sparse"
local tables = require "whittle.table"

local latents = {}

---@param data userdata
---@param name string
---@param noun string
---@return Array
local function complete_column(data, name, noun)
  local column = tables.numbers(data, name)
  local blank = array.first_nonfinite(column)
  if blank then
    messages.fail("%s: the %s '%s' is blank or infinite. Fill it in, or filter out the row.", tables.where(data, blank),
      noun, name)
  end
  return column
end

---@param component Component on a mesh
---@param data userdata
---@return Array places a row for each row of the table
function latents.places(component, data)
  local columns = {}
  for k, name in ipairs(component.coords) do columns[k] = complete_column(data, name, "coordinate") end
  return array.as_matrix(array.beside(columns))
end

---@param component Component on a mesh
---@param data userdata
---@param noun string
---@return Sparse projector from the vertices
function latents.locate(component, data, noun)
  return meshes.projector(component.process.mesh, latents.places(component, data), noun,
    function(row) return tables.where(data, row) end)
end

---@class Part: Binding one component's share of the unknowns
---@field component Component
---@field replicates? Levels

---@param column string
---@param sources userdata[]
---@return userdata[] tables the observations, and those of targets that have the column
local function having(column, sources)
  return { sources[1], sources[2] and tables.has(sources[2], column) and sources[2] or nil }
end

---@param component Component
---@param sources userdata[]
---@return Part
local function bind(component, sources)
  local process = component.process
  local binding = process.bind and process.bind(process.column and having(process.column, sources) or sources) or {
    law = process.law,
    covers = function() return true end,
    project = function(data, noun) return latents.locate(component, data, noun) end,
  }
  local replicates = component.replicate and levels.of(component.replicate, having(component.replicate, sources))
  local count, bases = replicates and #replicates.list or 1, {}
  for i = 1, count do bases[i] = process.basis end
  return {
    component = component,
    replicates = replicates,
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
---@param data userdata? gives the replicates
---@return Term
local function onto_unknowns(part, projector, data)
  if part.replicates then projector = core.sparse.row_kron(levels.indicator(part.replicates, data), projector) end
  return part.basis and projector * part.basis or projector
end

---@class Latent
---@field law Law
---@field parts Part[]
local Latent = {}
Latent.__index = Latent

---Tables of targets may hold replicates or levels that the data lack, and these get unknowns of their own.
---@param model Model
---@param sources userdata[] the observations, then any tables of targets
---@return Latent
function latents.new(model, sources)
  local parts, part_laws = {}, {}
  for i, component in ipairs(model.components) do
    parts[i] = bind(component, sources)
    part_laws[i] = parts[i].law
  end
  return setmetatable({ law = laws.stacked(part_laws), parts = parts }, Latent)
end

---Whether these unknowns are enough for a table's rows.
---@param data userdata
---@return boolean
function Latent:covers(data)
  for _, part in ipairs(self.parts) do
    if not part.covers(data) then return false end
  end
  return true
end

---@param data userdata
---@param noun string what errors call its rows
---@return Term projector a row for each row, a column for each unknown
function Latent:project(data, noun)
  local blocks = {}
  for i, part in ipairs(self.parts) do
    local projector, covariate = part.project(data, noun), part.component.covariate
    if covariate then projector = sparse.diagonal(complete_column(data, covariate, "covariate")) * projector end
    blocks[i] = onto_unknowns(part, projector, data)
  end
  return expression.beside(blocks)
end

---The sum of some processes at the vertices of a mesh.
---@param mesh Mesh
---@param chosen table<Component, boolean>
---@param data userdata? a row for each vertex, if there are replicates
---@return Term
function Latent:project_vertices(mesh, chosen, data)
  local blocks, count, offset = {}, meshes.describe(mesh).vertices, 0
  for _, part in ipairs(self.parts) do
    if chosen[part.component] then
      local own = part.component.process.mesh
      local projector = own == mesh and sparse.identity(count) or meshes.projector(own, meshes.vertices(mesh),
        "vertices of the finest mesh")
      blocks[#blocks + 1] = { onto_unknowns(part, projector, data), column = offset }
    end
    offset = offset + part.law.size
  end
  return #self.parts == 1 and blocks[1][1] or expression.blocks(count, offset, blocks)
end

return latents
