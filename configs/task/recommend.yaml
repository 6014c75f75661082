# @package _global_
defaults:
  - /data: synthetic
  - /policy: none
  - _self_

task: recommend
seed: 0
out: advice
overwrite: false
threads: auto
baseline: xgb  # a model that ignores the rejects; gains are measured from it
methods: [lr, anchored, "xgb:parceling", "xgb:ips"]  # each is MODEL or MODEL:INFERENCE
rehearsal:
  seeds: 1
  folds: 3
  rerejected: 0.4  # share of the accepts that is rejected again, to measure the level
  min_gain: 0.002  # in AUC; a smaller lead over the accepts alone is not worth the trouble
  head_start: null  # in AUC, for anchored where it trusts the real policy
  max_rows: 50000  # a larger file is sampled
