#!/usr/bin/env bash
# array.sbatch PLAN [RUNS]: one run of a sweep's plan, or this task's share of RUNS, such as 0-3,7.
# Submit it with submit.sh.
#SBATCH --job-name=rejnet-array
#SBATCH --ntasks=1
#SBATCH --requeue
#SBATCH --signal=B:USR1@30
#SBATCH --open-mode=append

source "$REJNET_HOME/slurm/resumable.sh"
if (($# == 1)); then
  resumable array run "$1" "$SLURM_ARRAY_TASK_ID"
else
  first=$((SLURM_ARRAY_TASK_ID * RUNS_PER_TASK + 1))
  mine=$(numbers "$2" | sed -n "$first,$((first + RUNS_PER_TASK - 1))p" | paste -sd,)
  resumable array run "$1" "$mine" --workers="$WORKERS"
fi
