members: 4  # independently initialised nets, trained in one pass and averaged
embedding_size: 4  # length of each column's vector
bins: 16  # quantile bins for each number
ordered_bins: true  # false gives each bin a free vector, as in Liu et al.
hidden: 16  # units in a layer
layers: 2  # how many, the output layer included
learning_rate: 0.003  # of the optimiser
weight_decay: 0.3  # decoupled, as in AdamW
search: null  # a grid trained in one pass, such as {learning_rate: [0.001, 0.01]}
