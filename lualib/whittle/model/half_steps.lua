-- The times that halve a model's steps, where a step is only a way of solving an equation.
local array = require "whittle.data.array"
local column = require "whittle.data.column"
local core = require "whittle.core"
local effects = require "whittle.model.effects"
local timelines = require "whittle.data.timeline"

local half_steps = {}

---Events that all lie on a process's times come in periods, so further times would be periods without events.
---@param model Model
---@param effect Effect
---@param timeline Timeline
---@return boolean
local function would_be_periods(model, effect, timeline)
  for _, response in ipairs(model.responses) do
    if response.pattern and response.predictors[1].loadings[effect] then
      local slices = timelines.match(timeline, (timelines.times_of(response.source, effect.time)))
      if not array.first_nonfinite(slices) then return true end
    end
  end
  return false
end

---@param model Model
---@return table<Process, any> times as that option takes them
---@return string[] kept the names of the processes whose steps cannot be halved
function half_steps.of(model)
  local slices, times, kept, originals = {}, {}, {}, {}
  for _, part in ipairs(model.latent.parts) do
    local process, timeline = part.effect.process, part.timeline
    originals[process] = part.effect.original
    if (process.motion or process.caveat) and timeline and #timeline.times > 1 and not part.any_times then
      -- One process may serve several effects.
      local all = array.stack { timeline.times, slices[process] and slices[process].times }
      slices[process] = { times = core.table.distinct(all), dated = timeline.dated, calendar = timeline.calendar }
    end
  end
  for process, timeline in pairs(slices) do slices[process] = timelines.halved(timeline) end
  for _, effect in ipairs(model.effects) do
    if slices[effect.process] and would_be_periods(model, effect, slices[effect.process]) then
      slices[effect.process], kept[#kept + 1] = nil, effects.title(effect)
    end
  end
  for process, timeline in pairs(slices) do
    times[originals[process] or process] = timeline.dated and column.new(timelines.cells(timeline), "time")
      or timeline.times
  end
  return times, kept
end

return half_steps
