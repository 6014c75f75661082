# TabArena's ranges (Erickson et al., 2025), without label smoothing and the largest nets.
hidden_sizes: [rectangular]
n_hidden_layers: {low: 2, high: 4}
hidden_width: [256, 384, 512]
act: [mish]
p_drop: {low: 0.0, high: 0.5}
lr: {low: 0.02, high: 0.3, log: true}
wd: {low: 0.001, high: 0.05, log: true}
sq_mom: {low: 0.95, high: 0.995}
plr_sigma: {low: 0.01, high: 50.0, log: true}
plr_lr_factor: {low: 0.05, high: 0.3, log: true}
scale_lr_factor: {low: 2.0, high: 10.0, log: true}
first_layer_lr_factor: {low: 0.3, high: 1.5, log: true}
