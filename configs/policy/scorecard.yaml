defaults: [_simulated, _self_]
name: scorecard
_target_: rejnet.data.policies.ScorecardPolicy
rejection_rate: 0.75  # share of the applicants who are rejected
epsilon: 1.0  # share of the columns that it uses
