members: 4  # independently initialised nets, trained in one pass and averaged
embedding_size: 4
bins: 16  # quantile bins for each number
ordered_bins: true  # false gives each bin a free vector, as in Liu et al.
hidden: 16
layers: 2  # the output layer counts
learning_rate: 0.003
weight_decay: 0.3  # decoupled, as in AdamW
search: null  # a grid trained in one pass, such as {learning_rate: [0.001, 0.01]}
