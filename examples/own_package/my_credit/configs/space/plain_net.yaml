hidden: [16, 64, 256]
learning_rate: {low: 0.001, high: 0.03, log: true}
