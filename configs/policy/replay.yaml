name: replay
_target_: rejnet.data.policies.Replay
column: null  # a real score, grade or rule; the models never see it, and rows without one are left out; null takes a public data set's own
rejection_rate: 0.3  # ties are broken at random; a column of two values sets its own rate
direction: auto  # higher_is_safer, higher_is_riskier, or a list of the grades from the safest
exploration: 0.0  # share of rejects who get a trial loan
