# Its authors' defaults, with the two changes that they advise where probabilities count.
name: realmlp
_target_: pytabkit.RealMLP_TD_Classifier
val_metric_name: cross_entropy  # what chooses the best epoch
use_ls: false  # label smoothing, which would pull the PDs towards a half
