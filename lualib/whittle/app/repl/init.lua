-- The prompt: reads a statement, runs it and prints its values.
local chunk = require "whittle.app.repl.chunk"
local completion = require "whittle.app.repl.completion"
local core = require "whittle.core"
local display = require "whittle.app.repl.display"
local scopes = require "whittle.app.repl.scope"
local w = require "whittle"

local repl = {}

---@alias Reader fun(prompt: string, complete: function): string|false|nil a line, Ctrl-C, or the end

---@type Reader
local function read_piped()
  return (io.stdin:read("l"))
end

---@param ... any
local function print_values(...)
  if select("#", ...) > 0 then io.stdout:write(display.values(...), "\n") end
end

---Help on what `name` holds here, or else on the name itself.
---@param name string
---@param scope Scope
local function print_help(name, scope)
  local value = scopes.look_up(scope, name)
  if require("whittle.app.help.topics").of_value(value) then return w.help(value) end
  w.help(name ~= "" and name or nil)
end

---@class Session
---@field read Reader
---@field scope Scope
---@field lines_read integer

---Reads lines until they make a statement.
---@param session Session
---@return function? action
---@return string? problem why there is no action
---@return boolean? ended
local function read_statement(session)
  local lines, first_line, problem = {}, session.lines_read + 1, nil
  local function complete(typed, width)
    return completion.on_tab(session.scope, table.concat(lines, "\n") .. "\n" .. typed, width)
  end
  while true do
    local line = session.read(#lines == 0 and "> " or ">> ", complete)
    if line == false then return end
    if line == nil then return nil, problem, true end
    session.lines_read, lines[#lines + 1] = session.lines_read + 1, line
    local topic = #lines == 1 and line:match("^%s*%?%s*(.-)%s*$")
    if topic then return function() print_help(topic, session.scope) end end
    local action, unfinished
    action, problem, unfinished = chunk.compile(table.concat(lines, "\n"), first_line, session.scope)
    if not unfinished then return action, problem end
  end
end

---@param call fun(action: function) runs it open to Ctrl-C, and reports any error
---@param read Reader? the terminal's line editor
function repl.run(call, read)
  local session = { read = read or read_piped, scope = scopes.new(), lines_read = 0 }
  if rawget(_G, "w") == nil then scopes.declare(session.scope, "w", w) end
  if read then
    io.stderr:write("whittle ", core.system.version(), ". The library is in w; ? gives help, and Ctrl-D leaves.\n")
  end
  repeat
    local action, problem, ended = read_statement(session)
    if action then call(function() print_values(action()) end) end
    io.stdout:flush()
    if problem then io.stderr:write(problem, "\n") end
  until ended
end

return repl
