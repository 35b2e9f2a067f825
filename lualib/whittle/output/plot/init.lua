-- w.plot: things become subjects, subjects become panels, and panels go to a file or the terminal.
local api = require "whittle.base.api"
local chart = require "whittle.output.plot.chart"
local formats = require "whittle.output.plot.formats"
local map = require "whittle.output.plot.map"
local messages = require "whittle.base.messages"
local modules = require "whittle.base.modules"
local panel_options = require "whittle.output.plot.options"
local terminal = require "whittle.output.plot.terminal"
local things = require "whittle.output.plot.things"

local plot = { public = {} }

local MOST_PANELS, LEAST_WIDTH = 100, 50

local declared = {
  { "file", "path", "ending in .png, .svg, .pdf, .gif or .html; without it, the picture is drawn in the terminal" },
  { "columns", "count", "panels in a row" },
  { "width", "count", "of the whole picture: pixels, or points in .svg and .pdf. Text scales with it" },
  { "shared", "boolean", "give all panels one colour scale", default = false },
  { "delay", "positive", "seconds for each frame", default = 0.2 },
  table.unpack(panel_options),
}

---@param options table checked; gains `heading` and `is_animated`
---@return Panel[]
local function panels_of(options)
  local listed, panels = table.move(options, 1, #options, 1, {}), {}
  if options.frames then listed[#listed + 1] = { frames = options.frames } end
  if #listed == 0 then messages.fail("w.plot has nothing to draw. List things first, as in w.plot{ mesh }.") end
  local has_own_title
  for i, thing in ipairs(listed) do
    for _, subject in ipairs(things.subjects(thing, options, "w.plot: thing " .. i)) do
      if #panels == MOST_PANELS then messages.fail("w.plot draws at most %d panels. Try frames.", MOST_PANELS) end
      has_own_title = subject.options.title ~= nil
      panels[#panels + 1] = (subject.series and chart or map).panel(subject)
      panels[#panels].times = subject.times
      options.is_animated = options.is_animated or panels[#panels].frames > 1
    end
  end
  if #panels > 1 or has_own_title then
    options.heading = options.title
  else
    panels[1].title = options.title or panels[1].title
  end
  return panels
end
plot.panels = panels_of

---@param options table as w.plot takes them, checked
---@param format string a key of `formats` or of the terminal's encoders
---@return string
local function encode(options, format)
  options.moves = format == "gif" or format == "html"
  local panels = panels_of(options)
  if options.is_animated and not options.moves then
    messages.fail("w.plot: frames need a .gif or .html file. For a still picture, list the fields as panels.")
  end
  if formats[format] then return formats[format](panels, options) end
  return terminal.encoders[format](panels, options, modules.plot.terminal_size())
end

---@param options table
local function draw(options)
  if (options.width or LEAST_WIDTH) < LEAST_WIDTH then
    messages.fail("w.plot: a width of %d is too small. Give at least %d pixels or points.", options.width, LEAST_WIDTH)
  end
  if options.file then
    local format = (options.file:match("%.(%w+)$") or ""):lower()
    if not formats[format] then
      messages.fail("w.plot cannot tell a format from the name %s. End it in .%s.", messages.show(options.file),
        table.concat(messages.sorted_keys(formats), " or ."))
    end
    return modules.plot.save(options.file, encode(options, format))
  end
  if not modules.plot.terminal_size() or os.getenv("TERM") == "dumb" then
    messages.fail('w.plot cannot draw here, since the output is not a terminal. Give a file, as in file = "map.png".')
  end
  io.stdout:write(encode(options, terminal.protocol(os.getenv))):flush()
end

local declaration = {
  name = "w.plot",
  summary = "Draws meshes, fields, tables, polygons, variograms and series, a panel each.",
  details = "A series is { x, y, lower, upper, label, style }, by name, where style is \"line\", \"dashed\" or "
    .. "\"points\". Wrap a thing as { thing, title = ... } to give it any option from title on, and wrap several "
    .. "series or curves to put them in one panel. A field in time is an animation in .gif and .html, and "
    .. "otherwise up to six slices on one scale.",
  items = { "thing", "any", "a mesh, field, table, polygons, variogram or series" },
  options = declared,
  example = "local mesh = w.mesh.grid{ x = { 0, 2 }, y = { 0, 1 }, nx = 21, ny = 11 }\n"
    .. "local wave = mesh:field(function(x, y) return math.sin(3 * x) * y end)\n"
    .. "local stem = os.tmpname()\n"
    .. "w.plot{ mesh, { wave, title = 'A wave', palette = 'diverging' }, file = stem .. '.png' }\n"
    .. "os.remove(stem .. '.png')\nos.remove(stem)",
}

local checked = api.define(declaration, draw)

-- A lone series needs no braces of its own, so its x and y must be told from windows before they are checked.
function plot.public.plot(given, ...)
  if type(given) == "userdata" then given = { given } end
  return checked(things.is_series(given) and things.wrap_series(given) or given, ...)
end
api.declaration_of[plot.public.plot] = declaration

return plot
