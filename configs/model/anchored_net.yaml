name: anchored_net
_target_: rejnet.models.anchored_net.model.AnchoredNet
trust: auto  # as in model=anchored
slope: 0.95  # as in model=anchored
refit: true  # as in model=anchored
fair: true  # as in model=anchored
epochs: 12  # the length of the learning rate's schedule, after which the fit ends
prior: 2.0  # standard deviation of the default tower's weights; less gives a smoother model
sparsity: 2.0  # L1 penalty on a factor for each column, which switches idle ones off; 0 for no factors
dropout: 0.3  # of the inputs of its hidden layer
members: 10  # at least 2, since each leaves out a fold
learning_rate: 0.025  # at the start; it falls to 0 along a cosine
weight_decay: 0.0  # decoupled, as in AdamW
embedding_size: 3  # length of each column's vector
bins: 32  # quantile bins for each number, in all towers
hidden: 24  # units in the hidden layer
steps_per_execution: null  # null follows the run's
search: null  # a grid trained in one pass, as in {learning_rate:[0.01,0.03],prior:[1,2]}
