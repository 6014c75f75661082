seed: 0
out: run
overwrite: false
sweep: null
split:
  test: 0.3
  rejects: split
sample:
  accepts: null
  rejects: null
  balance: false
batch_size: auto
patience: 10
validation: 0.2
compile: false
checkpoint_seconds: 0
threads: auto
threshold: 0.5
references: false
reference: null
report: false
data:
  name: synthetic
  _target_: rejnet.data.synthetic.Synthetic
  rows: 400
  rejection_rates:
  - 0.35
  - 0.5
  - 0.45
  drift: 0.0
  exploration: 0.0
  time: null
  protected:
  - sex
policy:
  name: none
  _target_: rejnet.data.policies.Policy
model:
  members: 1
  latent_size: 4
  hidden:
  - 4
  classifier_hidden:
  - 4
  shortcut: true
  likelihood: mixed
  min_std: 0.3
  beta: 100.0
  l2: 1.0
  reject_odds: 10.0
  pretrain_epochs: 1
  rejects_per_epoch: 50000
  learning_rate: 0.03
  half_life: 4
  weight_decay: 0.0
  name: m1
  _target_: rejnet.models.vae.model.M1
inference:
  name: none
  _target_: rejnet.inference.base.AcceptsOnly
calibration:
  name: none
cycle:
  name: none
explore:
  name: none
  _target_: rejnet.cycle.exploration.Exploration
estimate:
  gamma: 3.0
  gain: 0.15
  loss: 0.6
  cutoff: null
  confidence: 0.95
  min_propensity: 0.001
  draws: 200
trainer:
  accelerator: auto
  devices: 1
  num_nodes: 1
  strategy: auto
  precision: 32
  max_epochs: 4
  min_epochs: null
  max_steps: -1
  gradient_clip_val: null
  deterministic: null
logger:
  name: none
  _target_: rejnet.runs.tracking.Tracker
recorded:
  data_sha256: 59e0dbd8d7c3cd358f056bfc41e64356fe2adfb8fb344bbb3df4ae97f5285c47
  test_sha256: e12aaa9b7051ed3401f0b40531242db237cbbd345528ffbbf6aa4168497be678
  versions:
    rejnet: 0.1.0
    torch: 2.13.0+cpu
    pytorch-lightning: 2.6.6
    numpy: 2.4.6
    pandas: 3.1.2
    scikit-learn: 1.9.1
    xgboost-cpu: 3.2.0
  uses_rejects: true
  started: '2026-12-20T06:02:33.196627+00:00'
