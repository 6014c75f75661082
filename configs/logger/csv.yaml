name: csv  # writes csv/version_0/metrics.csv in the run folder
_target_: pytorch_lightning.loggers.CSVLogger
save_dir: null  # null is the run folder
