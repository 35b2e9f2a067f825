local api = require "whittle.base.api"
local command = require "command"
local entry = require "whittle.app.help.entry"
local text = require "whittle.app.help.text"
local topics = require "whittle.app.help.topics"

local public_names = topics.public_names()

describe("every public function", function()
  it("is declared under its own name", function()
    for name, value in pairs(public_names) do
      if type(value) ~= "table" then assert.equal(name, (api.declaration_of[value] or {}).name) end
    end
  end)

  it("exists, if init.lua lists it", function()
    local function check(namespace, title)
      local index, at = getmetatable(namespace).__index, 0
      local name, entries
      repeat
        at = at + 1
        name, entries = debug.getupvalue(index, at)
      until assert(name) == "entries"
      for key, home in pairs(entries) do
        assert.is_not_nil(namespace[key], title .. "." .. key)
        if type(home) == "table" then check(namespace[key], title .. "." .. key) end
      end
    end
    check(require "whittle", "w")
  end)

  it("is declared once, and can be reached from w", function()
    local listed = {}
    for _, declaration in ipairs(api.declarations) do
      assert.is_nil(listed[declaration.name], declaration.name .. " is declared twice")
      listed[declaration.name] = true
      if not declaration.name:find(":") then assert.is_truthy(public_names[declaration.name], declaration.name) end
    end
  end)
end)

for _, declaration in ipairs(api.declarations) do
  describe(declaration.name, function()
    it("has help", function()
      assert.matches(declaration.name, text.declaration(declaration), 1, true)
    end)

    it("has an example that runs by itself", function()
      local example = 'local w = require "whittle"; ' .. entry.trimmed(declaration.example)
      local _, err, status = command.run { "--quiet", "example.lua", files = { ["example.lua"] = example } }
      assert.same({ "", 0 }, { err, status })
    end)
  end)
end
