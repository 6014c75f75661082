name: rf
_target_: rejnet.models.forest.Forest
trees: 100  # how many
depth: null  # of a tree; null for no limit
min_leaf: 1  # the fewest rows in a leaf
bagging: true  # each tree sees a bootstrap sample, and each split a subset of the columns
monotone: none  # auto, or {income:-1,dti:1}: the PD only falls with income, and only rises with dti
