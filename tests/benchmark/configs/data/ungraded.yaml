defaults: [graded, _self_]
name: ungraded
score: null
