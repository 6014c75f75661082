# TabArena's ranges (Erickson et al., 2025).
lr: {low: 0.0001, high: 0.003, log: true}
weight_decay: {low: 0.0001, high: 0.1, log: true}
n_blocks: {low: 2, high: 5}
d_block: [128, 256, 384, 512, 768, 1024]
dropout: {low: 0.0, high: 0.5}
d_embedding: [8, 12, 16, 20, 24, 28, 32]
n_bins: {low: 2, high: 128}
