-- field:apply, which walks an operator's tree over the values of a field: a column for each slice.
local api = require "whittle.base.api"
local array = require "whittle.data.array"
local class = require "whittle.base.class"
local elements = require "whittle.process.action.elements"
local fields = require "whittle.mesh.field"
local gradients = require "whittle.mesh.gradient"
local messages = require "whittle.base.messages"
local operators = require "whittle.process.operator"
local pointwise = require "whittle.process.action.pointwise"
local polynomials = require "whittle.process.operator.polynomial"
local subjects = require "whittle.process.action.subject"

local OWNER = subjects.OWNER

---@class Discretisation how the parts of an operator act in space
---@field leaf fun(self: Discretisation, tree: Tree, values: Array): Array
---@field solve? fun(self: Discretisation, tree: Tree, values: Array): Array
---@field spectral? fun(self: Discretisation, tree: Tree, power: number, values: Array): Array
---@field restrict fun(self: Discretisation, values: Array): Array from the vertices to its unknowns
---@field finish fun(self: Discretisation, values: Array): Array back to the vertices

---@class Action
---@field subject ActionSubject
---@field space Discretisation
---@field points integer the slices from which a derivative in time is taken
local Action = {}
Action.__index = Action

local IN_SPACE, IN_TIME = { laplacian = 2, diffusion = 2, advection = 1, apply = math.huge }, { dt = 1 }

---@param tree Tree
---@param orders table<string, number> of the leaves
---@return number order of its highest derivative; infinite if it inverts one, or takes a root
local function order_of(tree, orders)
  if not tree.left then return orders[tree.kind] or 0 end
  local left, right = order_of(tree.left, orders), order_of(tree.right, orders)
  if tree.kind == "*" then return left + right end
  if tree.kind == "/" then return right == 0 and left or math.huge end
  if tree.kind ~= "^" then return math.max(left, right) end
  local power = tree.right.value
  if left == 0 or power == 0 then return 0 end
  return polynomials.is_natural(power) and left * power or math.huge
end

---@param tree Tree
---@param values Array
---@return Array
function Action:act(tree, values)
  local kind = tree.kind
  if kind == "coefficient" then return values * self.space:restrict(self.subject:coefficient(tree.value)) end
  if kind == "dt" then return self.subject:rate(values, self.points) end
  if kind == "apply" then return self.space:spectral(tree, 1, values) end
  if kind == "+" then return self:act(tree.left, values) + self:act(tree.right, values) end
  if kind == "-" then return self:act(tree.left, values) - self:act(tree.right, values) end
  if kind == "*" then return self:act(tree.left, self:act(tree.right, values)) end
  if kind == "/" then return self:raise(tree.right, -1, self:act(tree.left, values)) end
  if kind == "^" then return self:raise(tree.left, tree.right.value, values) end
  return self.space:leaf(tree, values)
end

---@param tree Tree
---@param values Array
---@return Array
function Action:invert(tree, values)
  if tree.kind == "*" then return self:raise(tree.right, -1, self:raise(tree.left, -1, values)) end
  if tree.kind == "/" then return self:raise(tree.left, -1, self:act(tree.right, values)) end
  if tree.kind == "^" then return self:raise(tree.left, -tree.right.value, values) end
  return self.space:solve(tree, values)
end

---@param tree Tree
---@param power number
---@param values Array
---@return Array
function Action:raise(tree, power, values)
  if order_of(tree, IN_SPACE) + order_of(tree, IN_TIME) == 0 then
    return values * self:act(tree, array.new(array.size(values)) + 1) ^ power
  end
  if power % 1 ~= 0 then return self.space:spectral(tree, power, values) end
  if math.abs(power) > polynomials.HIGHEST_POWER then
    subjects.refuse(tree, ("has a power above %d, which would leave no correct digit"):format(
      polynomials.HIGHEST_POWER))
  end
  for _ = 1, power do values = self:act(tree, values) end
  for _ = 1, -power do values = self:invert(tree, values) end
  return values
end

---@param subject ActionSubject
---@param tree Tree
---@param options table
---@return Discretisation
local function discretise(subject, tree, options)
  local order, obstacle = order_of(tree, IN_SPACE), nil
  if options.boundary or options.robin then
    obstacle = "takes no boundary condition"
  elseif order == math.huge then
    obstacle = "has no inverses, roots or other functions of the Laplacian"
  elseif order > 0 and gradients.junction(subject.mesh) then
    obstacle = "has no meaning where lines branch"
  end
  if options.method == "elements" or obstacle and not options.method then return elements.new(subject, options) end
  obstacle = obstacle or order > pointwise.HIGHEST_ORDER
    and ("takes derivatives up to the order %d, and '%s' has the order %d"):format(pointwise.HIGHEST_ORDER,
      operators.show(tree), order) or nil
  if obstacle then messages.fail('%s: the pointwise method %s. Give method = "elements".', OWNER, obstacle) end
  return pointwise.new(subject, math.floor(order))
end

---@param subject ActionSubject
---@param tree Tree
---@return integer count of the slices that give an error of second order
local function points_in_time(subject, tree)
  local order = order_of(tree, IN_TIME)
  if order == 0 then return 0 end
  if not subject.timeline then subjects.refuse(tree, "holds w.op.dt, and the field has no times") end
  if order == math.huge then
    subjects.refuse(tree, "inverts w.op.dt, or takes its root, which needs a first slice. Solve it with w.spde")
  end
  if subject.slices <= order then
    subjects.refuse(tree, ("needs %d slices or more, and the field has %d"):format(order + 1, subject.slices))
  end
  return math.min(math.floor(order) + 2, subject.slices)
end

api.method(class.named("field") --[[@as Class]], {
  name = OWNER,
  summary = "An operator of w.op, applied to the field.",
  details = "The pointwise method differentiates polynomials fitted around each vertex. It assumes no boundary "
    .. "condition, and for a smooth field its error goes as the square of the edge. The elements method uses the "
    .. "matrices of w.spde, so it conserves and inverts exactly, but its derivatives are right only on average where "
    .. "the mesh is irregular, and at the boundary they include the flux that the condition forbids. It is the default "
    .. "given a boundary condition, an inverse, a root, w.op.apply or lines that branch. w.op.dt takes differences "
    .. "between slices. Note that operator * field is another operator, which first multiplies by the field.",
  arguments = { { "operator", "operator", "made of w.op, numbers and fields, with no parameter to estimate" } },
  options = {
    { "method", { "pointwise", "elements" }, "how derivatives in space are taken; pointwise where that can serve" },
    { "boundary", { "neumann", "dirichlet", "robin", "periodic" }, "the elements' condition; neumann by default" },
    { "robin", "positive|field|finite_array|function", "beta in dx/dn + beta x = 0" },
  },
  returns = "a field, with the same times",
  example = "local mesh = w.mesh.grid{ x = { 0, 1 }, y = { 0, 1 }, nx = 9, ny = 9 }\n"
    .. "local bowl = mesh:field(function(x, y) return x ^ 2 + y ^ 2 end)\n"
    .. "print(bowl:apply(w.op.laplacian))\nprint(bowl:apply(1 / (1 - w.op.laplacian), { boundary = 'dirichlet' }))",
}, function(self, operator, options)
  local mesh, values = gradients.read(self, OWNER)
  local subject, tree = subjects.new(mesh, fields.timeline(self)), operators.tree(operator)
  subjects.check_known(tree)
  local points = points_in_time(subject, tree)
  local space = discretise(subject, tree, options)
  local walk = setmetatable({ subject = subject, space = space, points = points }, Action)
  local result = space:finish(walk:act(tree, space:restrict(values)))
  local bad = array.first_nonfinite(result)
  if bad then
    messages.fail("%s: '%s' gives no finite number at vertex %d. Check its coefficients for a division by zero, or a "
      .. "root of a negative number.", OWNER, operators.show(tree), bad)
  end
  return gradients.write(self, result)
end)
