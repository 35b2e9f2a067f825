-- The benchmarks of scripts/benchmark, and their targets. Each `measure` gets `run` and `add` from report.lua.
-- A row has its title first, then any of ours, peer, ratio, target and met.
local w = require "whittle"

---@param text string
---@param pattern string
---@return string
local function find(text, pattern)
  return text:match(pattern) or error(("the output has no '%s'"):format(pattern), 0)
end

---@param text string
---@param label string a pattern for what comes before the number
---@return number
local function after(text, label)
  return tonumber(find(text, label .. " *(%-?[%d.]+)"))
end

---@param value number
---@return string three significant digits, or a whole number
local function digits(value)
  return (value >= 99.95 and "%.0f" or "%#.3g"):format(value)
end

---@param value number
---@return string
local function seconds(value) return value < 0.1 and digits(1000 * value) .. " ms" or digits(value) .. " s" end

---@param value number
---@return string
local function bytes(value) return value < 1e9 and digits(value / 1e6) .. " MB" or digits(value / 1e9) .. " GB" end

---@param line string with GNU time's figure, which is in units of 1,024 bytes
---@return number bytes
local function peak(line) return 1024 * after(line, "kilobytes=") end

---@param title string
---@param show fun(value: number): string
---@param value number
---@param limit number
---@param peer string? the name of one whose figure is quoted, not measured
---@param theirs number?
---@return table row
local function under(title, show, value, limit, peer, theirs)
  return { title, ours = show(value), target = "under " .. show(limit):gsub("%.0+ ", " "), met = value < limit,
    peer = peer and peer .. " " .. show(theirs), ratio = peer and digits(theirs / value) }
end

---@param title string
---@param show fun(value: number): string
---@param value number
---@param peer string
---@param theirs number
---@param least number? of the peer's figure over whittle's
---@return table row
local function beside(title, show, value, peer, theirs, least)
  return { title, ours = show(value), peer = peer .. " " .. show(theirs), ratio = digits(theirs / value),
    target = least and ("ratio ≥ %.3g"):format(least), met = least and theirs / value >= least }
end

---@param add fun(row: table)
---@param output string of a script that ends with race.sh's `compare`
---@param title string
---@param peer string
---@param faster number
---@param smaller number?
local function race(add, output, title, peer, faster, smaller)
  local function line_of(name) return find(output, "%f[%w]" .. name .. " +(seconds=[^\n]*)") end
  local ours, theirs = line_of("whittle"), line_of(peer)
  local reached, wanted = after(ours, "loglik="), after(theirs, "loglik=")
  add(beside(title, seconds, after(ours, "seconds="), peer, after(theirs, "seconds="), faster))
  add(beside("its peak memory", bytes, peak(ours), peer, peak(theirs), smaller))
  add { "its log-likelihood", ours = ("%.4f"):format(reached), peer = ("%s %.4f"):format(peer, wanted),
    target = "within 0.001", met = math.abs(reached - wanted) <= 1e-3 }
end

---@param target string
---@param words string
---@return string command
local function compiled(target, words)
  return ('cmake --build "$root/build" --target %s >/dev/null && "$root/build/scripts/benchmarks/%s" %s')
    :format(target, target, words)
end

---@param words string
---@return string command
local function iterative(words) return '"$whittle" --quiet "$scripts/iterative.lua" ' .. words end

local suite = {}

---@param name string
---@param pace "quick"|"slow" a quick one takes about a minute at most
---@param measure fun(run: function, add: function)
local function benchmark(name, pace, measure)
  suite[#suite + 1] = { name = name, slow = pace == "slow", measure = measure }
end

benchmark("matern", "quick", function(run, add)
  race(add, run '"$scripts/matern_tmb" "$baselines" "$data"', "Matérn fit, 39,840 nodes", "TMB", 25, 4)
end)

benchmark("million", "slow", function(run, add)
  local output = run('/usr/bin/time -f kilobytes=%M "$whittle" --quiet "$scripts/matern_fit.lua" '
    .. '"$data/heaton/simulated_train.csv" -96.5 -90.7 33.7 37.7 1204 831')
  add { "Matérn fit, 1,000,524 nodes", ours = seconds(after(output, "seconds=")) }
  add(under("its peak memory", bytes, peak(output), 8e9))
end)

benchmark("counts", "quick", function(run, add)
  race(add, run('"$scripts/counts_tmb" "$baselines" "$data"', true), "Poisson fit, 10,000 nodes", "TMB", 10)
end)

benchmark("advection", "slow", function(run, add)
  race(add, run '"$scripts/advection_diffusion" "$baselines" "$data"',
    "advection–diffusion fit, beside our own R script", "R", 200)
end)

benchmark("factorisation", "slow", function(run, add)
  for _, side in ipairs { 200, 500 } do
    local command = compiled("factorisation_benchmark", ('%d %d 1 "$cores"'):format(side, side))
    -- OpenBLAS takes an old kernel on a processor that it does not know, which would slow CHOLMOD.
    local output, tuned = run(command),
      run("grep -q avx512vl /proc/cpuinfo || exit 0; export OPENBLAS_CORETYPE=SkylakeX; " .. command)
    for _, matrix in ipairs { { "K", "^(K:.-)K%^2:" }, { "K²", "(K%^2:.*)" } } do
      local part, best = find(output, matrix[2]), nil
      for time in (part .. (tuned:match(matrix[2]) or "")):gmatch("CHOLMOD[^\n]- factor +([%d.]+)") do
        best = math.min(best or math.huge, tonumber(time))
      end
      add(beside(("Cholesky factor of %s, %d,000 nodes"):format(matrix[1], side * side // 1000), seconds,
        after(part, "whittle[^\n]- factor") / 1000, "CHOLMOD", assert(best, "CHOLMOD was not timed") / 1000, 2))
    end
  end
end)

benchmark("kernels", "quick", function(run, add)
  local output, shares, entries = run(compiled("kernels_benchmark", 'products "$cores"')), {}, nil
  local triad = after(output, "STREAM triad:")
  for line in output:gmatch("[^\n]+") do
    entries = tonumber(line:match("(%d+) entries a row")) or entries
    local kind = entries and (entries <= 3 and "a projector" or entries <= 7 and "7 entries a row"
      or "61 entries a row")
    for percent in line:gmatch("(%d+)%%") do
      shares[kind] = shares[kind] or {}
      table.insert(shares[kind], tonumber(percent) / 100)
    end
  end
  for _, kind in ipairs { "7 entries a row", "61 entries a row", "a projector" } do
    local least, most = math.min(table.unpack(shares[kind])), math.max(table.unpack(shares[kind]))
    add { "sparse products, " .. kind, ours = ("%.0f to %.0f GB/s"):format(least * triad, most * triad),
      peer = ("triad %.0f GB/s"):format(triad), ratio = ("%.2f to %.2f"):format(least, most), target = "ratio ≥ 0.5",
      met = least >= 0.5 }
  end
end)

benchmark("gneiting", "quick", function(run, add)
  local output = run('"$scripts/gneiting" "$cores"', true)
  local dgemm, loop = after(output, "kernel:"), after(output, "scaled to a million:")
  for _, case in ipairs { { "100 × 100 × 100 Gneiting field", "100 x 100 grid, 100 times" },
    { "the same by substitution", "by substitution" }, { "the same with heavy tails", "nu = 0.05%)" } } do
    add(beside(case[1], seconds, after(output, case[2]), "dgemm", dgemm, 1 / 1.5))
    add(beside("the same", seconds, after(output, case[2]), "loop", loop, 100))
  end
  add(beside("50,000 scattered space-time points", seconds, after(output, "space%-time points"), "loop", loop / 20, 8))
end)

benchmark("leukaemia", "quick", function(run, add)
  local output = run '"$whittle" --quiet "$root/models/leukaemia.lua" "$data/leukaemia" "$scratch"'
  add(under("Bayesian survival fit", seconds, after(output, "seconds, with the mesh and fields"), 1, "paper", 16))
end)

benchmark("survey", "quick", function(run, add)
  local script, title = ' --quiet "$scripts/survey_index.lua" "$data/pcod"', "Tweedie fit of cod, and nine indices"
  local ours = after(run('"$whittle"' .. script), "seconds=")
  add(os.getenv("WHITTLE_RELEASE") and beside(title, seconds, ours, "0.1.0",
    after(run('"$WHITTLE_RELEASE"' .. script), "seconds="), 1 / 1.5) or { title, ours = seconds(ours) })
  local output = run('"$whittle"' .. script .. " mcmc")
  local effective = after(output, "effective=")
  add(under("the same by MCMC", seconds, after(output, "seconds="), 60))
  add { "the least effective size of an index", ours = ("%.0f"):format(effective), target = "400 or more",
    met = effective >= 400 }
end)

benchmark("models", "quick", function(run, add)
  local output = run '"$whittle" --quiet --threads 1 "$scripts/survey_models.lua" "$data/pcod"'
  for _, case in ipairs { { "tweedie", "Tweedie", 10, 15 }, { "delta", "delta-gamma", 28, 50 } } do
    local function time(name) return after(output, ("%s_%s="):format(case[1], name)) end
    add(beside(case[2] .. " fit of cod, one thread", seconds, time "fit", "sdmTMB", case[3], 10))
    add(beside("its nine indices", seconds, time "index", "sdmTMB", case[4], 10))
    add(beside("the fit with a depth smoother", seconds, time "smoother", "a quadratic", time "quadratic", 1 / 1.5))
  end
  add(under("a field and a factor of 1,000 levels", seconds, after(output, "levels="), 1.5))
end)

benchmark("source", "quick", function(run, add)
  local output = run '"$whittle" --quiet "$scripts/source.lua"'
  add(beside("a source inverted on 40,000 vertices", seconds, after(output, "source="), "Matérn",
    after(output, "matern="),
    1 / 8))
end)

benchmark("global", "slow", function(run, add)
  local output = run('/usr/bin/time -f kilobytes=%M "$whittle" --quiet "$root/models/global_temperature.lua" '
    .. '"$data/global_temperature" "$scratch"')
  add(under("global temperature, 20 years", seconds, after(output, "All in"), 600, "paper", 3600))
  add(under("its peak memory", bytes, peak(output), 4e9, "paper", 50e9))
end)

benchmark("iterative-krige", "slow", function(run, add)
  local output = run(iterative "krige 317 100 1000000")
  add(under("kriging 100,489 nodes × 100 steps", seconds, after(output, "seconds="), 300))
  add(under("its peak memory", bytes, 1e9 * after(output, "gigabytes="), 6e9))
end)

benchmark("iterative-fit", "slow", function(run, add)
  local output = run(iterative "fit 100 100 100000")
  local miss = after(output, "largest_miss=")
  add(under("fitting 10,000 nodes × 100 steps", seconds, after(output, "seconds="), 600))
  add { "its largest miss of a true parameter", ours = ("%.1f standard errors"):format(miss), target = "under 3",
    met = miss < 3 }
end)

benchmark("iterative-steps", "quick", function(run, add)
  local short, long = run(iterative "krige 100 10 10000"), run(iterative "krige 100 100 100000")
  local function growth(title, show, label, unit)
    local few, many = unit * after(short, label), unit * after(long, label)
    add { title, ours = show(many), peer = "10 steps " .. show(few), ratio = digits(many / few), target = "ratio ≤ 12",
      met = many / few <= 12 }
  end
  growth("kriging 10,000 nodes × 100 steps", seconds, "seconds=", 1)
  growth("its peak memory", bytes, "gigabytes=", 1e9)
end)

benchmark("transport", "slow", function(run, add)
  for _, case in ipairs { { "a fit of 2,500 nodes × 100 steps along the flow", "fit 50 100 25000" },
    { "kriging 10,000 nodes × 100 steps along it", "krige 100 100 100000" } } do
    local ours, theirs = run(iterative(case[2])), run(iterative(case[2] .. " auto euler"))
    add(beside(case[1], seconds, after(ours, "seconds="), "Euler", after(theirs, "seconds="), 0.5))
    add(beside("its peak memory", bytes, 1e9 * after(ours, "gigabytes="), "Euler", 1e9 * after(theirs, "gigabytes="),
      0.5))
  end
end)

benchmark("meshing", "quick", function(run, add)
  local figures = {}
  for figure in find(run '"$whittle" --quiet "$scripts/meshing.lua"', "([^\n]+)\n$"):gmatch("%S+") do
    figures[#figures + 1] = tonumber(figure)
  end
  add(under("a mesh of a million vertices", seconds, figures[3], 5))
  add(under("its mass and stiffness", seconds, figures[4], 1))
  add(under("a million points located in it", seconds, figures[6], 1))
end)

benchmark("csv", "quick", function(run, add)
  local output = run '"$whittle" --quiet "$scripts/csv.lua" 1e7 4'
  add { "writing ten million rows", ours = seconds(after(output, "write: seconds=")) }
  add(under("reading them", seconds, after(output, "read: seconds="), 5))
  add(beside("the reader's peak memory", bytes, after(output, "bytes="), "the columns", 4 * 8 * 1e7, 1 / 1.5))
end)

benchmark("startup", "quick", function(run, add)
  local started = w.clock()
  run [[for _ in $(seq 100); do "$whittle" -e 'require "whittle"' || exit; done]]
  add(under("start-up", seconds, (w.clock() - started) / 100, 0.03))
end)

return suite
