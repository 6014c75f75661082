# @package _global_
task: score
run: ???  # the folder of a finished run
input: ???  # the file of new applicants
output: scores.csv  # the file to write
data: {}  # how to read `input`, where it differs from training: data.decimal=, data.id=, data.knock_outs=none, ...
threads: auto  # auto follows OMP_NUM_THREADS or SLURM_CPUS_PER_TASK, or else takes up to 8 cores
reasons: false  # add a decision and, for a decline, the main reasons and the smallest change that passes
cutoff: null  # decline above this PD; null takes the run's own cut-off, with reasons=true or where the model has knock-out rules
fixed: []  # columns that no counterfactual may change; protected ones never change
max_changes: 3  # the most columns in one counterfactual
