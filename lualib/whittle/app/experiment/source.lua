-- Plain data as canonical Lua source: sorted keys and exact numbers. The sandbox runs a dump of this function, so it
-- has no upvalues.

---@param root any
---@param brief boolean? on one line, and with 2.0 written as 2
---@return string
return function(root, brief)
  local DEEPEST, WIDEST = 32, 90
  local RESERVED = " and break do else elseif end false for function goto if in local nil not or repeat return then "
    .. "true until while "

  local function scalar(value, path)
    if type(value) == "string" then return (("%q"):format(value):gsub("\\\n", "\\n")) end
    if type(value) == "function" then error(path .. " is a function, and an experiment holds only data", 0) end
    if value ~= value then error(path .. " is NaN", 0) end
    if value == math.mininteger and math.type(value) == "integer" then return "0x8000000000000000" end
    if math.type(value) ~= "float" then return tostring(value) end
    if math.abs(value) == math.huge then return value > 0 and "1e999" or "-1e999" end
    local text
    for digits = 15, 17 do
      text = ("%." .. digits .. "g"):format(value)
      if tonumber(text) == value then break end
    end
    return (brief or text:find("[.e]")) and text or text .. ".0"
  end

  local function show(value, path, depth)
    if type(value) ~= "table" then return scalar(value, path) end
    if depth > DEEPEST then
      error(("%s holds itself, or is over %d tables deep"):format(path:sub(1, 40), DEEPEST), 0)
    end
    local parts, names, count, prefix = {}, {}, 0, depth == 0 and "" or path .. "."
    for i, item in ipairs(value) do parts[i], count = show(item, prefix .. i, depth + 1), i end
    for key in next, value do
      if type(key) == "string" then
        names[#names + 1] = key
      elseif math.type(key) ~= "integer" or key < 1 or key > count then
        error(path .. " has a gap in its list, or a key that is not a name", 0)
      end
    end
    table.sort(names)
    for _, name in ipairs(names) do
      local bare = name:find("^[%a_][%w_]*$") and not RESERVED:find(" " .. name .. " ", 1, true)
      parts[#parts + 1] = (bare and name or "[" .. scalar(name) .. "]") .. " = "
        .. show(value[name], prefix .. name:sub(1, 60), depth + 1)
    end
    if #parts == 0 then return "{}" end
    local line, indent = "{ " .. table.concat(parts, ", ") .. " }", "\n" .. ("  "):rep(depth)
    if brief or #line <= WIDEST then return line end
    return "{" .. indent .. "  " .. table.concat(parts, "," .. indent .. "  ") .. "," .. indent .. "}"
  end

  return show(root, "the table", 0)
end
