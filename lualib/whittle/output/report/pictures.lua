-- What w.plot draws, as images in a page. They are rasters, so their size does not grow with the data's.
local array = require "whittle.data.array"
local figure = require "whittle.output.plot.figure"
local html = require "whittle.output.report.html"
local modules = require "whittle.base.modules"
local plot = require "whittle.output.plot"

local pictures = {}

local ANIMATED_WIDTH = 560

---@param made Figure
---@param frame integer
---@return string bytes
---@return string subtype the frames of an animation are GIFs, which take a fraction of the room
local function encode(made, frame)
  if made.frames > 1 then return figure.gif(made, frame, frame, 1), "gif" end
  local canvas <close> = made.render("png", frame)
  return modules.plot.finish(canvas), "png"
end

---@param thing any one panel, as w.plot lists it
---@param caption string
---@return Markup
function pictures.still(thing, caption)
  local bytes, subtype = encode(figure.new(plot.panels { thing }, {}, false), 1)
  return html.figure(html.image(bytes, subtype, caption), caption)
end

---@param count integer
---@param most integer
---@return integer[] positions evenly spread from the first to the last
function pictures.spread(count, most)
  local shown = math.min(count, most)
  return array.map("floor", 1.5 + (array.range(1, shown) - 1) * (count - 1) / math.max(shown - 1, 1)):totable()
end

---Animations side by side, each on one scale, under one slider. Frames are thinned to fit in the room.
---@param things table[] each with title and frames, as w.plot lists them
---@param labels string[] of the frames
---@param name string what the slider moves through
---@param room number bytes
---@return Markup
---@return integer shown how many frames
function pictures.moving(things, labels, name, room)
  local figures, bytes, frames = {}, 0, {}
  for k, thing in ipairs(things) do
    local panels = plot.panels { thing }
    panels[1].times = labels
    figures[k] = figure.new(panels, { width = #labels > 1 and ANIMATED_WIDTH or nil }, false)
    bytes = bytes + (#labels > 2 and #encode(figures[k], (#labels + 1) // 2) or 1)
  end
  for i, position in ipairs(pictures.spread(#labels, math.max(2, math.floor(room / bytes)))) do
    local frame, images = math.tointeger(position), {}
    for k, made in ipairs(figures) do
      local description = ("Map of %s%s"):format(things[k].title, #labels > 1 and ", " .. labels[frame] or "")
      local encoded, subtype = encode(made, frame)
      images[k] = html.image(encoded, subtype, description)
    end
    frames[i] = { label = labels[frame], content = html.row(images) }
  end
  return #frames > 1 and html.slider(name, frames) or frames[1].content, #frames
end

return pictures
