# @package _global_
# Which rejections deserve a second look, and was a group treated unfairly? See docs/reference/audit.md.
defaults:
  - /data: synthetic
  - /policy: none
  - _self_

task: audit
seed: 0  # fixes every random draw
out: audit  # the folder to write
overwrite: false  # replace finished results in `out`
threads: auto  # auto follows OMP_NUM_THREADS or SLURM_CPUS_PER_TASK, or else takes up to 8 cores

creditworthy: 0.5  # a reject is creditworthy if over this share of similar accepts repaid; half is a low bar, so give your break-even rate
fixed: []  # columns that no counterfactual may change; protected ones never change
max_changes: 3  # the most columns in one counterfactual
max_explained: 20000  # how many flagged rejects get reasons, by review score; null is all

matching:
  algorithms: [lr, svm, rf, xgb, mlp, gam, knn]  # ways to estimate the propensity; the best on held-out accepts is used
  matches: [1, 3, 5, 7, 9, 11, 13, 15]  # numbers of matches to choose from in the same way
  caliper: 0.2  # the farthest match, in standard deviations of the log-odds of approval
  holdout: 0.2  # share of the accepts on which the choice is made
  fit_rows: 6000  # the most applicants in one propensity fit; all are scored

ndcc:
  verified: null  # a column for decisions that you have checked: approve, reject, or yes to confirm; empty elsewhere
  threshold: separating  # how surprising a decision must be to be corrected: what best finds flipped labels, or `mean` as published
  rounds: 10  # at most; it stops once the labels settle
  steps: 400  # batches for the first classifier; each round adds a quarter as many

fairness:
  alpha: 0.05  # the chance of taking luck for a gap, over all attributes, pairs and groups together
  tolerance: 0.03  # gaps below this share of like applicants' approval rate raise no alarm
  grounds: []  # columns that settle decisions alone because they are the lender's own rules; data.score and data.knock_outs count already
