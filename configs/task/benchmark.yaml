# @package _global_
defaults:
  - /logger: none  # wandb sends the table and the pictures there too
  - _self_

task: benchmark
methods: []  # to run, each MODEL or MODEL:INFERENCE and then any options, as in 'methods=[mine,xgb:parceling,mlp tune=16]'
suite: real  # real replays each lender's own view of risk; test does so at three lenders on which nothing was chosen, and adds real declines; simulated makes policies up
lenders: null  # a list of ours, or of your own data= choices that have a data.score; null takes all of ours that are present or can be downloaded
rates: null  # the shares rejected, as [0.2,0.5,0.8]; null takes the suite's own
seeds: [0, 1, 2]  # stored results are of these; develop on others
baseline: xgb  # the method from which paired differences are taken
show: null  # the stored methods to set beside yours, as [xgb,anchored]; null takes all that are stored for these trials
labels: null  # methods' names in tables and figures, as {mine:Ours}
controls: true  # also fit each learner on the accepts alone and on every outcome, to say what the rejects add
predictions: false  # write each trial's PDs to predictions/
out: benchmark  # the folder to write; it keeps each fit's result, so the same command resumes
part: null  # 3/10 does the fourth tenth of the trials and writes no table, as a task of a Slurm array
threads: auto  # the processes that share the trials, with one thread each; auto is one for each core, and up to 8 where nets share a GPU
