-- The keys of an experiment file. The kind "section" marks those that experiment.check looks into itself.
local calls = require "whittle.app.experiment.calls"
local w = require "whittle"
require "whittle.mesh.builders" -- for the kind "interval"

local schema = { MOST_BYTES = 64 << 20 }

schema.TOP = {
  { "title", "string" }, { "seed", "integer" }, { "repetitions", "count" }, { "folder", "string" },
  { "sweep", "section" }, { "data", "section" }, { "mesh", "section" }, { "models", "section" },
  { "validation", "section" }, { "outputs", "section" }, { "script", "section" }, { "settings", "section" },
  { "inputs", "list" }, { "define", "section" },
}
schema.FOR_MODELS = { "data", "mesh", "models", "validation", "outputs", "define" }
schema.FOR_SCRIPTS = { "settings", "inputs" }
schema.UNSWEPT = { title = true, repetitions = true, folder = true, sweep = true }
schema.SIMULATE = {
  { "process", "process", "the truth, with every parameter given", required = true },
  { "sites", "section", "how many to draw at random, or a file of them", required = true },
  { "held_out", "section" }, { "within", "section" }, { "mesh", "mesh" }, { "times", "finite_array" },
  { "mean", "number" }, { "noise", "nonnegative" }, { "define", "section" }, { "field", "string" },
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
schema.DEFINITION = "number|parameter|operator|sparse|table|array|list"
-- The options that name columns: those that place a model's rows, and those of each response.
schema.PLACING_COLUMNS = { "coords", "time", "replicate", "region" }
schema.RESPONSE_COLUMNS = { "noise", "trials", "event", "exposure", "weights" }

---@return Option[] of a table read from a file
function schema.table()
  return { { "file", "path", "the table to read", required = true }, { "where", "list" },
    table.unpack(calls.keys(w.read_table), 2) }
end

---@param sections string[]
---@return Option[] keys those, and the options of w.model that hold neither tables nor processes
local function model_keys(sections)
  local keys, nested = {}, { data = true, process = true, processes = true, responses = true }
  for i, name in ipairs(sections) do keys[i] = { name, "section" } end
  for _, option in ipairs(calls.keys(w.model)) do
    if not nested[option[1]] then keys[#keys + 1] = option end
  end
  return keys
end

---@return Option[]
function schema.model()
  return model_keys { "fit", "define", "process", "processes", "responses" }
end

---@return Option[] of one of several responses; w.model refuses those that belong to the whole model
function schema.response()
  return { { "processes", "list|string" }, table.unpack(model_keys { "data" }) }
end

return schema
