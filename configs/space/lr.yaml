l2: {low: 0.01, high: 1000.0, log: true}
