seed: 0
out: run
overwrite: false
sweep: null
trust: []
callbacks: {}
split:
  test: 0.3
  rejects: split
  seed: null
  folds: null
  fold: 0
sample:
  accepts: null
  rejects: null
  balance: false
batch_size: 128
patience: 10
validation: 0.2
steps_per_execution: null
compile: false
checkpoint_seconds: 0
threads: auto
threshold: 0.5
references: false
reference: null
forecast: false
refit: false
report: false
predictions: false
data:
  name: synthetic
  _target_: rejnet.data.synthetic.Synthetic
  rows: 900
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
  name: lr
  _target_: rejnet.models.logistic.Logistic
  l2: 1.0
  max_iter: 1000
backbone:
  name: none
optimizer:
  name: adamw
  _target_: torch.optim.AdamW
scheduler:
  name: none
inference:
  name: none
  _target_: rejnet.inference.base.AcceptsOnly
calibration:
  name: none
cycle:
  cycles: 2
  start: 0.3
  holdout: 0.2
  own: 0.2
  threshold: 0.5
  acceptance_rate: null
  delay: 0
  warm: false
  relabel: false
  order: auto
  legacy: null
  simulated_rejects: 0.0
  scarone: true
  reference: false
  costs:
    amount: 1.0
    term: 12.0
    rate: 0.2
    fees: 0.0
    lgd: 1.0
    term_in: months
    rate_in: fraction
    lost_margin: false
  name: illusion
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
  max_epochs: 8
  min_epochs: null
  max_steps: -1
  max_time: null
  gradient_clip_val: null
  deterministic: null
logger:
  name: none
  _target_: rejnet.runs.tracking.Tracker
recorded:
  data_sha256: 49ddf9d0693e2bd00069974744826b09af2af99f718361fe23b497dff6b88f33
  code:
    sha256: e3cee50384993736db00ccc01e020383862a886e06b78474603ac3a39f36ee5e
    commit: null
  device: cpu
  precision: 32-true
  world_size: 1
  test_sha256: a06adf92a68e91730ca62b25018c65561fe2044988a2abeed91c0ca2d96ae7c9
  versions:
    rejnet: 0.3.0
    torch: 2.13.0+cpu
    pytorch-lightning: 2.6.6
    numpy: 2.4.6
    pandas: 3.1.2
    scikit-learn: 1.9.1
    xgboost-cpu: 3.2.0
  uses_rejects: false
  started: '2026-12-25T17:14:23.666715+00:00'
