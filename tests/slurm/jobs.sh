#!/usr/bin/env bash
# jobs.sh FOLDER NET BRIEF: every job that test_slurm.py examines, on one start of Slurm.
# NET and BRIEF are the options of a run that waits to be stopped, and of a short one.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
submit=$here/../../slurm/submit.sh
cd "$1"
read -ra net <<<"$2"
read -ra brief <<<"$3"
wait_for() { # seconds between tries, condition
  local deadline=$((SECONDS + 700))
  until eval "$2"; do
    ((SECONDS < deadline)) || { echo "Timed out waiting for: $2" >&2; return 1; }
    sleep "$1"
  done
}
all_done() { wait_for 2 '[[ -z $(squeue --noheader) ]]'; }
cancel_comparison() { scancel "$(awk '/^comparison/ {print $2}' "$1")"; }

# With GPUs, which this PyTorch cannot use: the net's task is refused, and lr's asks for none.
GPUS=1 CPU_PARTITION=plain "$submit" array sweep "${net[@]}" model=lr,rmtnet++ >mixed.out
squeue --noheader --format='%K %P %b' --name=rejnet-array >mixed.queue
cancel_comparison mixed.out
all_done

# Without, packed, and from inside a job of another shape. The task is warned that its time is up
# once two runs have said that they are saved, while holding.py keeps the third in mid-training.
MEMORY=1M RUNS_PER_TASK=3 WORKERS=2 sbatch --ntasks=2 --mem-per-cpu=1M --output=first.out \
  --wrap="$submit array sweep ${net[*]} model=rmtnet++ seed=1,2,0"
wait_for 0.5 'grep -qs "^comparison" first.out'
task=$(awk '/^array/ {print $2}' first.out)_0
wait_for 0.5 '[[ $(grep -scE "Saved in|Holding" "sweep/logs/$task.log") == 3 ]]'
scancel --batch --signal=USR1 "$task"

# The same for a run on two processes that logs to W&B.
job=$(NODES=1 PROCESSES=2 "$submit" ddp tracked "${net[@]}" model=rmtnet++ logger=wandb report=true)
wait_for 0.5 'grep -qs Holding tracked/logs/*'
scancel --batch --signal=USR1 "${job#job }"

# These fill the wait for the requeued jobs.
NODES=1 PROCESSES=2 "$submit" ddp srun "${brief[@]}" inference=fuzzy references=true forecast=true
NODES=1 GPUS=1 "$submit" ddp ddp_gpu "${brief[@]}"
GPUS=2 "$submit" doctor doctor model=lr
own() { sbatch --ntasks=1 --cpus-per-task=2 --output="$1.log" --wrap="${*:2} out=$1"; }
own batch "$PYTHON" -m rejnet train trainer=ddp trainer.devices=2 "${brief[@]}"
own torchrun "$PYTHON" -m torch.distributed.run --nproc-per-node=2 --master-addr=127.0.0.1 \
  -m rejnet train trainer=ddp "${brief[@]}"
sbatch --ntasks=2 --output=two_tasks.log --wrap="srun bash -c \
  '$PYTHON $here/two_tasks.py ${brief[*]}; echo Status \$?'"
all_done

"$submit" array sweep "${net[@]}" model=rmtnet++ seed=0,1 >second.out
cancel_comparison second.out
