-- An effect: a process, the columns through which rows see it, and the groups that each get a copy.
local api = require "whittle.base.api"
local class = require "whittle.base.class"
local levels = require "whittle.data.levels"
local meshes = require "whittle.mesh"
local messages = require "whittle.base.messages"
local outputs = require "whittle.process.output"
local processes = require "whittle.process"
local tables = require "whittle.data.table"

local effects = {}

---@class Effect
---@field name? string given where a model has `processes`
---@field process Process
---@field object? userdata that process, as the user made it
---@field original? Process that it is a copy of
---@field aliases? string[] further names by which `without` leaves it out
---@field of_formula? boolean a term of the formula gives it
---@field fixed? boolean it goes with the formula's fixed columns, and is never left out
---@field slopes? Recipe of the columns that a random effect multiplies
---@field wide? Wide if its unknowns are coefficients
---@field view "mesh"|"sites"|"levels" rows see it at points or over regions of its mesh, at their own places and
---times, or by the levels of a column
---@field coords? string[]
---@field smooths? string the covariate that it is a curve of, if it lies on a line and names its own coords
---@field areas? Areas the regions that the model's rows average over
---@field time? string
---@field interpolated? boolean it takes no further slices at the times of rows
---@field group? string a column, each of whose levels gets an independent copy
---@field covariate? string a column that multiplies each of its loadings
---@field scale? { parameter: userdata, power: integer } as its process has it, unless another uses that parameter

local OPTIONS = {
  { "covariate", "string", "a column that the process multiplies" },
  { "replicate", "string|boolean", "a column, or false; the model's by default" },
  { "coords", "names", "the model's by default" },
}

---@param data userdata
---@param ambient integer
---@param on_sphere boolean
---@param needed boolean some row is a point
---@return string[]
local function default_coordinates(data, ambient, on_sphere, needed)
  local choices, tried = { table.move({ "x", "y", "z" }, 1, ambient, 1, {}) }, {}
  if on_sphere then table.insert(choices, 1, { "lon", "lat" }) end
  for i, names in ipairs(choices) do
    local found = true
    for _, name in ipairs(names) do found = found and tables.has(data, name) end
    if found then return names end
    tried[i] = table.concat(names, ", ")
  end
  if needed then
    messages.fail("w.model needs coords, the names of the coordinate columns. It looked for %s, but the columns "
      .. "are %s.", table.concat(tried, " and then "), messages.list(tables.names(data)))
  end
  return choices[1]
end

---@param data userdata
---@param space Mesh|integer a mesh, or the dimension of a process that has none
---@param given string[]?
---@param needed boolean some row is a point
---@return string[]
function effects.coordinates(data, space, given, needed)
  local ambient, on_sphere, charted, owner = space --[[@as integer]], false, false, "process"
  if type(space) ~= "number" then
    ---@cast space Mesh
    local info = meshes.describe(space)
    ambient, on_sphere, charted, owner = info.ambient, info.sphere ~= nil, meshes.chart(space) ~= nil, "mesh"
  end
  local names = given or default_coordinates(data, ambient, on_sphere, needed)
  if #names ~= ambient and not (charted and #names == 2) then
    messages.fail("w.model: coords names %s, but the %s has %s", messages.counted(#names, "column"), owner,
      messages.counted(ambient, "coordinate"))
  end
  local seen = {}
  for _, name in ipairs(names) do
    if seen[name] then messages.fail("w.model: coords names '%s' twice. Give a column for each coordinate.", name) end
    seen[name] = true
  end
  return table.move(names, 1, #names, 1, {})
end

---@param given any a process, or a table of one with its options
---@param name string?
---@param options table of w.model
---@param data userdata
---@param areas Areas?
---@return Effect
local function effect_of(given, name, options, data, areas)
  local label = name and "w.model: processes." .. name or "w.model: process"
  local own = api.check_options(label, OPTIONS, type(given) == "table" and given or { given },
    { "item", "process", "" })
  if #own ~= 1 then messages.fail("%s must hold one process, as in { w.matern{ ... }, covariate = 'depth' }", label) end
  if own.replicate == true then messages.fail("%s: replicate must be a column's name, or false", label) end
  ---@type Process
  local process = class.state(own[1])
  if process.unfit then messages.fail("%s %s", label, process.unfit) end
  ---@type Effect
  local effect = { name = name, process = process, object = own[1], covariate = own.covariate, group = own.replicate
    or nil, view = process.mesh and "mesh" or process.law_at and "sites" or "levels", scale = process.scale }
  local space = process.mesh or process.dimension
  if space then
    effect.coords, effect.areas = effects.coordinates(data, space, own.coords or options.coords, not areas), areas
    if own.coords and #own.coords == 1 then effect.smooths = own.coords[1] end
    if own.replicate == nil then effect.group = options.replicate end
  elseif own.coords then
    messages.fail("%s has no mesh, so it takes no coords", label)
  end
  if process.areal and own.replicate == nil then effect.group = options.replicate end
  if process.evolves or process.law_at then
    effect.time = options.time
      or messages.fail("%s evolves in time, so w.model needs time, the name of the column of times", label)
  end
  if process.column == levels.ROW and process.rows ~= #data then
    messages.fail("%s: the projector has %d rows, but the data have %d. Give a row for each, with or without a "
      .. "response.", label, process.rows, #data)
  end
  return effect
end

---A parameter that another process also uses does more than scale the variances.
---@param list Effect[]
local function forget_shared_scales(list)
  local owner, shared = {}, {}
  for _, effect in ipairs(list) do
    for _, term in ipairs(processes.parameters_of(effect.process)) do
      shared[term] = shared[term] or owner[term] and owner[term] ~= effect.process
      owner[term] = effect.process
    end
  end
  for _, effect in ipairs(list) do
    if effect.scale and shared[effect.scale.parameter] then effect.scale = nil end
  end
end

---@param options table of w.model
---@param data userdata in which to look for the coordinates
---@param areas Areas?
---@return Effect[] effects in the order of their names
function effects.of(options, data, areas)
  if options.process and options.processes then
    messages.fail("w.model takes process or processes, not both. Put them all in processes = { name = process, ... }.")
  end
  if not options.processes then return { options.process and effect_of(options.process, nil, options, data, areas) } end
  for name in pairs(options.processes) do
    if type(name) ~= "string" or name == "noise" then
      messages.fail("w.model: each of processes needs a name other than noise, as in { broad = ..., fine = ... }")
    end
  end
  local list = {}
  for i, name in ipairs(messages.sorted_keys(options.processes)) do
    list[i] = effect_of(options.processes[name], name, options, data, areas)
  end
  if #list == 0 then messages.fail("w.model: processes is empty. Give { name = process, ... }.") end
  forget_shared_scales(list)
  return list
end

---@param effect Effect
---@return string
function effects.title(effect)
  return effect.name or "process"
end

---@param list Effect[]
---@param name string
---@return Effect[] found the one of that name, or else all of that alias
function effects.called(list, name)
  local names, found = {}, {}
  for _, effect in ipairs(list) do
    if effects.title(effect) == name and effect.fixed then
      messages.fail("%s is part of the formula, and not a process. For its curve, use fit:effect.", name)
    elseif effects.title(effect) == name then
      return { effect }
    end
    for _, alias in ipairs(effect.aliases or {}) do found[#found + 1] = alias == name and effect or nil end
    names[#names + 1] = not effect.fixed and effects.title(effect) or nil
    for _, field in ipairs(outputs.names(effect.process)) do
      names[#names + 1] = effect.name and effect.name .. "." .. field or field
    end
  end
  return found[1] and found or messages.fail("this model has no process '%s'. %s", name,
    #names > 0 and messages.suggest(name, names) or "It is a plain regression.")
end

---@param effect Effect
---@return string[] columns whose levels each have unknowns
function effects.keys(effect)
  local process = effect.process
  return process.keys or { process.column ~= levels.ROW and process.column or nil }
end

---@param effect Effect
---@return string[] columns those, after that of its groups
function effects.level_columns(effect)
  local names = { effect.group }
  for _, key in ipairs(effects.keys(effect)) do names[#names + 1] = key ~= effect.group and key or nil end
  return names
end

---@param list Effect[]
---@param name string
---@return Effect
function effects.named(list, name)
  local found = effects.called(list, name)
  if not found[2] then return found[1] end
  return messages.fail("'%s' stands for several processes. Choose '%s' or '%s'.", name, found[1].name, found[2].name)
end

---A process, or one of its fields or inputs: "name.source", or "source" where only one process has that.
---@param list Effect[]
---@param name string
---@return Effect
---@return string? field
function effects.with_field(list, name)
  local found, titles = {}, {}
  for _, effect in ipairs(list) do
    local title = effects.title(effect)
    if title == name then return effects.named(list, name) end
    for _, field in ipairs(outputs.names(effect.process)) do
      if name == title .. "." .. field then return effect, field end
      if name == field then found[#found + 1], titles[#found + 1] = effect, ("'%s.%s'"):format(title, field) end
    end
  end
  if found[2] then messages.fail("several processes have a '%s'. Choose %s.", name, table.concat(titles, " or ")) end
  return found[1] or effects.named(list, name), found[1] and name
end

---@param list Effect[]
---@param term userdata a parameter
---@return Effect? effect the first whose process holds it
function effects.holding(list, term)
  for _, effect in ipairs(list) do
    for _, held in ipairs(processes.parameters_of(effect.process)) do
      if held == term then return effect end
    end
  end
end

---Whether two effects in space are functions of the same columns.
---@param a Effect
---@param b Effect
---@return boolean
function effects.share_space(a, b)
  return table.concat(a.coords, "\0") == table.concat(b.coords, "\0")
end

---@param list Effect[]
---@return Effect? effect the first that evolves in time
function effects.evolving(list)
  for _, effect in ipairs(list) do
    if effect.time then return effect end
  end
end

---The effect on whose mesh fields are given: that of the highest dimension and then the most vertices, of those that
---add to the intercept if any do.
---@param list Effect[]
---@return Effect?
function effects.main(list)
  local main, most = nil, 0.0
  for _, effect in ipairs(list) do
    local mesh = effect.process.mesh
    local info = mesh and meshes.describe(mesh)
    local size = info and info.vertices + 1e9 * (info.dimension + (effect.covariate and 0 or 3)) or 0
    if size > most then main, most = effect, size end
  end
  return main
end

---The main effect, or else the first that has coordinates.
---@param list Effect[]
---@return Effect?
function effects.in_space(list)
  local found = effects.main(list)
  for _, effect in ipairs(list) do found = found or effect.coords and effect end
  return found
end

return effects
