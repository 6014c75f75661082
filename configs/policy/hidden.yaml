defaults: [_simulated, _self_]
name: hidden
_target_: rejnet.data.policies.Hidden
rejection_rate: 0.5  # share of the applicants who are rejected
epsilon: 1.0  # share of the columns that it uses
hidden: 0.3333  # share of the columns that the models never see
