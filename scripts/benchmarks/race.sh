# shellcheck shell=bash
# What the races against baselines share. Each takes BASELINES_DIR and DATA_DIR, and has its usage on lines 2 to 4.
set -euo pipefail
root=$(dirname "$(dirname "$(dirname "$(readlink -f "$0")")")")
(($# == 2)) || { sed -n '2,4s/^# //p' "$0" >&2; exit 2; }

# Installs some packages, and builds whittle.
prepare() {
  "$root/scripts/setup" time "$@"
  "$root/scripts/run" --version
}

# Prints a command's last line, then its peak memory.
measure() {
  /usr/bin/time -f 'kilobytes=%M' "$@" 2>&1 | tail -n 2 | xargs
}

figure() {
  grep -oP "\b$1=\K\S+" <<<"$2"
}

# Takes the baseline's name, its measurement and whittle's.
compare() {
  printf '%-8s %s\n' "$1" "$2" whittle "$3"
  awk -v a="$(figure seconds "$2")" -v b="$(figure seconds "$3")" \
    -v c="$(figure kilobytes "$2")" -v d="$(figure kilobytes "$3")" \
    'BEGIN { printf "whittle is %.1f times as fast, in %.2f of the memory\n", a / b, d / c }'
}
