# @package _global_
task: export
run: ???  # the folder of a finished run of model=scorecard
output: scorecard.sql  # .sql for a query, or .csv for the points table
dialect: sqlite  # of the query: sqlite or duckdb (the same), postgres, or mysql (and MariaDB)
cutoff: null  # the query declines above this PD; null takes the run's own cut-off
data: {}  # for the query, where your table differs from training: data.id=, data.missing=, data.knock_outs=none
