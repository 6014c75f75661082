defaults: [graded, _self_]
name: flagged
score: flag
drop: [grade]
