name: tabm
_target_: rejnet.networks.backbones.TabM
k: 4  # submodels, which share most weights and divide each batch, so more need more epochs
width: 64  # units in each block
blocks: 2  # how many
dropout: 0.1  # after each block
