# Suliga's protocol. The author's learner is model=woe.
defaults: [_plan, _self_]
name: conformal
cycles: 9
start: 0.1
holdout: 0
own: 0.0
threshold: cost
reference: true
explore:
  of_accepts: 0.2  # the default of explore.of_accepts
  pd: p_value  # the default of explore.pd
