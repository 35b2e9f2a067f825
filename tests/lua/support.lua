-- Assertions and fixtures that the specs share.
local assert = require "luassert"

local support = {}

local function flatten(value, into)
  if type(value) == "userdata" then value = value:totable() end
  if type(value) == "number" then
    into[#into + 1] = value
  else
    for i = 1, #value do flatten(value[i], into) end
  end
  return into
end

-- Numbers, lists, rows or array-like objects agree to an absolute tolerance.
function support.close(got, wanted, tolerance)
  got, wanted = flatten(got, {}), flatten(wanted, {})
  assert.equal(#wanted, #got)
  for i = 1, #wanted do
    local agrees = math.abs(got[i] - wanted[i]) <= tolerance
    if not agrees then error(("value %d is %.15g, expected %.15g"):format(i, got[i], wanted[i]), 2) end
  end
end

-- The call fails at a line of the spec, with each of the plain texts in its message.
function support.fails(call, ...)
  local ok, message = pcall(function() call() end)
  assert.is_false(ok, "the call should have failed")
  assert.matches("^[^\n]*%.lua:%d+: ", message)
  assert.not_matches("^[^\n:]*lualib", message)
  for _, text in ipairs { ... } do assert.matches(text, message, 1, true) end
end

-- The warnings that a call gives, as one string, then its results.
function support.warnings(call)
  local heard, original = {}, warn
  _G.warn = function(message) heard[#heard + 1] = message end
  local results = table.pack(pcall(call))
  _G.warn = original
  if not results[1] then error(results[2], 0) end
  return table.concat(heard, "\n"), table.unpack(results, 2, results.n)
end

-- A new folder, removed when its <close> variable ends: folder.path, folder:file(name, text).
function support.folder()
  local pipe = io.popen("mktemp -d")
  local folder = { path = pipe:read("l") }
  pipe:close()
  function folder.file(self, name, text)
    local path = self.path .. "/" .. name
    if text then
      local file <close> = io.open(path, "wb")
      file:write(text)
    end
    return path
  end
  return setmetatable(folder, { __close = function(self) os.execute(("rm -rf '%s'"):format(self.path)) end })
end

function support.read(path)
  local file <close> = assert(io.open(path, "rb"))
  return file:read("a")
end

return support
