seed: 0
out: format-2-cycle
overwrite: false
sweep: null
trust: []
callbacks: {}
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
steps_per_execution: null
compile: false
checkpoint_seconds: 10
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
  name: lr
  _target_: rejnet.models.logistic.Logistic
  l2: 1.0
  max_iter: 1000
inference:
  name: none
  _target_: rejnet.inference.base.AcceptsOnly
calibration:
  name: none
cycle:
  cycles: 2
  start: 200
  holdout: 100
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
  max_epochs: 100
  min_epochs: null
  max_steps: -1
  gradient_clip_val: null
  deterministic: null
logger:
  name: none
  _target_: rejnet.runs.tracking.Tracker
recorded:
  data_sha256: 59e0dbd8d7c3cd358f056bfc41e64356fe2adfb8fb344bbb3df4ae97f5285c47
  device: cpu
  precision: 32-true
  world_size: 1
  test_sha256: acad022b0a59e3043fc8ad4422cc9d85d9ceb07766b51c550aa32a9b6e37a252
  versions:
    rejnet: 0.1.0
    torch: 2.13.0+cpu
    pytorch-lightning: 2.6.6
    numpy: 2.4.6
    pandas: 3.1.2
    scikit-learn: 1.9.1
    xgboost-cpu: 3.2.0
  uses_rejects: false
  started: '2026-12-20T07:03:31.750637+00:00'
