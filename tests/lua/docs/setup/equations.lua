local w = require "whittle"

local columns = { x = {}, y = {}, reading = {}, first = {}, second = {} }
for i = 1, 80 do
  local x, y = 2 * (i * 0.618034 % 1), i * 0.754878 % 1
  columns.x[i], columns.y[i], columns.reading[i] = x, y, math.sin(3 * x) * math.cos(4 * y) + math.sin(i * i) / 20
  columns.first[i] = math.sin(9 * x) * math.cos(8 * y) + math.sin(i * i) / 5
  columns.second[i] = math.sin(9 * x) * math.cos(8 * y) / 2 + math.cos(7 * x + 6 * y) + math.sin(i ^ 3) / 5
end
return { sensors = w.table(columns) }
