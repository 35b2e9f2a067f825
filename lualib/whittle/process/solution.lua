-- Any process on a mesh as one law with its outputs, and what follows from those at known parameters.
local array = require "whittle.data.array"
local core = require "whittle.core"
local expression = require "whittle.term.expression"
local laws = require "whittle.law"
local meshes = require "whittle.mesh"
local outputs = require "whittle.process.output"
local recursion = require "whittle.process.spacetime.recursion"
local sparse = require "whittle.data.sparse"

local solutions = {}

---@return Law law of unknowns that nothing sees, for a process with nothing random in it
function solutions.unseen()
  return laws.independent(array.new(2, 1, 1))
end

---@param process Process
---@param timeline Timeline? if it evolves
---@return Solution solution without its mean, or any field but its own
function solutions.centred(process, timeline)
  local law, basis = process.law, process.basis
  local size = meshes.describe(process.mesh).vertices * (timeline and #timeline.times or 1)
  if process.is_silent or process.start and size == expression.shape(process.start) then
    return { law = solutions.unseen(), outputs = { [outputs.OWN] = { size = size, responses = {} } } }
  end
  if timeline then law, basis = recursion.unrolled(process, timeline) end
  return { law = law --[[@as Law]],
    outputs = { [outputs.OWN] = { size = size, basis = basis or sparse.identity(size), responses = {} } } }
end

---@param process Process
---@param timeline Timeline? which a process in space does without
---@return Solution
function solutions.of(process, timeline)
  timeline = process.evolves and timeline or nil
  return process.solve and process.solve(timeline) or solutions.centred(process, timeline)
end

---@param output Output
---@param graph Graph
---@param unknowns Array in columns
---@return Array values at the vertices, less the mean
function solutions.values(output, graph, unknowns)
  local count = select(2, array.size(unknowns))
  if not output.responses[1] then
    return output.basis and graph:value(output.basis) * unknowns or array.new(output.size, count, 0)
  end
  local seen = outputs.at(output, sparse.identity(output.size), expression.sparse_of(unknowns))
  return seen and graph:value(seen) * sparse.identity(count):dense() or array.new(output.size, count, 0)
end

---@param solution Solution
---@param graph Graph
---@param count integer
---@param seed integer
---@return Array unknowns a column for each draw
function solutions.draws(solution, graph, count, seed)
  return core.law.colour(graph.native, laws.compile(solution.law, graph), array.normals(solution.law.size, count, seed))
end

return solutions
