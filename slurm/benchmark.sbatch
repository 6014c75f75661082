#!/usr/bin/env bash
# A share of the benchmark's trials; or, outside an array, what is left and the tables.
# Submit it with submit.sh.
#SBATCH --job-name=rejnet-benchmark
#SBATCH --ntasks=1
#SBATCH --requeue
#SBATCH --signal=B:USR1@30
#SBATCH --open-mode=append

source "$REJNET_HOME/slurm/resumable.sh"
resumable evaluate task=benchmark ${SLURM_ARRAY_TASK_ID:+"part=$SLURM_ARRAY_TASK_ID/$PARTS"} "$@"
