name: ci_ex
_target_: rejnet.inference.ci_ex.ConfidentInlierExtrapolation
contamination: 0.12  # share of the good loans, and of the bad, that their isolation forest calls outliers
size: 1000  # the most rejects that a round labels
default_rate: 0.07  # share of those places that is kept for bad labels
rounds: 10  # at most; the authors run 50
holdout: 0.2  # share of the training rows whose AUC and AUK choose the round; 0 keeps the last
