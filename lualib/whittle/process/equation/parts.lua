-- The parts of a boundary, each of which holds a value or lets a flux in.
local api = require "whittle.base.api"
local array = require "whittle.data.array"
local class = require "whittle.base.class"
local core = require "whittle.core"
local fields = require "whittle.mesh.field"
local inputs = require "whittle.process.equation.input"
local kinds = require "whittle.base.kinds"
local making = require "whittle.base.making"
local meshes = require "whittle.mesh"
local messages = require "whittle.base.messages"
local outputs = require "whittle.process.output"
local points = require "whittle.data.points"
local sparse = require "whittle.data.sparse"

local parts = {}

-- Of a coordinate, as a share of the mesh's diameter.
local ROUNDING = 1e-9

local OPTIONS = {
  { "where", "any", "a function of place that is true there, polygons or a box; the whole boundary by default" },
  { "value", "any", "that the field has there" },
  { "flux", "any", "what flows in there" },
  { "field", "string", "of a system; all by default" },
  { "name", "string", "by which a fit gives it" },
  { "inside", "boolean", "the value also holds at the inner vertices that where picks, as in a lake" },
}

---@class BoundaryPart
---@field options table
---@field label string
---@field vertices Array 1 for each that it picks
---@field faces Array 1 for each whose vertices it all picks
---@field measure Array the share of those faces that each vertex has

---@param test function
---@param mesh Mesh
---@param candidates Array
---@param label string
---@return Array flags
local function tested(test, mesh, candidates, label)
  local answers = points.where(test, array.as_matrix(array.take(meshes.vertices(mesh), candidates)), label)
  local flags = array.scatter(array.new(meshes.describe(mesh).vertices, 1, 0), candidates, answers)
  making.evaluated(test, fields.new(mesh, flags))
  return flags
end

---@param given table by the names x, y and z: a coordinate, or its least and greatest
---@param mesh Mesh
---@param label string
---@return Array flags
local function in_box(given, mesh, label)
  local info, declared = meshes.describe(mesh), {}
  for k = 1, info.ambient do declared[k] = { ("xyz"):sub(k, k), "number|interval", "" } end
  local box, flags = api.check_options(label, declared, given), array.new(info.vertices, 1, 1)
  for k, axis in ipairs(declared) do
    local ends, along = box[axis[1]], array.column(meshes.vertices(mesh), k)
    if type(ends) == "number" then ends = { ends, ends } end
    if ends then
      flags = flags * array.combine(">=", along, ends[1] - ROUNDING * info.diameter)
        * array.combine("<=", along, ends[2] + ROUNDING * info.diameter)
    end
  end
  return flags
end

---@param given any
---@param mesh Mesh
---@param on_boundary Array flags
---@param label string
---@return Array flags
local function picked(given, mesh, on_boundary, label)
  if given == nil then return on_boundary end
  if type(given) == "function" then return tested(given, mesh, array.which(on_boundary), label) end
  if type(given) == "table" and #given == 0 then return on_boundary * in_box(given, mesh, label) end
  if class.name(given) == "field" or class.name(given) == "array" and #given == #on_boundary
    and not array.is_matrix(given) then
    -- On a halved mesh, a vertex between one that was picked and one that was not has a half.
    return on_boundary * array.combine(">", fields.values(fields.from(mesh, array.from(given), label)), 0.75)
  end
  return on_boundary * require("whittle.mesh.crossings").vertices_within(given, mesh, label)
end

---@param options table
---@param label string
---@param mesh Mesh
---@param on_boundary Array flags
---@param means Sparse from the vertices to the faces
---@param measures Array of those
---@return BoundaryPart
local function part_of(options, label, mesh, on_boundary, means, measures)
  if (options.value == nil) == (options.flux == nil) then
    messages.fail("%s needs either value or flux, and not both", label)
  end
  if options.inside and not (options.value and options.where) then
    messages.fail("%s: inside needs where and value. What flows in within the mesh is a source.", label)
  end
  if #measures == 0 and not options.inside then
    messages.fail("%s: this mesh is closed, so it has no boundary. For a value within it, give inside = true.", label)
  end
  local vertices = picked(options.where, mesh, options.inside and 0 * on_boundary + 1 or on_boundary, label
    .. ": where")
  local faces = array.combine(">", means * vertices, 1 - 1e-9)
  if array.max(options.flux and faces or vertices) == 0 then
    local bounds = points.bounds(meshes.vertices(mesh))
    messages.fail("%s picks no %s of the boundary. The mesh's first coordinate goes from %.10g to %.10g. Check the "
      .. "units, and see that the mesh has no buffer round the region. For a value within the mesh, give inside = "
      .. "true.",
      label, array.max(vertices) == 0 and "vertex" or "whole face, for its flux to cross, but only lone vertices",
      bounds.low[1], bounds.high[1])
  end
  return { options = options, label = label, vertices = vertices, faces = faces,
    measure = options.inside and vertices * meshes.mass(mesh) or means:t() * (measures * faces) }
end

---@param given table the option boundary
---@param mesh Mesh
---@param owner string
---@return BoundaryPart[]
---@return string? rest the condition elsewhere
local function read(given, mesh, owner)
  local means, _, normals = core.boundary.faces(mesh)
  local measures, list, rest = array.row_sums(normals ^ 2) ^ 0.5, {}, nil
  local on_boundary = array.combine(">", means:t() * array.new(sparse.size(means), 1, 1), 0)
  for k, item in ipairs(#given == 0 and { given } or given) do
    local label = ("%s: boundary part %d"):format(owner, k)
    if type(item) == "string" then
      rest = kinds.check({ "open", "neumann" }, item, label)
    else
      list[#list + 1] = part_of(api.check_options(label, OPTIONS, item), label, mesh, on_boundary, means, measures)
    end
  end
  return list, rest
end

---Parts may meet at a corner, or along an edge of a volume.
---@param list BoundaryPart[] of one field
---@param mesh Mesh
local function check_apart(list, mesh)
  for k, part in ipairs(list) do
    for earlier = 1, k - 1 do
      local other = list[earlier]
      local shared = array.which(part.vertices * other.vertices)
      if #array.which(part.faces * other.faces) > 0
        or #shared == math.min(array.sum(part.vertices), array.sum(other.vertices)) then
        messages.fail("%s overlaps %s, at %s. Give each stretch of the boundary one condition.", part.label,
          other.label:match("part %d+$"), points.show(array.as_matrix(meshes.vertices(mesh)), math.floor(shared[1])))
      end
    end
  end
end

---@param list BoundaryPart[]
---@param names string[]
---@param i integer
---@return BoundaryPart[] own of that field
local function of_field(list, names, i)
  local own, known = {}, {}
  for _, name in ipairs(names) do known[name] = true end
  for _, part in ipairs(list) do
    local field = part.options.field
    if field and not known[field] then
      messages.fail("%s: there is no field '%s'. %s", part.label, field,
        names[2] and messages.suggest(field, names) or "Leave field out.")
    end
    own[#own + 1] = (not field or field == names[i]) and part or nil
  end
  return own
end

---@class BoundaryParts
---@field inputs EquationInput[] those that are not zero
---@field held table<integer, Array> for each field, 1 at the vertices that have a value, if there are any
---@field closed table<integer, Array> likewise at the faces that have a flux
---@field rest? string the condition elsewhere

---@param given table the option boundary
---@param names string[] of the fields
---@param mesh Mesh
---@param schedule Schedule?
---@param owner string
---@return BoundaryParts
function parts.read(given, names, mesh, schedule, owner)
  local list, held, closed, all, rest = {}, {}, {}, read(given, mesh, owner)
  for i, field in ipairs(names) do
    local own, counts, of_kind = of_field(all, names, i), nil, { value = 0, flux = 0 }
    check_apart(own, mesh)
    for _, part in ipairs(own) do
      local kind = part.options.flux and "flux" or "value"
      of_kind[kind] = of_kind[kind] + 1
      if kind == "value" then counts = outputs.plus(counts, part.vertices) end
      if kind == "flux" then closed[i] = outputs.plus(closed[i], part.faces) end
    end
    held[i] = counts and array.combine(">", counts, 0)
    for _, part in ipairs(own) do
      local kind = part.options.flux and "flux" or "value"
      local name = part.options.name or of_kind[kind] == 1 and kind or kind .. part.label:match("%d+$")
      local weights = kind == "flux" and part.measure or part.vertices / array.combine("max", counts --[[@as Array]], 1)
      list[#list + 1] = inputs.read({ name = field == outputs.OWN and name or field .. "." .. name, kind = kind,
        field = i, label = ("%s: %s"):format(part.label, kind), measure = part.measure, weights = weights },
        part.options[kind], mesh, schedule)
    end
  end
  return { inputs = list, held = held, closed = closed, rest = rest }
end

return parts
