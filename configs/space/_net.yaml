# For a net of your own that has no space.
learning_rate: {low: 0.0003, high: 0.03, log: true}
weight_decay: {low: 0.001, high: 3.0, log: true}
