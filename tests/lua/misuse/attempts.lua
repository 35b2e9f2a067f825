-- Spoils one valid call in every way, and judges what comes of each attempt.
local class = require "whittle.base.class"
local core = require "whittle.core"
local values = require "misuse.values"
local w = require "whittle"

local attempts = {}

local INTERNAL = { "attempt to", "bad argument", "stack overflow", "has no integer representation", "invalid value",
  "lualib/", "table: 0x", "not enough memory", "assertion failed", "table index is" }
-- In these NaN is a missing cell, or plain arithmetic.
local HOLDS_NAN = { array = true, column = true, table = true, exp = true, log = true, log1p = true, lgamma = true,
  sqrt = true, sin = true, cos = true }

local function replaced(list, path, value, depth)
  local copy, key = {}, path[depth]
  for k, item in pairs(list or {}) do copy[k] = item end
  if depth < #path then value = replaced(copy[key], path, value, depth + 1) end
  copy[key] = value
  return copy
end

local function extended(path, key)
  local longer = { table.unpack(path) }
  longer[#longer + 1] = key
  return longer
end

-- A place, and the places within its value: the first item of a list, and all that have names.
local function add_places(places, path, value)
  places[#places + 1] = path
  if type(value) ~= "table" then return end
  local keys = {}
  for key in pairs(value) do keys[#keys + 1] = (type(key) == "string" or key == 1) and key or nil end
  table.sort(keys, function(a, b) return tostring(a) < tostring(b) end)
  for _, key in ipairs(keys) do add_places(places, extended(path, key), value[key]) end
end

local function places_of(declaration, given)
  local places, last = {}, #(declaration.arguments or {}) + (declaration.name:find(":") and 1 or 0)
  for i = 1, last do add_places(places, { i }, given[i]) end
  places[#places + 1] = { last + 1 }
  local options = given[last + 1] or {}
  for _, option in ipairs(declaration.options or {}) do
    add_places(places, { last + 1, option[1] }, options[option[1]])
  end
  if declaration.items then add_places(places, { last + 1, 1 }, options[1]) end
  return places, math.max(given.n, last + 1)
end

-- Much is only computed on first use.
local function use(result)
  local name = class.name(result)
  if name == "process" then
    local meshless = tostring(result):find("^Gneiting")
    return tostring(result) .. tostring(result:sample(meshless and { points = { { 0, 0 }, { 1, 1 } }, times = { 0, 1 },
      waves = 9, seed = 1 } or { seed = 1 }))
  end
  if name == "model" then return tostring(result) .. use(result:fit()) end
  if name == "fit" then return tostring(result) .. result:predict().sd:sum() end
  if name == "sparse" and result:size() < 100 and select(2, result:size()) < 100 then
    return tostring(result:dense())
  end
  return tostring(result)
end

-- Whether the call worked, and what is wrong with its outcome.
local function judge(name, call, given, count)
  local ok, outcome = pcall(function()
    local result = call(table.unpack(given, 1, count))
    core.system.fail_allocation_after(-1)
    return use(result)
  end)
  core.system.fail_allocation_after(-1)
  if ok then
    local excused = HOLDS_NAN[name:match("^(%l+):") or name:sub(3)]
    return true, not excused and outcome:lower():find("%f[%a]nan%f[%A]") and "a silent NaN: " .. outcome or nil
  end
  -- The example's own function may fail on what it is given.
  if tostring(outcome):find("^example:%d+: attempt to") then return false end
  if type(outcome) ~= "string" or not outcome:find("^[^\n:]*misuse/%a+%.lua:%d+: ") then
    return false, tostring(outcome)
  end
  for _, text in ipairs(INTERNAL) do
    if outcome:find(text, 1, true) then return false, outcome end
  end
  return false
end

local function spoil(declaration, call, given, try)
  local places, count = places_of(declaration, given)
  for _, path in ipairs(places) do
    for _, value in ipairs(values) do
      try(table.concat(path, ".") .. " = " .. value[1], function()
        return judge(declaration.name, call, replaced(given, path, value[2], 1), count)
      end)
    end
  end
end

-- Some failures are absorbed, so only a run of successes shows that the call has no more allocations.
local function starve(declaration, call, given, try)
  local allowed, successes = 0, 0
  while successes < 4 and allowed < 1e5 do
    local worked = try(("allocation %d fails"):format(allowed + 1), function()
      core.system.fail_allocation_after(allowed)
      return judge(declaration.name, call, given, given.n)
    end)
    if worked ~= nil then successes = worked and successes + 1 or 0 end
    allowed = allowed + 1 + allowed // 12
  end
end

local function close_each(declaration, call, given, try)
  local places = places_of(declaration, given)
  for i = #places, 1, -1 do
    local value = given
    for _, key in ipairs(places[i]) do value = value and value[key] end
    if class.name(value) then
      try(table.concat(places[i], ".") .. " is closed", function()
        do local _ <close> = value end
        return judge(declaration.name, call, given, given.n)
      end)
    end
  end
end

local OPERATORS = {
  { "+", function(a, b) return a + b end }, { "*", function(a, b) return a * b end },
  { "/", function(a, b) return a / b end }, { "^", function(a, b) return a ^ b end },
  { "[]", function(a, b) return a[b] end }, { "[]=", function(a, b) a[b] = b end },
  { "[1]=", function(a, b) a[1] = b end },
}

local function operate(try)
  for _, a in ipairs(values) do
    for _, b in ipairs(values) do
      for _, operator in ipairs(OPERATORS) do
        local is_ours = class.name(a[2]) or #operator[1] == 1 and type(a[2]) ~= "string" and class.name(b[2])
        if is_ours and not (operator[1] == "[1]=" and class.name(a[2]) == "array") then
          try(("%s %s %s"):format(a[1], operator[1], b[1]), function()
            return judge("w.array", function() return tostring(operator[2](a[2], b[2])) end, {}, 0)
          end)
        end
      end
    end
  end
end

local function home_of(name)
  local owner, method = name:match("^(.+):(.+)$")
  if owner then return class.named(owner).methods, method end
  local home = w
  for key in name:sub(3):gmatch("([^.]+)%.") do home = home[key] end
  return home, name:match("[^.]+$")
end

-- Runs the example as far as its call of the declared function, and there gives `try` each attempt's name and a
-- function that makes it. Returns whether the example got that far with a valid call.
function attempts.run(case, try)
  if not case.declaration then
    operate(try)
    return true
  end
  local home, key = home_of(case.declaration.name)
  local call, reached = home[key], false
  home[key] = function(...)
    home[key] = call
    reached = case.optional or pcall(call, ...)
    local given = table.pack(...)
    try("as it is", function() return judge(case.declaration.name, call, given, given.n) end)
    for _, stage in ipairs { starve, spoil, close_each } do stage(case.declaration, call, given, try) end
    error(attempts)
  end
  local _, problem = pcall(load(case.example, "=example", "t", setmetatable({ w = w, print = tostring },
    { __index = _G })))
  home[key] = call
  if reached and problem ~= attempts then error(problem, 0) end
  return reached
end

return attempts
