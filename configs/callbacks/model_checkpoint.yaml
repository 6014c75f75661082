model_checkpoint:
  _target_: pytorch_lightning.callbacks.ModelCheckpoint
  dirpath: null  # null is checkpoints/ in the run folder
  filename: null
  monitor: valid/log_loss  # or valid/auc; in a cycle, a column of cycles.csv; null keeps the last
  mode: ${direction:${.monitor}}  # min or max; it follows the monitor
  save_top_k: 1
  save_last: null
