-- The keys of an experiment file. The kind "section" marks those that experiment.check looks into itself.
local calls = require "whittle.app.experiment.calls"
local w = require "whittle"
require "whittle.mesh.builders" -- for the kind "interval"

local schema = { MOST_BYTES = 64 << 20 }

schema.TOP = {
  { "title", "string" }, { "seed", "integer" }, { "repetitions", "count" }, { "folder", "string" },
  { "sweep", "section" }, { "data", "section" }, { "mesh", "mesh" }, { "models", "section" },
  { "validation", "section" }, { "outputs", "section" }, { "script", "section" }, { "settings", "section" },
  { "inputs", "list" },
}
schema.FOR_MODELS = { "data", "mesh", "models", "validation", "outputs" }
schema.FOR_SCRIPTS = { "settings", "inputs" }
schema.UNSWEPT = { title = true, repetitions = true, folder = true, sweep = true }
schema.SIMULATE = {
  { "process", "process", "the truth, with every parameter given", required = true },
  { "sites", "section", "how many to draw at random, or a file of them", required = true },
  { "held_out", "section" }, { "within", "section" }, { "mesh", "mesh" }, { "times", "finite_array" },
  { "mean", "number" }, { "noise", "nonnegative" },
}
schema.WITHIN = { { "x", "interval", "as in { 0, 1 }", required = true }, { "y", "interval" }, { "z", "interval" } }
schema.VALIDATION = {
  { "folds", "count" }, { "by", "string" }, { "leave_one_out", "boolean" }, { "response", "string" },
  { "test", "section" },
}
schema.OUTPUTS = {
  { "pictures", "boolean" }, { "predictions", "section" }, { "data", "boolean" }, { "fit", "boolean" },
  { "report", "boolean" },
}
schema.WRAPPER = { { "covariate", "string" }, { "replicate", "string|boolean" }, { "coords", "names" } }
-- The options of a model that name columns.
schema.COLUMNS = { "coords", "time", "replicate", "region", "noise", "trials", "event", "exposure" }

---@return Option[] of a table read from a file
function schema.table()
  return { { "file", "path", "the table to read", required = true }, { "where", "list" },
    table.unpack(calls.keys(w.read_table), 2) }
end

---@return Option[]
function schema.model()
  local keys = { { "fit", "section" }, { "process", "section" }, { "processes", "section" } }
  for _, option in ipairs(calls.keys(w.model)) do
    if option[1] ~= "data" and not option[1]:find("^process") then keys[#keys + 1] = option end
  end
  return keys
end

return schema
