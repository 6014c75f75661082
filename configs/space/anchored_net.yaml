# The default tower alone: the accepts cannot say how far to believe the old policy.
learning_rate: {low: 0.005, high: 0.1, log: true}
weight_decay: {low: 0.001, high: 1.0, log: true}
prior: {low: 0.5, high: 8.0, log: true}
