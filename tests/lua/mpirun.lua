-- Runs this whittle as local ranks, over shared memory and loopback only.
local mpirun = {}

local function capture(command)
  local pipe = io.popen(command .. " 2>&1 </dev/null")
  local output = pipe:read("a")
  return output, pipe:close() == true
end

mpirun.whittle = capture("readlink /proc/$PPID/exe"):match("[^\n]*")
mpirun.built = pcall(function() return require("whittle.base.modules").mpi end)

-- Like busted's describe, which is the first argument, but pending in a build without MPI.
function mpirun.describe(describe, pending, title, body)
  if mpirun.built then return describe(title, body) end
  pending(title .. ": skipped, because this build has no MPI")
end

-- The shell command that starts whittle with these words. A hang becomes a failure.
function mpirun.command(words, count)
  return ('env LSAN_OPTIONS="suppressions=$PWD/host/bind/mpi/leaks.supp:print_suppressions=0" '
    .. "mpirun --timeout 120 --oversubscribe %s -n %d --host localhost --mca pml ob1 --mca btl self,vader "
    .. "--mca oob_tcp_if_include lo --mca odls_base_sigkill_timeout 0 '%s' %s")
    :format(capture("id -u") == "0\n" and "--allow-run-as-root" or "", count or 2, mpirun.whittle, words)
end

-- All that the ranks print, and whether they succeeded.
function mpirun.run(words, count)
  return capture(mpirun.command(words, count))
end

mpirun.shell = capture

return mpirun
