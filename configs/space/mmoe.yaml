hidden: [16, 64]
learning_rate: {low: 0.001, high: 0.03, log: true}
weight_decay: {low: 0.03, high: 10.0, log: true}
eta: {low: 0.1, high: 0.9}
