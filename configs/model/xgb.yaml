name: xgb
_target_: rejnet.models.boosting.Boosting
trees: 150  # how many
depth: 3  # of a tree
learning_rate: 0.05  # how much each tree adds
l2: 1.0  # penalty on the leaves' values
min_leaf_weight: 1.0  # XGBoost's min_child_weight
subsample: 1.0  # share of the rows that each tree sees
bins: 256  # the most for each number
monotone: none  # auto, or {income:-1,dti:1}: the PD only falls with income, and only rises with dti
