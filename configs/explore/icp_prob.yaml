defaults: [_budget, _self_]
name: icp_prob
_target_: rejnet.cycle.exploration.Conformal
score: probability  # how unusual an outcome is: probability or nn_margin
cost_sensitive: false  # weigh each kind of error by its cost
pd: ${oc.select:cycle.explore.pd,model}  # what decides: the model's PD, or p_value as in Suliga
calibration: 0.2  # share of the loans left out of the fit; those held out for own/ are used first
significance: 0.1  # an outcome with a p-value above this stays in the applicant's prediction set
