defaults: [_multitask, _self_]
name: ple
_target_: rejnet.models.ple.PLE
layers: 3  # two extraction layers and the output
private_experts: 1  # for each task
shared_experts: 1  # for all tasks
