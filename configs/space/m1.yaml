latent_size: [4, 16]
learning_rate: {low: 0.003, high: 0.1, log: true}
weight_decay: {low: 0.001, high: 3.0, log: true}
beta: {low: 8.0, high: 300.0, log: true}
