name: tensorboard  # needs the extra of that name
_target_: pytorch_lightning.loggers.TensorBoardLogger
save_dir: null  # null is the run folder
default_hp_metric: false  # as in Lightning
