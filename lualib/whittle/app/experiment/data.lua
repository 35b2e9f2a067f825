-- The data of a run: read from a file, or simulated.
local array = require "whittle.data.array"
local calls = require "whittle.app.experiment.calls"
local class = require "whittle.base.class"
local messages = require "whittle.base.messages"
local outputs = require "whittle.process.output"
local sweep = require "whittle.app.experiment.sweep"
local tables = require "whittle.data.table"
local w = require "whittle"

local data = {}

local AXES = { "x", "y", "z" }

---@param spec string|table a file name, { file, where, options of w.read_table }, or a call
---@param folder string
---@return userdata
function data.read(spec, folder)
  if type(spec) == "table" and spec.type then return calls.build(spec, { folder = folder }) end
  local options = type(spec) == "string" and { file = spec } or calls.build(spec, { folder = folder })
  local path, where = calls.resolve(folder, options.file), options.where
  options.file, options.where = nil, nil
  local read = w.read_table(path, options)
  return where and read:filter(where) or read
end

---@param rows userdata
---@param mesh table? as the file gives it
---@param process table? likewise
---@return string[] the columns that a model takes as coordinates by default
function data.coords(rows, mesh, process)
  local present, found = {}, {}
  for _, name in ipairs { "lon", "lat", table.unpack(AXES) } do
    present[name] = require("whittle.data.table").has(rows, name)
  end
  local on_sphere = mesh and mesh.type == "sphere" or process and process.radius
  if on_sphere and present.lon and present.lat then return { "lon", "lat" } end
  for j = 1, mesh and mesh.type == "plane" and 2 or 3 do found[#found + 1] = present[AXES[j]] and AXES[j] or nil end
  return #found > 0 and found or { "x", "y" }
end

---@param mesh table? as the file gives it
---@return table? box with an interval for each axis, if the mesh fills one
function data.box_of(mesh)
  local fills = mesh and (mesh.type == "grid" or mesh.type == "box" or mesh.type == "interval")
  return fills and { x = mesh.x, y = mesh.y, z = mesh.z } or nil
end

---@param count integer
---@param box table?
---@param scene Scene
---@param seed integer
---@return userdata sites uniform in the box, or else distinct vertices of the mesh
local function random_sites(count, box, scene, seed)
  local columns = {}
  if box then
    local shares = array.uniforms(count, #AXES, seed)
    for j, axis in ipairs(AXES) do
      columns[axis] = box[axis] and box[axis][1] + (box[axis][2] - box[axis][1]) * shares:column(j)
    end
    return w.table(columns)
  end
  local vertices = scene.mesh():vertices()
  local rows, dimension = array.size(vertices)
  if count > rows then
    messages.fail("data.simulate: %d sites cannot be drawn from %d vertices. Ask for fewer, or give within.", count,
      rows)
  end
  local chosen = array.take(vertices, array.take(array.order(array.uniforms(rows, 1, seed)), array.range(1, count)))
  for j = 1, dimension do columns[AXES[j]] = chosen:column(j) end
  return w.table(columns)
end

---@param sites userdata
---@param times number[]?
---@param truth Array time-major
---@param spec { mean: number?, noise: number? }
---@param seed integer
---@return userdata
local function observe(sites, times, truth, spec, seed)
  local rows, columns = sites, { truth = truth + (spec.mean or 0) }
  if times then
    local slice = array.map("floor", array.range(0, #truth - 1) / #sites)
    rows, columns.time = tables.take(sites, array.range(1, #truth) - slice * #sites), array.take(w.array(times),
      slice + 1)
  end
  columns.value = columns.truth + (spec.noise or 0) * array.normals(#truth, 1, seed)
  return rows:with(columns)
end

---@param config table
---@param seed integer
---@return userdata observed
---@return userdata? held_out
local function simulate(config, seed)
  local spec, sites, built = config.data.simulate, {}, nil
  local mesh = spec.process.mesh or spec.mesh or config.mesh
  local scene = { folder = config.folder, definitions = calls.definitions(config.folder, config.define, spec.define) }
  local given = calls.build({ times = spec.process.times or spec.times, box = spec.within or data.box_of(mesh),
    mean = spec.mean, noise = spec.noise }, scene)
  local times = given.times
  function scene.points() return sites[1]:select(table.unpack(data.coords(sites[1], mesh))) end
  function scene.mesh()
    built = built or calls.build(mesh, scene)
    return built
  end
  for k, wanted in ipairs { spec.sites, spec.held_out } do
    sites[k] = type(wanted) ~= "number" and data.read(wanted, config.folder)
      or random_sites(math.tointeger(wanted), given.box, scene, sweep.seed(seed, "sites", k))
  end
  local process, field, made = calls.build(spec.process, scene), nil, {}
  outputs.chosen(class.state(process), spec.field, "data.simulate")
  for k, rows in ipairs(sites) do
    local points, slices = rows:select(table.unpack(data.coords(rows, mesh, spec.process))), {}
    if spec.process.type == "gneiting" then
      -- The waves depend on the seed alone, so both sets of sites see one field.
      slices[1] = w.array(process:sample { points = points, times = times, field = spec.field,
        seed = sweep.seed(seed, "field") })
    else
      field = field or process:sample { field = spec.field, seed = sweep.seed(seed, "field") }
      for t = 1, times and #times or 1 do slices[t] = field:at(points, times and times[t]) end
    end
    made[k] = observe(rows, times, array.stack(slices), given, sweep.seed(seed, "noise", k))
  end
  return made[1], made[2]
end

---@param config table
---@param seed integer
---@return userdata? observed nil if each response has its own
---@return userdata? held_out
function data.of(config, seed)
  if config.data == nil then return nil end
  if type(config.data) == "table" and config.data.simulate then return simulate(config, seed) end
  return data.read(config.data, config.folder)
end

return data
