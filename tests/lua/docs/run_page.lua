-- Runs the examples of one page in the working folder: whittle run_page.lua SOURCE_DIR docs/NAME.md
--
-- The Lua blocks make one script, with the page's line numbers. It sees w, and the names that setup/NAME.lua returns.
-- A block that returns a table is an experiment file, and a block that takes `...` is the script of the one before it.
-- Shell lines that start with whittle run last.
local root, page = ...
package.path = ("%s/tests/lua/?.lua;%s"):format(root, package.path)
local command = require "command"
local pages = require "docs.pages"

local function write(path, text)
  local file <close> = assert(io.open(path, "w"))
  assert(file:write(text))
end

local function whittle(words)
  assert(os.execute(command.quote(command.executable) .. " " .. words), "this failed: whittle " .. words)
end

local function environment()
  local setup = "docs.setup." .. page:match("([^/]*)%.md$")
  local names = package.searchpath(setup, package.path) and require(setup) or {}
  names.w = require "whittle"
  return setmetatable(names, { __index = _G })
end

local function run_script(blocks)
  local lines = {}
  for _, block in ipairs(blocks) do
    while #lines < block.line - 2 do lines[#lines + 1] = "" end
    lines[#lines + 1] = ";"
    table.move(block, 1, #block, block.line, lines)
  end
  assert(load(table.concat(lines, "\n"), "@" .. page, "t", environment()))()
end

-- Only a run can show that a script works.
local function check_experiment(block)
  local path = block.code:match("^%-%- (%S+%.lua)") or ("line-%d.lua"):format(block.line)
  write(path, block.code)
  if not block.script then return require("whittle.app.experiment.file").read(path, {}) end
  write(block.code:match('script = "(.-)"'), block.script)
  whittle("run " .. path)
end

-- Studies and the programs in scripts/ take minutes, so they need only exist.
local function run_shell(block)
  for _, line in ipairs(block) do
    local words = line:match("^whittle (.*)") or line:match("^build/whittle (.*)") or ""
    local program = words:match("scripts/%S+") or words:match("models/[^/%s]+%.lua")
    if program then
      assert(io.open(root .. "/" .. program)):close()
    elseif words ~= "" then
      whittle(words)
    end
  end
end

local script, experiments, shell = {}, {}, {}
for _, block in ipairs((pages.read(root .. "/" .. page))) do
  if block.language == "sh" then
    table.insert(shell, block)
  elseif block.language == "lua" and block.code:find("^[^\n]*[=,] %.%.%.") then
    experiments[#experiments].script = block.code
  elseif block.language == "lua" then
    table.insert(("\n" .. block.code):find("\nreturn {") and experiments or script, block)
  end
end
run_script(script)
for _, block in ipairs(experiments) do check_experiment(block) end
for _, block in ipairs(shell) do run_shell(block) end
