# Bondora: 6,184 matured loans. The lender's view is rating, from AA to C.
defaults: [table, _self_]

name: bondora
_target_: rejnet.data.lenders.Bondora

file: bondora/Bondora_clean.feather  # under $REJNET_DATA; `path` overrides it
url: https://raw.githubusercontent.com/YitingLiu1998/P2P-Model-Bondora-BFH/e3c473e691e15676ee1101b13568d045205c88cf/data/Bondora_clean.feather
sha256: 6ada5c47d33a3b413b0ba661e76a781b3e40a8d6d1296e03d379f1125b71ca3a
obtain: >-
  https://github.com/YitingLiu1998/P2P-Model-Bondora-BFH
  (a third party's copy of Bondora's public loan book, cleaned at BFH)
target: default
