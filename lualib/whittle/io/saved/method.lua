-- The save method of meshes and fields. The format loads on first use.
local api = require "whittle.base.api"

---@param owner Class
---@param details string
---@param example string an expression that makes such an object
return function(owner, details, example)
  api.method(owner, {
    name = owner.name .. ":save",
    summary = ("Saves the %s, exactly, in a file that w.load opens."):format(owner.name),
    details = details .. " A failure leaves any old file as it was.",
    arguments = { { "path", "path", "the file, by custom ending in .whittle" } },
    example = ("local path = os.tmpname()\n%s:save(path)\nprint(w.load(path))\nos.remove(path)"):format(example),
  }, function(self, path) require("whittle.io.saved.archive").write(path, owner.name, self) end)
end
