members: 2  # independently initialised nets, trained in one pass and averaged
latent_size: 4  # length of the latent vector z
hidden: [16]  # layers of the encoder; the decoder mirrors them
classifier_hidden: [16]  # layers of the classifier
shortcut: true  # a linear path from the features to the log-odds, beside the classifier's layers
likelihood: mixed  # a distribution that fits each column; or gaussian for all, as in the paper
min_std: 0.3  # floor under the decoder's standard deviations, in those of the column
beta: auto  # weight of the accepts' cross-entropy against the ELBOs; auto is 100, and less under 500 accepts
l2: 1.0  # on the classifier's weights, against the summed cross-entropy, as in model=lr
reject_odds: 1.0  # a reject's prior odds of default over the accepts'; not the paper's: any other number, or auto, which gives each its own from anchoring
equal_sides: true  # accepts and rejects weigh the same in the bounds; false sums over applicants, as the paper does
pretrain_epochs: 3  # first epochs, as an ordinary VAE while the classifier learns from the accepts alone; early stopping ignores them
rejects_per_epoch: 50000  # more than this take turns, so that a few accepts are not overfitted between two validations; null is all
learning_rate: 0.03  # of the optimiser
half_life: 4  # epochs in which the learning rate halves; null keeps it constant
weight_decay: 0.0  # decoupled, as in AdamW
search: null  # a grid trained in one pass, such as {learning_rate: [0.001, 0.01]}
