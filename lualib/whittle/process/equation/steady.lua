-- Solutions of K x = b in space, where b is known or is made of the values of processes.
local array = require "whittle.data.array"
local core = require "whittle.core"
local elimination = require "whittle.process.equation.elimination"
local expression = require "whittle.term.expression"
local forms = require "whittle.process.equation.form"
local graphs = require "whittle.term.graph"
local laws = require "whittle.law"
local messages = require "whittle.base.messages"
local outputs = require "whittle.process.output"
local polynomials = require "whittle.process.operator.polynomial"
local spaces = require "whittle.process.operator.space"
local sparse = require "whittle.data.sparse"

local steady = {}

-- Sums over vertices balance only as well as they integrate. What is left is spread evenly.
local IMBALANCE = 0.01
-- An operator of second order that magnifies an even source more than this, beside its diagonal, is singular.
local SINGULAR = 1e13

---@param system EquationSystem
---@return Array? null the constants that the operator sends to zero, and that no boundary holds
local function floating(system)
  for j, space in ipairs(system.spaces) do
    local is_flat = true
    for _, row in ipairs(system.entries) do
      is_flat = is_flat and (not row[j][1] or spaces.annihilates_constants(row[j][1] --[[@as Tree]]))
    end
    local null = is_flat and not system:is_flushed() and space.geometry:null_space()
    if null then return null end
  end
  return nil
end

---@param system EquationSystem
---@param reason string
---@return string
local function with_cure(system, reason)
  return ("'%s' %s. Give a value on some part of the boundary%s, or add a decay%s."):format(system.title, reason,
    system.spaces[1].options.barrier and " of each piece that the barrier seals off" or "",
    system.flow.evolves and ", or give initial" or "")
end

---@param system EquationSystem
---@param reason string
local function refuse(system, reason)
  messages.fail("%s: %s", system.owner, with_cure(system, reason))
end

---Fields may trade what they hold, and a flow may go round, with nothing lost. Only the numbers show that.
---@param system EquationSystem
---@param values Values? nil unless the parameters have been estimated
---@return string? complaint
function steady.complaint(system, values)
  local may_keep, masses = system.spaces[2] ~= nil or system:has_flow(), {}
  for i, row in ipairs(system.entries) do
    masses[i] = system.spaces[i].geometry.mass
    may_keep = may_keep or row[i][1] and not forms.is_uniform(row[i][1] --[[@as Tree]])
    for _, pencil in ipairs(row) do
      if pencil[1] and forms.leading(pencil[1] --[[@as Tree]]) > 2 then return nil end
    end
  end
  if not may_keep or floating(system) then return nil end
  local at_rest, even = system:at_rest(), expression.join(masses)
  local growth = expression.solve(at_rest.factor, even) * expression.diagonal_of(at_rest.matrix) / even
  if not values and #graphs.parameters_of { growth } > 0 then return nil end
  local found = messages.attempt(function() return graphs.evaluate(growth, values or {}) end)
  if found and not array.first_nonfinite(found) and array.mean(array.map("abs", found)) < SINGULAR then return nil end
  return with_cure(system, "is singular, so it has no one steady solution: what comes in never leaves")
end

---@param system EquationSystem
---@param right Term b
---@return Term x
function steady.mean(system, right)
  local null, at_rest, tree = floating(system), system:at_rest(), system.entries[1][1][1]
  right = polynomials.times(at_rest.sign, right)
  if not null then return expression.solve(at_rest.factor, right) end
  if #system.entries > 1 or not (tree and forms.is_definite(tree)) then
    refuse(system, "sends constants to zero, so it has no one solution")
  end
  local is_free = #graphs.parameters_of { right } > 0
  for trial = 1, is_free and 2 or 1 do
    local values = graphs.evaluate(right, forms.trial_values({ right }, trial == 2))
    local net = array.product(array.transpose(null), values)
    local gross = array.product(array.transpose(null), array.map("abs", values))
    if array.max(array.map("abs", net) - IMBALANCE * gross) > 0 then
      refuse(system, "has no solution: nothing decays and no value is held, so the source and the fluxes must add up "
        .. "to zero, and " .. (is_free and "with free parameters they do not"
        or ("they come to %.4g"):format(at_rest.sign * array.sum(net))))
    end
  end
  local geometry = system.spaces[1].geometry
  return expression.solve(expression.logdet(at_rest.matrix, geometry.places, geometry:intrinsic_law(1).constraints),
    right)
end

---@class Drive what a process adds to b
---@field law Law of its unknowns
---@field output Output its values at the vertices
---@field load? Term from those to b
---@field equation? integer the one whose source it is, if it is a source
---@field support Array the vertices that the load reads
---@field title string

---@class Driven the fields that some drives cause
---@field law Law
---@field fields Output[] at the vertices
---@field drives Term[] from the unknowns to those of each drive
---@field width? integer as in Solution

---@param drives Drive[]
---@return Law law of all their unknowns
---@return Sparse[] selectors of each one's
function steady.stacked(drives)
  local list, selectors, before = {}, {}, 0
  for k, drive in ipairs(drives) do list[k] = drive.law end
  local law = laws.stacked(list)
  for k, part in ipairs(list) do selectors[k], before = outputs.run(before, part.size, law.size), before + part.size end
  return law, selectors
end

---@param seen Sparse
---@return Array? primaries for each row, a column that has no other entry
local function primaries_of(seen)
  local rows, columns = sparse.size(seen)
  local lone = array.which(array.combine("==", core.sparse.row_counts(seen:t()), 1))
  if #lone < rows then return nil end
  local own = (seen * sparse.selector(lone, columns):t()):t()
  local owners = array.map("floor", own * array.range(1, rows) / (own * array.new(rows, 1, 1)) + 0.5)
  if array.first_nonfinite(owners) then return nil end
  local primaries = array.scatter(array.new(rows, 1, 0), owners, lone)
  return array.min(primaries) > 0 and primaries or nil
end

---The law of z, which is the drives' unknowns with x in place of those that each give one entry of b.
---@param at_rest Factored
---@param load Term G, such that b is G times the drives' unknowns
---@param primaries Array
---@param law Law of those
---@return Law
---@return Term matrix from z to the drives' unknowns
local function exchanged(at_rest, load, primaries, law)
  local size, picked = law.size, sparse.selector(primaries, law.size)
  local is_rest = array.scatter(array.new(size, 1, 1), primaries, 0)
  local rest, matrix, factor = array.which(is_rest), at_rest.matrix, at_rest.factor
  local scales = picked:t() * expression.diagonal_of(expression.scale(at_rest.sign, load * picked:t())) + is_rest
  if #rest > 0 or #array.which(primaries - array.range(1, size)) > 0 then
    local kept = sparse.selector(rest, size)
    local keeping = kept:t() * kept
    matrix = picked:t() * (matrix * picked - expression.scale(at_rest.sign, load * keeping)) + keeping
    factor = laws.triangular_logdet(matrix, { factor }, array.stack { rest, primaries })
  end
  return laws.solved(matrix, laws.scaled(1 / scales, law), factor, expression.transpose(matrix)),
    expression.diagonal(1 / scales) * matrix
end

---Where each equation has a source with an unknown of its own at every vertex, the fields have a sparse precision.
---@param system EquationSystem
---@param drives Drive[]
---@return Driven?
local function sparsely(system, drives)
  local by_equation, law, selectors = {}, steady.stacked(drives)
  for k, drive in ipairs(drives) do
    local basis = drive.output.basis
    if not (drive.equation and basis) or drive.output.responses[1] or #graphs.parameters_of { basis } > 0 then
      return nil
    end
    by_equation[drive.equation] = graphs.evaluate(basis, {}) * selectors[k]
  end
  local reduced = elimination.reduce(system, by_equation)
  if not reduced then return nil end
  local left, seen, load = reduced.system, nil, nil
  for k, i in ipairs(reduced.equations) do
    local tested = left:field(k):t()
    seen = outputs.plus(seen, tested * by_equation[i])
    load = outputs.plus(load, tested * (expression.diagonal(left.spaces[k].geometry.vertex_mass) * by_equation[i]))
  end
  local primaries = primaries_of(seen --[[@as Sparse]])
  if not primaries then return nil end
  local own, to_drives = exchanged(left:at_rest(), load --[[@as Term]], primaries, law)
  local driven, picked = { law = own, fields = {}, drives = {} }, sparse.selector(primaries, law.size)
  for i = 1, #system.spaces do
    local basis = elimination.basis(reduced, i,
      function(j) return outputs.run(left.offsets[j], left.spaces[j].geometry.size, left.size) * picked end)
    driven.fields[i] = { size = (sparse.size(system:basis(i))), basis = basis and system:basis(i) * basis,
      responses = {} }
  end
  for k, selector in ipairs(selectors) do driven.drives[k] = selector * to_drives end
  return driven
end

---@param drives Drive[]
---@param factor userdata
---@param lefts Sparse[] from the solution to the vertices of each field
---@return Driven driven whose unknowns are the drives' own
function steady.densely(drives, factor, lefts)
  local law, selectors = steady.stacked(drives)
  local driven = { law = law, fields = {}, drives = selectors, width = 0 }
  for i, left in ipairs(lefts) do driven.fields[i] = { size = (sparse.size(left)), responses = {} } end
  for k, drive in ipairs(drives) do
    local read = sparse.selector(drive.support, drive.output.size)
    local load, values = drive.load * read:t(), outputs.at(drive.output, read)
    for i, left in ipairs(values and lefts or {}) do
      table.insert(driven.fields[i].responses,
        { left = left, factor = factor, load = load, values = values * selectors[k], title = drive.title })
    end
    driven.width = driven.width + math.min(#drive.support, drive.law.size)
  end
  return driven
end

---@param system EquationSystem
---@param title string of something random that drives it
---@return Factored
function steady.factored(system, title)
  if floating(system) then
    refuse(system, ("has no solution: nothing decays and no value is held, so %s would have to add up to zero")
      :format(title))
  end
  return system:at_rest()
end

---@param system EquationSystem
---@param drives Drive[] at most one for each equation
---@return Driven
function steady.driven(system, drives)
  local at_rest, lefts, driven = steady.factored(system, drives[1].title), {}, sparsely(system, drives)
  if driven then return driven end
  for i = 1, #system.spaces do lefts[i] = at_rest.sign * system:field(i) end
  return steady.densely(drives, at_rest.factor, lefts)
end

return steady
