defaults: [_simulated, _self_]
name: rules
_target_: rejnet.data.policies.Rules
rejection_rate: 0.5  # share of the applicants who are rejected
rules: 3  # how many of the most telling numbers get a knock-out rule
