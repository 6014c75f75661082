# @package _global_
task: test
run: ???  # the folder of a finished run
input: null  # a file of other applicants with their outcomes, to test on instead of the run's own test rows
out: null  # a folder for metrics.json, and with `input` for the back-test and its report; null only prints
overwrite: false  # replace the metrics of another run there
data: {}  # changes to the run's own options, such as data.path=MOVED.csv
