-- The bytes of a picture in each format of file.
local figure = require "whittle.output.plot.figure"
local modules = require "whittle.base.modules"
local text = require "whittle.output.plot.text"

---@type table<string, fun(panels: Panel[], options: table): string>
local formats = {}

for _, format in ipairs { "png", "svg", "pdf" } do
  formats[format] = function(panels, options)
    local canvas <close> = figure.new(panels, options, format ~= "png").render(format, 1)
    return modules.plot.finish(canvas)
  end
end

function formats.gif(panels, options)
  local made = figure.new(panels, options, false)
  return figure.gif(made, 1, made.frames, math.floor(math.min(math.max(options.delay, 0.02), 600) * 100 + 0.5))
end

local PAGE = [[
<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>%s</title>
<style>body { margin: 2em; background: white; text-align: center } img { max-width: 100%% }</style>
</head>
<body><img alt="%s" src="data:image/%s;base64,%s"></body>
</html>
]]

function formats.html(panels, options)
  local titles = { options.heading }
  for _, panel in ipairs(panels) do titles[#titles + 1] = panel.title end
  local title = text.html(text.clean(titles[1] and table.concat(titles, "; ") or "Picture"))
  local bytes = formats[options.is_animated and "gif" or "svg"](panels, options)
  return PAGE:format(title, title, options.is_animated and "gif" or "svg+xml", modules.plot.base64(bytes))
end

return formats
