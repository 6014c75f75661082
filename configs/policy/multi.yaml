defaults: [_simulated, _self_]
name: multi
_target_: rejnet.data.policies.ScorecardPolicy
rejection_rate: 0.75  # share of the applicants who are rejected
epsilon: 0.5  # share of the columns that each policy uses
policies: 2
