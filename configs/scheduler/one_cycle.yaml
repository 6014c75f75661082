name: one_cycle
_target_: torch.optim.lr_scheduler.OneCycleLR
pct_start: 0.3  # share of the longest fit in which the rate rises to model.learning_rate
interval: step  # or epoch, which is faster
