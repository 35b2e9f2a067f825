-- What can be seen of a process: a mean, plus a linear function of unknowns that have a centred law.
local array = require "whittle.data.array"
local core = require "whittle.core"
local expression = require "whittle.term.expression"
local messages = require "whittle.base.messages"
local sparse = require "whittle.data.sparse"

local outputs = {}

-- The name of the only field of a process that is no system.
outputs.OWN = "process"
-- Each entry of a response is held several times over, with its derivative.
local MOST_ENTRIES = 5e7

---@class DenseResponse left K^-1 load values, which is dense, and so is computed only at the rows that are wanted
---@field left Sparse from the solution of the equation to the vertices
---@field factor userdata the term that factors K
---@field load Term from some values of an input to the equation's right side
---@field values Term from the unknowns to those values
---@field title string of the input

---@class Output at each vertex of each slice
---@field size integer of those
---@field mean? Term
---@field basis? Term from the unknowns
---@field responses DenseResponse[] which add to that
---@field measure? Array with which one slice is integrated, if that is not the mesh's mass

---@class Solution
---@field law Law
---@field outputs table<string, Output>
---@field width? integer how many unknowns are dense in the rows that see them

---@param rows integer
---@param columns integer
---@return Sparse
function outputs.zeros(rows, columns)
  local none = array.new(0, 1)
  return sparse.public.sparse { i = none, j = none, x = none, rows = rows, columns = columns }
end

---@param first integer how many come before the run
---@param count integer
---@param size integer of all
---@return Sparse selector of a run of entries
function outputs.run(first, count, size)
  return sparse.selector(array.range(first + 1, first + count), size)
end

---@param a Term?
---@param b Term?
---@return Term? sum where nil stands for zero
function outputs.plus(a, b)
  return a and b and a + b or a or b
end

---@param response DenseResponse
---@param view Sparse
---@param right Term?
---@return Term?
local function respond(response, view, right)
  local left = view * response.left --[[@as Sparse]]
  local rows = array.which(core.sparse.row_counts(left))
  if #rows == 0 then return nil end
  local seen, load = sparse.selector(rows, (sparse.size(left))), response.load
  local values = right and response.values * right or response.values ---@type Term?
  local inputs, unknowns = expression.shape(values --[[@as Term]])
  if unknowns <= inputs then load, values, inputs = load * values, nil, unknowns --[[@as integer]] end
  if 1.0 * #rows * inputs > MOST_ENTRIES then
    messages.fail("each of these %d places responds to all %d values of %s, and the limit is %d pairs. Ask for fewer "
      .. "places or times at once, or put that process on a coarser mesh.", #rows, inputs, response.title,
      math.floor(MOST_ENTRIES))
  end
  left = seen * left --[[@as Sparse]]
  -- Each column costs a solve, so the transpose serves where it has fewer.
  local dense = #rows < inputs
    and expression.transpose(expression.solve(response.factor, left:t(), expression.transpose(load), true))
    or expression.solve(response.factor, load, left)
  return seen:t() * (values and dense * values or dense)
end

---@param output Output
---@param view Sparse from the vertices to some rows
---@param right Term? a matrix with a row for each unknown
---@return Term? matrix from the unknowns to those rows, times `right`; nil if it is zero
function outputs.at(output, view, right)
  local sum = output.basis and view * (right and output.basis * right or output.basis) ---@type Term?
  for _, response in ipairs(output.responses) do sum = outputs.plus(sum, respond(response, view, right)) end
  return sum
end

---@param output Output
---@param before Sparse? from its values to those of the result
---@param after Term? from the result's unknowns to its own
---@return Output
function outputs.mapped(output, before, after)
  local function left(term) return term and before and before * term or term end
  local function right(term) return term and after and term * after or term end
  local result = { size = before and sparse.size(before) or output.size, mean = left(output.mean),
    basis = right(left(output.basis)), responses = {}, measure = output.measure }
  for k, own in ipairs(output.responses) do
    result.responses[k] = { left = left(own.left), factor = own.factor, load = own.load, values = right(own.values),
      title = own.title }
  end
  return result
end

---@param a Output?
---@param b Output
---@return Output
function outputs.sum(a, b)
  if not a then return b end
  return { size = a.size, mean = outputs.plus(a.mean, b.mean), basis = outputs.plus(a.basis, b.basis),
    responses = table.move(b.responses, 1, #b.responses, #a.responses + 1, { table.unpack(a.responses) }),
    measure = a.measure or b.measure }
end

---@param size integer
---@param count integer
---@return Sparse matrix that repeats a vector, end to end
function outputs.repeater(size, count)
  local before = array.range(0, size * count - 1)
  return sparse.selector(before - size * array.map("floor", before / size) + 1, size)
end

---@param output Output
---@param unknowns integer
---@param count integer
---@return Output output of so many copies, each with unknowns of its own
function outputs.repeated(output, unknowns, count)
  if count == 1 then return output end
  local size, bases = output.size, {}
  local result = { size = size * count, responses = {}, measure = output.measure,
    mean = output.mean and outputs.repeater(size, count) * output.mean }
  for k = 1, count do
    bases[k] = output.basis
    if output.responses[1] then
      local values = outputs.run((k - 1) * size, size, size * count):t()
      local own = outputs.mapped({ size = size, responses = output.responses }, values,
        outputs.run((k - 1) * unknowns, unknowns, unknowns * count))
      table.move(own.responses, 1, #own.responses, #result.responses + 1, result.responses)
    end
  end
  result.basis = output.basis and expression.block_diagonal(bases)
  return result
end

---@param solution Solution
---@param count integer
---@return table<string, Output> outputs of so many copies
function outputs.all_repeated(solution, count)
  local all = {}
  for name, output in pairs(solution.outputs) do all[name] = outputs.repeated(output, solution.law.size, count) end
  return all
end

---@param solution Solution
---@return Term[] terms that hold all its parameters
function outputs.terms(solution)
  local terms = { solution.law.precision }
  for _, name in ipairs(messages.sorted_keys(solution.outputs)) do
    local output = solution.outputs[name]
    terms[#terms + 1] = output.mean
    terms[#terms + 1] = output.basis
    for _, own in ipairs(output.responses) do
      table.move({ own.factor, own.load, own.values }, 1, 3, #terms + 1, terms)
    end
  end
  return terms
end

---@param names string[] the option `fields`
---@param most integer
---@param owner string
function outputs.check_names(names, most, owner)
  if #names < 2 or #names > most then
    messages.fail("%s: fields takes from 2 to %d names, not %d. %s", owner, most, #names,
      #names < 2 and "For one field, leave it out." or "Put the others in a second process.")
  end
  local seen = { [outputs.OWN] = true }
  for _, name in ipairs(names) do
    if name == "" or seen[name] then
      messages.fail("%s: %s. Give each of fields a name of its own.", owner,
        name == "" and "a name is empty" or ("the name '%s' is taken"):format(name))
    end
    seen[name] = true
  end
end

---@param process Process
---@return string[] names of its fields, and then of its inputs
function outputs.names(process)
  local inputs = process.inputs or {}
  return table.move(inputs, 1, #inputs, #(process.fields or {}) + 1, { table.unpack(process.fields or {}) })
end

---@param process Process
---@param name string?
---@return boolean
function outputs.has(process, name)
  for _, own in ipairs(outputs.names(process)) do
    if own == name then return true end
  end
  return false
end

---@param process Process
---@param field string? the option
---@param owner string
---@return string name of the output
function outputs.chosen(process, field, owner)
  if outputs.has(process, field) then return field --[[@as string]] end
  if field == outputs.OWN and not process.fields then return outputs.OWN end
  local names = outputs.names(process)
  if field and not names[1] then messages.fail("%s: this process has one field. Leave the option field out.", owner) end
  if field then messages.fail("%s: there is no field '%s'. %s", owner, field, messages.suggest(field, names)) end
  if process.fields then
    messages.fail("%s: this process has several fields. Choose with { field = ... }: %s.", owner, messages.list(names))
  end
  return outputs.OWN
end

return outputs
