-- The standard normal distribution.
local core = require "whittle.core"
require "whittle.data.array" -- gives the results their methods

local normal = {}

---P(Z <= z) for each cell of an array. A missing cell stays missing.
---@type fun(z: userdata): userdata
normal.cdf = core.normal.cdf

---The z with P(Z <= z) = p.
---@type fun(p: number): number
normal.quantile = core.normal.quantile

return normal
