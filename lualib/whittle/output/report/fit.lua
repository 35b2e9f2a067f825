-- The page of a fit.
local checks = require "whittle.output.report.checks"
local class = require "whittle.base.class"
local describe = require "whittle.model.describe"
local estimates = require "whittle.output.report.estimates"
local html = require "whittle.output.report.html"
local inference = require "whittle.inference"
local kinds = require "whittle.base.kinds"
local maps = require "whittle.output.report.maps"
local messages = require "whittle.base.messages"
local page = require "whittle.output.report.page"
local summary = require "whittle.fit.summary"

local report = {}

---@param given userdata|table|boolean
---@return userdata[]?
local function given_validations(given)
  if type(given) == "boolean" then return nil end
  local list = type(given) == "table" and given or { given }
  if #list == 0 then messages.fail("fit:report: validation is an empty list. Give false to leave validation out.") end
  for k = 1, #list do kinds.check("validation", list[k], "fit:report: validation " .. k) end
  return list
end

---@param fit Fit
---@return Markup
local function model_of(fit)
  local facts = describe.facts(fit.model)
  facts[#facts + 1] = { "method", inference.methods[fit.method].title }
  facts[#facts + 1] = { "search", table.concat(summary.search_notes(fit), "; ") }
  return html.facts(facts)
end

---@param self userdata the fit
---@param path string
---@param options table
function report.write(self, path, options)
  if not path:lower():find("%.html?$") then
    messages.fail("fit:report writes a web page, and %s does not end in .html. Give such a name.", messages.show(path))
  end
  local fit, given = class.state(self), given_validations(options.validation)
  local list = checks.prepare(self, options.validation == true)
  page.write(path, options.title or describe.title(fit.model), {
    { "Model", model_of(fit) },
    { "Warnings", fit.warnings[1] and html.list(fit.warnings, "warnings") or html.note("The fit gave no warnings.") },
    { "Estimates", estimates.section(fit) },
    { "Marginals", fit.entries and estimates.marginals(fit) },
    { "Traces", fit.method == "mcmc" and estimates.traces(fit) },
    { "Maps", options.maps and maps.section(self) },
    { "Residuals", checks.residuals(self, list, options.seed) },
    { "Validation", options.validation and checks.validation(list, given) },
  })
end

return report
