-- The unknowns of a model: its effects end to end, and how the rows of a table see them.
local array = require "whittle.data.array"
local cells = require "whittle.data.table.cells"
local core = require "whittle.core"
local evolutions = require "whittle.law.evolution"
local expression = require "whittle.term.expression"
local flow_warnings = require "whittle.process.spacetime.warnings"
local intrinsic = require "whittle.law.intrinsic"
local kept = require "whittle.model.kept"
local laws = require "whittle.law"
local levels = require "whittle.data.levels"
local meshes = require "whittle.mesh"
local messages = require "whittle.base.messages"
local observations = require "whittle.model.observed"
local outputs = require "whittle.process.output"
local pasts = require "whittle.model.past"
local places = require "whittle.model.places"
local schedules = require "whittle.process.spacetime.schedule"
local sites = require "whittle.model.sites"
local sparse = require "whittle.data.sparse"
local tables = require "whittle.data.table"
local timelines = require "whittle.data.timeline"

local latents = {}

---@class LatentPart one effect's share of the unknowns
---@field effect Effect
---@field law Law
---@field project fun(data: userdata, noun: string, areas: Areas?): Sparse from one slice of one group, or from all
---the sites
---@field covers fun(data: userdata): boolean whether its slices, levels or sites are enough for a table's rows
---@field places? fun(data: userdata): Array? as a Binding's
---@field caveat? fun(data: userdata, values: Values): string? on rows that it covers only roughly
---@field groups? Levels
---@field timeline? Timeline
---@field span? Span where those lie, if it has dropped earlier ones
---@field steps? string those of a series, in words
---@field skips? fun(): boolean no two of its observed times are one step apart
---@field any_times? boolean it takes a slice at every time that is asked for
---@field basis? Term from the unknowns to the values
---@field outputs? table<string, Output> in its place, for a process that is more than one centred field
---@field solution? Solution of one group, likewise
---@field sites? Array of the unknowns, as model/sites.lua has them
---@field note? string on an approximation, which is made for the parameters at hand
---@field warning? string if only its targets are approximate

---@class Sources the tables that an effect's unknowns must serve
---@field whole userdata[] all the model's observations; every fold of a validation keeps their slices and steps
---@field observed userdata[]
---@field targets userdata[]

---@param data userdata
---@param columns string[]
---@return boolean
local function has_all(data, columns)
  for _, column in ipairs(columns) do
    if not tables.has(data, column) then return false end
  end
  return true
end

---Some columns of the observations, and then of the targets that have them.
---@param sources Sources
---@param ... string
---@return userdata[] tables
local function having(sources, ...)
  local list = { observations.merged(sources.observed, { ... }) }
  for _, data in ipairs(sources.targets) do
    if has_all(data, { ... }) then list[#list + 1] = data end
  end
  return list
end

---@param part LatentPart
---@param slices Timeline
---@param data userdata
---@param values Values
---@param is_meant fun(): boolean interpolation is part of the model, and so needs no word unless a flow spoils it
---@return string? caveat
local function between_slices(part, slices, data, values, is_meant)
  local time, process = part.effect.time --[[@as string]], part.effect.process
  local row = tables.has(data, time) and timelines.first_between(slices, time, data)
  if not row then return nil end
  local is_blurred = flow_warnings.outruns(process, values, slices)
  if not is_blurred and is_meant() then return nil end
  return ("the time %s lies between two slices, so it is interpolated and its sd is too small.%s There are %s. "
    .. "Give the process times that include it%s."):format(cells.show(tables.key_column(data, time).cells, row),
    is_blurred and " The field moves far in a step, so its mean is wrong there too." or "",
    timelines.describe(part.timeline), slices.dated and ", or give the times as years or other numbers" or "")
end

---Gives a part the slices from its first kept one on. The model's past has the law of that one.
---@param part LatentPart
---@param own Kept
---@param sources Sources
---@param later LaterFields?
---@return LatentPart part
local function from_kept(part, own, sources, later)
  local process, time, list = part.effect.process, part.effect.time --[[@as string]], {}
  for _, data in ipairs(table.move(sources.targets, 1, #sources.targets, #sources.whole + 1,
    { table.unpack(sources.whole) })) do
    list[#list + 1] = tables.has(data, time) and data or nil
  end
  part.any_times = process.any_times and not part.effect.interpolated
  local span = kept.span(own, time, list, part.any_times)
  part.span, part.timeline = span, kept.between(span.whole, span.first, span.last)
  local _ <close> = schedules.read_for { timeline = part.timeline, fields = later }
  part.law = evolutions.law(function(first) return pasts.flat(process.initial(first)) end,
    function(at, dt, shortest, ...) return process.stepper(at, dt, math.min(shortest, own.shortest), ...) end,
    part.timeline)
  function part.covers(data)
    if not tables.has(data, time) then return true end
    return math.ceil(kept.position(span.whole, array.max(kept.times_of(own, time, data)))) <= span.last
      and timelines.cover(span.whole, { any_times = part.any_times }, time, data)
  end
  function part.caveat(data, values)
    return between_slices(part, span.whole, data, values, function() return own.fixed end)
  end
  return part
end

---@param effect Effect
---@param sources Sources
---@param model Model
---@return LatentPart part for one group
local function on_mesh(effect, sources, model)
  local process, time, slices = effect.process, effect.time, model.slices[effect]
  ---@type LatentPart
  local part = { effect = effect, law = process.law, covers = function() return true end,
    project = function(data, noun, areas) return places.locate(process.mesh, effect.coords, data, noun, areas) end }
  local function solve(timeline)
    part.solution = process.solve(timeline)
    return part.solution.law
  end
  if process.solve and not time then part.law = solve() end
  if not time then return part end
  if model.past then return from_kept(part, model.past.slices[effect], sources, model.fields) end
  local clock = { timeline = slices or process.timeline, any_times = process.any_times and not effect.interpolated }
  local list = having(sources, time)
  list[1] = observations.merged(sources.whole, { time })
  local timeline = timelines.covering(clock, time, list)
  part.timeline, part.any_times = timeline, clock.any_times
  local _ <close> = schedules.read_for { timeline = timeline, fields = model.fields }
  part.law = process.solve and solve(timeline) or evolutions.law(process.initial, process.stepper, timeline)
  function part.covers(data) return not tables.has(data, time) or timelines.cover(timeline, clock, time, data) end
  function part.skips()
    return timelines.shortest((timelines.occurring(list[1], time))) > 1.5 * timelines.shortest(timeline)
  end
  function part.caveat(data, values)
    -- The user chose these slices, or the data lie between them.
    return between_slices(part, timeline, data, values,
      function() return process.timeline ~= nil or timelines.first_between(timeline, time, list[1]) ~= nil end)
  end
  return part
end

---@param effect Effect
---@param sources Sources
---@return LatentPart part for one group
local function by_levels(effect, sources)
  local columns = effect.process.keys or { effect.process.column }
  local binding = effect.process.bind(columns[1] and having(sources, table.unpack(columns)) or sources.observed,
    observations.merged(sources.whole, columns))
  return { effect = effect, law = binding.law, project = binding.project, steps = binding.steps, skips = binding.skips,
    places = binding.places, covers = function(data) return not has_all(data, columns) or binding.covers(data) end }
end

---Gives each group an independent copy.
---@param part LatentPart for one group
---@param groups Levels?
---@return LatentPart
local function along_groups(part, groups)
  local count, basis = groups and #groups.list or 1, part.effect.process.basis
  local constraints = part.law.constraints and count * #part.law.constraints.pins or 0
  if constraints > intrinsic.MOST_CONSTRAINTS then
    messages.fail("%d replicates of this process need %d constraints, and the limit is %d. Use fewer, or a process "
      .. "that needs none.", count, constraints, intrinsic.MOST_CONSTRAINTS)
  end
  part.groups, part.law = groups, laws.repeated(part.law, count)
  if part.solution then
    part.outputs = outputs.all_repeated(part.solution, count)
  elseif basis then
    local bases = {}
    for i = 1, count * (part.timeline and #part.timeline.times or 1) do bases[i] = basis end
    part.basis = expression.block_diagonal(bases)
  end
  return part
end

---@class Latent
---@field law Law
---@field parts LatentPart[]
---@field carried? Carried
local Latent = {}
Latent.__index = Latent

---Targets may hold groups, levels, times or sites that the observations lack, and these get unknowns of their own.
---@param model Model
---@param observed Observed the model's, or some of them
---@param targets Rows[]?
---@param neighbours integer? as model:fit takes it
---@return Latent
function latents.new(model, observed, targets, neighbours)
  local parts, part_laws = {}, {}
  for i, effect in ipairs(model.effects) do
    ---@type Sources
    local sources = { whole = observations.tables_seeing((model.whole or model.observed).samples, effect),
      observed = observations.tables_seeing(observed.samples, effect),
      targets = observations.tables_seeing(targets or {}, effect) }
    if #sources.observed == 0 then sources.observed = sources.whole end
    local seen = model.past and model.past.levels[effect]
    if seen then
      sources.whole, sources.observed = { seen, table.unpack(sources.whole) }, { seen, table.unpack(sources.whole) }
    end
    local groups = effect.group and levels.of(effect.group, having(sources, effect.group))
    if seen and effect.time then pasts.check_groups(groups --[[@as Levels]], seen) end
    if effect.view == "sites" then
      local rows = sources.observed == sources.whole and (model.whole or model.observed) or observed
      parts[i] = sites.bind(effect, rows.samples, sources.targets, groups, neighbours)
    elseif effect.view == "mesh" then
      parts[i] = along_groups(on_mesh(effect, sources, model), groups)
    else
      parts[i] = along_groups(by_levels(effect, sources), groups)
    end
    part_laws[i] = parts[i].law
  end
  -- Plain regression gets unknowns that no row sees, and so needs no engine of its own.
  if #parts == 0 then part_laws[1] = laws.independent(array.new(2, 1, 1)) end
  local latent = setmetatable({ law = laws.stacked(part_laws), parts = parts }, Latent)
  if model.past then latent.law, latent.carried = pasts.join(model.past, parts, latent.law) end
  return latent
end

---Whether these unknowns are enough for some targets.
---@param targets Rows[]
---@return boolean
function Latent:covers(targets)
  for _, part in ipairs(self.parts) do
    for _, data in ipairs(observations.tables_seeing(targets, part.effect)) do
      local groups = part.groups
      if groups and tables.has(data, groups.column) and not levels.cover(groups, data) then return false end
      if not part.covers(data) then return false end
    end
  end
  return true
end

---@param targets Rows[] which it covers
---@param values Values
function Latent:warn_of(targets, values)
  for _, part in ipairs(self.parts) do
    local caveat
    for _, data in ipairs(part.caveat and observations.tables_seeing(targets, part.effect) or {}) do
      caveat = caveat or part.caveat(data, values)
    end
    if caveat then messages.warn("%s", caveat) end
  end
end

---@return string? note on a part that is approximate
function Latent:note()
  for _, part in ipairs(self.parts) do
    if part.note then return part.note end
  end
end

---From a projector on one slice of one group to one on all the part's values.
---@param part LatentPart
---@param projector Sparse
---@param data userdata? gives the groups and the times
---@return Sparse
local function onto_values(part, projector, data)
  if part.sites or not data then return projector end
  if part.timeline then
    projector = core.sparse.row_kron(part.span and kept.weights(part.span, part.effect.time, data)
      or timelines.weights_of_rows(part.timeline, part.effect.time, data), projector)
  end
  return part.groups and core.sparse.row_kron(levels.indicator(part.groups, data), projector) or projector
end

---@param part LatentPart
---@param data userdata
---@param matrix Sparse with a row for each row of the table
---@return Sparse matrix with those rows multiplied by the effect's covariate, if it has one
function latents.times_covariate(part, data, matrix)
  local covariate = part.effect.covariate
  return covariate and sparse.diagonal(levels.complete_column(data, covariate, "covariate")) * matrix or matrix
end

---@param part LatentPart
---@param data userdata
---@param noun string
---@param areas Areas?
---@return Sparse projector from the part's values, which holds no parameter
function latents.view(part, data, noun, areas)
  return onto_values(part, latents.times_covariate(part, data, part.project(data, noun, areas)), data)
end

---@param part LatentPart
---@param rows Rows
---@param noun string
---@param areas Areas?
---@return Sparse
function latents.view_of_rows(part, rows, noun, areas)
  local within = rows.within
  if not within then return latents.view(part, rows.data, noun, areas) end
  return within.averager * latents.view(part, within.data, "points within the regions") --[[@as Sparse]]
end

---@param all table<string, Output>
---@param field string?
---@return Output
local function output_of(all, field)
  return all[field or outputs.OWN] or all[outputs.OWN]
end

---@param loading Term
---@param term Term?
---@return Term?
local function times(loading, term)
  if loading == 1 or not term then return term end
  return select(2, expression.shape(term)) and expression.scale(loading, term) or loading * term
end

---@param part LatentPart
---@param loading Term
---@param projector Sparse from the part's values
---@param field string?
---@return Term? projector from its unknowns
---@return Term? mean
local function loaded(part, loading, projector, field)
  if not part.outputs then return times(loading, part.basis and projector * part.basis or projector) end
  local output = output_of(part.outputs, field)
  return times(loading, outputs.at(output, projector)), times(loading, output.mean and projector * output.mean)
end

---@param part LatentPart in space
---@param projector Sparse from the values of one group's copy
---@param field string?
---@return Term projector from the unknowns of that copy
function latents.onto_copy(part, projector, field)
  local basis, solution = part.effect.process.basis, part.solution
  if not solution then return basis and projector * basis or projector end
  return outputs.at(output_of(solution.outputs, field), projector)
    or outputs.zeros(sparse.size(projector), solution.law.size)
end

---@param rows integer
---@param columns integer
---@param blocks Block[]
---@return Term
local function assembled(rows, columns, blocks)
  if #blocks == 0 then return 0 * sparse.selector(array.new(rows, 1, 1), columns) end
  local height, width = expression.shape(blocks[1][1])
  if #blocks == 1 and height == rows and width == columns then return blocks[1][1] end
  return expression.blocks(rows, columns, blocks)
end

---@param part LatentPart
---@param observed Observed
---@return Term projector from the part's own unknowns to all the observations
function latents.part_at_data(part, observed)
  local blocks = {}
  for _, sample in ipairs(observed.samples) do
    local loading = sample.predictor.loadings[part.effect]
    if loading and #sample.y > 0 then
      local view = latents.view_of_rows(part, sample, "observations", part.effect.areas)
      local block = loaded(part, loading, view, sample.predictor.field)
      blocks[#blocks + 1] = block and { block, row = observed.before[sample] }
    end
  end
  return assembled(observed.count, part.law.size, blocks)
end

---@param part LatentPart
---@param observed Observed
---@param multiplied boolean? by the effect's covariate
---@return Sparse projector from one slice of one group to all the observations; nil if none sees it
function latents.slice_at_data(part, observed, multiplied)
  return observations.sparse(observed, function(sample)
    if not sample.predictor.loadings[part.effect] then return nil end
    local data = (sample.within or sample).data
    local projector = part.project(data, "observations", not sample.within and part.effect.areas or nil)
    if multiplied then projector = latents.times_covariate(part, data, projector) end
    return sample.within and sample.within.averager * projector or projector
  end)
end

---@param rows integer
---@param block_of fun(part: LatentPart): Term?, Term? its columns of a projector and its mean, or nil for zeros
---@return Term projector
---@return Term? mean
function Latent:combine(rows, block_of)
  local blocks, offset, sum = {}, 0, nil
  for _, part in ipairs(self.parts) do
    local block, mean = block_of(part)
    if block then blocks[#blocks + 1] = { block, column = offset } end
    offset, sum = offset + part.law.size, outputs.plus(sum, mean)
  end
  return assembled(rows, self.law.size, blocks), sum
end

---@param sample Sample
---@return Term? mean what the processes' means add to its linear predictor
function Latent:mean_of(sample)
  local sum
  for _, part in ipairs(#sample.y > 0 and self.parts or {}) do
    local loading = sample.predictor.loadings[part.effect]
    local mean = loading and part.outputs and output_of(part.outputs, sample.predictor.field).mean
    if mean then
      local view = latents.view_of_rows(part, sample, "observations", part.effect.areas)
      sum = outputs.plus(sum, times(loading, view * mean))
    end
  end
  return sum
end

---@param observed Observed
---@return Term? mean the same for all the observations
function Latent:mean_at_data(observed)
  local means = {}
  for _, sample in ipairs(observed.samples) do means[sample] = self:mean_of(sample) end
  if not next(means) then return nil end
  return observations.term(observed, function(sample) return means[sample] or 0 end)
end

---@param observed Observed
---@return Term projector a row for each observation, and a column for each unknown
function Latent:at_data(observed)
  local projector = self:combine(observed.count, function(part) return latents.part_at_data(part, observed) end)
  if not self.carried then return projector end
  return expression.blocks(observed.count, self.law.size,
    { { projector }, { self.carried.projector, row = observed.count - #self.carried.past.y } })
end

---@param rows Rows
---@param noun string what errors call them
---@param areas Areas? without them, every row is a point
---@return Term projector
---@return Term? mean
function Latent:project(rows, noun, areas)
  return self:combine(#rows.data, function(part)
    local loading = rows.predictor.loadings[part.effect]
    if not loading then return nil end
    return loaded(part, loading, latents.view_of_rows(part, rows, noun, areas), rows.predictor.field)
  end)
end

---One process alone, without its loading or its covariate.
---@param effect Effect
---@param data userdata
---@param areas Areas?
---@param field string?
---@return Term projector
---@return Term? mean
function Latent:project_alone(effect, data, areas, field)
  return self:combine(#data, function(part)
    if part.effect ~= effect then return nil end
    return loaded(part, 1, onto_values(part, part.project(data, "targets", areas), data), field)
  end)
end

---The sum of some processes at the vertices of a mesh. Past its own mesh, a process keeps its closest value.
---@param mesh Mesh
---@param loadings table<Effect, Term>
---@param data userdata? a row for each vertex, if there are groups or times; or several such runs of rows
---@param field string?
---@return Term projector
---@return Term? mean
function Latent:project_vertices(mesh, loadings, data, field)
  local count = meshes.describe(mesh).vertices
  local rows = data and #data or count
  local runs = outputs.repeater(count, rows // count)
  return self:combine(rows, function(part)
    if not loadings[part.effect] then return nil end
    local own, projector = part.effect.process.mesh --[[@as Mesh]], runs
    if own ~= mesh then
      local closest = array.as_matrix(core.fem.closest_points(own, meshes.vertices(mesh)))
      projector = runs * meshes.projector(own, closest, "vertices of the finest mesh") --[[@as Sparse]]
    end
    return loaded(part, loadings[part.effect], onto_values(part, projector, data), field)
  end)
end

return latents
