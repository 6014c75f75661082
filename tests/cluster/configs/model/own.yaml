name: own
_target_: tests.cluster.nets.OwnNet
members: 2
learning_rate: 0.02
