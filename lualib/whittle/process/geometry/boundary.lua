-- Boundary conditions: which vertices are unknowns, and what the boundary adds to the stiffness.
local array = require "whittle.data.array"
local core = require "whittle.core"
local expression = require "whittle.term.expression"
local meshes = require "whittle.mesh"
local messages = require "whittle.base.messages"
local processes = require "whittle.process"
local sparse = require "whittle.data.sparse"
local tensors = require "whittle.process.geometry.tensor"

local boundaries = {}

---@class Boundary
---@field name string
---@field basis? Sparse from the unknowns to the vertices
---@field kept? Array the vertex of each unknown
---@field anchors? Array positive at the vertices that the condition draws to zero
---@field leak? Term at each vertex, what is added to the stiffness's diagonal
---@field quantity? Quantity

---@type Option[]
boundaries.OPTIONS = {
  { "boundary", { "neumann", "dirichlet", "robin", "periodic", "free" },
    "the condition at the mesh's boundary; by default neumann, which reflects" },
  { "robin", processes.COEFFICIENT, "beta in dx/dn + beta x = 0; by default it keeps the variance at the boundary "
    .. "near sigma^2, or is estimated where there is no kappa" },
}

---@param mesh Mesh
---@return Array weights positive on the boundary, and zero within
local function on_boundary(mesh)
  local means = core.boundary.faces(mesh)
  return means:t() * array.new(sparse.size(means), 1, 1)
end

---@param vertices Array
---@param unknowns Array the one that each of those vertices takes its value from
---@param mesh Mesh
---@param label string
---@return Sparse
local function basis_of(vertices, unknowns, mesh, label)
  if #unknowns == 0 or array.max(unknowns) < 2 then
    messages.fail("%s leaves this mesh fewer than 2 free vertices. Refine it.", label)
  end
  return sparse.public.sparse { i = vertices, j = unknowns, x = array.new(#vertices, 1, 1),
    rows = meshes.describe(mesh).vertices, columns = array.max(unknowns) }
end

---@param anchors Array positive at the vertices that are held at zero
---@param mesh Mesh
---@param owner string
---@param option string? as errors quote it
---@return Boundary
function boundaries.holding(anchors, mesh, owner, option)
  local kept = array.which(array.combine("==", anchors, 0))
  local label, unknowns = ("%s: %s"):format(owner, option or "the boundary"), #kept > 0 and array.range(1, #kept)
    or kept
  return { name = "dirichlet", anchors = anchors, kept = kept, basis = basis_of(kept, unknowns, mesh, label) }
end

---The beta / kappa at which a Matérn field has its stationary variance on a straight boundary. There the variance is
---multiplied by the mean of 2 q^2 / (q^2 + beta^2) over the spectrum of the normal frequency q.
---@param nu number
---@return number
local function neutral_ratio(nu)
  ---@param ratio number
  ---@return number
  local function excess(ratio)
    local sum = 0
    for log_q = -25, 25 / nu, 0.25 do
      local square = math.exp(2 * log_q)
      sum = sum + (square - ratio ^ 2) / (square + ratio ^ 2) * math.sqrt(square) * (1 + square) ^ (-nu - 0.5)
    end
    return sum
  end
  local low, high = 0, 100
  for _ = 1, 40 do
    local middle = (low + high) / 2
    if excess(middle) > 0 then low = middle else high = middle end
  end
  return low
end

---The integral of each basis function over the boundary, weighted by sqrt(density n'Hn).
---@param mesh Mesh
---@param medium Medium?
---@return Term
local function boundary_mass(mesh, medium)
  local means, owners, normals = core.boundary.faces(mesh)
  local order = select(2, array.size(normals))
  local diffusion = medium and medium.cells:in_coordinates(medium.diffusion)
  local squares = tensors.sum(order, function(i)
    return array.column(normals, i) * (not diffusion and array.column(normals, i) or tensors.sum(order, function(j)
      return owners * (medium.density * diffusion[i][j]) * array.column(normals, j)
    end))
  end)
  return means:t() * expression.map("sqrt", squares)
end

boundaries.mass = boundary_mass

local conditions = {}

---@param options table
---@param owner string
---@return table
function conditions.dirichlet(options, owner)
  return boundaries.holding(on_boundary(options.mesh), options.mesh, owner, 'boundary = "dirichlet"')
end

---@param options table
---@param owner string
---@return table
function conditions.periodic(options, owner)
  local partners, reason = core.boundary.partners(options.mesh)
  if not partners then
    messages.fail("%s: a periodic boundary needs a box whose opposite sides match, but %s. "
      .. "Use w.mesh.interval, w.mesh.grid or w.mesh.box.", owner, reason)
  end
  local vertices = array.range(1, #partners)
  local kept = array.which(array.combine("==", partners, vertices))
  local numbers = array.scatter(vertices, kept, array.range(1, #kept))
  return { kept = kept, basis = basis_of(vertices, array.take(numbers, partners), options.mesh,
    owner .. ': boundary = "periodic"') }
end

---@param options table
---@param owner string
---@param medium Medium?
---@param kappa Term?
---@return table
function conditions.robin(options, owner, medium, kappa)
  local mesh, info = options.mesh, meshes.describe(options.mesh)
  local quantity = { name = "robin", derived = kappa ~= nil and options.robin == nil }
  if quantity.derived then
    local nu = (type(options.alpha) == "number" and options.alpha or 2) - info.dimension / 2
    quantity.term = neutral_ratio(nu > 0 and math.max(nu, 0.1) or 0.5) * kappa
  else
    quantity.role = { name = "robin", lower = 0, guess = function(survey) return 5 / survey.diameter end,
      sensible = function() return 1e-3 / info.diameter, 1e3 / array.min(meshes.spacing(mesh)) end }
    quantity.term = processes.coefficient(options.robin, quantity.role, mesh, owner)
  end
  return { anchors = on_boundary(mesh), leak = quantity.term * boundary_mass(mesh, medium), quantity = quantity }
end

---@param options table
---@param owner string
---@return table
function conditions.free(options, owner)
  local info = meshes.describe(options.mesh)
  if info.dimension ~= info.ambient then
    messages.fail("%s: a free boundary needs a mesh with as many coordinates as dimensions, since a curved one has "
      .. 'no linear functions to leave free. Use "neumann".', owner)
  end
  if options.barrier then messages.fail('%s: a free boundary cannot go with a barrier. Use "neumann".', owner) end
  return {}
end

---@param options table with mesh, and any of boundaries.OPTIONS
---@param owner string
---@param medium Medium?
---@param kappa Term?
---@return Boundary
function boundaries.read(options, owner, medium, kappa)
  local name = options.boundary or "neumann"
  if options.robin ~= nil and name ~= "robin" then messages.fail('%s: robin needs boundary = "robin"', owner) end
  if name == "neumann" then return { name = name } end
  if core.mesh.is_closed(options.mesh) then
    if name == "periodic" then return { name = name } end
    messages.fail('%s: this mesh is closed, so it has no boundary to make "%s". Leave the option out.', owner, name)
  end
  local boundary = conditions[name](options, owner, medium, kappa)
  boundary.name = name
  return boundary
end

return boundaries
