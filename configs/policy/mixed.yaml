defaults: [_simulated, _self_]
name: mixed
_target_: rejnet.data.policies.Mixed
rejection_rate: 0.75  # share of the applicants who are rejected
epsilon: 1.0  # share of the columns that each scorecard uses
policies: 2  # a scorecard, then an arbitrary cut-off, and so on in turn
