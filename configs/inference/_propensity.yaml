propensity: auto  # how to estimate it where data.propensity has none: logistic or trees; auto takes the better out of fold
folds: 3  # for cross-fitting
clip: 0.02  # least estimated propensity
clip_logged: 0.001  # least logged one
