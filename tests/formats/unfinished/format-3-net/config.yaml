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
forecast: true
refit: false
report: false
predictions: false
data:
  name: synthetic
  _target_: rejnet.data.synthetic.Synthetic
  rows: 700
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
  embedding_size: 4
  bins: 4
  ordered_bins: true
  hidden: 4
  layers: 2
  learning_rate: 0.003
  weight_decay: 0.3
  search: null
  name: rmtnet++
  _target_: rejnet.models.rmtnet.RMTNet
  per_policy: true
  eta: 0.5
  gate: evidence
  smoothing: 0.75
  tied_signs: true
  warmup_steps: 150
  mean_over_accepts: true
  base_rate_start: true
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
  data_sha256: e943e7ca10e270f83ccd57f61c6f4ae4c8312bea14dcac29077baed84a1ad9ad
  code:
    sha256: 4a23811081b63ec50664fc816b619f5b971f46fbe6de6c2161442dd2def445de
    commit: null
  device: cpu
  precision: 32-true
  world_size: 1
  test_sha256: 7a16e277a88dcc3ee9ae244cf8e036a257c9afd791506b0ce57a9c3a61995336
  versions:
    rejnet: 0.3.0
    torch: 2.13.0+cpu
    pytorch-lightning: 2.6.6
    numpy: 2.4.6
    pandas: 3.1.2
    scikit-learn: 1.9.1
    xgboost-cpu: 3.2.0
  uses_rejects: true
  started: '2026-12-25T17:14:24.079947+00:00'
