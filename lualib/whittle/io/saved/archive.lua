-- Trees of data to and from saved files, as docs/saved-files.md lays them out. host/io/archive.h decodes them.
local array = require "whittle.data.array"
local class = require "whittle.base.class"
local core = require "whittle.core"
local messages = require "whittle.base.messages"
local values = require "whittle.io.saved.values"

local archive = {}

local NIL, FALSE, TRUE, INTEGER, FLOAT, STRING, TABLE, OBJECT, REFERENCE = 0, 1, 2, 3, 4, 5, 6, 8, 9
local MOST_DEPTH, MOST_VALUES, MOST_BYTES = 500, 100000000, 0xFFFFFFFF
local KEY_RANKS = { boolean = 1, number = 2, string = 3 }

---Strings go by their bytes, since `<` follows the locale.
---@param a boolean|number|string
---@param b boolean|number|string
---@return boolean
local function precedes(a, b)
  if type(a) ~= type(b) then return KEY_RANKS[type(a)] < KEY_RANKS[type(b)] end
  if type(a) == "boolean" then return b and not a end
  if type(a) == "number" then return a < b end
  for i = 1, math.min(#a, #b) do
    if a:byte(i) ~= b:byte(i) then return a:byte(i) < b:byte(i) end
  end
  return #a < #b
end

---@class Encoder
---@field path string
---@field pieces (string|Array)[]
---@field matrices table<Array, boolean>
---@field numbers table<any, integer|false> of each thing met so far; false until it is finished
---@field finished integer
---@field trail any[] the keys that lead to the value in hand
local Encoder = {}
Encoder.__index = Encoder

---@param cause string
function Encoder:refuse(cause)
  local keys = {}
  for i = 1, math.min(#self.trail, 12) do keys[i] = tostring(self.trail[i]) end
  messages.fail("cannot save %s: %s %s", self.path, #keys > 0 and table.concat(keys, ".") or "the value", cause)
end

---@param piece string|Array the start of one value
function Encoder:add(piece)
  if #self.pieces == MOST_VALUES then self:refuse(("is past the limit of %d values"):format(MOST_VALUES)) end
  self.pieces[#self.pieces + 1] = piece
end

---@param head string what precedes the counts
---@param contents table
function Encoder:table(head, contents)
  if #self.trail == MOST_DEPTH then self:refuse(("nests past the limit of %d levels"):format(MOST_DEPTH)) end
  local items, keys, level = 0, {}, #self.trail + 1
  while contents[items + 1] ~= nil do items = items + 1 end
  for key in pairs(contents) do
    if not KEY_RANKS[type(key)] then self:refuse("has " .. messages.show(key) .. " as a key") end
    if math.type(key) ~= "integer" or key < 1 or key > items then keys[#keys + 1] = key end
  end
  table.sort(keys, precedes)
  self:add(head .. string.pack("<I4I4", items, #keys))
  for i = 1, items do
    self.trail[level] = i
    self:value(contents[i])
  end
  for _, key in ipairs(keys) do
    self.trail[level] = key
    self:value(key)
    self:value(contents[key])
  end
  self.trail[level] = nil
end

---@param thing any a value that has an identity
function Encoder:thing(thing)
  if self.numbers[thing] then return self:add(string.pack("<BI4", REFERENCE, self.numbers[thing])) end
  if self.numbers[thing] == false then self:refuse("holds itself") end
  self.numbers[thing] = false
  local name = class.name(thing)
  if name == "array" then
    self.matrices[thing] = array.is_matrix(thing)
    self:add(thing)
  elseif type(thing) == "table" and getmetatable(thing) == nil then
    self:table(string.char(TABLE), thing)
  else
    local record = values.describe(thing) or self:refuse(("is %s, and a saved file holds only data"):format(
      type(thing) == "table" and "a Lua table with a metatable" or messages.show(thing)))
    self:table(string.pack("<Bs4", OBJECT, name), record)
  end
  self.finished = self.finished + 1
  self.numbers[thing] = self.finished
end

---@param value any
function Encoder:value(value)
  local kind = math.type(value) or type(value)
  if kind == "nil" then return self:add(string.char(NIL)) end
  if kind == "boolean" then return self:add(string.char(value and TRUE or FALSE)) end
  if kind == "integer" then return self:add(string.pack("<Bi8", INTEGER, value)) end
  if kind == "float" then return self:add(string.pack("<Bd", FLOAT, value)) end
  if kind ~= "string" then return self:thing(value) end
  if #value > MOST_BYTES then self:refuse("is a string past the limit of 4 GB") end
  return self:add(string.pack("<Bs4", STRING, value))
end

---A failure leaves any old file as it was.
---@param path string
---@param kind string what the file holds, such as "mesh"
---@param tree any scalars, plain tables without cycles, arrays, and the objects that values.lua knows
function archive.write(path, kind, tree)
  local encoder = setmetatable({ path = path, pieces = {}, matrices = {}, numbers = {}, finished = 0, trail = {} },
    Encoder)
  encoder:value(kind)
  encoder:value(tree)
  core.archive.write(path, encoder.pieces, encoder.matrices)
end

---Raises the error of a file whose checksums hold, but whose contents make no sense.
---@param path string
---@param cause string
function archive.refuse(path, cause)
  messages.fail("%s is invalid: %s. Save it again.", path, cause)
end

---@param path string
---@return string kind
---@return any tree
---@return integer version of the format, by which a reader brings an old tree up to date
function archive.read(path)
  return core.archive.read(path, function(name, record, version)
    local object, cause = values.restore(name, record, version)
    return object or archive.refuse(path, cause)
  end, array.as_matrix)
end

return archive
