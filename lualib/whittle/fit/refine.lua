-- fit:refine: the same fit on halved meshes and steps, and what that moved.
local class = require "whittle.base.class"
local construct = require "whittle.fit.construct"
local extension = require "whittle.model.extend"
local finer = require "whittle.model.finer"
local graphs = require "whittle.term.graph"
local half_steps = require "whittle.model.half_steps"
local messages = require "whittle.base.messages"
local pasts = require "whittle.model.past"
local quantities = require "whittle.model.quantities"
local refits = require "whittle.fit.refit"
local shifts = require "whittle.fit.shifts"
local update = require "whittle.fit.update"

local refine = {}

-- In standard errors. Halving shows only half of an error of first order, so the whole may then be one.
local MOVED = 0.5

---The parameters that a model made for itself, in the order of its quantities. Its law may meet them in another.
---@param model Model
---@return userdata[]
local function own_parameters(model)
  local terms, own = {}, {}
  for k, quantity in ipairs(quantities.of(model)) do terms[k] = quantity.term end
  for _, term in ipairs(graphs.parameters_of(table.move(model.free, 1, #model.free, #terms + 1, terms))) do
    own[#own + 1] = model.free.settings[term] and not class.state(term).shared and term or nil
  end
  return own
end

---@param old Model
---@param new Model
---@return table<userdata, userdata> counterparts of the old one's parameters, but for the user's, which both hold
local function counterparts(old, new)
  local found, later = {}, own_parameters(new)
  for k, term in ipairs(own_parameters(old)) do found[term] = later[k] end
  return found
end

---The first fit's view of the data, so that default priors stay as they were, with a search that resumes from its
---estimates.
---@param fit Fit
---@param model Model
---@return ModelSurvey
local function resumed_survey(fit, model)
  local survey = refits.survey(fit, model, counterparts(fit.model, model))
  for k, own in ipairs(survey.responses) do
    for key, value in pairs(fit.survey.responses[k]) do
      if key ~= "starts" and key ~= "start" and key ~= "data" then own[key] = value end
    end
  end
  return survey
end

---@param fit Fit
---@param options table of fit:refine
---@return table options of model:fit
local function options_of(fit, options)
  local asked = refits.options(fit)
  asked.engine, asked.iterations = options.engine or asked.engine, options.iterations
  return asked
end

---An update leaves a point estimate as it is, so the search sees the same rows as the first one did.
---@param fit Fit
---@param model Model before any update
---@param options table of model:fit
---@return Fit
local function fit_again(fit, model, options)
  local updates = fit.model.updates
  for _, rows in ipairs(fit.integration and updates or {}) do model = extension.with(model, rows) end
  local refined = construct.fit(model, options, resumed_survey(fit, model))
  for _, rows in ipairs(fit.integration and {} or updates) do refined = update.run(refined, rows, {}) end
  return refined
end

---@param fit Fit
---@param options table of fit:refine
---@param times table<Process, any>
---@return Fit?
local function refit(fit, options, times)
  -- The model's warnings were given when it was first made.
  local _ <close> = messages.silence()
  local model = finer.model(fit.model, options.mesh, times)
  return model and fit_again(fit, model, options_of(fit, options))
end

---@param found userdata the table of shifts
---@param change string
local function warn_of_moves(found, change)
  local moved = {}
  for row = 1, #found do
    local shift = found.shift[row]
    if math.abs(shift) > MOVED then moved[#moved + 1] = ("%s (%+.1f)"):format(found.name[row], shift) end
  end
  if #moved == 0 then return end
  messages.warn("%s, these move by more than half a standard error: %s. Use the refined fit, which fit:refine gives "
    .. "second, and refine that until they settle.", change, messages.list(moved))
end

---@param fit Fit
---@param options table of fit:refine
---@return userdata shifts
---@return Fit refined
function refine.run(fit, options)
  pasts.refuse(fit.model, "fit:refine", "Refine the first fit, and update that.")
  if fit.model.fields then
    messages.fail("fit:refine takes no fit whose fields were continued by an update. Refine the first fit, and update "
      .. "that with fields on the finer mesh.")
  end
  local times, kept = {}, {}
  if options.steps then times, kept = half_steps.of(fit.model) end
  local refined = refit(fit, options, times) or messages.fail(options.mesh
    and "fit:refine: this model has no mesh, so there is nothing to refine. Its estimates owe nothing to one."
    or "fit:refine: with mesh = false there is nothing to refine%s. Leave that option out.",
    options.steps and ", since this model has no steps that can be halved" or "")
  if #kept > 0 then
    messages.warn("fit:refine keeps the steps of %s, since its times are the periods of a point pattern. The shifts "
      .. "show nothing of the error in time.", messages.list(kept))
  end
  if not fit.result.converged then
    messages.warn("fit:refine: the first fit had not converged, so the shifts also hold the rest of its search")
  end
  for _, warning in ipairs(refined.warnings) do messages.warn("in the refined fit, %s", warning) end
  local found = shifts.table(fit, refined)
  warn_of_moves(found, not options.mesh and "with shorter steps"
    or next(times) and "on a finer mesh and with shorter steps" or "on a finer mesh")
  return found, refined
end

return refine
