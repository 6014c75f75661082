# After TabArena (Erickson et al., 2025), with shallower trees and stronger penalties, since a
# lender has few defaults. The number of trees is drawn too, in place of early stopping.
iterations: {low: 200, high: 1000, log: true}
learning_rate: {low: 0.005, high: 0.1, log: true}
depth: {low: 2, high: 8}
grow_policy: [SymmetricTree, Depthwise]
subsample: {low: 0.7, high: 1.0}
colsample_bylevel: {low: 0.85, high: 1.0}
l2_leaf_reg: {low: 0.1, high: 50.0, log: true}
leaf_estimation_iterations: {low: 1, high: 20, log: true}
one_hot_max_size: {low: 8, high: 100, log: true}
