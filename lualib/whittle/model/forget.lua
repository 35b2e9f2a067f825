-- Which slices, rows and unknowns a model drops to keep only its last slices. Nothing is solved here.
local array = require "whittle.data.array"
local cells = require "whittle.data.table.cells"
local core = require "whittle.core"
local distinct = require "whittle.data.distinct"
local effects = require "whittle.model.effects"
local expression = require "whittle.term.expression"
local frame = require "whittle.data.table.frame"
local implied = require "whittle.model.implied"
local kept = require "whittle.model.kept"
local laws = require "whittle.law"
local levels = require "whittle.data.levels"
local markov = require "whittle.law.markov"
local messages = require "whittle.base.messages"
local observations = require "whittle.model.observed"
local pasts = require "whittle.model.past"
local samples = require "whittle.model.sample"
local sparse = require "whittle.data.sparse"
local tables = require "whittle.data.table"
local timelines = require "whittle.data.timeline"

local forget = {}

---@param cause string
---@param cure string?
local function refuse(cause, cure)
  messages.fail("fit:update: keep %s. %s.", cause, cure and cure .. ", or leave keep out" or "Leave keep out")
end

---@param model Model
function forget.check(model)
  local evolving = effects.evolving(model.effects)
  if not evolving then refuse("needs a process that evolves") end
  for _, sample in ipairs(model.observed.samples) do
    if sample.response.pattern then refuse("takes no point process", "Count the events by cell and time") end
    if samples.is_noiseless(sample) then refuse("needs noise", "Give the model a small one") end
  end
  for _, part in ipairs(model.latent.parts) do
    local effect = part.effect
    if part.sites then refuse("takes no w.gneiting, which has no slices", "Use a process on a mesh") end
    local series = laws.has_series(part.law)
    if series then
      refuse("needs a sparse precision, which a function of the Laplacian in this model lacks",
        ((series.cure or "write the operator with powers of w.op.laplacian"):gsub("^%l", string.upper)))
    end
    for _, column in ipairs(effects.level_columns(effect)) do
      if evolving and column == evolving.time then
        refuse(("cannot drop the unknowns that '%s' has for each %s"):format(effects.title(effect), column),
          "Use w.separable in its place")
      end
    end
    if effect.wide then refuse("takes no factor of hundreds of levels", "Make it a random effect, as in (1 | g)") end
  end
end

---Some rows, holding on to nothing of the others.
---@param data userdata
---@param rows Array
---@param names string[]?
---@return userdata
local function detached(data, rows, names)
  local columns = frame.all_cells(data, names)
  for i, whole in ipairs(columns) do
    local own = cells.take(whole, rows)
    if own.levels then
      local used = {}
      for k, code in ipairs(core.table.distinct(own.values):totable()) do used[k] = own.levels[code] end
      table.sort(used)
      own.values, own.levels = cells.recoded(own, used), used
    end
    columns[i] = own
  end
  return tables.new(names or tables.names(data), columns)
end

---@param model Model
---@param effect Effect
---@return userdata? levels as Past has them
local function levels_seen(model, effect)
  local names, codes = effects.level_columns(effect), {}
  if #names == 0 then return nil end
  local list = observations.tables_seeing(model.observed.samples, effect)
  if model.past then table.insert(list, 1, model.past.levels[effect]) end
  local all = observations.merged(list, names)
  for k, name in ipairs(names) do codes[k] = levels.codes(levels.of(name, { all }), all) end
  return detached(all, distinct.rows(array.beside(codes)), names)
end

---@param model Model
---@param part LatentPart that evolves
---@return number position of its latest observation among its slices
local function latest(model, part)
  local time = part.timeline.times[1]
  for _, data in ipairs(observations.tables_seeing(model.observed.samples, part.effect)) do
    time = math.max(time, array.max((timelines.times_of(data, part.effect.time, part.timeline))))
  end
  return kept.position(part.timeline, time)
end

---All effects are cut at one time, which leaves none more than `count` slices and the latest row whole.
---@param model Model
---@param count integer
---@return table<Effect, Kept>
---@return table<LatentPart, integer> firsts the slice that each part starts with
local function cut(model, count)
  local time, ends, slices, firsts = -math.huge, {}, {}, {}
  for _, part in ipairs(model.latent.parts) do
    if part.outputs then
      messages.fail("fit:update: keep takes no equation with a source, boundary values, a given start, several fields "
        .. "or a higher order in time. Leave keep out.")
    end
    if part.timeline then
      ends[part] = latest(model, part)
      local first = math.min(math.ceil(ends[part]) - count + 1, math.floor(ends[part]))
      time = math.max(time, part.timeline.times[math.max(first, 1)])
    end
  end
  for part, position in pairs(ends) do
    local effect, span, before = part.effect, part.span, part.span and part.span.first - 1 or 0
    local given = model.slices[effect]
    local fixed = (given and not given.open or effect.process.timeline ~= nil) == true
    firsts[part] = math.floor(math.min(kept.position(part.timeline, time), position))
    slices[effect] = kept.new(span and span.whole or part.timeline, before + firsts[part],
      span and span.last or math.ceil(position), fixed, model.past and model.past.slices[effect])
  end
  return slices, firsts
end

---A response that sees nothing that evolves has no need of its rows at all.
---@param sample Sample
---@param slices table<Effect, Kept>
---@return Array flags of the rows that are dropped
local function dropped_rows(sample, slices)
  local early
  for _, effect in ipairs(#sample.y > 0 and sample.predictor.effects or {}) do
    local own = slices[effect]
    local times = own and timelines.times_of(sample.data, effect.time, own.timeline)
    if times then early = kept.are_early(own, times) + (early or 0) end
  end
  return early and array.combine(">", early, 0) or array.new(#sample.y, 1, 1)
end

---@param part LatentPart
---@param count integer
---@return Term precision of the first so many slices of each group, on their own
local function early_precision(part, count)
  local copies = part.groups and #part.groups.list or 1
  local law = copies > 1 and part.law.parts[1] or part.law
  if #part.timeline.times > 1 then law = markov.law(law.parts[1], table.move(law.steps, 1, count - 1, 1, {})) end
  return laws.precision(laws.repeated(law, copies))
end

---@class Split
---@field slices table<Effect, Kept>
---@field levels table<Effect, userdata>
---@field tables userdata[] the rows that each response keeps
---@field rows Array the dropped ones among the observations, and then among the implied rows
---@field count integer of all the observations dropped so far
---@field prior Term the precision of the dropped slices and the first kept ones, among all the unknowns
---@field stages Array for each unknown, the time of its dropped slice, or else infinity
---@field firsts Array the unknowns of the first kept slices

---@param model Model
---@param count integer of slices to keep
---@return Split? split nil if there are no more than that
function forget.split(model, count)
  local size, slices, firsts = model.latent.law.size, cut(model, count)
  local split = { slices = slices, levels = {}, tables = {}, stages = array.new(size, 1, math.huge) }
  local blocks, starts, offset = { model.latent.carried and { model.latent.carried.precision } }, {}, 0
  for _, part in ipairs(model.latent.parts) do
    local first = firsts[part]
    if first then
      local early = sparse.selector(pasts.at_slices(part, array.range(1, first)) + offset, size)
      blocks[#blocks + 1] = { early:t() * (early_precision(part, first) * early) }
      starts[#starts + 1] = pasts.at_slices(part, array.new(1, 1, first)) + offset
    end
    if first and first > 1 then
      local gone = pasts.at_slices(part, array.range(1, first - 1))
      split.stages = array.scatter(split.stages, gone + offset, array.take(pasts.times(part), gone))
    end
    split.levels[part.effect], offset = levels_seen(model, part.effect), offset + part.law.size
  end
  if array.min(split.stages) == math.huge then return nil end
  local flags = {}
  for k, sample in ipairs(model.observed.samples) do
    flags[k] = dropped_rows(sample, slices)
    split.tables[k] = detached(sample.given, array.take(sample.rows, array.which(1 - flags[k])))
  end
  local dropped = array.sum(array.stack(flags))
  flags[#flags + 1] = implied.flags(model, flags)
  split.rows, split.prior, split.firsts = array.which(array.stack(flags)), expression.blocks(size, size, blocks),
    array.stack(starts)
  split.count = math.floor(dropped) + (model.past and model.past.count or 0)
  return split
end

return forget
