defaults: [_multitask, _self_]
name: mmoe
_target_: rejnet.models.mmoe.MMOE
experts: 3  # how many the tasks share
