-- C modules that need slow-loading libraries, loaded on first use so that start-up stays instant.
local messages = require "whittle.messages"

local folder = debug.getinfo(1, "S").source:match("^@(.*)lualib/whittle/modules%.lua$") .. "modules/"

---modules.plot is the table that luaopen_whittle_plot returns.
return setmetatable({}, {
  __index = function(modules, name)
    local open, cause = package.loadlib(folder .. name .. ".so", "luaopen_whittle_" .. name)
    if not open then
      messages.fail("whittle's %s module cannot be loaded: %s\n  Build it with scripts/run.", name, cause)
    end
    modules[name] = open()
    return modules[name]
  end,
})
