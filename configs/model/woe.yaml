name: woe
_target_: rejnet.models.woe.WoELogistic
l1: 1.0  # scikit-learn's 1/C
balanced: true  # as in Suliga: both outcomes weigh the same, which inflates the PD
smoothing: 5.0  # applicants at the overall default rate, added to each level of a category; Suliga merges small levels instead
