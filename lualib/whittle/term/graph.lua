-- Turns terms into the nodes of a graph that C evaluates and differentiates.
local array = require "whittle.data.array"
local class = require "whittle.base.class"
local core = require "whittle.core"
local expression = require "whittle.term.expression"
local messages = require "whittle.base.messages"
local parameters = require "whittle.term.parameter"

local graphs = {}

---@alias Values table<userdata, number> a value for each parameter

---@class Graph
---@field native userdata
---@field values Values of the parameters that do not vary
---@field angles Term[] what exp, sin, cos and logistic are taken of: a change of 1 there is a large one
local Graph = {}
Graph.__index = Graph

---Frees the C memory without waiting for the collector.
function Graph:__close()
  core.userdata.release(self.native)
end

---A graph in which the parameters are constants.
---@param values Values
---@return Graph
function graphs.new(values)
  return setmetatable({ native = core.graph.new(), values = values, nodes = {}, angles = {} }, Graph)
end

---A graph in which the parameters vary.
---@param free Free every parameter that its terms will hold
---@param starts Array theirs, on the unbounded scale
---@return Graph
function graphs.varying(free, starts)
  local graph = graphs.new {}
  for k, term in ipairs(free) do
    local unbounded = expression.new { operation = "unbounded", inputs = {}, rows = 1 }
    graph.nodes[unbounded] = core.graph.parameter(graph.native, starts[k])
    graph.nodes[term] = graph:node(parameters.bound(parameters.settings(free, term), unbounded))
  end
  return graph
end

local is_angle = { exp = true, sin = true, cos = true, logistic = true }

---@param graph Graph
---@param term Term
---@return integer
local function add(graph, term)
  if class.name(term) == "sparse" then return core.graph.matrix(graph.native, term) end
  if not expression.is(term) then return core.graph.vector(graph.native, term) end
  local step = class.state(term)
  if step.original then return graph:node(step.original) end
  if step.operation == "parameter" then
    return core.graph.vector(graph.native, graph.values[term]
      or messages.fail("this depends on a parameter that no observation does, so it has no estimate. Give a number for "
        .. "it, or add a response that it acts on."))
  end
  local inputs = {}
  for i, input in ipairs(step.inputs) do inputs[i] = graph:node(input) end
  if is_angle[step.detail] then graph.angles[#graph.angles + 1] = step.inputs[1] end
  return core.graph[step.operation](graph.native, inputs, step.detail)
end

---@param term Term
---@return integer index of its node, which is added if it is new
function Graph:node(term)
  if term ~= term then return add(self, term) end
  if not self.nodes[term] then self.nodes[term] = add(self, term) end
  return self.nodes[term]
end

---@param term Term
---@return Array|Sparse
function Graph:value(term)
  return core.graph.value(self.native, self:node(term))
end

---@param vector Term
---@return Array slopes a row for each parameter, a column for each entry
function Graph:slopes(vector)
  return core.graph.slopes(self.native, self:node(vector))
end

---@param term Term
---@param values Values
---@return Array|Sparse
function graphs.evaluate(term, values)
  if type(term) == "number" then return array.new(1, 1, term) end
  if not expression.is(term) then return term end
  local graph <close> = graphs.new(values)
  return graph:value(term)
end

---The parameters that some terms depend on, in the order met.
---@param terms Term[]
---@return Free
function graphs.parameters_of(terms)
  local found, seen = { settings = {} }, {}
  ---@param term Term
  local function visit(term)
    if not expression.is(term) or seen[term] then return end
    seen[term] = true
    if parameters.is_bare(term) then parameters.enlist(found, term) end
    for _, input in ipairs(class.state(term).inputs) do visit(input) end
  end
  for _, term in ipairs(terms) do visit(term) end
  return found
end

---Whether a term is positive for every value of its parameters, as far as its form shows.
---@param term Term
---@return boolean
function graphs.is_positive(term)
  if #graphs.parameters_of { term } == 0 then return array.min(graphs.evaluate(term, {})) > 0 end
  local step = class.state(term)
  local detail, a, b = step.detail, step.inputs[1], step.inputs[2]
  if step.operation == "parameter" then return (step.lower or -1) >= 0 end
  if detail == "exp" or detail == "logistic" then return true end
  if detail == "^" and type(b) == "number" and b % 2 == 0 then return true end
  if detail == "sqrt" or detail == "^" then return graphs.is_positive(a) end
  if detail == "+" or detail == "*" or detail == "/" then return graphs.is_positive(a) and graphs.is_positive(b) end
  -- The only matrices that act on a coefficient take its means.
  return step.operation == "apply" and not expression.is(a) and graphs.is_positive(b)
end

return graphs
