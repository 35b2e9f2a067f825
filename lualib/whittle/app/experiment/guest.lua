-- What runs inside the sandbox, as a dump: it has no upvalues. The clock is read only between Lua instructions, so
-- each library function that could loop for long in C is bounded first, or written in Lua.

---@param show_dump string of experiment.source
---@param text string an expression, or a chunk that returns a value
---@param name string of the chunk
---@return string source of the value
return function(show_dump, text, name)
  local MOST_MATCHING_STEPS = 1e8
  local strings, tables = {}, { concat = table.concat, pack = table.pack, unpack = table.unpack }
  for key in ("byte char len lower reverse sub upper"):gmatch("%a+") do strings[key] = string[key] end

  local function expect(kind, value, owner)
    if type(value) ~= kind then error(("%s needs a %s, not a %s value"):format(owner, kind, type(value)), 3) end
  end

  -- An address would differ from one run to the next.
  local function printable(value)
    if type(value) == "table" or type(value) == "function" then error("a " .. type(value) .. " has no text", 3) end
    return value
  end

  function strings.format(format, ...)
    expect("string", format, "string.format")
    for conversion in string.gmatch(format, "%%[-+ #%d.]*(.?)") do
      if conversion == "p" then error("string.format has no %p in an experiment file", 2) end
    end
    for _, value in next, { ... } do printable(value) end
    return string.format(format, ...)
  end

  function strings.rep(piece, count, separator)
    if piece == "" and (separator or "") == "" then return "" end
    return string.rep(piece, count, separator)
  end

  -- Backtracking tries at most every way to share the subject among the start and the repeats.
  for _, key in ipairs { "find", "match", "gmatch", "gsub" } do
    strings[key] = function(subject, pattern, ...)
      expect("string", subject, "string." .. key)
      expect("string", pattern, "string." .. key)
      local repeats = 1 + select(2, string.gsub(pattern, "[*+-]", "")) + select(2, string.gsub(pattern, "%%[b%d]", ""))
      local steps = (#pattern + 1) * 2 ^ select(2, string.gsub(pattern, "?", ""))
      for k = 1, repeats do steps = steps * (#subject + k) / k end
      if key == "gsub" and type((...)) == "string" then steps = steps + (#subject + 1) * #(...) end
      if steps > MOST_MATCHING_STEPS then error("this pattern could take too long on a text of this length", 2) end
      return string[key](subject, pattern, ...)
    end
  end

  function tables.insert(list, ...)
    expect("table", list, "table.insert")
    local at, value = ...
    if select("#", ...) == 1 then at, value = #list + 1, at end
    expect("number", at, "table.insert")
    for i = #list, at, -1 do list[i + 1] = list[i] end
    list[at] = value
  end

  function tables.remove(list, at)
    expect("table", list, "table.remove")
    local last, value = #list, list[at or #list]
    for i = at or last, last do list[i] = list[i + 1] end
    return value
  end

  -- Lua's own sort takes its pivots from the clock, so ties could fall either way.
  function tables.sort(list, less)
    expect("table", list, "table.sort")
    less = less or function(a, b) return a < b end
    local values, order = {}, {}
    for i, value in ipairs(list) do values[i], order[i] = value, i end
    table.sort(order, function(i, j) return less(values[i], values[j]) or not less(values[j], values[i]) and i < j end)
    for i, from in ipairs(order) do list[i] = values[from] end
  end

  local function sorted_pairs(map)
    expect("table", map, "pairs")
    local keys, i = {}, 0
    for key in next, map do
      if type(key) ~= "string" and type(key) ~= "number" then error("pairs needs names or numbers as keys", 2) end
      keys[#keys + 1] = key
    end
    table.sort(keys, function(a, b) return type(a) == type(b) and a < b or type(a) < type(b) end)
    return function()
      i = i + 1
      return keys[i], map[keys[i]]
    end
  end

  local function closed(prefix, members)
    return setmetatable(members, { __index = function(_, key)
      error(("%s%s is not defined. An experiment file has no files, commands or random numbers, and text needs quotes.")
        :format(prefix, printable(key)), 2)
    end })
  end

  local maths = {}
  for key, value in next, math do maths[key] = not key:find("^random") and value or nil end
  local globals = name == "=--set" and {} or {
    assert = assert, error = error, ipairs = ipairs, pairs = sorted_pairs, select = select, tonumber = tonumber,
    tostring = function(value) return tostring(printable(value)) end, type = type,
    math = closed("math.", maths), string = closed("string.", strings), table = closed("table.", tables),
  }
  local chunk, problem = load("return " .. text, name, "t", closed("", globals))
  if not chunk and not text:find("^%s*{") then chunk, problem = load(text, name, "t", globals) end
  if not chunk then error(problem, 0) end
  getmetatable("").__index = strings
  local value = chunk()
  getmetatable("").__index = string
  return load(show_dump)(value)
end
