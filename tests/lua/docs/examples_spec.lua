local command = require "command"
local pages = require "docs.pages"
local support = require "support"

local root = command.lines("pwd")[1]

-- All that the examples of a page print, and whether they succeeded.
local function run(source, page)
  local folder <close> = support.folder()
  local pipe = io.popen(("cd %s && mkdir models && ln -s %s/models/* models && "
    .. "OMP_NUM_THREADS=1 %s %s %s %s 2>&1 </dev/null"):format(
    folder.path, command.quote(root), command.quote(command.executable),
    command.quote(root .. "/tests/lua/docs/run_page.lua"), command.quote(source), command.quote(page)))
  return pipe:read("a"), pipe:close() == true
end

local function has_examples(page)
  for _, block in ipairs((pages.read(page))) do
    if block.language == "lua" or block.language == "sh" then return true end
  end
end

describe("the examples", function()
  for _, page in ipairs(pages.all()) do
    -- declarations_spec.lua runs the reference's examples, from the help text.
    if page ~= "docs/reference.md" and has_examples(page) then
      it("of " .. page .. " run", function()
        local printed, ok = run(root, page)
        assert(ok, printed)
      end)
    end
  end

  it("share their locals, and fail at the page's own line", function()
    local source <close> = support.folder()
    os.execute(("ln -s %s/tests %s"):format(command.quote(root), source.path))
    source:file("page.md", "# Page\n```lua\nlocal word = 'kept'\n```\nText.\n```lua\nerror(word)\n```\n")
    local printed, ok = run(source.path, "page.md")
    assert.is_false(ok)
    assert.matches("page.md:7: kept", printed, 1, true)
  end)
end)
