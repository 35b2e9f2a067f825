-- Paths, folders and durable writes.
local digest = require "whittle.base.digest"
local messages = require "whittle.base.messages"
local native = require("whittle.base.modules").record.disk

local disk = {
  ---@type fun(path: string, follow_links: boolean?): "file"|"folder"|"other"|nil
  kind = native.kind,
  ---@type fun(path: string): string
  absolute = native.absolute,
  ---@type fun(path: string)
  sync = native.sync,
  ---@type fun()
  survive_size_limit = native.survive_size_limit,
}

---@param path string
---@return string
function disk.parent(path)
  return path:match("^(.*[^/])/+[^/]+/*$") or path:match("^/") or "."
end

---The way from one absolute path to another.
---@param from string
---@param to string
---@return string
function disk.relative(from, to)
  local climbs = ""
  while from ~= "/" and (to .. "/"):sub(1, #from + 1) ~= from .. "/" do
    from, climbs = disk.parent(from), climbs .. "../"
  end
  local way = (climbs .. to:sub(from == "/" and 2 or #from + 2)):gsub("/$", "")
  return way == "" and "." or way
end

---@param folder string
---@return string[] names sorted
function disk.list(folder)
  local names = native.list(folder)
  table.sort(names)
  return names
end

---@param folder string
---@return string[] names of the regular files at any depth
function disk.files(folder)
  local found = {}
  for _, name in ipairs(disk.list(folder)) do
    local kind = disk.kind(folder .. "/" .. name)
    if kind == "file" then found[#found + 1] = name end
    for _, inner in ipairs(kind == "folder" and disk.files(folder .. "/" .. name) or {}) do
      found[#found + 1] = name .. "/" .. inner
    end
  end
  return found
end

---Creates a folder and those above it.
---@param path string
function disk.make_folder(path)
  local kind = disk.kind(path, true)
  if kind == "folder" then return end
  if kind then messages.fail("cannot create the folder %s: a file has that name.", path) end
  local parent = disk.parent(path)
  if parent ~= path then disk.make_folder(parent) end
  native.make_folder(path)
  disk.sync(parent)
end

---Removes a file or a whole folder, if it exists. Links are not followed.
---@param path string
function disk.remove(path)
  local kind = disk.kind(path)
  if not kind then return end
  for _, name in ipairs(kind == "folder" and native.list(path) or {}) do disk.remove(path .. "/" .. name) end
  local removed, cause = os.remove(path)
  if not removed then messages.fail("cannot remove %s.", cause) end
end

---A temporary folder, removed when its <close> variable ends.
---@return { path: string }
function disk.scratch()
  local place = os.getenv("TMPDIR") or ""
  local path = native.make_scratch((place == "" and "/tmp" or place) .. "/whittle-")
  return setmetatable({ path = path }, { __close = function() disk.remove(path) end })
end

---@param path string
---@return string? text nil if there is no such file
function disk.read(path)
  if disk.kind(path, true) ~= "file" then return nil end
  local file <close>, cause = io.open(path, "rb")
  if not file then messages.fail("cannot read %s.", cause) end
  return file:read("a")
end

---@param path string
---@return string? sha256 nil if there is no such file
function disk.digest(path)
  return disk.kind(path, true) == "file" and digest.file(path) or nil
end

---Replaces a file in one step that a power cut cannot undo.
---@param path string
---@param text string
function disk.write(path, text)
  native.write(path, text)
  disk.sync(disk.parent(path))
end

---Locks a file until the handle is closed, or this process and its workers have ended.
---@param path string
---@param shared boolean? lets other readers in, and needs the file to exist
---@return file*? handle nil if another process has the lock
function disk.lock(path, shared)
  local file, cause = io.open(path, shared and "r" or "a")
  if not file then messages.fail("cannot open %s.", cause) end
  if native.lock(file, shared) then return file end
  file:close()
  return nil
end

---@param message string
---@return boolean whether it is the system's word for a write that found no room
function disk.is_full(message)
  for _, words in ipairs { "No space left on device", "Disk quota exceeded", "File too large" } do
    if message:find(words, 1, true) then return true end
  end
  return false
end

return disk
