-- manifest.json: which experiment a folder holds, and what was made from what.
local disk = require "whittle.app.experiment.disk"
local file = require "whittle.app.experiment.file"
local json = require "whittle.app.experiment.json"
local messages = require "whittle.base.messages"
local record = require("whittle.base.modules").record

local manifests = { NAME = "manifest.json" }

local FORMAT, VERSION = "whittle experiment", 1

---@param config table
---@param folder string? the place of the inputs, which is no part of the experiment itself
---@return table copy
function manifests.placed(config, folder)
  local copy = {}
  for key, value in pairs(config) do copy[key] = value end
  copy.folder = folder
  return copy
end

---@param value any
---@param key string?
---@param into table<string, string>
---@return table<string, string> into Lua source by dotted key
local function flatten(value, key, into)
  if type(value) ~= "table" or not next(value) then
    into[json.text(key or "")] = type(value) == "table" and "{}" or json.text(file.show(value))
    return into
  end
  for name, member in pairs(value) do
    local is_plain = type(name) == "string" and name:find("^[%a_][%w_]*$")
    local step = is_plain and (key and "." or "") .. name or ("[%q]"):format(name)
    flatten(member, (key or "") .. step, into)
  end
  return into
end

---@param config table
---@param digests table<string, string> SHA-256 by path
---@return table<string, string> the same, with paths from the experiment's folder unless they were given absolute
local function named_inputs(config, digests)
  local inputs, prefix = {}, config.folder:gsub("/*$", "/", 1)
  for path, sha256 in pairs(digests) do
    inputs[json.text(path:sub(1, #prefix) == prefix and path:sub(#prefix + 1) or path)] = sha256
  end
  return json.object(inputs)
end

---The part of the manifest that is known before any run.
---@param config table
---@param inputs table<string, string> SHA-256 by path
---@return table
function manifests.new(config, inputs)
  return {
    format = FORMAT,
    format_version = VERSION,
    complete = false,
    configuration = flatten(manifests.placed(config, nil), nil, {}),
    inputs = named_inputs(config, inputs),
    versions = record.versions(),
  }
end

---@param value any
---@return boolean
local function is_text_by_name(value)
  if type(value) ~= "table" then return false end
  for name, text in pairs(value) do
    if type(name) ~= "string" or type(text) ~= "string" then return false end
  end
  return true
end

---@param folder string
---@return table? manifest nil if the folder has none
function manifests.read(folder)
  local path = folder .. "/" .. manifests.NAME
  local text = disk.read(path)
  if not text then return nil end
  local manifest = json.decode(text)
  local is_ours = type(manifest) == "table" and manifest.format == FORMAT and type(manifest.format_version) == "number"
  if is_ours and manifest.format_version > VERSION then
    messages.fail("%s has format version %g, and this whittle reads version %d. Use a newer whittle.", path,
      manifest.format_version, VERSION)
  end
  local is_whole = is_ours and is_text_by_name(manifest.configuration) and is_text_by_name(manifest.inputs)
    and is_text_by_name(manifest.versions) and is_text_by_name(manifest.resumed_with or {})
    and manifest.versions.whittle and is_text_by_name(manifest.source)
    and manifest.source.relative and manifest.source.absolute
    and (not manifest.complete or is_text_by_name(manifest.outputs))
  if not is_whole then
    messages.fail("%s is damaged, or is not whittle's. Restore it from a copy, or use another folder.", path)
  end
  return manifest
end

---@param manifest table
---@return string? version of whittle, other than this one, that did some of the runs
---@return string own this one
function manifests.other_version(manifest)
  local own = record.versions().whittle
  for _, versions in ipairs { manifest.versions, manifest.resumed_with } do
    if versions.whittle ~= own then return versions.whittle, own end
  end
  return nil, own
end

---@param folder string
---@param manifest table
function manifests.write(folder, manifest)
  disk.write(folder .. "/" .. manifests.NAME, json.encode(manifest))
end

---A line for each name whose text differs, in order.
---@param before table<string, string>
---@param after table<string, string>
---@param describe fun(name: string, before: string?, after: string?): string?
---@return string[]
function manifests.compare(before, after, describe)
  local names, lines = {}, {}
  for name in pairs(before) do names[name] = true end
  for name in pairs(after) do names[name] = true end
  for _, name in ipairs(messages.sorted_keys(names)) do
    if before[name] ~= after[name] then lines[#lines + 1] = describe(name, before[name], after[name]) end
  end
  return lines
end

---@param name string
---@param before string?
---@param after string?
---@return string
function manifests.changed_value(name, before, after)
  return ("%s was %s, and is now %s"):format(name, before or "not set", after or "not set")
end

---@param name string
---@param before string?
---@param after string?
---@return string
function manifests.changed_file(name, before, after)
  return ("%s %s"):format(name, not before and "is new" or not after and "is missing" or "has changed")
end

return manifests
