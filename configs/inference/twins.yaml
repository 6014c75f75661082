name: twins
_target_: rejnet.inference.twins.Twins
neighbours: 5  # how many accepts vote
soft: false  # two rows weighted by the neighbours' default rate, not the majority's label
default_rate: null  # or label bad those with the worst neighbours, until rejects default at this rate
