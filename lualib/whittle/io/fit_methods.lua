-- What files add to every fit. The format loads on first use.
local api = require "whittle.base.api"
local class = require "whittle.base.class"
local fits = require "whittle.fit"

api.method(fits.Fit, {
  name = "fit:save",
  summary = "Writes the fit, with its model and data, to a file that w.load reads.",
  details = "The loaded fit needs no new search. Functions of place are stored as their values on the mesh. Other "
    .. "Lua functions, and rasters, are left out with a warning, and w.load takes them again by name.",
  arguments = { { "path", "path", "the file, which is replaced if it exists" } },
  example = fits.EXAMPLE .. "local path = os.tmpname()\nfit:save(path)\nprint(w.load(path))\nos.remove(path)",
}, function(self, path) require("whittle.io.saved.fit").write(class.state(self), path) end)
