# Sourced by the other scripts. `resumable ARGUMENTS` runs rejnet, and requeues the job shortly
# before its time limit. rejnet checkpoints as it goes, so the same command then carries on.

numbers() { # 0-2,7 gives 0, 1, 2 and 7, a line each
  local range
  for range in ${1//,/ }; do seq "${range%-*}" "${range#*-}"; done
}

requeue() {
  if ((${SLURM_RESTART_COUNT:-0} < MOST_RESTARTS)); then
    echo "Time is nearly up: requeueing."
    # For an array's last task, the plain job id would mean the whole array.
    scontrol requeue "${SLURM_ARRAY_JOB_ID:-$SLURM_JOB_ID}${SLURM_ARRAY_TASK_ID:+_$SLURM_ARRAY_TASK_ID}"
  fi
}

resumable() {
  trap requeue USR1
  OMP_NUM_THREADS=${SLURM_CPUS_PER_TASK:-1} srun --cpus-per-task="${SLURM_CPUS_PER_TASK:-1}" \
    --kill-on-bad-exit=1 "$PYTHON" -m rejnet "$@" &
  local step=$!
  # A trapped signal ends `wait` early, while the step lives on.
  while wait "$step"; status=$?; kill -0 "$step" 2>/dev/null; do :; done
  return "$status"
}
