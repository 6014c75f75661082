name: ndcc
_target_: rejnet.inference.ndcc.LabelCorrection
threshold: separating  # how surprising a decision must be to be corrected: what best finds flipped labels, or `mean` as published
rounds: 5  # at most; it stops once the labels settle
steps: 400  # batches for the first classifier; each round adds a quarter as many
upheld: bad  # rejections that stand enter as defaults, as in the paper; `drop` leaves them out
