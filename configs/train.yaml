defaults:
  - _self_
  - _hydra
  - data: synthetic
  - policy: none
  - model: rmtnet++
  - backbone: none
  - optimizer: adamw
  - scheduler: none
  - inference: none
  - calibration: none
  - cycle: none
  - optional cycle/costs: ${cycle}-${data}
  - explore: none
  - estimate: default
  - trainer: default
  - callbacks: none
  - logger: none
  - experiment: null

seed: 0  # fixes the fit; and the made-up data, the policy and the split, unless split.seed does
out: null  # the run folder, or null for a name under runs/; in a sweep, the folder that holds them, unless it has an interpolation
overwrite: false  # replace a run in `out`
sweep: null  # groups runs in W&B; a sweep takes the name of its folder
trust: []  # as in evaluate.py; training imports whatever its own options name
callbacks: {}  # Lightning's; choose several as 'callbacks=[a,b]'

split:
  test: 0.3  # share that is tested; with data.time, the latest dates that hold this share of the outcomes
  rejects: split  # split like the accepts; `both` trains and tests on all, as Liu et al. do; `train` tests on accepts alone
  seed: null  # fixes the made-up data, the policy and the split, so that `seed` varies the fit alone; null follows `seed`
  folds: null  # test on one of this many folds; task=compare pools them
  fold: 0  # which one, from 0, as in -m split.folds=5 'split.fold=range(5)'
sample:  # train on part of the training rows
  accepts: null  # train on only this many accepts
  rejects: null  # train on only this many rejects
  balance: false  # as many defaults as repaid loans; calibration=prior corrects the PD for it

tune: null  # try this many settings from space/MODEL.yaml, the model's own first, by cross-validated log loss on the training accepts
batch_size: auto  # auto is a power of two from 32 to 1,024 that gives about 24 steps an epoch
patience: 10  # epochs that each member waits for a better validation loss; null trains on all rows to trainer.max_epochs
validation: 0.2  # share of the training accepts that early stopping watches
steps_per_execution: null  # optimiser steps in one Lightning step; null is an epoch, or 1 where needed
compile: false  # true for torch.compile; cuda_graphs replays the whole step on a GPU
checkpoint_seconds: 10  # least time between the checkpoints that a stopped run resumes from
threads: auto  # auto follows OMP_NUM_THREADS or SLURM_CPUS_PER_TASK, or else takes up to 8 cores

threshold: 0.5  # PD above which accuracy, precision and recall count a predicted default
references: true  # also train accepts-only and oracle models to compare with
reference: null  # their model; null takes this run's, or mlp or lr if this one cannot do without rejects
forecast: true  # the cut-off table and the estimates for the rejects; without it and references, only the run's own model is fitted
refit: false  # after the test, fit the saved model again on all rows, the newest included
report: true  # write report.html
predictions: false  # write predictions.parquet: each test applicant's id and PD
