-- Matching names in spite of case, spaces and underscores.
local names = {}

-- The first and last capital, and how far off the small letters lie: Latin-1, Greek and Cyrillic.
local CAPITALS = { { 0xC0, 0xD6, 32 }, { 0xD8, 0xDE, 32 }, { 0x391, 0x3AB, 32 }, { 0x400, 0x40F, 80 },
  { 0x410, 0x42F, 32 } }

---@param character string two bytes of UTF-8
---@return string?
local function fold_wide(character)
  local code = utf8.codepoint(character)
  if code == 0xA0 then return "" end
  for _, range in ipairs(CAPITALS) do
    if code >= range[1] and code <= range[2] then return utf8.char(code + range[3]) end
  end
end

---@param name string
---@return string
local function fold(name)
  return (name:gsub("[%s_]", ""):gsub("[A-Z]", string.lower):gsub("[\xC2-\xD0][\x80-\xBF]", fold_wide))
end

---@param choices string[]
---@return fun(name: any): string[] matches the name alone if it is a choice, and otherwise those that are like it
function names.matcher(choices)
  local exact, alike = {}, {}
  for _, choice in ipairs(choices) do
    local key = fold(choice)
    exact[choice], alike[key] = { choice }, alike[key] or {}
    table.insert(alike[key], choice)
  end
  return function(name) return exact[name] or type(name) == "string" and alike[fold(name)] or {} end
end

return names
