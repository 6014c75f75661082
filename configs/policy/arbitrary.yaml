defaults: [_simulated, _self_]
name: arbitrary
_target_: rejnet.data.policies.Arbitrary
rejection_rate: 0.4  # share of the applicants who are rejected
