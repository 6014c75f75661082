name: self_training
_target_: rejnet.inference.self_training.SelfTraining
pick: riskiest  # label these bad, as Liu et al. do; `confident` gives the surest their predicted label
share: 0.05  # of the rejects, in each round
rounds: 4  # of labelling and refitting
