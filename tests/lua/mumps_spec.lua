local w = require "whittle"
local mpirun = require "mpirun"
local mumps = require "whittle.engine.mumps"
local support = require "support"

local CASES = debug.getinfo(1, "S").source:match("^@(.*)mumps_spec%.lua$") .. "mumps_cases.lua"

local function expect(run, names)
  local output, succeeded = run(("'%s' %s"):format(CASES, names))
  assert.equal((names:gsub("(%S+) ?", "%1 ok\n")), output)
  assert.is_true(succeeded)
end

describe("the mumps engine", function()
  it("is refused, with the cure, by a build without it", function()
    local real = mumps.is_built
    finally(function() mumps.is_built = real end)
    mumps.is_built = function() return false end
    local model = w.model{ data = w.table{ x = { 1, 2, 4 }, value = { 1, 3, 2 } }, formula = "value ~ 1", coords = "x",
      process = w.matern{ mesh = w.mesh.interval{ x = { 0, 5 }, n = 9 }, range = 2, sigma = 1 }, noise = 1 }
    support.fails(function() model:fit{ engine = "mumps" } end, "build of whittle with Open MPI and MUMPS",
      "Use engine")
  end)

  if not mumps.is_built() then return pending("skipped, because this build has no MUMPS") end

  it("equals the Cholesky engine and closed forms on two ranks, and outlives failures", function()
    expect(mpirun.run, "closed_form space space_time counts constraints within_job plan")
  end)

  it("does so on one rank, without a launcher", function()
    expect(function(words)
      return mpirun.shell(("OMPI_MCA_oob_tcp_if_include=lo '%s' %s"):format(mpirun.whittle, words))
    end, "closed_form space space_time")
  end)
end)
