#!/usr/bin/env bash
# `rejnet doctor` with a process for each GPU, as in a DDP job. Submit it with submit.sh.
#SBATCH --job-name=rejnet-doctor

set -o pipefail
# srun names the node of a task that fails, and the log should be fit for a bug report.
OMP_NUM_THREADS=${SLURM_CPUS_PER_TASK:-1} srun --quiet --cpus-per-task="${SLURM_CPUS_PER_TASK:-1}" \
  "$PYTHON" -m rejnet doctor "$@" 2>&1 | sed -u -E 's/^(srun: error: )[^ ]+: (tasks? )/\1\2/'
