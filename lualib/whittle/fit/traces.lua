-- The draws of a fit by MCMC, as a table and as pictures.
local array = require "whittle.data.array"
local messages = require "whittle.base.messages"
local summaries = require "whittle.fit.posterior_summary"
local tables = require "whittle.data.table"

local traces = {}

local MOST_DRAWN = 12

---@param fit Fit
---@param what string
---@return Chains
function traces.chains(fit, what)
  return fit.integration and fit.integration.chains
    or messages.fail('%s needs Markov chains. Use model:fit{ method = "mcmc" }.', what)
end

---@param fit Fit by MCMC
---@return Entry[] entries that were drawn
function traces.entries(fit)
  local list = {}
  for _, entry in ipairs(summaries.estimated(fit)) do list[#list + 1] = entry.drawn and entry or nil end
  return list
end

---@param fit Fit by MCMC
---@param entry Entry
---@return Array[] draws of each chain
function traces.by_chain(fit, entry)
  local chains, list = traces.chains(fit, "a trace"), {}
  local values = array.reshape(entry.drawn(), chains.draws, chains.count)
  for k = 1, chains.count do list[k] = array.column(values, k) end
  return list
end

---@param fit Fit
---@return userdata table
function traces.table(fit)
  local chains = traces.chains(fit, "fit:draws")
  local before = array.range(0, chains.count * chains.draws - 1)
  local chain = array.map("floor", before / chains.draws)
  local names, columns = { "chain", "draw" }, { chain + 1, before - chains.draws * chain + 1 }
  for k, entry in ipairs(traces.entries(fit)) do
    local is_taken = entry.name == "chain" or entry.name == "draw"
    names[k + 2], columns[k + 2] = is_taken and "estimate " .. entry.name or entry.name, entry.drawn()
  end
  return tables.new(names, columns)
end

---A panel for each of the first estimates, with a line for each chain.
---@param fit Fit
---@return Subject[]
function traces.subjects(fit)
  local chains, list, subjects = traces.chains(fit, "a plot of a fit shows its traces, so it"), traces.entries(fit), {}
  if #list == 0 then messages.fail("this fit drew no parameter and no coefficient, so it has no traces") end
  if #list > MOST_DRAWN then
    messages.warn("the plot shows the first %d of %d traces. fit:draws() has them all.", MOST_DRAWN, #list)
  end
  for i = 1, math.min(#list, MOST_DRAWN) do
    local series = {}
    for k, values in ipairs(traces.by_chain(fit, list[i])) do
      series[k] = { x = array.range(1, chains.draws), frames = { values }, style = "line" }
    end
    subjects[i] = { series = series, name = list[i].name, x_label = "draw" }
  end
  return subjects
end

return traces
