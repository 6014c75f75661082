# After TabArena (Erickson et al., 2025), with smaller trees and stronger penalties, since a
# lender has few defaults. The number of trees is drawn too, in place of early stopping.
n_estimators: {low: 100, high: 400, log: true}
learning_rate: {low: 0.01, high: 0.1, log: true}
num_leaves: {low: 2, high: 32, log: true}
min_child_samples: {low: 4, high: 128, log: true}
colsample_bytree: {low: 0.4, high: 1.0}
subsample: {low: 0.7, high: 1.0}
subsample_freq: [1]
extra_trees: [false, true]
reg_lambda: {low: 0.1, high: 50.0, log: true}
cat_smooth: {low: 1.0, high: 100.0, log: true}
max_cat_to_onehot: {low: 8, high: 100, log: true}
