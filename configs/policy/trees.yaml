defaults: [_simulated, _self_]
name: trees
_target_: rejnet.data.policies.Trees
rejection_rate: 0.3  # share of the applicants who are rejected
noise: 0.3  # manual overrides, in standard deviations of the score
