-- The integral of one process, or of one of its inputs, over its mesh or its part of the boundary.
local expression = require "whittle.term.expression"
local graphs = require "whittle.term.graph"
local meshes = require "whittle.mesh"
local messages = require "whittle.base.messages"
local outputs = require "whittle.process.output"
local predictive = require "whittle.fit.predictive"
local tables = require "whittle.data.table"
local targets = require "whittle.fit.targets"
local timelines = require "whittle.data.timeline"

local integrals = {}

---@param fit Fit
---@param subject FitSubject one process alone
---@return Array weights of the vertices
local function measure_of(fit, subject)
  for _, part in ipairs(fit.posterior.problem.latent.parts) do
    local output = part.outputs and part.outputs[subject.field or outputs.OWN]
    if part.effect == subject.alone and output and output.measure then return output.measure end
  end
  return meshes.mass(subject.alone.process.mesh --[[@as Mesh]])
end

---@param fit Fit
---@param subject FitSubject one process alone
---@param options table of fit:total
---@return Mixture law with a row for each slice
---@return userdata? times a table of those
function integrals.of(fit, subject, options)
  if options.area ~= 1 or options.by or options.average or options.regions or options.region then
    messages.fail("fit:total: area, by, average and regions describe the rows of at. Give that table, or leave them "
      .. "out to integrate over the mesh.")
  end
  local asked, rows = targets.on_mesh(fit, subject, options), {}
  local row, timeline = expression.sparse_of(measure_of(fit, subject)):t(), asked.timeline
  for k = 1, timeline and #timeline.times or 1 do rows[k] = row end
  local weights = graphs.evaluate(expression.block_diagonal(rows), {}) --[[@as Sparse]]
  return predictive.at(fit, asked.posterior, predictive.combined(fit, weights, asked.targets[1])),
    timeline and tables.new({ subject.alone.time }, { timelines.cells(timeline) })
end

return integrals
