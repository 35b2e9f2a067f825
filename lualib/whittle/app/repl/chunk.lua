-- Compiles what is typed at the prompt.
local scopes = require "whittle.app.repl.scope"

local chunk = {}

local keeper, most_locals = "_keep_locals_", 200

---A <close> variable would end with its line, and a <const> one may leave no trace to keep.
---@param source string
---@return string
local function without_attributes(source)
  local names, rest = source:match("^(%s*local%s[%w_%s,<>]*)(=.*)$")
  return names and names:gsub("<%s*close%s*>", " "):gsub("<%s*const%s*>", " ") .. rest or source
end

---A function that copies its caller's locals into the scope.
---@param scope Scope
---@return function
local function local_keeper(scope)
  return function()
    for index = 1, most_locals do
      local name, value = debug.getlocal(2, index)
      if not name then return end
      if name ~= keeper and name:find("^[%a_]") then scopes.declare(scope, name, value) end
    end
  end
end

---An expression gives its values. A statement leaves its top-level locals in the scope.
---@param source string
---@param first_line integer errors count lines from the start of the session
---@param scope Scope
---@return function? action
---@return string? problem
---@return boolean? unfinished whether more lines could cure the problem
function chunk.compile(source, first_line, scope)
  local function compile(text)
    return load(("\n"):rep(first_line - 1) .. text, "=stdin", "t", scope.environment)
  end
  -- The line's end tells an unclosed quote from an unfinished statement.
  -- A variable to close forbids a tail call, which would leave an error no line to name.
  local expression, expression_problem = compile("local _whittle <close> = nil return " .. source .. "\n")
  if expression then return expression end
  local statement, problem = compile(source .. "\n")
  if not statement then
    local unfinished = problem:find("<eof>$") or expression_problem:find("<eof>$")
    return nil, select(2, compile(source)), unfinished ~= nil
  end
  local keeping = compile(("local %s = ...; %s\n;%s()"):format(keeper, without_attributes(source), keeper))
  -- Nothing may follow a statement that ends in `return`.
  if not keeping then return statement end
  return function() return keeping(local_keeper(scope)) end
end

return chunk
