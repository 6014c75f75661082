# Its other options work too, as in optimizer.eps=1e-6. The two rates are options of the model.
name: adamw
_target_: torch.optim.AdamW
