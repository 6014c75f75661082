name: anchored
_target_: rejnet.models.anchored.Anchored
trust: auto  # how far the old policy is believed; auto weighs the evidence; a number from 0 (ignore the rejects) to 1 also keeps the selection slope from being revised
slope: 0.95  # the selection slope before the prior's factor, in log-odds per standard deviation of a trusted policy's score
refit: true  # among the accepts, blend the policy's score into the outcome model
fair: true  # take out of the policy's score what it holds against the groups in data.protected
trees: 120  # in the outcome model
depth: 4  # of those trees
learning_rate: 0.05  # of those trees
monotone: none  # only none is possible; for monotone effects use model=xgb inference=anchored
