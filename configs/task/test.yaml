# @package _global_
task: test
run: ???  # the folder of a finished run
input: null  # a file of other applicants: with outcomes for a back-test, or without to monitor their stability
out: null  # a folder for metrics.json, and with `input` for the tables and the report; null only prints
overwrite: false  # replace the metrics of another run there
data: {}  # changes to the run's own options, such as data.path=MOVED.csv
