-- Plain Galerkin advection rings where the flow crosses a cell faster than diffusion does.
local array = require "whittle.data.array"
local class = require "whittle.base.class"
local graphs = require "whittle.term.graph"
local media = require "whittle.process.geometry.medium"
local messages = require "whittle.base.messages"
local spaces = require "whittle.process.operator.space"
local tensors = require "whittle.process.geometry.tensor"

local peclet = {}

-- Ringing starts at 1, and is slight for a while.
local HIGHEST = 5

---Collects the leaves of a sum of multiples, each with its weight.
---@param tree Tree
---@param weight Term
---@param into { tree: Tree, weight: Term }[]
---@return { tree: Tree, weight: Term }[]
local function addends(tree, weight, into)
  local kind, left, right = tree.kind, tree.left, tree.right
  if kind == "+" or kind == "-" then return addends(right, weight, addends(left, weight, into)) end
  if kind == "*" and left.kind == "coefficient" then return addends(right, weight * left.value, into) end
  if kind == "*" and right.kind == "coefficient" then return addends(left, weight * right.value, into) end
  if kind == "/" and right.kind == "coefficient" then return addends(left, weight / right.value, into) end
  into[#into + 1] = { tree = tree, weight = weight }
  return into
end

---@param space Space
---@param tree Tree
---@return number? number the median over the cells of |v| h / 2H; nil unless the tree gives both v and H as numbers
local function typical_number(space, tree)
  local plain, speed, diffusivity = media.plain(space.geometry.mesh), 0, 0
  local frames, dimension = plain.cells, plain.cells.info.dimension
  local may_diffuse = false
  for _, addend in ipairs(addends(tree, 1, {})) do
    local leaf, weight = addend.tree, frames:on_cells(addend.weight ^ 2) ^ 0.5
    may_diffuse = may_diffuse or leaf.kind ~= "advection" and leaf.kind ~= "coefficient"
    if leaf.kind == "advection" then
      if type(leaf.value) == "table" and #leaf.value == 0 or class.name(leaf.value) == "parameter" then return nil end
      local velocity = spaces.velocity_of(frames, leaf.value, space.owner)
      speed = speed + weight * tensors.sum(#velocity, function(k) return velocity[k] ^ 2 end) ^ 0.5
    elseif leaf.kind == "laplacian" or leaf.kind == "diffusion" then
      local medium = space:geometry_of(leaf).medium or plain
      diffusivity = diffusivity
        + weight * tensors.sum(dimension, function(a) return medium.diffusion[a][a] end) / (dimension * medium.density)
    end
  end
  if speed ~= 0 and not may_diffuse then return math.huge end
  if speed == 0 or diffusivity == 0 or #graphs.parameters_of { speed, diffusivity } > 0 then return nil end
  local edges = (({ 1, 2, 6 })[dimension] * frames.measures) ^ (1 / dimension)
  return array.quantile(graphs.evaluate(edges * speed / (2 * diffusivity), {}), 0.5)
end

---Warns of each factor whose advection the mesh cannot resolve.
---@param space Space
---@param product Product
function peclet.check(space, product)
  for _, factor in ipairs(product) do
    local number = not factor.polynomial and typical_number(space, factor.tree)
    if number == math.huge then
      messages.warn("%s: nothing diffuses, so the field may oscillate from vertex to vertex. Add a diffusion of about "
        .. "|v| h / 2, for edges h.", space.owner)
    elseif number and number > HIGHEST then
      messages.warn("%s: the cell Péclet number, |v| h / 2H, is about %.3g, so the field will oscillate from vertex to "
        .. "vertex. Make the edges that many times shorter, or raise the diffusion.", space.owner, number)
    end
  end
end

return peclet
