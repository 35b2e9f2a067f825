-- A fit's validation scores and residual checks.
local array = require "whittle.data.array"
local attempt = require "whittle.output.report.attempt"
local checking = require "whittle.fit.checked"
local class = require "whittle.base.class"
local core = require "whittle.core"
local fields = require "whittle.mesh.field"
local html = require "whittle.output.report.html"
local pictures = require "whittle.output.report.pictures"
local residuals = require "whittle.fit.residuals"
local scores = require "whittle.fit.score"
local sites = require "whittle.output.report.sites"
local tables = require "whittle.data.table"

local checks = {}

local MOST_DOTS, MOST_PICTURED = 5000, 6
local PATTERN = "a point process has no response for each row. Compare fit:total over parts of the window with the "
  .. "numbers of events in them."

---@class Check what is known of one response
---@field sample Sample with all its rows
---@field name? string in a joint model
---@field title? string
---@field validation? userdata by leave-one-out
---@field reason? string why there is none

---@param self userdata the fit
---@param leaves_out boolean whether leave-one-out is wanted
---@return Check[]
function checks.prepare(self, leaves_out)
  local fit, list = class.state(self), {}
  for _, whole in ipairs(checking.wholes(fit.model)) do
    local parts = whole.parts
    list[#list + 1] = parts[2] and { sample = parts[2], name = whole.name, title = whole.name or "the whole hurdle" }
    for _, part in ipairs(parts) do
      list[#list + 1] = { sample = part, name = part.response.name, title = part.response.name }
    end
  end
  for _, check in ipairs(list) do
    if check.sample.response.pattern then
      check.reason = PATTERN
    elseif fit.posterior.engine.stochastic then
      check.reason = "leave-one-out needs an exact engine, which may cost far more than this fit did. Give the report "
        .. "{ validation = fit:cross_validate{ folds = 5 } }."
    elseif leaves_out then
      check.validation, check.reason = attempt(self.cross_validate, self, { response = check.name })
    end
  end
  return list
end

---@param validation userdata
---@param name string?
---@return Markup
local function scores_of(validation, name)
  local state, rows = class.state(validation), { { "score", "value", "meaning" } }
  for k, row in ipairs(scores.rows(state.score)) do
    rows[k + 1] = { row.name, ("%.5g"):format(row.value), row.meaning }
  end
  rows[#rows + 1] = { "log_score", ("%.5g"):format(state.log_score), "minus the mean log density" }
  local doubtful = tables.has(state.predictions, "unreliable")
    and array.sum(tables.numbers(state.predictions, "unreliable")) or 0
  return html.table(("%s%s, of %d observations"):format(name and name .. ": " or "", state.title, state.score.count),
    rows, { [3] = true }) .. (doubtful > 0 and html.list({ ("Leave-one-out is unreliable for %d of these rows, which "
    .. "the others barely predict."):format(doubtful) }, "warnings") or "")
end

---@param list Check[]
---@param given userdata[]? validations to show in place of leave-one-out
---@return Markup
function checks.validation(list, given)
  local parts = {}
  for k, validation in ipairs(given or {}) do parts[k] = scores_of(validation) end
  for k, check in ipairs(given and {} or list) do
    parts[k] = check.validation and scores_of(check.validation, check.title)
      or html.note("Left out%s: %s", check.title and " for " .. check.title or "", check.reason)
  end
  return table.concat(parts)
end

---@class Residuals one for each observation of a response
---@field values Array standard normal if the model is right
---@field fitted Array
---@field fitted_name string
---@field meaning string

---The fitted values are those that each kind of residual is independent of, so a trend is the model's fault.
---@param self userdata the fit
---@param check Check
---@param seed integer
---@return Residuals
local function residuals_of(self, check, seed)
  local fit, sample = class.state(self), check.sample
  if check.validation and sample.response.family.normal then
    local predictions = check.validation.predictions
    local mean = tables.numbers(predictions, "mean")
    return { values = (sample.y - mean) / tables.numbers(predictions, "sd_observed"),
      fitted = mean, fitted_name = "leave-one-out prediction", meaning = "Leave-one-out errors over their sds" }
  end
  local all = self:residuals { type = "quantile", seed = seed, response = check.name }
  local checked = checking.of(fit.model, { response = check.name }, "fit:report")
  local fitted, fitted_name = checked.fitted((residuals.one_draw(fit, checked, seed)))
  return { values = array.take(all, sample.rows), fitted = fitted, fitted_name = fitted_name .. ", as drawn",
    meaning = ("Quantile residuals, from one draw of the field with seed %d"):format(seed) }
end

---@param values Array
---@return Markup
local function quantile_plot(values)
  local count = #values
  local expected = core.normal_mixture.scores((array.range(1, count) - 0.5) / count)
  local sorted, ends = array.take(values, array.order(values)), { expected[1] - 0.1, expected[count] + 0.1 }
  if count > MOST_DOTS then
    -- The tails stay whole, and the middle is a solid line either way.
    local tail = MOST_DOTS // 4
    local kept = array.stack { array.range(1, tail), array.from(pictures.spread(count, 2 * tail)),
      array.range(count - tail + 1, count) }
    expected, sorted = array.take(expected, kept), array.take(sorted, kept)
  end
  return pictures.still({ { x = expected, y = sorted, style = "points" }, { x = ends, y = ends, style = "dashed" },
    x_label = "normal quantile", y_label = "residual" }, "Normal quantile plot: the points should follow the line.")
end

---@param x Array
---@param values Array
---@param label string
---@param caption string
---@return Markup
local function scatter(x, values, label, caption)
  if #x > MOST_DOTS then
    local kept = array.take(array.order(array.uniforms(#x, 1, 1)), array.range(1, MOST_DOTS))
    x, values, caption = array.take(x, kept), array.take(values, kept), ("%s %d are drawn."):format(caption, MOST_DOTS)
  end
  return pictures.still({ { x = x, y = values, style = "points" },
    { x = { array.min(x), array.max(x) }, y = { 0, 0 }, style = "dashed" }, x_label = label, y_label = "residual" },
    caption)
end

---@param sample Sample
---@param values Array
---@return Markup?
local function residual_map(sample, values)
  local at = sites.of(sample)
  if not at then return nil end
  local caption = "Residuals by place: there should be no patches."
  if #at.places < #values then caption = caption .. " A site with n of them shows their sum over √n." end
  local pooled = at.members * values / array.map("sqrt", at.members * array.new(#values, 1, 1))
  if #at.coords == 1 then return scatter(array.column(at.places, 1), pooled, at.coords[1], caption) end
  return pictures.still({ fields.on_points(at.places, pooled, "residual"), palette = "diverging",
    projection = at.on_sphere and "equal_area" or nil }, caption)
end

---@param self userdata the fit
---@param check Check
---@param seed integer
---@param is_pictured boolean
---@return Markup
local function show_residuals(self, check, seed, is_pictured)
  local found = residuals_of(self, check, seed)
  local values = found.values
  if #values < 2 then return html.note("Left out: there is only one observation.") end
  local note = html.note("%s. Under the model they are standard normal. These %d have mean %.3f and sd %.3f, and "
    .. "%.1f%% lie beyond ±1.96, where 5%% should.", found.meaning, #values, array.mean(values), values:sd(),
    100 * array.mean(array.combine(">", array.map("abs", values), 1.96)))
  if not is_pictured then return note end
  return note .. html.row({ quantile_plot(values), scatter(found.fitted, values, found.fitted_name,
    "Residuals against fitted values: there should be no trend or funnel."), (attempt(residual_map, check.sample,
      values)) },
    "small")
end

---@param self userdata the fit
---@param list Check[]
---@param seed integer
---@return Markup
function checks.residuals(self, list, seed)
  local parts = {}
  for k, check in ipairs(list) do
    local markup, reason = nil, PATTERN
    if not check.sample.response.pattern then
      markup, reason = attempt(show_residuals, self, check, seed, k <= MOST_PICTURED)
    end
    parts[k] = (check.title and html.element("h3", check.title) or "") .. (markup or html.note("Left out: %s", reason))
  end
  return table.concat(parts)
end

return checks
