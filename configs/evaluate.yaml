# Each task has options of its own: see `task=score --help`, and so on.
defaults:
  - _self_
  - _hydra
  - task: test

trust: []  # packages from which a run's own classes may be imported; plug-ins need no mention
