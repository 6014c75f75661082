# Estimates for all applicants, without the rejects' outcomes: see docs/reference/estimates.md.
gamma: 3.0  # bounds assume that rejects are 1 to gamma times as risky as like accepts
gain: 0.15  # earned on a repaid loan of 1
loss: 0.6  # lost on a defaulted loan of 1
cutoff: null  # profit approves PDs up to this; null is break-even, gain / (gain + loss)
confidence: 0.95  # of the intervals from trial loans
min_propensity: 0.001  # a smaller chance of approval counts as none
draws: 200  # of the Bayesian evaluation
