# @package _global_
defaults:
  - /data: synthetic
  - /policy: none
  - /estimate: default
  - _self_

task: plan
seed: 0  # fixes every random draw
out: plan  # the folder to write
overwrite: false  # replace finished results in `out`
threads: auto  # auto follows OMP_NUM_THREADS or SLURM_CPUS_PER_TASK, or else takes up to 8 cores
figure: default_rate  # what to estimate: default_rate, brier, auc or profit
width: 0.04  # of the interval, from its low end to its high end
applicants: null  # how many the estimate will be made on, which in train.py are the test rows; null is as many as the data has
amount: 1.0  # the size of a trial loan; estimate.gain and estimate.loss are shares of it
