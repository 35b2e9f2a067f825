-- The pieces of a page. Every function takes plain text and gives markup, unless it says that it takes markup.
local modules = require "whittle.base.modules"
local text = require "whittle.output.plot.text"

local html = {}

---@alias Markup string

---Text of any length, with its lines kept. Bytes that are not UTF-8, and control codes, become U+FFFD.
---@param given any
---@return Markup
function html.escape(given)
  local words, pieces, at = tostring(given), {}, 1
  repeat
    local _, invalid = utf8.len(words, at)
    pieces[#pieces + 1], at = words:sub(at, (invalid or 0) - 1), invalid and invalid + 1
  until not at
  return text.html((table.concat(pieces, "\u{FFFD}"):gsub("[%z\1-\8\11\12\14-\31\127]", "\u{FFFD}")))
end

---@param tag string
---@param words string
---@param class string?
---@return Markup
function html.element(tag, words, class)
  return ("<%s%s>%s</%s>\n"):format(tag, class and (' class="%s"'):format(class) or "", html.escape(words), tag)
end

---@param format string
---@param ... any
---@return Markup
function html.note(format, ...)
  return html.element("p", format:format(...), "note")
end

---@param items string[]
---@param class string
---@return Markup
function html.list(items, class)
  local parts = {}
  for i, item in ipairs(items) do parts[i] = html.element("li", item) end
  return ('<ul class="%s">\n%s</ul>\n'):format(class, table.concat(parts))
end

---@param facts string[][] each a term and its description
---@return Markup
function html.facts(facts)
  local parts = {}
  for i, fact in ipairs(facts) do parts[i] = html.element("dt", fact[1]) .. html.element("dd", fact[2]) end
  return "<dl>\n" .. table.concat(parts) .. "</dl>\n"
end

---A table that scrolls sideways where it is too wide. The first cell of each row is its heading.
---@param caption string
---@param rows string[][] the headings first
---@param wordy table<integer, boolean>? the columns after the first that hold words, not numbers
---@return Markup
function html.table(caption, rows, wordy)
  local lines = {}
  for i, row in ipairs(rows) do
    local cells = {}
    for k = 1, #rows[1] do
      local scope = i == 1 and ' scope="col"' or k == 1 and ' scope="row"'
      local tag, class = scope and "th" or "td", (k == 1 or wordy and wordy[k]) and ' class="words"' or ""
      cells[k] = ("<%s%s%s>%s</%s>"):format(tag, scope or "", class, html.escape(row[k] or ""), tag)
    end
    lines[i] = "<tr>" .. table.concat(cells) .. "</tr>\n"
  end
  return ('<div class="table" role="region" tabindex="0" aria-label="%s"><table>\n%s<thead>%s</thead>\n<tbody>\n%s'
    .. "</tbody></table></div>\n"):format(html.escape(caption), html.element("caption", caption), lines[1],
    table.concat(lines, "", 2))
end

---@param bytes string
---@param subtype string as in image/png
---@param description string for those who cannot see it
---@return Markup
function html.image(bytes, subtype, description)
  return ('<img alt="%s" src="data:image/%s;base64,%s">\n'):format(html.escape(description), subtype,
    modules.plot.base64(bytes))
end

---@param content Markup
---@param caption string
---@return Markup
function html.figure(content, caption)
  return "<figure>\n" .. content .. html.element("figcaption", caption) .. "</figure>\n"
end

---@param items Markup[] side by side where there is room
---@param class string?
---@return Markup
function html.row(items, class)
  return ('<div class="%s">\n%s</div>\n'):format(class or "row", table.concat(items))
end

---Shows one frame at a time. Without scripts, the first stays, and the control is hidden.
---@param name string what the slider moves through
---@param frames { label: string, content: Markup }[]
---@return Markup
function html.slider(name, frames)
  local parts = {}
  for i, frame in ipairs(frames) do
    parts[i] = ('<div class="frame" data-label="%s"%s>\n%s</div>\n'):format(html.escape(frame.label),
      i > 1 and " hidden" or "", frame.content)
  end
  return ('<div class="slider">\n<p class="control"><input type="range" aria-label="%s" min="0" max="%d" value="0" '
    .. "hidden> <output>%s</output></p>\n%s</div>\n"):format(html.escape(name), #frames - 1,
    html.escape(frames[1].label), table.concat(parts))
end

return html
