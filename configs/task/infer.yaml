# @package _global_
task: infer
run: ???  # the folder of a finished run
output: inferred.csv  # the file to write
data: {}  # changes to the run's own options, such as data.path=MOVED.csv
threads: auto  # auto follows OMP_NUM_THREADS or SLURM_CPUS_PER_TASK, or else takes up to 8 cores
