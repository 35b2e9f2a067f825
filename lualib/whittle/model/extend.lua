-- A model that takes in further rows, through the recipes that it has.
local append = require "whittle.data.table.append"
local array = require "whittle.data.array"
local assembly = require "whittle.model.assemble"
local covariates = require "whittle.model.covariates"
local effects = require "whittle.model.effects"
local kept = require "whittle.model.kept"
local kinds = require "whittle.base.kinds"
local latents = require "whittle.model.latent"
local later_fields = require "whittle.model.later_fields"
local levels = require "whittle.data.levels"
local messages = require "whittle.base.messages"
local observations = require "whittle.model.observed"
local samples = require "whittle.model.sample"
local syntax = require "whittle.formula.syntax"
local tables = require "whittle.data.table"
local timelines = require "whittle.data.timeline"

local extension = {}

---@param response Response
---@return string? name that users know it by: a hurdle's, for either part
local function whole_name(response)
  if response.part then return response.part.whole.name end
  return response.name
end

---@param response Response
---@param rows userdata
---@return string? written the formula's left side, if some row of the table has it
local function response_in(response, rows)
  local left, found = response.predictors[1].recipe.response, true
  syntax.walk(left, function(node)
    if node.kind ~= "name" then return end
    local name = node.value --[[@as string]]
    found = found and tables.has(rows, name)
      and (response.censoring ~= nil or #array.which(array.map("is_finite", (tables.groups(rows, name)))) > 0)
  end)
  return found and syntax.write(left) or nil
end

---One table goes to every response that it has values of. Any row is an event.
---@param model Model
---@param rows userdata
---@return table<Response, userdata>
local function share_out(model, rows)
  local shares, written = {}, {}
  for _, response in ipairs(model.responses) do
    written[response] = not response.pattern and response_in(response, rows)
    shares[response] = (response.pattern or written[response]) and rows or nil
  end
  for _, response in ipairs(model.responses) do
    for _, other in ipairs(model.responses) do
      local is_rival = response.pattern or written[response] and written[response] == written[other]
      if is_rival and other.source ~= response.source then
        messages.fail("fit:update: these rows could belong to %s or to %s. Say which: fit:update{ %s = rows }.",
          whole_name(response), whole_name(other), whole_name(response))
      end
    end
  end
  -- The first response's recipe then says what the table lacks.
  if not next(shares) then return { [model.responses[1]] = rows } end
  local taker
  for _, response in ipairs(model.responses) do taker = taker or shares[response] and response end
  for _, response in ipairs(model.responses) do
    if not shares[response] and response.source == taker.source then
      messages.warn("fit:update: %s gets no new rows, since they have no value of %s. If that is meant, say whose they "
        .. "are: fit:update{ %s = rows }.", response.name, syntax.write(response.predictors[1].recipe.response),
        whole_name(taker))
    end
  end
  return shares
end

---@param model Model
---@param given table a table of rows for each of some responses, by name
---@return table<Response, userdata>
local function by_name(model, given)
  local shares, names = {}, {}
  for _, response in ipairs(model.responses) do
    local name = whole_name(response)
    if name then names[name], shares[response] = true, given[name] end
  end
  if not next(names) then kinds.check("table", given, "fit:update: rows") end
  if not next(given) then
    messages.fail("fit:update needs rows: a table of data, or { %s = rows }", messages.sorted_keys(names)[1])
  end
  for name, rows in pairs(given) do
    if not names[name] then
      messages.fail("fit:update: this model has no response %s. %s", messages.show(name),
        messages.suggest(name, messages.sorted_keys(names)))
    end
    kinds.check("table", rows, "fit:update: " .. name)
  end
  return shares
end

---@param sample Sample
local function check_kept_by_row(sample)
  if sample.response.aggregate then
    messages.fail('fit:update: with aggregate = "response", new rows change how every region is weighed within. Fit a '
      .. "new model to all the rows.")
  end
  if tables.has(sample.given, levels.ROW) then
    messages.fail(sample.response.noise_by_row
      and "fit:update: the noise was given row by row, so new rows have none. Name a column as the noise."
      or "fit:update: this model was given regions or a projector row by row, so new rows have none. "
      .. "Name the column of regions with region, or fit a new model.")
  end
end

---What is wrong with a new row is found while it still has its own file and line.
---@param model Model
---@param sample Sample
---@param rows userdata
local function check_rows(model, sample, rows)
  if sample.response.pattern then
    sample.response.pattern.check_events(rows)
    return
  end
  local fresh = samples.of(sample.response, rows)
  for _, part in ipairs(fresh and model.latent.parts or {}) do
    local effect, data = part.effect, (fresh --[[@as Sample]]).data
    if sample.predictor.loadings[effect] then
      if effect.view == "mesh" then
        latents.times_covariate(part, data, part.project(data, "new rows", effect.areas))
      end
      for _, name in ipairs(effect.view == "sites" and effect.coords or {}) do
        levels.complete_column(data, name, "coordinate")
      end
      for _, column in ipairs(effects.level_columns(effect)) do levels.of(column, { sample.data, data }) end
      if effect.time then timelines.times_of(data, effect.time, part.timeline) end
      if part.span then kept.times_of(part.span.kept, effect.time, data) end
    end
  end
end

---Any process that would get another step keeps its slices, since parameters belong to a step's length.
---@param model Model
---@param list Sample[] all the observations
---@return table<Effect, Timeline>
local function slices_for(model, list)
  local slices = {}
  for _, part in ipairs(model.latent.parts) do
    local effect, timeline = part.effect, part.timeline
    slices[effect] = model.slices[effect]
    local is_settled = slices[effect] and not slices[effect].open or effect.process.timeline or part.any_times
    if timeline and #timeline.times > 1 and not is_settled then
      local whole = observations.merged(observations.tables_seeing(list, effect), { effect.time })
      slices[effect] = timelines.updated(timeline, effect.time, whole)
    end
  end
  return slices
end

---@param model Model
---@param list Sample[] all the observations
---@return Past? past with the slices that they need
local function past_for(model, list)
  if not model.past then return nil end
  local past = {}
  for key, value in pairs(model.past) do past[key] = value end
  past.slices = {}
  for _, part in ipairs(model.latent.parts) do
    local effect, own = part.effect, model.past.slices[part.effect]
    local sources = own and not part.any_times and observations.tables_seeing(list, effect) or {}
    past.slices[effect] = sources[1] and kept.extended(own, effect.time, observations.merged(sources, { effect.time }))
      or own
  end
  return past --[[@as Past]]
end

---@param model Model
---@param list Sample[]
---@param changes { slices: table, past: Past?, fields: LaterFields? }
---@return Model
local function remade(model, list, changes)
  local made = assembly.model({ responses = model.responses, effects = model.effects, anchors = model.anchors,
    names = model.names, areas = model.areas, slices = changes.slices, past = changes.past, fields = changes.fields,
    dense = model.dense },
    list)
  -- A loaded fit's parameters have the bounds that its file gave them.
  made.free, made.made = model.free, model.made
  return made
end

---@param model Model
---@param given any a table, or one for each of some responses by name
---@param fields table? later slices, as fit:update takes them
---@return Model
function extension.with(model, given, fields)
  local has_rows = not (fields and (type(given) == "table" and next(given) == nil
    or type(given) ~= "table" and #given == 0))
  local shares = not has_rows and {} or type(given) == "table" and by_name(model, given) or share_out(model, given)
  local list = {}
  for k, sample in ipairs(model.observed.samples) do
    local rows = shares[sample.response]
    if rows then
      check_kept_by_row(sample)
      rows = covariates.observed(sample.response, rows, model.areas)
      check_rows(model, sample, rows)
    end
    list[k] = rows and samples.of(sample.response, covariates.settle(append(sample.given, rows))) or sample
  end
  local extended = remade(model, list, { slices = model.past and {} or slices_for(model, list),
    past = past_for(model, list), fields = fields and later_fields.with(model, fields) or model.fields })
  -- A model with a past is saved with its rows as they stand.
  if model.past then return extended end
  local function copy(rows) return tables.take(rows, array.range(1, #rows)) end
  local added = (type(given) == "table" or not has_rows) and {} or copy(given)
  for name, rows in pairs(type(given) == "table" and given or {}) do added[name] = copy(rows) end
  extended.updates = table.move(model.updates, 1, #model.updates, 1, {})
  extended.updates[#extended.updates + 1] = has_rows and added or nil
  return extended
end

---@param model Model
---@param past Past
---@param list userdata[] the rows that each response has beside it
---@return Model
function extension.with_past(model, past, list)
  local observed, earliest = {}, math.huge
  for k, sample in ipairs(model.observed.samples) do
    observed[k] = #list[k] > 0 and samples.of(sample.response, list[k]) or samples.none(sample, list[k])
  end
  for _, own in pairs(past.slices) do earliest = math.min(earliest, own.times[1]) end
  return remade(model, observed, { slices = {}, past = past,
    fields = model.fields and later_fields.since(model.fields, earliest) })
end

return extension
