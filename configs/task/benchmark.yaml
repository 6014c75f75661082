# @package _global_
defaults:
  - /logger: none  # wandb sends the table and the pictures there too
  - _self_

task: benchmark
methods: []  # to run, each MODEL or MODEL:INFERENCE and then any options, as in 'methods=[mine,xgb:parceling,mlp model.hidden=64]'
suite: real  # real replays each lender's own view of risk; simulated makes policies up
lenders: null  # a list of their names; null takes all that are present or can be downloaded
seeds: [0, 1, 2]  # stored results are of these; develop on others
baseline: xgb  # the method from which paired differences are taken
out: benchmark  # the folder to write; it keeps each fit's result, so the same command resumes
part: null  # 3/10 does the fourth tenth of the trials and writes no table, as a task of a Slurm array
threads: auto  # the processes that share the trials, with one thread each; auto is one for each core, and up to 8 where nets share a GPU
