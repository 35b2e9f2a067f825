local command = require "command"
local support = require "support"

describe("the manual's table of what combines", function()
  it("is what the code does", function()
    local folder <close> = support.folder()
    local page, copy = support.read("docs/models.md"), folder:file("models.md")
    local file <close> = assert(io.open(copy, "w"))
    assert(file:write((page:gsub("| yes |", "| ? |"))):flush())
    assert.same({ "", "", 0 }, { command.run { command.lines("realpath scripts/combinations")[1], copy } })
    assert.equal(page, support.read(copy), "Run build/whittle scripts/combinations.")
  end)
end)
