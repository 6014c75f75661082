# Its authors' defaults. Any argument of the classifier is an option, as in model.depth=4.
name: catboost
_target_: catboost.CatBoostClassifier
verbose: false  # true shows its log
allow_writing_files: false  # true leaves a folder catboost_info
