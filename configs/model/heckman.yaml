name: heckman
_target_: rejnet.models.heckman.model.Heckman
instruments: []  # features that move acceptance but not default; scoring ignores them
rho: null  # fix the correlation of the errors in acceptance and default; null estimates it; 0 is a probit on the accepts
l2: 1.0  # a normal prior on the slopes and on atanh(rho), which keeps them finite under a sharp cut-off; 0 for none
max_iter: 100  # the most steps of Newton's method
