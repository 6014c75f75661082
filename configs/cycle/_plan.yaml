# A file costs/PRESET-DATA.yaml gives a data set costs of its own.
cycles: 10  # how many; they share the remaining applicants equally
start: 0.2  # applicants in the starting portfolio: rows, or a share below 1
holdout: 0.2  # size of the population sample, who never apply: rows, or a share; 0 for none
own: 0.2  # share of the pool that the lender holds out to measure on; 0 measures in sample
threshold: ${threshold}  # refuse above this PD; or `cost`, the break-even PD of the costs
acceptance_rate: null  # accept this share, the safest, in place of a threshold; each view applies it to its own applicants
delay: 0  # cycles until a loan's outcome is known
warm: false  # a net keeps its weights and its encoder from cycle to cycle; other models always start afresh
relabel: false  # infer every reject's label afresh at each refit, not once
order: auto  # applicants arrive by data.time if there is one, or else at random; or `random`, `file`
legacy: null  # the starting portfolio keeps the data's own rejections; null: only with a policy=
simulated_rejects: 0.0  # share of the arrivals who are invented defaulters; Suliga uses 0.2
scarone: false  # use Scarone and Baeza-Yates's fuzzy, parceling and shallow self-learning, and let methods learn from their earlier labels
reference: false  # also lend without inference or trial loans, to give the cost relative to that

costs:
  amount: 1.0  # of a loan; this and the next four are each a number or a column, whose gaps get the median
  term: 12.0  # of a loan
  rate: 0.2  # interest a year
  fees: 0.0  # earned on a repaid loan
  lgd: 1.0  # loss given default: the share of the amount that a default loses
  term_in: months  # months or years
  rate_in: fraction  # fraction or percent
  lost_margin: false  # a default also costs the margin that the loan would have earned
