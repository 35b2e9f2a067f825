-- C modules that need slow-loading libraries, loaded on first use so that start-up stays instant.
local messages = require "whittle.base.messages"

local folder = debug.getinfo(1, "S").source:match("^@(.*)lualib/whittle/base/modules%.lua$") .. "modules/"

---modules.plot is the table that luaopen_whittle_plot returns.
return setmetatable({}, {
  __index = function(modules, name)
    local path = folder .. name .. ".so"
    local open, cause = package.loadlib(path, "luaopen_whittle_" .. name)
    if not open then
      local built <close> = io.open(path)
      messages.fail("whittle's %s module cannot be loaded: %s\n  %s", name, cause,
        built and "Install the library that it needs; docs/install.md lists them."
        or "This whittle was built without it; docs/install.md says what the build needs.")
    end
    modules[name] = open()
    return modules[name]
  end,
})
