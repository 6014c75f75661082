# Its authors' defaults. Any argument of the classifier is an option, as in model.num_leaves=8.
name: lightgbm
_target_: lightgbm.LGBMClassifier
verbose: -1  # 1 shows its log
