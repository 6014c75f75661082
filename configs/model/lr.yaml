name: lr
_target_: rejnet.models.logistic.Logistic
l2: 1.0  # scikit-learn's 1/C; 0 for no penalty
max_iter: 1000  # the most steps of the solver
