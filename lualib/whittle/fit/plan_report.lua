-- What model:plan gives: each engine's time and memory, and the choice.
local class = require "whittle.base.class"
local core = require "whittle.core"
local engines = require "whittle.engine"
local messages = require "whittle.base.messages"
local plans = require "whittle.engine.plan"
local summary = require "whittle.fit.summary"

local plan_report = {}

---@class Plan
---@field title string
---@field engine string
---@field engines string[] those that are shown
---@field refused boolean no engine fits
---@field available number bytes
---@field entries table<string, { seconds: number?, bytes: number?, obstacle: string? }>

---@param plan Plan
---@return string
local function show(plan)
  local rows, lines = { { "engine", "time", "memory" } }, { plan.title, "" }
  for i, engine in ipairs(plan.engines) do
    local entry = plan.entries[engine]
    rows[i + 1] = { engine, entry.seconds and plans.show_seconds(entry.seconds) or "-",
      entry.bytes and plans.show_bytes(entry.bytes) or "-" }
  end
  summary.add_aligned(rows, lines)
  for i, engine in ipairs(plan.engines) do
    local obstacle = plan.entries[engine].obstacle
    if obstacle then lines[3 + i] = lines[3 + i] .. "   " .. obstacle end
  end
  lines[#lines + 1] = ("\n  Times are rough, for one core. %s is free. %s"):format(plans.show_bytes(plan.available),
    plan.refused and "No engine fits." or ("auto chooses the %s engine."):format(plan.engine))
  return table.concat(lines, "\n")
end

local Plan = class.define {
  name = "plan",
  show = function(self) return show(class.state(self)) end,
  keys = function() return { "engine", table.unpack(plans.offered()) } end,
  index = function(self, key)
    local plan = class.state(self)
    local entry = plan.entries[key]
    if entry then return { seconds = entry.seconds, bytes = entry.bytes, obstacle = entry.obstacle } end
    return key == "engine" and plan.engine or nil
  end,
}

---@param model Model
---@return userdata
function plan_report.new(model)
  local problem, entries = { observed = model.observed, latent = model.latent, projector = model.projector,
    free = #model.free, settings = engines.settings {} }, {}
  for _, name in ipairs(plans.offered()) do
    local candidate = plans.candidate(problem, name)
    entries[name] = candidate.obstacle and { obstacle = candidate.obstacle } or { seconds = candidate.seconds,
      bytes = candidate.cost.bytes, obstacle = not candidate.fits and "it needs more memory than is free" or nil }
  end
  local best = plans.best(problem)
  return class.new(Plan, { entries = entries, engines = plans.offered(), engine = best.engine.name,
    refused = plans.refuses(best), available = core.system.available_memory(),
    title = ("Plan for %s, %s and %s to estimate"):format(
      best.cost.subject or messages.counted(model.latent.law.size, "unknown"),
      messages.counted(model.observed.count, "observation"), messages.counted(#model.free, "parameter")) })
end

return plan_report
