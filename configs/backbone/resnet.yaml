name: resnet
_target_: rejnet.networks.backbones.ResidualMLP
width: 32  # units in each layer of a block
blocks: 2  # residual blocks
dropout: 0.1  # of each block's hidden units
