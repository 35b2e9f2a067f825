-- What an equation in time asks of its mesh and its steps.
local array = require "whittle.data.array"
local core = require "whittle.core"
local expression = require "whittle.term.expression"
local graphs = require "whittle.term.graph"
local lagrangian = require "whittle.process.spacetime.lagrangian"
local meshes = require "whittle.mesh"
local motions = require "whittle.process.spacetime.motion"
local sparse = require "whittle.data.sparse"
local tensors = require "whittle.process.geometry.tensor"
local timelines = require "whittle.data.timeline"

local warnings = {}

local HIGH_PECLET = 2
-- Of the variance.
local LOST = 0.1
-- A range is about this many times 1 / sqrt(Waves.unit), or failing that this many cells.
local RANGE_IN_WAVES, RANGE_IN_CELLS = 2.3, 6
-- Of a range, in a step.
local BLURRING = 0.25
-- A correlation of this many standard errors, or of this size, is not chance.
local CLEAR, PERSISTENT = 5, 0.5
-- In cells a step.
local FAST = 0.5
-- A drift within this factor of the given velocity is the same for most purposes.
local NEAR_WIND = 1.25
-- After this many memory times, what flowed in as zero has all but 2% of its variance.
local MEMORIES = 2
local MOST_TRACED = 2000

---@param motion Motion
---@param values Values
---@return string?
function warnings.wiggles(motion, values)
  local peclet = motion.velocity and not motion.split and motion.carrier.stabilisation == "none"
    and motions.peclet(motion)
  peclet = peclet and graphs.evaluate(peclet, values)[1]
  if not peclet or peclet <= HIGH_PECLET then return nil end
  return ("the Péclet number is %.3g, and without stabilisation the field may ripple from vertex to vertex. Use "
    .. "edges %.2g times shorter, or leave out scheme and stabilisation.")
    :format(peclet, peclet)
end

---@param timeline Timeline of two slices or more
---@return number
local function usual_step(timeline)
  return array.quantile(array.from(timelines.steps(timeline)), 0.5)
end

---@param motion Motion with a velocity
---@param values Values
---@param timeline Timeline
---@return number distance that the field moves in a step
local function shift_of(motion, values, timeline)
  return #timeline.times > 1 and graphs.evaluate(motions.speed(motion), values)[1] * usual_step(timeline) or 0
end

---Whether the mean of two slices shows each feature twice, and not once between.
---@param process Process
---@param values Values
---@param timeline Timeline
---@return boolean
function warnings.outruns(process, values, timeline)
  local motion = process.motion
  if not (motion and motion.velocity) then return false end
  local range = process.waves and RANGE_IN_WAVES * graphs.evaluate(process.waves.unit, values)[1] ^ -0.5
    or process.range and array.mean(graphs.evaluate(process.range, values))
    or RANGE_IN_CELLS * array.quantile(meshes.spacing(motion.space.frames.mesh), 0.5)
  return shift_of(motion, values, timeline) > BLURRING * range
end

---@param motion Motion with a velocity
---@param values Values
---@param timeline Timeline
---@param extent number the diameter of the observed places
---@return string?
function warnings.sweeping(motion, values, timeline, extent)
  local shift, is_estimated = shift_of(motion, values, timeline), #graphs.parameters_of(motion.velocity) > 0
  if core.mesh.is_closed(motion.space.frames.mesh) or shift <= (is_estimated and 0.5 or 1) * extent then return nil end
  return ("the field moves %.3g in a step, and the data span only %.3g, so little that is seen in one slice is seen in "
    .. "the next. %s"):format(shift, extent, is_estimated and "The drift is less certain than its standard errors say."
    or ("Check that the drift is in the mesh's lengths per %s."):format(timeline.dated and "day" or "unit of time"))
end

---The correlation between a slice and the next, along the flow.
---@param spectrum Waves
---@param timeline Timeline of two slices or more
---@return Term
function warnings.persistence(spectrum, timeline)
  return expression.total(spectrum.shares * expression.map("exp", -usual_step(timeline) * spectrum.rates))
end

---Each shift at which some features happen to match is a hill of the likelihood, so it takes strong evidence to tell
---the right one.
---@param correlation number as warnings.persistence has it
---@param standard_error number
---@return string?
function warnings.doubtful_drift(correlation, standard_error)
  if correlation >= CLEAR * standard_error or correlation > PERSISTENT then return nil end
  return ("little of one slice is left in the next (a correlation of %.2f, with a standard error of %.2f), so the "
    .. "drift may be a chance match, far outside its standard errors. Fit again from other starts, or give the drift.")
    :format(correlation, standard_error)
end

---@param spectrum Waves
---@param values Values
---@param timeline Timeline
---@return string?
function warnings.long_steps(spectrum, values, timeline)
  if #timeline.times == 1 then return nil end
  local dt = usual_step(timeline)
  local kept = graphs.evaluate(lagrangian.variance_kept(spectrum, dt), values)[1]
  if kept ~= kept or kept > 1 - LOST then return nil end
  return ("steps of %.3g are too long for the short waves of this field, so it has only about %.0f%% of its variance. "
    .. 'Give it times that are closer together, or scheme = "exact".'):format(dt, 100 * kept)
end

---The papers' schemes blur or hurry a field that moves fast, and a fit bends the velocity to make up for it. So the
---estimate cannot tell whether it is biased, and the shift that the data show must.
---@param motion Motion
---@param values Values
---@param projector Sparse from the vertices to the observations
---@param survey Survey
---@return string?
function warnings.biased_velocity(motion, values, projector, survey)
  if motion.split or #graphs.parameters_of(motion.velocity) == 0 then return nil end
  local moments, speed = survey.moments, graphs.evaluate(motions.speed(motion), values)[1]
  if moments then speed = math.max(speed, math.sqrt(array.sum(moments.shift ^ 2)) / moments.lag) end
  local cells = speed * survey.step / array.quantile(projector * meshes.spacing(motion.space.geometry.mesh), 0.5)
  if cells < FAST then return nil end
  return ("the field moves about %.2g cells in a step, which this scheme does not follow: the estimated drift and "
    .. "memory may be far off. %s"):format(cells, motion.space.geometry.info.snap
    and "Give it times that are closer together." or "Leave out scheme and stabilisation.")
end

---@param motion Motion
---@param values Values
---@return string?
function warnings.mistaken_wind(motion, values)
  local given = motion.unscaled and motion.unscaled.velocity
  if not (given and motion.split) or #graphs.parameters_of(given) > 0 then return nil end
  local ratio = graphs.evaluate(motions.speed(motion) / motions.speed(motion, given), values)[1]
  if math.abs(math.log(ratio)) < math.log(NEAR_WIND) or graphs.evaluate(motions.speed(motion), values)[1] < 1e-100 then
    return nil
  end
  return ("features move at velocity / c, which with the estimated c is %.3g times the velocity that was given. If "
    .. "that is a measured wind or current, give it as drift."):format(ratio)
end

---How far the flow goes in a few memory times.
---@param motion Motion
---@param values Values
---@param projector Sparse from the vertices to some places
---@return Array journeys a row for each place
local function journeys_to(motion, values, projector)
  local frames, columns = motion.space.frames, {}
  for k = 1, frames.info.ambient do
    local speed = tensors.sum(#motion.velocity, function(a)
      return motion.velocity[a] * array.column(frames.frame[a], k)
    end)
    columns[k] = projector * graphs.evaluate(frames:on_vertices(MEMORIES * speed / motion.fading), values)
  end
  return array.beside(columns)
end

---@param vectors Array
---@return Array lengths of the rows
local function lengths(vectors)
  return array.row_sums(vectors ^ 2) ^ 0.5
end

---@param gaps Array from the mesh to places outside it, a row each
---@param names string[] of the coordinates
---@return string[] extensions such as "3 towards low x"
local function extensions(gaps, names)
  local list, longest = {}, array.max(lengths(gaps))
  for k, name in ipairs(names) do
    local column = array.column(gaps, k)
    for _, side in ipairs { { "low", -array.min(column) }, { "high", array.max(column) } } do
      if side[2] > longest / 10 then list[#list + 1] = ("%.2g towards %s %s"):format(1.05 * side[2], side[1], name) end
    end
  end
  return list
end

---The papers' schemes let in zero. This follows the flow back from the observations, in straight lines, so only on a
---flat mesh.
---@param motion Motion
---@param values Values
---@param projector Sparse from the vertices to the observations
---@param names string[] of the coordinates
---@return string?
function warnings.upstream(motion, values, projector, names)
  local mesh, info = motion.space.geometry.mesh, motion.space.geometry.info
  if motion.split or not (motion.carrier.open and motion.fading ~= 0 and info.dimension == info.ambient)
    or core.mesh.is_closed(mesh) then
    return nil
  end
  local count = sparse.size(projector)
  if count > MOST_TRACED then
    projector = sparse.selector(array.take(array.order(array.uniforms(count, 1, 1)), array.range(1, MOST_TRACED)),
      count) * projector
  end
  local journeys = journeys_to(motion, values, projector)
  if array.first_nonfinite(journeys) then return nil end
  local sources = array.as_matrix(projector * meshes.vertices(mesh) - journeys)
  local gaps = sources - array.as_matrix(core.fem.closest_points(mesh, sources))
  -- A gap within a cell is one that the mesh cannot resolve.
  if array.max(lengths(gaps)) <= array.quantile(meshes.spacing(mesh), 0.5) then return nil end
  return ("the mesh has too little padding upstream of the data: what flows in is zero, and travels %.3g before the "
    .. "variance is restored. Extend the mesh by %s."):format(array.max(lengths(journeys)),
    table.concat(extensions(gaps, names), " and "))
end

return warnings
