c: {low: 0.1, high: 100.0, log: true}
gamma: {low: 0.01, high: 1.0, log: true}
reject_weight: {low: 0.01, high: 1.0, log: true}
