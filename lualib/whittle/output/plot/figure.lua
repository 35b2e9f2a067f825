-- A figure: panels in rows and columns, with their colour scales settled.
local colours = require "whittle.output.plot.colours"
local furniture = require "whittle.output.plot.furniture"
local messages = require "whittle.base.messages"
local modules = require "whittle.base.modules"
local text = require "whittle.output.plot.text"
local ticks = require "whittle.output.plot.ticks"

local figure = {}

---@class Scale: Axis
---@field least number of the values
---@field greatest number
---@field limits? number[]
---@field kin? any scales that have the same are one
---@field palette string
---@field ramp string

---@class Panel
---@field view table with the width and height of the panel
---@field frames integer
---@field draw Draw
---@field prepare? fun(panel: Panel, density: number, samples: integer) rasterises, and sets scale and note
---@field title? string
---@field times? string[] of the frames
---@field x? Axis
---@field y? Axis
---@field scale? Scale
---@field legend? table[]
---@field note? string
---@field is_shaded? boolean

---@class Figure
---@field panels Panel[]
---@field frames integer
---@field width integer of the file
---@field height integer
---@field render fun(format: string, frame: integer): userdata a canvas

local BORDER, GUTTER, HEADING, HEADING_SIZE = 5, 14, 22, 13
local USUAL_MARGINS = 80
local USUAL_WIDTH, MOST_SIDE, MOST_PIXELS = 3000, 16000, 5e7
-- Pixels of a raster to a point of the figure.
local SCREEN_DENSITY, PRINT_DENSITY = 2, 3

---Sets the ends and the ramp of each colour scale.
---@param panels Panel[] prepared
---@param shared boolean
function figure.settle_scales(panels, shared)
  local scales, least, greatest = {}, {}, {}
  for _, panel in ipairs(panels) do scales[#scales + 1] = panel.scale end
  for _, scale in ipairs(scales) do
    local kin = shared or scale.kin or scale
    least[kin] = math.min(least[kin] or math.huge, scale.least)
    greatest[kin] = math.max(greatest[kin] or -math.huge, scale.greatest)
  end
  for _, scale in ipairs(scales) do
    local kin = shared or scale.kin or scale
    local low, high = least[kin], greatest[kin]
    if scale.palette == "diverging" then
      high = math.max(-low, high)
      low = -high
    end
    if scale.limits then low, high = scale.limits[1], scale.limits[2] end
    scale.low, scale.high = ticks.widen(low, high)
    scale.ramp = colours.ramp(scale.palette)
  end
end

---@param width number
---@param height number
local function check_size(width, height)
  if math.max(width, height) > MOST_SIDE or width * height > MOST_PIXELS then
    messages.fail("w.plot: the picture would be about %.0f by %.0f pixels, past the limit of %d a side and "
      .. "%.0f million in all. Give a smaller width, or more columns.", width, height, MOST_SIDE, MOST_PIXELS / 1e6)
  end
end

---Places panels in a grid, so that their edges line up.
---@param panels Panel[]
---@param margins Margins[]
---@param columns integer
---@return number[][] corners
---@return number width
---@return number height
local function arrange(panels, margins, columns)
  local function line_up(line_of, before, size, after)
    local starts, reaches, at = {}, {}, BORDER
    for i, panel in ipairs(panels) do
      local line = line_of(i)
      starts[line] = math.max(starts[line] or 0, margins[i][before])
      reaches[line] = math.max(reaches[line] or 0, panel.view[size] + margins[i][after])
    end
    for line, margin in ipairs(starts) do starts[line], at = at + margin, at + margin + reaches[line] + GUTTER end
    return function(i) return starts[line_of(i)] end, at - GUTTER + BORDER
  end
  local left_of, width = line_up(function(i) return (i - 1) % columns + 1 end, "left", "width", "right")
  local top_of, height = line_up(function(i) return (i - 1) // columns + 1 end, "top", "height", "bottom")
  local corners = {}
  for i = 1, #panels do corners[i] = { left_of(i), top_of(i) } end
  return corners, width, height
end

---Margins depend on colour bars, and those on the rasters, so the rasters' resolution comes from usual margins.
---@param panels Panel[]
---@param columns integer
---@param options table
---@param is_vector boolean
---@return number density
local function prepare(panels, columns, options, is_vector)
  local usual = {}
  for i = 1, #panels do usual[i] = { left = USUAL_MARGINS, right = 0, top = USUAL_MARGINS / 2, bottom = 0 } end
  local _, width, height = arrange(panels, usual, columns)
  local density = math.min(is_vector and PRINT_DENSITY or SCREEN_DENSITY, USUAL_WIDTH / width, MOST_SIDE / 2 / height)
  if options.width and not is_vector then density = options.width / width end
  check_size(density * width, density * height)
  for _, panel in ipairs(panels) do
    if panel.prepare then panel:prepare(density, density ^ 2 * width * height < 6e6 and 2 or 1) end
  end
  figure.settle_scales(panels, options.shared)
  return density
end

---@param panels Panel[]
---@param options table of w.plot, with any `heading` for the whole figure
---@param is_vector boolean sizes are points, not pixels
---@return Figure
function figure.new(panels, options, is_vector)
  local columns = math.min(#panels, options.columns or #panels <= 3 and 3 or math.ceil(math.sqrt(#panels)))
  local density = prepare(panels, columns, options, is_vector)
  local made, margins, drawers = { panels = panels, frames = 1 }, {}, {}
  for i, panel in ipairs(panels) do
    margins[i], drawers[i] = furniture.around(panel)
    made.frames = math.max(made.frames, panel.frames)
  end
  local corners, width, height = arrange(panels, margins, columns)
  local heading, drop = options.heading, options.heading and HEADING or 0
  local scale = options.width and options.width / width or is_vector and 1 or density
  made.width, made.height = options.width or math.ceil(width * scale), math.ceil((height + drop) * scale)
  check_size(made.width, made.height)
  function made.render(format, frame)
    local canvas = modules.plot.canvas(format, made.width, made.height, scale)
    if heading then
      text.draw(canvas, text.fit(heading, width - 2 * BORDER, HEADING_SIZE), width / 2, BORDER + 9,
        { anchor = 0.5, size = HEADING_SIZE })
    end
    for i, draw in ipairs(drawers) do
      modules.plot.enter(canvas, corners[i][1], corners[i][2] + drop)
      draw(canvas, frame)
      modules.plot.leave(canvas)
    end
    return canvas
  end
  return made
end

---@param made Figure
---@param first integer frame
---@param last integer
---@param centiseconds integer for each frame
---@return string bytes
function figure.gif(made, first, last, centiseconds)
  local ramps, shaded = {}, false
  for _, panel in ipairs(made.panels) do
    if panel.scale then ramps[panel.scale.ramp] = true end
    shaded = shaded or panel.is_shaded
  end
  return modules.plot.animate(made.width, made.height, colours.gif_palette(messages.sorted_keys(ramps), shaded),
    last - first + 1, centiseconds, function(k) return made.render("png", first + k - 1) end)
end

return figure
