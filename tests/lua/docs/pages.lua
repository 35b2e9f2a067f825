-- The pages of the manual, and the blocks, links and headings in them.
local command = require "command"
local support = require "support"

local pages = {}

function pages.all()
  return command.lines("echo README.md; echo models/README.md; find docs -name '*.md' | sort")
end

-- The fenced blocks, each { language, line, code }, and the text outside them.
function pages.read(path)
  local blocks, prose, open, number = {}, {}, nil, 0
  for line in support.read(path):gmatch("([^\n]*)\n?") do
    number = number + 1
    local language = line:match("^%s*```(%w*)")
    if language and not open then
      open = { language = language, line = number + 1 }
    elseif language then
      open.code = table.concat(open, "\n")
      blocks[#blocks + 1], open = open, nil
    else
      table.insert(open or prose, line)
    end
  end
  assert(not open, path .. " ends inside a block")
  return blocks, table.concat(prose, "\n")
end

-- The targets of the links and images that stay within the project.
function pages.links(path)
  local links, _, prose = {}, pages.read(path)
  for target in prose:gsub("`[^`\n]*`", ""):gmatch("%]%(([^)%s]+)") do
    if not target:find("^%a+:") then links[#links + 1] = target end
  end
  return links
end

-- The set of anchors that GitHub gives the headings.
function pages.anchors(path)
  local anchors, _, prose = {}, pages.read(path)
  for heading in ("\n" .. prose):gmatch("\n#+ ([^\n]*)") do
    local words = heading:gsub("%]%b()", ""):gsub("\u{2013}", ""):gsub("[^%w _\128-\255-]", "")
    anchors[words:lower():gsub(" ", "-")] = true
  end
  return anchors
end

return pages
