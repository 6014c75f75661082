l1: {low: 0.01, high: 100.0, log: true}
smoothing: {low: 1.0, high: 100.0, log: true}
balanced: [false]  # the log loss cannot compare inflated PDs
