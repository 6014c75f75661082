defaults: [table, _self_]
name: mine
path: loans.csv
target: bad
score: grade
