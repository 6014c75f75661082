name: anchored
_target_: rejnet.models.anchored.inference.AnchoredInference
trust: auto  # as in model=anchored
slope: 0.95  # as in model=anchored
fair: true  # as in model=anchored
