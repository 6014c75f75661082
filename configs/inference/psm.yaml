name: psm
_target_: rejnet.inference.psm.PropensityMatching
algorithms: [lr, svm, rf, xgb, mlp, gam, knn]  # the best on held-out accepts gives the propensities
matches: [1, 3, 5, 7, 9, 11, 13, 15]  # numbers of matches to choose from in the same way
caliper: 0.2  # the farthest match, in standard deviations of the log-odds of approval
holdout: 0.2  # share of the accepts on which the choice is made
fit_rows: 3000  # the most applicants in one propensity fit; all are scored
labels: share  # two rows weighted by the matches' outcomes; `vote` takes the majority's
max_reuse: 10  # rejects who share an accept that stands in for more count for less; null is the paper's
