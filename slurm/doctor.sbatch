#!/usr/bin/env bash
# `rejnet doctor` with a process for each GPU, as in a DDP job. Submit it with submit.sh.
#SBATCH --job-name=rejnet-doctor

OMP_NUM_THREADS=${SLURM_CPUS_PER_TASK:-1} srun --quiet --cpus-per-task="${SLURM_CPUS_PER_TASK:-1}" \
  "$PYTHON" -m rejnet doctor "$@"
