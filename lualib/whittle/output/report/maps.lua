-- A fit's maps of the mean and sd, through its times and replicates.
local answers = require "whittle.fit.answers"
local array = require "whittle.data.array"
local attempt = require "whittle.output.report.attempt"
local cells = require "whittle.data.table.cells"
local class = require "whittle.base.class"
local effects = require "whittle.model.effects"
local fields = require "whittle.mesh.field"
local html = require "whittle.output.report.html"
local levels = require "whittle.data.levels"
local meshes = require "whittle.mesh"
local pictures = require "whittle.output.report.pictures"
local sites = require "whittle.output.report.sites"
local tables = require "whittle.data.table"
local targets = require "whittle.fit.targets"
local timelines = require "whittle.data.timeline"
local w = require "whittle"

local maps = {}

local MOST_MAPS, MOST_FRAMES, MOST_VALUES, ROOM = 8, 48, 2e6, 3e6
local MOST_DOTS, MARGIN = 2000, 0.06
-- Kriging without a mesh is dense, so it gets a coarse grid and few times.
local GRID_SIDE, LINE_NODES, KERNEL_FRAMES = 30, 200, 8

---@class Film the frames of one field
---@field mean Field[]
---@field sd Field[]
---@field labels string[]
---@field name string what changes from frame to frame
---@field total integer the frames that the fit has

---@class Layer one field of a fit
---@field sample Sample whose observations frame it
---@field effects Effect[] that add up to it
---@field heading? string
---@field response? string
---@field process? string

---The field of each response, then each process on a mesh that is part of none, and each unknown source.
---@param model Model
---@return Layer[]
local function layers_of(model)
  local layers, seen = {}, {}
  for _, sample in ipairs(model.observed.samples) do
    local name, summed = sample.response.name, targets.summed(sample.predictor.effects)
    for _, effect in ipairs(sample.predictor.effects) do
      if effect.view == "sites" then summed = {} end
    end
    for _, effect in ipairs(summed) do seen[effect] = true end
    layers[#layers + 1] = summed[1] and { sample = sample, effects = summed, heading = name, response = name }
  end
  for _, part in ipairs(model.latent.parts) do
    local effect, names = part.effect, {}
    local process, prefix = effect.process, effect.name and effect.name .. "." or ""
    if process.mesh and effect.name and not seen[effect] then
      names[1] = effect.name
      for k, field in ipairs(process.fields or {}) do names[k] = prefix .. field end
    end
    for _, input in ipairs(process.inputs or {}) do
      local output = assert(part.outputs)[input]
      if (output.basis or output.responses[1]) and not output.measure then names[#names + 1] = prefix .. input end
    end
    for _, name in ipairs(names) do
      layers[#layers + 1] = { sample = model.observed.samples[model.anchors[effect]], effects = { effect },
        heading = name, process = name }
    end
  end
  return layers
end

---@param timeline Timeline
---@param most integer
---@return Timeline
---@return string[] labels
local function thinned(timeline, most)
  local kept = { times = array.take(timeline.times, pictures.spread(#timeline.times, most)), dated = timeline.dated }
  local label, labels = timelines.labels(kept), {}
  for k = 1, #kept.times do labels[k] = (kept.dated and "" or "time ") .. label(k) end
  return kept, labels
end

---@param fit Fit
---@param layer Layer
---@return Timeline?
---@return Levels?
local function extent_of(fit, layer)
  local timeline, replicates
  for _, part in ipairs(fit.model.latent.parts) do
    for _, effect in ipairs(layer.effects) do
      if part.effect == effect then
        timeline, replicates = timeline or part.timeline, replicates or part.groups
      end
    end
  end
  return timeline, replicates
end

---@param self userdata the fit
---@param layer Layer
---@return Film
local function film_on_mesh(self, layer)
  local timeline, replicates = extent_of(class.state(self), layer)
  local slices, copies = timeline and #timeline.times or 1, replicates and #replicates.list or 1
  local most = math.floor(MOST_VALUES / meshes.describe(layer.effects[1].process.mesh).vertices)
  most = math.max(2, math.min(most, MOST_FRAMES))
  local chosen = pictures.spread(copies, math.max(1, most // math.min(slices, 6)))
  local options, times = { response = layer.response, process = layer.process }, { false }
  if timeline then options.time, times = thinned(timeline, most // #chosen) end
  local film = { mean = {}, sd = {}, labels = {}, total = slices * copies,
    name = copies > 1 and replicates.column .. (timeline and " and time" or "") or "time" }
  for _, position in ipairs(chosen) do
    options.replicate = replicates and replicates.list[position]
    local copy = replicates and ("%s %s"):format(replicates.column, levels.spell(options.replicate))
    for _, time in ipairs(times) do
      table.insert(film.labels, copy and time and copy .. ", " .. time or copy or time or "")
    end
    for _, what in ipairs { "mean", "sd" } do
      local field = answers.field(self, what, options)
      for k = 1, #times do table.insert(film[what], fields.slice(field, k)) end
    end
  end
  return film
end

---@param at Sites
---@param margin number share of the longest side
---@return number[][]? windows for each coordinate; nil if there is one place
local function windows_of(at, margin)
  local windows, longest = {}, 0
  for k = 1, #at.coords do
    windows[k] = { array.min(array.column(at.places, k)), array.max(array.column(at.places, k)) }
    longest = math.max(longest, windows[k][2] - windows[k][1])
  end
  for k, ends in ipairs(windows) do windows[k] = { ends[1] - margin * longest, ends[2] + margin * longest } end
  return longest > 0 and windows or nil
end

---A process without a mesh is kriged on a grid around the data.
---@param self userdata the fit
---@param windows number[][] one or two
---@return Film
local function film_on_grid(self, windows)
  local model = class.state(self).model
  local component = model.effects[1]
  local mesh = windows[2] and w.mesh.grid { x = windows[1], y = windows[2], nx = GRID_SIDE, ny = GRID_SIDE }
    or w.mesh.interval { x = windows[1], n = LINE_NODES }
  local occurring = timelines.occurring(model.observed.samples[1].data, component.time)
  local timeline, labels = thinned(occurring, KERNEL_FRAMES)
  local vertices = meshes.vertices(mesh)
  local rows = array.range(0, #vertices * #labels - 1)
  local slice = array.map("floor", rows / #vertices)
  local names, columns = { component.time }, { cells.take(timelines.cells(timeline), slice + 1) }
  for k, name in ipairs(component.coords) do
    names[k + 1], columns[k + 1] = name, array.take(array.column(vertices, k), rows - slice * #vertices + 1)
  end
  local predicted = self:predict(tables.new(names, columns))
  local film = { mean = {}, sd = {}, labels = labels, name = "time", total = #occurring.times }
  for _, what in ipairs { "mean", "sd" } do
    local field = fields.new(mesh, tables.numbers(predicted, what), what, timeline)
    for k = 1, #labels do film[what][k] = fields.slice(field, k) end
  end
  return film
end

---@param film Film
---@param sample Sample
---@param room number bytes
---@return Markup
local function show(film, sample, room)
  local mean, sd = { frames = film.mean, title = "mean" }, { frames = film.sd, title = "sd", palette = "heat" }
  local info, pattern, notes = meshes.describe(fields.mesh(film.mean[1])), sample.response.pattern, {}
  local at = sites.of(sample)
  if at and #at.coords == 2 and (info.ambient == 2 or at.on_sphere) then
    -- Far outside dense data, the sd would take up the whole colour scale.
    local margin = math.min(MARGIN, #at.places ^ -0.5)
    local areas = effects.in_space(sample.predictor.effects).areas
    local windows = not (areas or info.period or at.on_sphere) and windows_of(at, margin) or {}
    mean.x, mean.y, sd.x, sd.y = windows[1], windows[2], windows[1], windows[2]
    local dots = at
    if pattern then dots = sites.of(sample, sample.given) end
    if dots and #dots.places <= MOST_DOTS then
      sd.points = sites.table(dots)
      notes[1] = ("Dots mark the %s."):format(pattern and "events" or "sites of all the data")
    end
  end
  if at and info.ambient == 1 then mean.x_label, sd.x_label = at.coords[1], at.coords[1] end
  if info.dimension == 3 then notes[#notes + 1] = "A volume shows its outer surface." end
  local markup, shown = pictures.moving({ mean, sd }, film.labels, film.name, room)
  if shown > 1 then notes[#notes + 1] = "All frames have the same scales." end
  if shown < film.total then notes[#notes + 1] = ("%d of %d frames are shown."):format(shown, film.total) end
  return markup .. (notes[1] and html.note("%s", table.concat(notes, " ")) or "")
end

---@param self userdata the fit
---@return Markup
local function without_mesh(self)
  local model = class.state(self).model
  local sample = model.observed.samples[1]
  local at = sites.of(sample)
  local windows = at and #at.coords <= 2 and windows_of(at, MARGIN)
  if not windows or #model.responses + #model.effects > 2
    or #model.names > (sample.predictor.recipe.has_intercept and 1 or 0) then
    return html.note("Left out: a process without a mesh is mapped only on a line or a plane, alone and without "
      .. "covariates. Use fit:predict on a table of places and times.")
  end
  return html.note("Kriged on a grid around the data.") .. show(film_on_grid(self, windows), sample, ROOM)
end

---@param draw fun(...): Markup
---@param ... any
---@return Markup
local function or_reason(draw, ...)
  local markup, reason = attempt(draw, ...)
  return markup or html.note("Left out: %s", reason)
end

---@param self userdata the fit
---@return Markup
function maps.section(self)
  local model = class.state(self).model
  if effects.in_space(model.effects) and not effects.main(model.effects) then return or_reason(without_mesh, self) end
  local layers, parts = layers_of(model), {}
  if #layers == 0 then return html.note("Left out: no process of this model adds a field on a mesh.") end
  local count = math.min(#layers, MOST_MAPS)
  for k = 1, count do
    local layer = layers[k]
    parts[k] = (layer.heading and html.element("h3", layer.heading) or "")
      .. html.note("%s%s.", layer.process and "This process alone" or "The intercept plus the processes, without the "
        .. "other covariates", not layer.sample.response.family.normal and ", on the scale of the link" or "")
      .. or_reason(function() return show(film_on_mesh(self, layer), layer.sample, ROOM / count) end)
  end
  if #layers > count then parts[count + 1] = html.note("%d more fields are left out.", #layers - count) end
  return table.concat(parts)
end

return maps
