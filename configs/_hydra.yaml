# rejnet keeps its own run folders and log, so Hydra writes nothing for a single run.
defaults:
  - _self_
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

hydra:
  output_subdir: null
  run:
    dir: .
  sweep:
    dir: ${sweep_folder:}/.hydra
    subdir: .
  job:
    chdir: false
  callbacks:
    best_trial:
      _target_: rejnet.tasks.tuning.BestTrial
  help:
    app_name: rejnet
    template: ${help:}
