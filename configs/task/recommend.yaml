# @package _global_
defaults:
  - /data: synthetic
  - /policy: none
  - _self_

task: recommend
seed: 0  # fixes every random draw
out: advice  # the folder to write
overwrite: false  # replace finished results in `out`
threads: auto  # auto follows OMP_NUM_THREADS or SLURM_CPUS_PER_TASK, or else takes up to 8 cores
baseline: xgb  # a model that ignores the rejects; gains are measured from it
methods: [lr, anchored, "xgb:parceling", "xgb:ips"]  # each is MODEL or MODEL:INFERENCE, with its default options
rehearsal:
  seeds: 1  # each method is fitted seeds x (folds + 1) times
  folds: 3  # of the cross-validation
  rerejected: 0.4  # share of the accepts that is rejected again, to measure the level
  min_gain: 0.002  # in AUC; a smaller lead over the accepts alone is not worth the trouble
  head_start: null  # a rival must lead anchored by this much AUC at the low end of their interval, where anchored trusts the policy at 0.5 or more
  max_rows: 50000  # a larger file is sampled, rejects first, and reweighted
