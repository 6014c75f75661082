# @package _global_
defaults:
  - /logger: none  # wandb sends the leaderboard there too
  - _self_

task: compare
run: runs  # the folder of runs, searched at any depth
out: comparison  # the folder to write
metric: test/auc  # what to rank by: any name in metrics.json
baseline: null  # paired differences are from this method, as MODEL or MODEL:INFERENCE; null takes each one's own learner on the accepts alone
overwrite: false  # replace the comparison of other runs; that of the same ones is refreshed
