-- A record with the same fields, which can be changed without changing the original.

---@generic T: table
---@param record T
---@return T
return function(record)
  local copied = {}
  for key, value in pairs(record) do copied[key] = value end
  return copied
end
