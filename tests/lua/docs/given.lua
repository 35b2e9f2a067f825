-- Small data, meshes and files for the pages whose examples assume them.
local w = require "whittle"

local given = {}

-- A grid with a margin around the square from 0 to `side`.
function given.mesh(side)
  return w.mesh.grid { x = { -side / 2, 1.5 * side }, y = { -side / 2, 1.5 * side }, nx = 13, ny = 13 }
end

-- Responses of several kinds that follow one smooth pattern, in the square from 0 to `side`.
function given.survey(side)
  math.randomseed(1)
  local columns = {}
  for i = 1, 100 do
    local x, y, depth = math.random(), math.random(), math.random()
    local signal = math.sin(6 * x) * math.cos(5 * y) + depth
    local mass = math.exp(signal) * (0.5 + math.random())
    for name, value in pairs {
      x = side * x, y = side * y, depth = depth, area = 1 + i % 2, year = 2020 + i % 3, block = i % 4,
      value = signal + 0.4 * math.random(), count = math.floor(6 * math.exp(signal) * math.random()), mass = mass,
      density = signal + 2 * math.random() > 1 and mass or 0,
    } do
      columns[name] = columns[name] or {}
      columns[name][i] = value
    end
  end
  return w.table(columns)
end

function given.model()
  return w.model { data = given.survey(1), formula = "value ~ 1", process = w.matern { mesh = given.mesh(1) } }
end

-- Sites all over the globe.
function given.stations()
  local lon, lat, value, year = {}, {}, {}, {}
  for i = 1, 40 do
    lon[i], lat[i], year[i] = i * 137.5 % 360 - 180, math.deg(math.asin(i / 20.5 - 1)), 2020 + i % 2
    value[i] = 30 * math.cos(math.rad(lat[i])) + math.sin(math.rad(lon[i]))
  end
  return w.table { lon = lon, lat = lat, temp = value, co2 = value, year = year }
end

function given.file(path, text)
  local file <close> = assert(io.open(path, "w"))
  assert(file:write(text))
end

-- Writes GeoJSON with a feature for each { west, south, east, north, properties as JSON }.
function given.boxes(path, boxes)
  local features = {}
  for i, box in ipairs(boxes) do
    local ring = ("[[1,2],[3,2],[3,4],[1,4],[1,2]]"):gsub("%d", function(k) return box[tonumber(k)] end)
    features[i] = ('{"type":"Feature","properties":{%s},"geometry":{"type":"Polygon","coordinates":[%s]}}')
      :format(box[5] or "", ring)
  end
  given.file(path, '{"type":"FeatureCollection","features":[' .. table.concat(features, ",") .. "]}")
end

-- Writes districts.geojson, and cases.csv with counts in all of them but one.
function given.districts()
  local boxes, rows = {}, { "code,cases,expected" }
  for k = 1, 12 do
    local x, y = (k - 1) % 4, (k - 1) // 4
    boxes[k] = { x, y, x + 1, y + 1, ('"code":"D%d","people":%d'):format(k, 1000 * k) }
    rows[#rows + 1] = k ~= 6 and ("D%d,%d,10"):format(k, 3 + 4 * x + k * k % 7) or nil
  end
  given.boxes("districts.geojson", boxes)
  given.file("cases.csv", table.concat(rows, "\n"))
end

return given
