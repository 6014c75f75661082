# The outcome model alone: the accepts cannot say how far to believe the old policy.
trees: {low: 60, high: 240, log: true}
learning_rate: {low: 0.02, high: 0.1, log: true}
depth: {low: 1, high: 5}
