defaults: [table, _self_]
name: graded
path: loans.csv
target: bad
score: grade
