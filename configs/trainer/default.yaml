# Lightning's own names. Its other options work too, as in trainer.profiler=simple.
accelerator: auto  # CUDA if there is one
devices: 1
num_nodes: 1
strategy: auto
precision: 32  # or bf16-mixed, 16-mixed
max_epochs: 100  # -1 for no limit
min_epochs: null
max_steps: -1
max_time: null  # DD:HH:MM:SS, for each fit
gradient_clip_val: null
deterministic: null
