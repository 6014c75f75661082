depth: [4, 6, 8, 12, null]
min_leaf: {low: 1, high: 100, log: true}
