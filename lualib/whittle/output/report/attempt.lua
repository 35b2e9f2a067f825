-- A part of a report that whittle refuses to compute is left out with its reason, and the rest goes on.
local core = require "whittle.core"

---Interruptions, and errors that are not refusals, still end the report.
---@generic T
---@param compute fun(...): T
---@param ... any
---@return T? result
---@return string? reason without the script's line, which is no part of the fit
return function(compute, ...)
  local ok, result = pcall(compute, ...)
  if ok then return result end
  local line = core.messages.script_line()
  local reason = type(result) == "string" and result:sub(1, #line) == line and result:sub(#line + 1)
  if not reason or reason:find("^interrupted") then error(result, 0) end
  return nil, reason
end
