# @package _global_
# Table 3's M2 with the loss that Mancisidor et al. (2020) print, eq. 19. See docs/methods/vae.md.
# For the paper's shape too, add model.latent_size=50 'model.hidden=[10,40,10]' model.auxiliary_size=50
# 'model.auxiliary_hidden=[10,40]' 'model.classifier_hidden=[130]' model.shortcut=false
# model.learning_rate=0.003.
defaults:
  - mancisidor
  - _self_

model:
  equal_sides: false
  beta: 0.008
  l2: 0.0
  likelihood: gaussian
