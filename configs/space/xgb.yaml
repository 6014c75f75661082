# After TabArena (Erickson et al., 2025), with shallower trees and stronger penalties, since a
# lender has few defaults. The number of trees is drawn too, in place of early stopping.
trees: {low: 60, high: 240, log: true}
learning_rate: {low: 0.02, high: 0.1, log: true}
depth: {low: 1, high: 5}
min_leaf_weight: {low: 0.1, high: 20.0, log: true}
l2: {low: 0.1, high: 50.0, log: true}
subsample: {low: 0.5, high: 1.0}
bins: [16, 32, 64]
