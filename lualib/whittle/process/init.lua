-- What every process has: a law, parameters, and quantities to report.
local array = require "whittle.data.array"
local class = require "whittle.base.class"
local expression = require "whittle.term.expression"
local fields = require "whittle.mesh.field"
local graphs = require "whittle.term.graph"
local meshes = require "whittle.mesh"
local messages = require "whittle.base.messages"
local outputs = require "whittle.process.output"
local parameters = require "whittle.term.parameter"
local recursion = require "whittle.process.spacetime.recursion"

local processes = {}

---@class Quantity something that a fit reports
---@field name string
---@field term Term
---@field role? Role the values it may take
---@field listed? boolean its values are a list, such as a vector's components, and not a field
---@field derived? boolean it follows from the others, and is left out of printing
---@field shown? boolean a fit prints it, even so
---@field axes? Axes of the anisotropy that it is the first quantity of
---@field yields? "parameters"|"all" its name to a user's parameter, or to a coefficient or a response as well

---@class Binding
---@field law Law
---@field steps? string those of a series, in words
---@field skips? fun(): boolean no two observations of a series are one step apart
---@field covers fun(data: userdata): boolean whether these unknowns are enough for a table's rows
---@field places? fun(data: userdata): Array? of the rows' levels, if `project` holds more than ones
---@field project fun(data: userdata, noun: string): Sparse a row for each row, a column for each unknown

---@class Direct how to compute a process that has no sparse precision; no model can hold one
---@field size integer of the noise
---@field colour fun(noise: Array): Array from standard normals to values at the vertices, a draw in each column
---@field covariance fun(weights: Array): Array the covariance matrix of the vertices times a vector
---@field variance fun(): Array

---@class Process
---@field title string
---@field made? Making
---@field mesh? Mesh
---@field law? Law of the unknowns, for a process on a mesh
---@field direct? Direct instead of a law
---@field gneiting? Gneiting instead of a mesh and a law: a covariance function
---@field dimension? integer of its space, if it has a covariance function
---@field law_at? fun(sites: Array, is_target: Array, neighbours: integer?): Law, string?, string?
---the law that such a function gives, as in gneiting/precision.lua
---@field embed? fun(places: Array, label: string, where: function?): Array if that space is a sphere: x, y and z
---@field unfit? string why no model can hold it, and what to use
---@field basis? Term from the unknowns to the values at the vertices, where those differ
---@field nu? Term the smoothness of a Matérn field
---@field indirect? boolean the unknowns are not themselves values of the process
---@field reflects? boolean false if its boundary does not raise the variance
---@field openness? Term near 1 where a flow keeps it from that
---@field waves? Waves of its equation at the first time
---@field spectral? boolean its steps are functions of the Laplacian, and have no sparse form
---@field bind? fun(sources: userdata[], whole: userdata): Binding instead of a mesh: the unknowns for the rows of
---these tables, in a model whose observations are `whole`
---@field stepper? Stepper instead of a law
---@field initial? fun(time: number): Law with a stepper, the law of the first slice
---@field timeline? Timeline with a stepper, the times that the user gave
---@field rho? Term of an autoregression, the correlation over the shortest step
---@field any_times? boolean its steps are exact, so it takes a slice at every time that is asked for
---@field motion? Motion with a stepper, if its steps solve an equation: that at the first time
---@field steady_variance? fun(): Array of every slice, where the law has no sparse precision to give it
---@field column? string the column that `bind` reads
---@field keys? string[] in its place, several whose combinations are its levels
---@field if_collapsed? string what to say if its sd is estimated at zero
---@field layers? integer how many runs of unknowns its levels have, which add up; one by default
---@field areal? boolean its levels are regions, so it is a process in space
---@field distance? Distance from independent effects, as a function of its phi
---@field implied? table options that it worked out from what a saved file does not keep, and which join `made`
---@field rows? integer how many rows the data must have, if `column` numbers them
---@field left_out? fun(data: userdata, coordinates: table<string, Array>): table<string, Array> by name, what
---constraints leave to the formula
---@field fields? string[] the names of its fields, if it has several
---@field inputs? string[] the names of its sources and boundary values, which can be seen as fields are
---@field solve? fun(timeline: Timeline?): Solution for a process that is more than one centred field
---@field tempo_ratio? number between the rates in time from which a search should choose its start
---@field evolves? boolean it has slices; a stepper implies that
---@field lead_in? fun(time: number): Start in place of `initial`
---@field is_silent? boolean it has a start, and no noise
---@field terms? Term[] that hold all its parameters, once they are known
---@field drivers? { name: string, process: Process }[] the processes among its inputs
---@field start? Term the first slice, if that is given
---@field mean_stepper? fun(time: number, dt: number, shortest: number, before: number): Transition for what that slice
---becomes, where the steps of the noise are matched to its variance instead
---@field caveat? fun(values: Values, timeline: Timeline?, floor: number?): string? what is amiss with it at these
---parameters; a fit gives the variance of the mean of one slice's errors
---@field checked? { times: Array? } the timeline for which that was last said
---@field quantities Quantity[]
---@field hints? userdata[] further uses of its parameters, which lend them starts and bounds
---@field range? Term
---@field sigma? Term
---@field scale? { parameter: userdata, power: integer } the sd goes as this power of a parameter with no other use

---@param process Process
---@return userdata[]
function processes.parameters_of(process)
  process.terms = process.terms
    or process.solve and outputs.terms(process.solve(process.evolves and recursion.trial(process) or nil))
  local terms = process.terms and { table.unpack(process.terms) }
    or process.stepper and recursion.terms(process) or { process.law and process.law.precision or 0 }
  terms[#terms + 1] = process.basis
  for _, quantity in ipairs(process.quantities) do terms[#terms + 1] = quantity.term end
  return graphs.parameters_of(terms)
end

---@param process Process
---@param free Free a model's parameters, which take the starts and bounds that the process has for them
function processes.lend_hints(process, free)
  for _, hint in ipairs(process.hints or {}) do
    if free.settings[parameters.original(hint)] then parameters.enlist(free, hint) end
  end
end

---An option that is one value, or one for each vertex.
---@param given any
---@param role Role
---@param mesh Mesh
---@param owner string
---@return Term
function processes.coefficient(given, role, mesh, owner)
  if type(given) == "function" then given = fields.from(mesh, given, ("%s: %s"):format(owner, role.name)) end
  if not meshes.same(expression.mesh_of(given) or mesh, mesh) then
    messages.fail("%s: %s is a field of another mesh. Move it with mesh:field(other:at(mesh:vertices())).", owner,
      role.name)
  end
  local term = parameters.adopt(given, role, owner)
  local count, vertices = expression.shape(term), meshes.describe(mesh).vertices
  if count ~= 1 and count ~= vertices then
    messages.fail("%s: %s has %d values. Give one, or one for each of the %d vertices.", owner, role.name, count,
      vertices)
  end
  return term
end

---The kinds that processes.coefficient takes.
processes.COEFFICIENT = "number|parameter|field|finite_array|function"

---@param self userdata
---@return string
local function show(self)
  local process, lines = class.state(self), {}
  for _, quantity in ipairs(process.quantities) do
    if not quantity.derived then
      local text = "to be estimated"
      if #graphs.parameters_of { quantity.term } == 0 then
        local values = graphs.evaluate(quantity.term, {})
        text = #values == 1 and ("%.6g"):format(values[1])
          or ("%.6g to %.6g"):format(array.min(values), array.max(values))
      end
      lines[#lines + 1] = ("\n  %-9s %s"):format(quantity.name, text)
    end
  end
  return process.title .. table.concat(lines)
end

local Process = class.define { name = "process", show = show }

---@param process Process
---@return userdata
function processes.new(process)
  process.evolves = process.evolves or process.stepper ~= nil
  -- What cannot be solved is refused where it is written.
  if process.solve then processes.parameters_of(process) end
  if process.direct and not process.law then
    process.unfit = "has no sparse precision, so it can be sampled but not fitted. Write its operator with "
      .. "polynomials of the Laplacian, or use w.matern with a fractional alpha."
  end
  return class.new(Process, process)
end

function processes.fail_to_compute()
  messages.fail("this process cannot be computed: its parameters are too large or too small for the mesh. "
    .. "Rescale the coordinates or the values, or try a shorter range, a coarser mesh or a lower alpha.")
end

-- This adds to the class, and requires this module in turn.
package.loaded["whittle.process"] = processes
require "whittle.process.methods"

return processes
