local across = require "whittle.app.experiment.across_versions"
local support = require "support"
local workbench = require "workbench"

local FIXTURE = require("command").lines("pwd")[1] .. "/tests/fixtures/experiment-0.1.0"
local VALUES = "results/runs/values-649dda7fafce-1/"

local function has(text, part) assert.matches(part, text, 1, true) end

local function released()
  local bench = workbench.new()
  bench.shell(("cp -r '%s'/. . && touch results/.lock"):format(FIXTURE))
  return bench
end

-- Changes a file as if the release had written it so: the hashes follow.
local function rewrite(bench, name, old, new)
  local function hash(path) return bench.shell("sha256sum " .. path):match("%x+") end
  local function replace(path, a, b)
    local text, count = bench.read(path):gsub(a, b)
    bench:file(path, text)
    return count
  end
  local before, outcome = hash(VALUES .. name), hash(VALUES .. "outcome.json")
  assert.is_true(replace(VALUES .. name, old, new) > 0)
  replace(VALUES .. "outcome.json", before, hash(VALUES .. name))
  replace("results/manifest.json", before, hash(VALUES .. name))
  replace("results/manifest.json", outcome, hash(VALUES .. "outcome.json"))
end

describe("whittle verify, on the folder of an earlier version,", function()
  it("accepts it, and says how closely it looked", function()
    local bench <close> = released()
    local before = bench.contents("results")
    local out, err, status = bench.whittle("verify results")
    assert.same({ "", 0 }, { err, status })
    assert.matches("^whittle 0%.1%.0 wrote results, and this is .*only to 1%%", out)
    has(out, "Results of the rerun: the same to 1% (26 in 2 runs)")
    has(out, "results is verified to 1%.\n")
    assert.equal(before, bench.contents("results"))
  end)

  it("rejects it once any file is altered, however little", function()
    for _, name in ipairs { "sites.csv", "results/results.csv", VALUES .. "fit.whittle", VALUES .. "outcome.json" } do
      local bench <close> = released()
      bench.shell("echo >>" .. name)
      local out, err, status = bench.whittle("verify results")
      has(out, name:gsub("^results/", "") .. " has changed")
      assert.same({ "results is not verified: 1 difference.\n", 1 }, { err, status })
    end
  end)

  it("passes results that are 0.5% away, but not in a folder of its own version", function()
    local bench <close> = released()
    rewrite(bench, "outcome.json", "0%.50009435", "0.5025")
    assert.equal(0, select(3, bench.whittle("verify results")))
    bench:file("results/manifest.json", (bench.read("results/manifest.json"):gsub('"0%.1%.0"',
      ("%q"):format(require("whittle.core").system.version()))))
    local out, _, status = bench.whittle("verify results")
    has(out, "range was 0.5025")
    assert.equal(1, status)
  end)

  it("fails a result or a prediction that is 2% away", function()
    local bench <close> = released()
    rewrite(bench, "outcome.json", "0%.50009435", "0.51")
    rewrite(bench, "predictions.csv", "\n0%.9,", "\n0.92,")
    local out, err = bench.whittle("verify results")
    has(out, "range was 0.51")
    has(out, "predictions.csv differs first in row 3, where x was 0.92, and is now 0.9")
    has(err, "2 differences")
  end)
end)

describe("between versions", function()
  local function outcome(rows)
    for k, row in ipairs(rows) do rows[k] = { quantity = row[1], value = row[2], error = row[3] } end
    return { rows = rows }
  end
  local function counts(before, after)
    local differences, remarks = across.results(outcome(before), outcome(after))
    return { #differences, #remarks }
  end

  it("a value near zero is judged by its standard error, and a logarithm by 1", function()
    assert.same({ 0, 0 }, counts({ { "slope", 0.005, 0.2 } }, { { "slope", 0.006, 0.2 } }))
    assert.same({ 1, 0 }, counts({ { "slope", 0.005, 0.2 } }, { { "slope", 0.008, 0.2 } }))
    assert.same({ 1, 0 }, counts({ { "rate", 1e-5 } }, { { "rate", 2e-5 } }))
    assert.same({ 0, 0 }, counts({ { "gap", 1e-13 } }, { { "gap", -1e-12 } }))
    assert.same({ 0, 0 }, counts({ { "cv log_score", 0.001 } }, { { "cv log_score", -0.001 } }))
    assert.same({ 1, 0 }, counts({ { "loglik", 0.001 } }, { { "loglik", 0.1 } }))
    assert.same({ 2, 0 }, counts({ { "a", 1 }, { "b", 1 } }, { { "a", math.huge }, { "b", 0 / 0 } }))
  end)

  it("a standard error counts, unless an estimate has collapsed in both", function()
    assert.same({ 1, 0 }, counts({ { "range", 5, 1 } }, { { "range", 5, 1.02 } }))
    assert.same({ 0, 1 }, counts({ { "noise", 1.5e-5, 0.75 } }, { { "noise", 3.4e-5, 0.34 } }))
    assert.same({ 2, 0 }, counts({ { "noise", 1.5e-5, 0.75 } }, { { "noise", 0.2, 0.05 } }))
  end)

  it("costs and new results do not count, but a lost one does", function()
    assert.same({ 0, 3 }, counts({ { "fit_seconds", 1 }, { "ml.evaluations", 20 } },
      { { "fit_seconds", 3 }, { "ml.evaluations", 14 }, { "cv crps", 1 } }))
    assert.same({ 1, 0 }, counts({ { "cv crps", 1 } }, {}))
    assert.same({ {}, { "failed, and now finishes" } }, { across.results({ failure = "no" }, outcome {}) })
    assert.equal(1, #across.results(outcome {}, { failure = "no" }))
  end)

  it("a cell is judged by its column's typical size, and other files only by their presence", function()
    local old <close> = support.folder()
    local new <close> = support.folder()
    old:file("t.csv", "site,mean\na,0.001\nb,1\nc,-2\nd,1e6\ne,NA\n")
    local function differences(text)
      new:file("t.csv", text)
      return table.concat((across.files({ files = { ["t.csv"] = "1" } }, { files = { ["t.csv"] = "2" } }, old.path,
        new.path)))
    end
    assert.equal("", differences "mean,more,site\n-0.001,1,a\n1.005,1,b\n-2,1,c\n1.005e6,1,d\nNA,1,e\n")
    has(differences "site,mean\na,0.1\nb,1\nc,-2\nd,1e6\ne,NA\n", "row 1, where mean was 0.001, and is now 0.1")
    has(differences "site,mean\na,0.001\nB,1\nc,-2\nd,1e6\ne,NA\n", "row 2, where site")
    has(differences "site,mean\na,0.001\nb,1\nc,-2\nd,1e6\ne,0\n", "row 5")
    has(differences "site,mean\na,0.001\n", "had 5 rows, and now has 1")
    has(differences "site,sd\na,1\nb,1\nc,1\nd,1\ne,1\n", "lost the column 'mean'")
    assert.same({ { "b.png is missing" }, { "a.png has other bytes, and was not compared further", "c.png is new" } },
      { across.files({ files = { ["a.png"] = "1", ["b.png"] = "1" } },
        { files = { ["a.png"] = "2", ["c.png"] = "1" } }) })
  end)
end)

describe("whittle run, on the folder of an earlier version,", function()
  local RUN = "run experiment.lua --out results"

  it("leaves a finished one as it is, and says whose results they are", function()
    local bench <close> = released()
    local before = bench.contents("results")
    local out, err, status = bench.whittle(RUN)
    has(out, "2 of them earlier")
    has(err, "results holds the results of whittle 0.1.0, which are kept")
    assert.same({ 0, before }, { status, bench.contents("results") })
  end)

  it("gathers its runs again, under their own version", function()
    local bench <close> = released()
    local table_before, runs = bench.read("results/results.csv"), bench.contents("results/runs")
    bench.shell("rm results/results.csv results/config.lua")
    bench.whittle(RUN)
    assert.same({ table_before, runs }, { bench.read("results/results.csv"), bench.contents("results/runs") })
    has(bench.whittle("verify results"), "verified to 1%")
  end)

  it("adds no runs to its results, and removes none", function()
    for _, damage in ipairs { "rm -r " .. VALUES, "echo >>" .. VALUES .. "predictions.csv" } do
      local bench <close> = released()
      bench.shell(damage)
      local before = bench.contents("results")
      local _, err, status = bench.whittle(RUN)
      assert.matches("results of whittle 0%.1%.0.* 1 run left.*another folder with %-%-out", err)
      assert.same({ 1, before }, { status, bench.contents("results") })
    end
  end)

  it("takes over one that holds no result", function()
    local bench <close> = released()
    bench.shell("rm -r results/runs")
    has(bench.whittle(RUN), "2 of 2 runs finished. ")
    assert.matches("Versions: the same.*results is verified.\n$", (bench.whittle("verify results")))
  end)
end)
