defaults: [_propensity, _self_]
name: acl
_target_: rejnet.inference.acl.Adversarial
clip: 0.1
alpha: 1.0  # how closely the adversary must fit the decisions; a large value gives IPS
slack: 0.25  # how far the link between propensity and outcome may move from none
rounds: 3  # turns of the model and the adversary
epochs: 5  # in a round, for nets
