name: srdo
_target_: rejnet.inference.srdo.SRDO
hidden: 5  # units in each of two layers of the net that tells real rows from shuffled ones
epochs: 50  # of that net
limit: 10.0  # weights stay within this factor of their median
