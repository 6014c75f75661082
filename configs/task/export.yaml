# @package _global_
task: export
run: ???  # the folder of a finished run of a scorecard or a net
output: scorecard.sql  # .sql for a scorecard's query, .csv for its points table, or .onnx for a net
dialect: sqlite  # of the query: sqlite or duckdb (the same), postgres, or mysql (and MariaDB)
cutoff: null  # the file declines above this PD; null takes the run's own cut-off
data: {}  # where your table differs from training: data.id=, data.missing=, data.knock_outs=none
