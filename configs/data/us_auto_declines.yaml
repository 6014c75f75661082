# us_auto under its real decision: 26,684 applicants, of whom 6,870 were declined and yet have
# outcomes, which only the test sees. How they got them is not stated. If by loans from other
# lenders, they are the better rejects.
defaults: [us_auto, _self_]

name: us_auto_declines
_target_: rejnet.data.lenders.UsAutoDeclines

decision: aprv_flag
accept: 1
