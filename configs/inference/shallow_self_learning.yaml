name: shallow_self_learning
_target_: rejnet.inference.shallow_self_learning.ShallowSelfLearning
trim: 0.1  # share of the rejects left out at each end of an isolation forest's score
share: 0.1  # the riskiest share, labelled bad in the first round
imbalance: 2.0  # bad labels for each good one in that round
rounds: 5  # of labelling and refitting
scarone: ${oc.select:cycle.scarone,false}  # equal tails, labelled by PD above 0.5, with `imbalance` as the weight of defaults
