-- A page that holds all it needs, and whose policy forbids every request.
local core = require "whittle.core"
local html = require "whittle.output.report.html"
local modules = require "whittle.base.modules"

local page = {}

local STYLE = [[
body { margin: 0 auto; max-width: 62rem; padding: 1rem; font: 1rem/1.5 system-ui, sans-serif; color: #1c2128;
  background: #fff; overflow-wrap: break-word }
h1 { font-size: 1.6rem; line-height: 1.25 }
h2 { font-size: 1.25rem; margin-top: 2.2rem; border-bottom: 1px solid #c9d0d8 }
h3 { font-size: 1.05rem }
h2, h3, caption { break-after: avoid }
a { color: #005a8f }
nav { display: flex; flex-wrap: wrap; gap: .3rem 1.2rem }
dl { display: grid; grid-template-columns: fit-content(35%) minmax(0, 1fr); gap: .2rem 1.2rem }
dt { font-weight: 600; overflow-wrap: anywhere }
dd { margin: 0 }
.table { overflow-x: auto; margin: 1rem 0 }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
caption { text-align: left; font-weight: 600 }
th, td { padding: .2rem .7rem; text-align: right; white-space: nowrap; border-bottom: 1px solid #e3e7ec }
thead th { border-bottom-color: #1c2128 }
tbody th { font-weight: normal }
.words { text-align: left; white-space: normal }
pre { background: #f3f5f8; padding: .8rem; white-space: pre-wrap; font-size: .85rem }
.warnings { background: #fff6e0; border-left: 4px solid #a86400; padding: .6rem .8rem .6rem 2rem }
.warnings li { white-space: pre-line }
.note, figcaption, footer { color: #4b5563; font-size: .9rem }
.row, .small { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(22rem, 100%), 1fr)); gap: 1rem }
.small { grid-template-columns: repeat(auto-fill, minmax(min(17rem, 100%), 1fr)) }
figure { margin: 0 }
figure, tr, .frame { break-inside: avoid }
img { max-width: 100%; max-height: 32rem }
.control { display: flex; flex-wrap: wrap; align-items: center; gap: 0 1rem; font-weight: 600 }
input { width: min(28rem, 100%); height: 2rem; margin: 0 }
footer { margin-top: 2.5rem }
@media print {
  body { max-width: none; padding: 0; font-size: 10pt }
  nav, input { display: none }
  .row, .small { grid-template-columns: 1fr 1fr }
  .table { overflow: visible }
  th, td { white-space: normal; padding: .1rem .4rem }
}
]]

local SCRIPT = [[
for (const slider of document.querySelectorAll(".slider")) {
  const input = slider.querySelector("input"), frames = slider.querySelectorAll(".frame");
  const show = () => {
    frames.forEach((frame, k) => { frame.hidden = k !== input.valueAsNumber; });
    const label = frames[input.valueAsNumber].dataset.label;
    slider.querySelector("output").textContent = label;
    input.setAttribute("aria-valuetext", label);
  };
  input.addEventListener("input", show);
  input.hidden = false;
  show();
}
]]

local TEMPLATE = [[
<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="%s">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>%s</title>
<style>
%s</style>
</head>
<body>
<header>
%s<nav aria-label="Contents">
%s</nav>
</header>
<main>
%s</main>
<footer>Made by whittle %s</footer>
<script>%s</script>
</body>
</html>
]]

---@return string policy under which only the page's own script runs
local function policy()
  local hash = require("whittle.base.digest").text(SCRIPT):gsub("..", function(pair)
    return string.char(tonumber(pair, 16))
  end)
  return ("default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'sha256-%s'; base-uri 'none'; "
    .. "form-action 'none'"):format(modules.plot.base64(hash))
end

---@param path string
---@param title string
---@param sections { [1]: string, [2]: Markup? }[] each a heading of one word and its content; empty ones are left out
function page.write(path, title, sections)
  local links, parts = {}, {}
  for _, section in ipairs(sections) do
    local heading, content = section[1], section[2]
    if content then
      links[#links + 1] = ('<a href="#%s">%s</a>\n'):format(heading:lower(), heading)
      parts[#parts + 1] = ('<section id="%s">\n<h2>%s</h2>\n%s</section>\n'):format(heading:lower(), heading, content)
    end
  end
  modules.plot.save(path, TEMPLATE:format(policy(), html.escape(title), STYLE, html.element("h1", title),
    table.concat(links), table.concat(parts), core.system.version(), SCRIPT))
end

return page
