-- w.load: opens whatever a save method wrote.
local api = require "whittle.base.api"
local archive = require "whittle.io.saved.archive"
local class = require "whittle.base.class"
local messages = require "whittle.base.messages"

local saved = { public = {} }

saved.public.load = api.define({
  name = "w.load",
  summary = "The mesh, field or fit that its save method wrote to a file.",
  details = "The file holds data, never code to run, and opens in every later release. "
    .. "One that is cut short, damaged or from a newer release is an error.",
  arguments = { { "path", "path", "the file" } },
  options = {
    { "functions", "list", "by name, the Lua functions and rasters that fit:save warned it had left out" },
  },
  returns = "a mesh, a field or a fit",
  example = "local path = os.tmpname()\nw.mesh.interval{ x = { 0, 1 }, n = 5 }:save(path)\n"
    .. "print(w.load(path))\nos.remove(path)",
}, function(path, options)
  local kind, tree, version = archive.read(path)
  if kind == "fit" then return require("whittle.io.saved.fit").restore(tree, options, path, version) end
  if kind ~= "mesh" and kind ~= "field" then
    archive.refuse(path, ("it holds the unknown kind %s"):format(messages.show(kind)))
  end
  if class.name(tree) ~= kind then
    archive.refuse(path, ("it holds %s in place of its %s"):format(messages.show(tree), kind))
  end
  if options.functions then messages.fail("w.load: %s holds a %s, which takes no functions", path, kind) end
  return tree
end)

return saved
