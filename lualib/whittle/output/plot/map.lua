-- Panels of meshes, fields, points and polygons: in the plane, on the globe or in space.
local array = require "whittle.data.array"
local arrows = require "whittle.output.plot.arrows"
local class = require "whittle.base.class"
local colours = require "whittle.output.plot.colours"
local framing = require "whittle.output.plot.framing"
local graticule = require "whittle.output.plot.graticule"
local lines = require "whittle.mesh.lines"
local meshes = require "whittle.mesh"
local messages = require "whittle.base.messages"
local modules = require "whittle.base.modules"
local points = require "whittle.data.points"
local text = require "whittle.output.plot.text"

local map = {}

local PAPER, CLAY = 0xEEF1F5, 0xE9EDF2
-- Beyond this, edges are rasterised with the mesh, to keep files small.
local MOST_VECTOR_CELLS = 12000
-- Beyond this, borders would hide the colours of a choropleth.
local MOST_BORDERED = 2000

---@param region Polygons|Lines|nil
---@return Array? paths those of polygons closed, with a row of NaN after each
local function closed_rings(region)
  if not region or #region == 0 then return nil end
  local pieces, gap = {}, array.new(1, 2, 0 / 0)
  for i, path in ipairs(class.name(region) == "lines" and lines.on_plane(region) or lines.around(region)) do
    pieces[2 * i - 1], pieces[2 * i] = path, gap
  end
  return array.stack(pieces)
end

---@param subject Subject
---@param space { ambient: integer, sphere: any }
---@return Array?
local function overlaid_points(subject, space)
  local given, coords = subject.options.points, subject.options.coords
  if not given or #given == 0 then return nil end
  if coords and class.name(given) == "table" then given = given:select(coords) end
  return (points.within(given, space, subject.label .. ": points"))
end

---@param subject Subject
---@return Scene
local function scene_of(subject)
  local options, info = subject.options, subject.mesh and meshes.describe(subject.mesh) or {}
  local places = subject.places or subject.mesh and meshes.vertices(subject.mesh) or closed_rings(subject.polygons)
  if not places or #places == 0 then messages.fail("%s is empty, so there is nothing to draw", subject.label) end
  local ambient = select(2, array.size(places))
  if ambient == 1 then messages.fail("%s has one coordinate. Name a column to draw with value.", subject.label) end
  local scene = { places = places, cells = info.cells, dimension = info.dimension }
  scene.on_sphere = (info.dimension or 2) == 2 and (info.sphere or options.projection and info.ambient ~= 3)
  if info.period then scene.extent = array.from { info.low, info.high } end
  scene.points = overlaid_points(subject, { ambient = ambient, sphere = scene.on_sphere })
  if ambient == 2 or scene.on_sphere then
    scene.outline, scene.clip = closed_rings(options.outline), closed_rings(options.clip)
  end
  for _, name in ipairs(scene.on_sphere and {} or ambient == 2 and { "view" } or { "outline", "clip" }) do
    if options[name] then
      messages.warn("%s is %s, so '%s' is ignored. Leave it out, or give it to another panel alone, as in "
        .. "{ thing, %s = ... }.", subject.label, ambient == 2 and "a plane map" or "drawn in space", name, name)
    end
  end
  for _, name in ipairs(scene.on_sphere and { "places", "points", "outline", "clip" } or {}) do
    if scene[name] then framing.check_degrees(scene[name], subject.label .. ": " .. name) end
  end
  if subject.places and subject.frames then
    local lattice, dx, dy = modules.plot.find_lattice(places)
    if lattice then
      local bounds = points.bounds(places)
      scene.lattice = lattice
      scene.extent = array.from { bounds.low, bounds.high } + array.from { { -dx, -dy }, { dx, dy } } / 2
    end
  end
  return scene
end

---@param count integer
---@param largest number
---@return number radius smaller where dots are many
local function dot_radius(count, largest)
  return largest * math.max(0.3, math.min(1, (300 / count) ^ 0.3))
end

---@param subject Subject
---@param scene Scene
---@param view table
---@param density number pixels to a point
---@param samples integer
---@return userdata raster
local function rasterise(subject, scene, view, density, samples)
  local native = modules.plot
  local function pixels(length) return samples * math.ceil(length * density - 1e-6) end
  local raster = native.raster(view, pixels(view.width), pixels(view.height))
  local function radius(size) return samples * math.max(size * density, 0.7) end
  if subject.mesh then
    native.fill_mesh(raster, subject.mesh, radius(1.2))
  elseif subject.places then
    native.fill_points(raster, scene.places, scene.lattice or radius(dot_radius(#scene.places, 3.2)))
  elseif subject.ring_counts then
    native.fill_polygons(raster, scene.places, subject.ring_counts)
  else
    native.cover(raster)
    native.clip(raster, scene.places)
  end
  if scene.clip then native.clip(raster, scene.clip) end
  return raster
end

---@param subject Subject
---@param view table
---@param raster userdata
---@return number? low nil if every value is missing
---@return number? high
local function value_range(subject, view, raster)
  local ends = {}
  for _, values in ipairs(subject.frames) do
    local range = view.is_partial and { select(2, modules.plot.shown(raster, values)) }
      or { modules.plot.finite_range(values) }
    table.move(range, 1, 2, #ends + 1, ends)
  end
  return modules.plot.finite_range(array.from(ends))
end

---@param subject Subject
---@param scene Scene
---@param view table
---@return "vector"|"raster"|nil how the edges are drawn
local function edge_method(subject, scene, view)
  local wanted = subject.options.edges
  if wanted == nil then wanted = not (subject.frames or subject.options.arrows) end
  if not (wanted and subject.mesh) then return nil end
  return view.kind == "plane" and scene.cells <= MOST_VECTOR_CELLS and not scene.clip and "vector" or "raster"
end

---@param canvas userdata
---@param panel Panel
---@param frame integer
local function draw_subject(canvas, panel, frame)
  local subject, scene, view, scale = panel.subject, panel.scene, panel.view, panel.scale or {}
  local native, edges = modules.plot, edge_method(subject, scene, view)
  if subject.places and not subject.frames and not scene.clip then
    local stroke = { colour = colours.series[1], size = dot_radius(#scene.places, 2.2) }
    return native.dots(canvas, view, scene.places, stroke)
  end
  local is_thin = subject.places or scene.dimension == 1
  local plain = subject.frames and colours.MISSING or is_thin and colours.series[1] or panel.is_shaded and CLAY or PAPER
  local ink = edges == "raster" and 0.55 or subject.places and not scene.lattice and #scene.places < 3000 and 0.5 or 0
  if subject.frames or edges ~= "vector" then
    native.paint(canvas, view, panel.raster,
      { low = scale.low, high = scale.high, plain = plain, ink = ink, samples = panel.samples },
      subject.frames and subject.frames[math.min(frame, #subject.frames)], scale.ramp)
  end
  if edges == "vector" then
    native.edges(canvas, view, subject.mesh, { colour = 0x46505C, size = scene.cells > 2000 and 0.25 or 0.45 })
  end
  if subject.ring_counts then
    local count = #subject.ring_counts
    if subject.options.edges or subject.options.edges == nil and count <= MOST_BORDERED then
      native.line(canvas, view, scene.places, { colour = 0x46505C, size = count > 300 and 0.15 or 0.3 })
    end
  elseif subject.polygons then
    native.line(canvas, view, scene.places, { colour = text.INK, size = 0.6 })
  end
end

---@param canvas userdata
---@param panel Panel
local function draw_overlays(canvas, panel)
  local native, scene, view, on_colour = modules.plot, panel.scene, panel.view, panel.scale ~= nil
  if scene.on_sphere then graticule.draw(canvas, view, not edge_method(panel.subject, scene, view)) end
  if scene.outline then
    local colour = (on_colour or not panel.subject.mesh) and 0x111111 or colours.series[1]
    native.line(canvas, view, scene.outline, { colour = colour, size = scene.on_sphere and 0.55 or 0.8 })
  end
  if panel.arrows then
    native.arrows(canvas, view, panel.arrows.places, panel.arrows.vectors, 0.92 * arrows.SPACING,
      { colour = 0x111111, size = 0.9, halo = on_colour })
  end
  if scene.points then
    local stroke = { colour = on_colour and 0x111111 or colours.series[2], size = dot_radius(#scene.points, 1.25),
      halo = on_colour and #scene.points < 3000 }
    native.dots(canvas, view, scene.points, stroke, nil, panel.raster)
  end
end

---@param panel Panel
---@param density number
---@param samples integer
local function prepare(panel, density, samples)
  local subject, scene, view = panel.subject, panel.scene, panel.view
  panel.raster, panel.samples = rasterise(subject, scene, view, density, samples), samples
  if view.is_partial and modules.plot.shown(panel.raster) == 0 then
    messages.fail("%s has nothing inside its window or clip. Check x, y and clip against its coordinates.",
      subject.label)
  end
  if subject.frames then
    local low, high = value_range(subject, view, panel.raster)
    if not low then messages.fail("%s: every value is missing, so there is nothing to draw", subject.label) end
    local options = subject.options
    panel.scale = { least = low, greatest = high, limits = options.limits, palette = options.palette or "sequential",
      kin = subject.kin }
  end
  if subject.options.arrows and not subject.polygons then
    panel.arrows = arrows.sample(subject, scene, panel.raster, density * samples)
  end
  local notes = { view.is_framed and ("graticule %d°"):format(graticule.spacing(view)) or nil }
  notes[#notes + 1] = panel.arrows and ("longest arrow %g"):format(("%.3g"):format(panel.arrows.longest))
  notes[#notes + 1] = subject.note
  panel.note = notes[1] and table.concat(notes, ", ")
end

---@param subject Subject
---@return Panel
function map.panel(subject)
  local scene, options = scene_of(subject), subject.options
  local view = framing.view(subject, scene)
  local panel = { title = subject.name, subject = subject, scene = scene, view = view, prepare = prepare,
    frames = subject.frames and #subject.frames or 1, is_shaded = view.kind == "space" }
  if view.kind == "plane" then
    panel.x = { low = view.left, high = view.right, label = options.x_label }
    panel.y = { low = view.bottom, high = view.top, label = options.y_label }
  end
  function panel.draw(canvas, frame)
    draw_subject(canvas, panel, frame)
    draw_overlays(canvas, panel)
  end
  return panel
end

return map
