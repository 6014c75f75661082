name: plateau
_target_: torch.optim.lr_scheduler.ReduceLROnPlateau
monitor: valid/log_loss  # the members' mean, so they share one schedule
factor: 0.5  # by which the rate falls
patience: 3  # epochs without improvement before it does
