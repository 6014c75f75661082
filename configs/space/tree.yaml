depth: {low: 2, high: 10}
min_leaf: {low: 10, high: 400, log: true}
