name: sgd
_target_: torch.optim.SGD
momentum: 0.9  # as in torch, whose other options work too
