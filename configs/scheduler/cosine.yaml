name: cosine
_target_: torch.optim.lr_scheduler.CosineAnnealingLR
T_max: null  # intervals until the rate reaches 0; null is the longest that the fit can be
interval: epoch  # or step, which makes each batch a Lightning step
