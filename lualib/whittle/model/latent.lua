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

---@class Latent
---@field law Law
---@field replicates? Levels
---@field covers fun(data: userdata): boolean whether these unknowns are enough for a table's rows
---@field project fun(data: userdata, noun: string): Term a row for each row, a column for each unknown

---@param model Model
---@param data userdata
---@return Array places a row for each row of the table
function latents.places(model, data)
  local columns = {}
  for k, name in ipairs(model.coords) do
    columns[k] = tables.numbers(data, name)
    local blank = array.first_nonfinite(columns[k])
    if blank then
      messages.fail("%s: the coordinate '%s' is blank or infinite. Fill it in, or filter out the row.",
        tables.where(data, blank), name)
    end
  end
  return array.as_matrix(array.beside(columns))
end

---@param model Model
---@param mesh Mesh
---@param data userdata
---@param noun string
---@return Sparse
function latents.locate(model, mesh, data, noun)
  return meshes.projector(mesh, latents.places(model, data), noun, function(row) return tables.where(data, row) end)
end

---Tables of targets may hold replicates that the data lack, and these get unknowns of their own.
---@param model Model
---@param sources userdata[] the observations, then any tables of targets
---@return Latent
function latents.new(model, sources)
  local replicates = model.replicate and levels.of(model.replicate, sources)
  local parts = {}
  for i, component in ipairs(model.components) do
    parts[i] = laws.repeated(component.process.law, replicates and #replicates.list or 1)
  end
  local latent = { law = laws.stacked(parts), replicates = replicates }

  function latent.covers(data)
    return not replicates or levels.cover(replicates, data)
  end

  ---@param data userdata gives the replicates
  ---@param locate fun(component: Component): Sparse
  ---@return Term
  function latent.combine(data, locate)
    local blocks = {}
    for i, component in ipairs(model.components) do
      blocks[i] = locate(component)
      if replicates then blocks[i] = core.sparse.row_kron(levels.indicator(replicates, data), blocks[i]) end
    end
    return expression.beside(blocks)
  end

  function latent.project(data, noun)
    return latent.combine(data, function(component)
      return latents.locate(model, component.process.mesh, data, noun)
    end)
  end

  ---@param mesh Mesh
  ---@param data userdata? a row for each vertex, if there are replicates
  ---@return Term
  function latent.project_vertices(mesh, data)
    return latent.combine(data, function(component)
      local own = component.process.mesh
      return own == mesh and sparse.identity(meshes.describe(mesh).vertices)
        or meshes.projector(own, meshes.vertices(mesh), "vertices")
    end)
  end

  return latent
end

return latents
