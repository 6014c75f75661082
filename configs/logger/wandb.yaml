name: wandb
_target_: rejnet.runs.tracking.Wandb
project: null  # null follows WANDB_PROJECT, or else is rejnet
entity: null  # the W&B user or team
group: null  # null takes the sweep's name
tags: []  # added to those for sweep, data, model, inference and seed
mode: null  # online or offline; null follows WANDB_MODE
