-- What reports add to every fit. They load on first use.
local api = require "whittle.base.api"
local fits = require "whittle.fit"

api.method(fits.Fit, {
  name = "fit:report",
  summary = "Writes one offline web page with the estimates, warnings, maps, residual checks and validation scores.",
  details = "A slider moves the maps through times and replicates. What does not apply to the model, or would cost "
    .. "far more than the fit, is left out with its reason. The same fit and options give the same bytes.",
  arguments = { { "path", "path", "ending in .html" } },
  options = {
    { "title", "string", "of the page; the kind of model by default" },
    { "validation", "boolean|validation|list", "true for leave-one-out, false for none, or what fit:cross_validate "
      .. "gave, or a list of such", default = true },
    { "maps", "boolean", "map the mean and sd", default = true },
    { "seed", "seed", "for quantile residuals", default = 1 },
  },
  example = fits.EXAMPLE .. "local stem = os.tmpname()\nfit:report(stem .. '.html')\n"
    .. "os.remove(stem .. '.html')\nos.remove(stem)",
}, function(...) require("whittle.output.report.fit").write(...) end)
