# @package _global_
defaults:
  - /data: synthetic
  - /policy: none
  - /model: gbdt
  - _self_

task: learning_curve
seed: 0  # fixes every random draw
out: learning_curve  # the folder to write
overwrite: false  # replace finished results in `out`
threads: auto  # auto follows OMP_NUM_THREADS or SLURM_CPUS_PER_TASK, or else takes up to 8 cores
curve:
  sizes: null  # a list of row counts; null takes `steps` equal steps up to all the training rows
  steps: 12  # how many sizes
  repeats: 5  # splits for each size
  test: 0.2  # share that is tested
  figure: accuracy  # accuracy, auc or brier
  tolerance: 0.005  # how near the largest size's figure counts as stable
