-- Shows values at the prompt, in a bounded space.
local display = {}

local width, most_entries, most_depth, most_in_all, longest_inner, longest_outer = 100, 30, 4, 200, 80, 10000

---@param text string
---@param most integer bytes
---@return string
local function shorten(text, most)
  if #text <= most then return text end
  local kept = text:sub(1, most):gsub("[\xC2-\xF4][\x80-\xBF]*$", "")
  return ("%s... (%d bytes)"):format(kept, #text)
end

---@param text string
---@return string
local function quote(text)
  return (("%q"):format(shorten(text, longest_inner)):gsub("\\\n", "\\n"))
end

---@param a any
---@param b any
---@return boolean
local function key_order(a, b)
  if type(a) ~= type(b) then return type(a) < type(b) end
  if type(a) == "number" or type(a) == "string" then return a < b end
  return tostring(a) < tostring(b)
end

---The length of a table's list part, and its other keys in order.
---@param value table
---@return integer, any[]
local function layout(value)
  local length, keys = 0, {}
  while rawget(value, length + 1) ~= nil do length = length + 1 end
  for key in pairs(value) do
    if not (math.type(key) == "integer" and key >= 1 and key <= length) then keys[#keys + 1] = key end
  end
  table.sort(keys, key_order)
  return length, keys
end

---On one line if that fits; else a list fills its lines, and other entries get one each.
---@param entries string[]
---@param is_list boolean
---@return string
local function enclose(entries, is_list)
  if #entries == 0 then return "{}" end
  local flat = table.concat(entries, ", ")
  if #flat <= width - 20 and not flat:find("\n") then return "{ " .. flat .. " }" end
  local lines = {}
  for _, entry in ipairs(entries) do
    local joined = is_list and lines[1] and lines[#lines] .. ", " .. entry
    if joined and #joined <= width - 10 and not joined:find("\n") then
      lines[#lines] = joined
    else
      lines[#lines + 1] = entry
    end
  end
  return "{\n  " .. table.concat(lines, ",\n"):gsub("\n", "\n  ") .. "\n}"
end

---@param value any
---@param walk { open: table<table, boolean>, left: integer } the enclosing tables, and the entries still allowed
---@param depth integer
---@return string
local function show(value, walk, depth)
  if type(value) == "string" then return depth == 0 and shorten(value, longest_outer) or quote(value) end
  local meta = debug.getmetatable(value)
  if type(value) ~= "table" or meta and rawget(meta, "__tostring") then
    return depth == 0 and tostring(value) or shorten(tostring(value):match("[^\n]*"), longest_inner)
  end
  if walk.open[value] then return "<cycle>" end
  if depth == most_depth then return "{...}" end
  walk.open[value] = true
  local length, keys = layout(value)
  local entries, count = {}, length + #keys
  while #entries < math.min(count, most_entries) and walk.left > 0 do
    walk.left = walk.left - 1
    local index, label = #entries + 1, ""
    local key = index <= length and index or keys[index - length]
    if index > length then
      local is_name = type(key) == "string" and #key <= longest_inner and key:find("^[%a_][%w_]*$")
      label = (is_name and key or "[" .. show(key, walk, most_depth) .. "]") .. " = "
    end
    entries[index] = label .. show(value[key], walk, depth + 1)
  end
  if #entries < count then entries[#entries + 1] = ("... %d more"):format(count - #entries) end
  walk.open[value] = nil
  return enclose(entries, #keys == 0)
end

---@param ... any
---@return string
function display.values(...)
  local shown = table.pack(...)
  for i = 1, shown.n do shown[i] = show(shown[i], { open = {}, left = most_in_all }, 0) end
  return table.concat(shown, "\t")
end

return display
