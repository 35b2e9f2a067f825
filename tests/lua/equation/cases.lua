-- What the specs of written equations share.
local assert = require "luassert"
local w = require "whittle"

local cases = {}

function cases.left(x) return x < 1e-9 end

function cases.right(x) return x > 1 - 1e-9 end

function cases.line(n) return w.mesh.interval { x = { 0, 1 }, n = n } end

function cases.square(n) return w.mesh.grid { x = { 0, 1 }, y = { 0, 1 }, nx = n, ny = n } end

function cases.cube(n) return w.mesh.box { x = { 0, 1 }, y = { 0, 1 }, z = { 0, 1 }, nx = n, ny = n, nz = n } end

function cases.steps(count, step)
  local times = {}
  for k = 0, count do times[k + 1] = k * step end
  return times
end

-- The rms difference from a function of place, at the vertices.
function cases.error(field, mesh, truth, time)
  local values = time and field:at(mesh:vertices(), time) or field:values()
  return math.sqrt(((values - mesh:field(truth):values()) ^ 2):mean())
end

-- Each doubling of `miss`'s argument divides the error by about 2^order.
function cases.converges(miss, order, largest)
  local coarse, fine = math.abs(miss(1)), math.abs(miss(2))
  assert.is_true(fine < largest, ("the error is %g"):format(fine))
  assert.near(order, math.log(coarse / fine, 2), 0.35)
end

-- Scattered places in the unit square, at a few times, with responses of several kinds.
function cases.data(count, slices)
  local columns = { x = {}, y = {}, z = {}, t = {}, value = {}, other = {}, count = {}, copy = {} }
  for i = 1, count do
    local x, y = i * 0.618034 % 1, i * 0.754878 % 1
    columns.x[i], columns.y[i], columns.z[i], columns.t[i] = x, y, i * 0.56984 % 1, i % (slices or 1) / 4
    columns.value[i], columns.other[i] = math.sin(4 * x) * y + math.sin(i * i) / 5, math.cos(3 * y) + math.sin(i ^ 3)
      / 5
    columns.count[i], columns.copy[i] = math.floor(3 * math.exp(columns.value[i])), i % 3
  end
  return w.table(columns)
end

return cases
