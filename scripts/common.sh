# shellcheck shell=bash
# What scripts/run, test and lint share. They set `root` to the project's folder first.
: "${root:?}"

# Runs a command, and shows its output only if it fails.
quietly() {
  local output
  output=$("$@" 2>&1 </dev/null) || { echo "$output" >&2; return 1; }
}

# configure FOLDER [CMAKE_OPTION...]. A folder that exists keeps its generator.
configure() {
  CMAKE_GENERATOR=Ninja quietly cmake -S "$root" -B "$root/$1" "${@:2}"
}

# build FOLDER TARGET
build() {
  quietly cmake --build "$root/$1" --target "$2" --parallel "$(cores)"
}

# nproc alone would obey OMP_NUM_THREADS.
cores() {
  env -u OMP_NUM_THREADS nproc
}
