# Stops all members together. With patience=null it is the only early stopping.
early_stopping:
  _target_: pytorch_lightning.callbacks.EarlyStopping
  monitor: valid/log_loss  # or valid/auc; in a cycle, a column of cycles.csv
  mode: ${direction:${.monitor}}  # min or max; it follows the monitor
  patience: 3
  min_delta: 0.0
