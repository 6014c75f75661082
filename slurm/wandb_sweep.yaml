# A W&B sweep: `wandb sweep slurm/wandb_sweep.yaml`, then `wandb agent SWEEP_ID` on each node.
# It selects on the validation loss, so that the test applicants play no part in tuning.
project: rejnet
program: train.py
method: bayes
run_cap: 40
metric:
  name: model/validation_loss
  goal: minimize
parameters:
  model.eta:
    values: [0.1, 0.2, 0.3, 0.4, 0.5]
  model.layers:
    values: [2, 3, 4]
  model.learning_rate:
    distribution: log_uniform_values
    min: 0.0003
    max: 0.01
command:
  - ${env}
  - ${interpreter}
  - ${program}
  - model=rmtnet++
  - logger=wandb
  - ${args_no_hyphens}
