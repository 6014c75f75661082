#!/usr/bin/env bash
# requeue_array.sh FOLDER OPTIONS...: submits a sweep, warns its first task in mid-training that
# time is up, waits for everything, and submits the sweep again.
set -euo pipefail
folder=$1
submit=$(dirname "$0")/../../slurm/submit.sh
within() { # seconds, condition
  for _ in $(seq $(($1 * 10))); do eval "$2" && return; sleep 0.1; done
  echo "Timed out waiting for: $2" >&2
  return 1
}

"$submit" array "$@" | tee "$folder.first"
array=$(awk '/^array/ {print $2}' "$folder.first")
within 240 'compgen -G "$folder/*-seed0-*/checkpoint/net.safetensors" >/dev/null'
scancel --batch --signal=USR1 "${array}_0"
within 500 '[[ -z $(squeue --noheader) ]]'
"$submit" array "$@" >"$folder.second"
