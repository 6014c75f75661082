#!/usr/bin/env bash
# Submits rejnet jobs with the settings in site.env, and prints their ids.
set -euo pipefail

if [[ ${1:-} == doctor ]]; then
  : "${NODES=1}" # unless this submission asks for more
  [[ $# -gt 1 && $2 != *=* ]] || set -- doctor runs "${@:2}"
fi
if (($# < 2)) || [[ ! $1 =~ ^(gpu|ddp|array|benchmark|doctor)$ || $2 == *=* ]]; then
  cat >&2 <<'USAGE'
usage: slurm/submit.sh KIND FOLDER [OPTION=VALUE ...]
  gpu     one run on one GPU
  ddp     one run over NODES nodes with GPUS each
  array   the unfinished runs of a sweep, RUNS_PER_TASK to a task, then a comparison
  benchmark  the trials of task=benchmark, in PARTS tasks, then its tables
  doctor  check a node's GPUs, and FOLDER, which is runs unless given
example: slurm/submit.sh array runs/sweep model=lr,m2,rmtnet++ 'seed=range(10)'
USAGE
  exit 2
fi
kind=$1 folder=$2
shift 2

# Inside a job, its size, binding and GPUs are in the environment, where the new job's srun would
# take them for options. What says which cluster to use, and on whose account, is the user's own.
if [[ ${SLURM_JOB_ID:-${SLURM_JOBID:-}} ]]; then
  own='^SLURM_(CONF(_SERVER)?|CLUSTER(S|_NAME)|JWT|SACK_.*|ROOT|HOME|TIME_FORMAT|DEBUG_FLAGS|EXIT_.*'
  own+='|ACCOUNT|PARTITION|QOS|RESERVATION|WCKEY|CONSTRAINT|HINT|MPI_TYPE)$'
  jobs='^SLURMD?_|^(CUDA|ROCR)_VISIBLE_DEVICES$|^GPU_DEVICE_ORDINAL$|^(SBATCH|SRUN)_'
  jobs+='(MEM|CPU|GPU|GRES|TRES|NTASKS|NODES|THREADS|DISTRIBUTION|ARRAY|JOB_NAME|SIGNAL|EXPORT)'
  for name in $(compgen -e); do
    if [[ $name =~ $jobs && ! $name =~ $own ]]; then unset "$name"; fi
  done
fi

REJNET_HOME=$(cd "$(dirname "$0")/.." && pwd)
set -a
source "$REJNET_HOME/slurm/site.env"
: "${RUNS_PER_TASK:=1}" "${WORKERS:=1}" "${PARTS:=10}"
PYTHONPATH=$REJNET_HOME${PYTHONPATH:+:$PYTHONPATH}
set +a
export REJNET_HOME
source "$REJNET_HOME/slurm/resumable.sh"
[[ -z $MEMORY ]] || unset {SLURM,SBATCH}_MEM_PER_{CPU,GPU} # Slurm refuses them beside --mem
for name in RUNS_PER_TASK WORKERS PARTS; do
  [[ ${!name} =~ ^[1-9][0-9]{0,8}$ ]] || {
    echo "Error: $name=${!name} cannot be used. Give a whole number from 1, here or in slurm/site.env." >&2
    exit 1
  }
done
command -v sbatch >/dev/null || { echo "Error: sbatch not found. Run this on a login node." >&2; exit 1; }
command -v "$PYTHON" >/dev/null || { echo "Error: $PYTHON not found. Run 'make install', or set PYTHON." >&2; exit 1; }

mkdir -p "$folder/logs"
folder=$(cd "$folder" && pwd)
submit() { # PARTITION OPTIONS...
  sbatch --parsable --export=ALL --time="$TIME" --cpus-per-task="$CPUS" ${MEMORY:+--mem="$MEMORY"} \
    ${1:+--partition="$1"} ${ACCOUNT:+--account="$ACCOUNT"} "${@:2}" | cut -d';' -f1
}
gpus=
((GPUS == 0)) || gpus=--gres=gpu:$GPUS
processes=(--nodes="$NODES" --ntasks-per-node="$((GPUS ? GPUS : PROCESSES))" $gpus)
cpu_partition=${CPU_PARTITION:-$PARTITION}

case $kind in
gpu)
  job=$(submit "$PARTITION" --output="$folder/logs/%j.log" "$REJNET_HOME/slurm/gpu.sbatch" "out='$folder'" "$@")
  echo "job $job"
  ;;
ddp)
  job=$(submit "$PARTITION" "${processes[@]}" --output="$folder/logs/%j.log" \
    "$REJNET_HOME/slurm/ddp.sbatch" "out='$folder'" "$@")
  echo "job $job"
  ;;
doctor)
  job=$(TIME=00:10:00 submit "$PARTITION" "${processes[@]}" --output="$folder/logs/doctor-%j.log" \
    "$REJNET_HOME/slurm/doctor.sbatch" "$folder" "$@")
  echo "job $job"
  echo "Its findings will be in $folder/logs/doctor-$job.log"
  ;;
benchmark)
  set -- "out='$folder'" "$@"
  # The part after the last has no trials, so this only checks the options.
  checked=$("$PYTHON" -m rejnet evaluate task=benchmark "part=$PARTS/$PARTS" "$@")
  [[ $checked == *"can use a GPU." ]] || gpus=
  partition=$PARTITION
  [[ $gpus ]] || partition=$cpu_partition
  array=$(submit "$partition" $gpus --array="0-$((PARTS - 1))${AT_ONCE:+%$AT_ONCE}" \
    --output="$folder/logs/%A_%a.log" "$REJNET_HOME/slurm/benchmark.sbatch" "$@")
  echo "array $array tasks 0-$((PARTS - 1))"
  job=$(submit "$cpu_partition" --dependency="afterany:$array" --output="$folder/logs/tables.log" \
    "$REJNET_HOME/slurm/benchmark.sbatch" "$@")
  echo "tables $job"
  ;;
array)
  ((WORKERS <= RUNS_PER_TASK)) ||
    echo "Warning: WORKERS=$WORKERS, but a task has only RUNS_PER_TASK=$RUNS_PER_TASK to share out." >&2
  planned=$("$PYTHON" -m rejnet array plan "$folder" "$@")
  line() { sed -n "$1p" <<<"$planned"; }
  arrays=
  submit_array() { # RUNS PARTITION OPTIONS...
    [[ $1 ]] || return 0
    local tasks=$1 runs=
    if ((RUNS_PER_TASK > 1)); then
      runs=$1 tasks=0-$((($(numbers "$1" | wc -l) - 1) / RUNS_PER_TASK))
      tasks=${tasks%-0}
    fi
    job=$(submit "${@:2}" --array="$tasks${AT_ONCE:+%$AT_ONCE}" --output="$folder/logs/%A_%a.log" \
      "$REJNET_HOME/slurm/array.sbatch" "$(line 1)" $runs)
    echo "array $job tasks $tasks${runs:+ for runs $runs}"
    arrays+=:$job
  }
  if [[ $gpus ]]; then
    submit_array "$(line 3)" "$PARTITION" "$gpus"
    submit_array "$(line 4)" "$cpu_partition"
  else
    submit_array "$(line 2)" "$cpu_partition"
  fi
  [[ $arrays ]] || echo "Every run has finished already."
  # afterany, so that a failed task is listed in the comparison instead of holding it up.
  job=$(submit "$cpu_partition" ${arrays:+--dependency="afterany$arrays"} \
    --output="$folder/logs/compare.log" "$REJNET_HOME/slurm/compare.sbatch" "$folder")
  echo "comparison $job"
  ;;
esac
