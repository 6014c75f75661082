# @package _global_
# RMT-Net as Liu et al. (2022) print it. It can rank rejects at chance: see docs/methods/rmtnet.md.
defaults:
  - override /model: rmtnet

model:
  members: 1
  ordered_bins: false
  tied_signs: false
  base_rate_start: false
  mean_over_accepts: false
  warmup_steps: 0
  eta: 0.3
  learning_rate: 0.001
  weight_decay: 0.0
