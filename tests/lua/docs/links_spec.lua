local command = require "command"
local pages = require "docs.pages"
local support = require "support"

local anchors = setmetatable({}, { __index = function(known, path)
  known[path] = pages.anchors(path)
  return known[path]
end })

local function resolves(page, link)
  local name, anchor = link:match("^([^#]*)#?(.*)")
  local path = name == "" and page or page:gsub("[^/]*$", "") .. name
  local file <close> = io.open(path)
  return file and (anchor == "" or anchors[path][anchor])
end

describe("the manual", function()
  it("has no link or image that leads nowhere", function()
    local broken, count = {}, 0
    for _, page in ipairs(pages.all()) do
      for _, link in ipairs(pages.links(page)) do
        count = count + 1
        if not resolves(page, link) then broken[#broken + 1] = page .. ": " .. link end
      end
    end
    assert.equal("", table.concat(broken, "\n"))
    assert.is_true(count > 100)
  end)

  it("lists every page in the README, and every study beside its script", function()
    for index, files in pairs { ["README.md"] = "ls docs/*.md", ["models/README.md"] = "cd models && ls *.lua" } do
      local text = support.read(index)
      for _, name in ipairs(command.lines(files)) do
        assert(text:find(name, 1, true), index .. " does not name " .. name)
      end
    end
  end)

  it("has every page that the code points to", function()
    local named = command.lines("grep -rIohE 'docs/[a-z-]+[.]md' host lualib models scripts")
    assert.is_true(#named > 0)
    for _, page in ipairs(named) do assert(io.open(page)):close() end
  end)
end)
