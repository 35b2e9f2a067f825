-- The mesh and the times of a field that an operator acts on, and the operator's coefficients there.
local array = require "whittle.data.array"
local class = require "whittle.base.class"
local expression = require "whittle.term.expression"
local fields = require "whittle.mesh.field"
local graphs = require "whittle.term.graph"
local meshes = require "whittle.mesh"
local messages = require "whittle.base.messages"
local operators = require "whittle.process.operator"
local processes = require "whittle.process"
local sparse = require "whittle.data.sparse"
local timelines = require "whittle.data.timeline"

local subjects = {}

local OWNER = "field:apply"
subjects.OWNER = OWNER

-- Longer lists hold numbers alone.
local MOST_COMPONENTS = 3

---@class ActionSubject
---@field mesh Mesh
---@field info MeshInfo
---@field timeline? Timeline
---@field slices integer
local Subject = {}
Subject.__index = Subject

---@param mesh Mesh
---@param timeline Timeline?
---@return ActionSubject
function subjects.new(mesh, timeline)
  return setmetatable({ mesh = mesh, info = meshes.describe(mesh), timeline = timeline,
    slices = timeline and #timeline.times or 1 }, Subject)
end

---@param tree Tree|{ written: Tree? }
---@param reason string completes "it ..."
function subjects.refuse(tree, reason)
  messages.fail("%s cannot apply '%s': it %s.", OWNER, operators.show(tree.written or tree), reason)
end

---@param value any a tree, or what a leaf was given
---@param test fun(value: any): any
---@return boolean whether any part of it passes
local function holds(value, test)
  if test(value) then return true end
  if type(value) ~= "table" or #value > MOST_COMPONENTS then return false end
  for _, part in pairs(value) do
    if holds(part, test) then return true end
  end
  return false
end

---@param tree Tree
function subjects.check_known(tree)
  if holds(tree, expression.is) then
    subjects.refuse(tree, "holds a parameter to estimate. Give a number, such as one from fit.parameters")
  end
end

---@param value any
---@return boolean
local function changes(value)
  return class.name(value) == "field" and fields.timeline(value) ~= nil or type(value) == "table" and value.at ~= nil
end

---@param value any
---@param k integer
---@return any value in that slice
function Subject:at(value, k)
  if not holds(value, changes) then return value end
  if not self.timeline then
    messages.fail("%s: the operator changes with time, and the field has no times. Give both at one time.", OWNER)
  end
  if class.name(value) == "field" then
    if not timelines.same(fields.timeline(value) --[[@as Timeline]], self.timeline) then
      messages.fail("%s: a field in the operator has other times than the field that it acts on. Give it the same "
        .. "ones, with field:at and mesh:field.", OWNER)
    end
    return fields.slice(value, k)
  end
  local now = {}
  if value.at == nil then
    for key, part in pairs(value) do now[key] = self:at(part, k) end
    return now
  end
  if type(value.at) ~= "function" then messages.fail("%s: in { at = ... }, give a function of time", OWNER) end
  now = value.at(self.timeline.times[k])
  if now == nil or holds(now, changes) or holds(now, expression.is) then
    messages.fail("%s: { at = ... } must give known values for one time, not %s", OWNER, messages.show(now))
  end
  return now
end

---Acts on all the slices together, unless what acts changes with time.
---@param given any
---@param values Array a column for each slice
---@param act fun(now: any, values: Array): Array
---@return Array
function Subject:by_slice(given, values, act)
  if not holds(given, changes) then return act(given, values) end
  local columns = {}
  for k = 1, self.slices do columns[k] = act(self:at(given, k), array.column(values, k)) end
  return array.beside(columns)
end

---@param given any
---@return Array values a row for each vertex, and a column for each slice
function Subject:coefficient(given)
  return self:by_slice(given, array.new(self.info.vertices, self.slices, 1), function(now, ones)
    local found = graphs.evaluate(processes.coefficient(now, { name = "a coefficient" }, self.mesh, OWNER), {})
    return ones * (#found == 1 and found[1] or found)
  end)
end

---The slope at each time of the polynomial through the nearest slices.
---@param values Array a column for each slice
---@param count integer of those slices
---@return Array
function Subject:rate(values, count)
  local times, all = self.timeline.times, array.range(1, self.slices)
  local before = array.combine("min", array.combine("max", all - count // 2 - 1, 0), self.slices - count)
  local gaps, rows, columns, weights = {}, {}, {}, {}
  for a = 1, count do gaps[a] = times - array.take(times, before + a) end
  for a = 1, count do
    -- Lagrange's polynomial and its slope, factor by factor.
    local value, slope = 1, 0 ---@type any, any
    for b = 1, count do
      if b ~= a then
        local apart = gaps[b] - gaps[a]
        value, slope = value * gaps[b] / apart, (slope * gaps[b] + value) / apart
      end
    end
    rows[a], columns[a], weights[a] = before + a, all, slope
  end
  return array.as_matrix(values) * sparse.public.sparse { i = array.stack(rows), j = array.stack(columns),
    x = array.stack(weights), rows = self.slices, columns = self.slices }
end

return subjects
