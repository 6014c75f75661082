# @package _global_
task: test
run: ???  # the folder of a finished run
out: null  # a folder to write metrics.json to; null only prints
overwrite: false  # replace the metrics of another run there
data: {}  # changes to the run's own options, such as data.path=MOVED.csv
